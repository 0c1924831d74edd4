"""Texture sets as their makers name and pack them."""

import io

import numpy as np
import pytest
import tifffile
from imagecodecs import cms_profile
from PIL import Image

import btfrender
from btfrender import BtfWarning, InputError, read_capture
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics.arrays import normalise
from btfrender.numerics.colour import decode, encode, to_bytes
from btfrender.relief.normals import normals_of
from btfrender.shading import reflectance_model as model
from btfrender.simulator.surfaces import granite
from tests.support import STORED, degrees_between, psnr, run, write_files

STONE = granite(48, np.random.default_rng(0))
DOWN, RIGHT = np.gradient(STONE.height)
NORMALS = normals_of(RIGHT, -DOWN)
ROUGH = np.linspace(0.25, 0.9, 48) * np.ones((48, 1))
METAL = np.linspace(0, 1, 48)[:, None] * np.ones(48)
OTHER, WHITE = np.full((48, 48), 0.8), np.ones((48, 48))
BRIGHT = STONE.albedo.clip(0.15)  # No specular map tells a metal that is as dark as a dielectric.
GL, DX = (0.5 + 0.5 * NORMALS * [1, green, 1] for green in (1, -1))
IMAGES = {
    "colour": display_bytes(STONE.albedo) / 255,
    "gl": GL,
    "dx": DX,
    "two channels": GL * [1, 1, 0],
    "dxt5nm": np.dstack([1 + 0 * OTHER, GL[..., 1], GL[..., 1], GL[..., 0]]),
    "rough": ROUGH,
    "half rough": ROUGH.reshape(24, 2, 24, 2).mean(axis=(1, 3)),
    "gloss": 1 - ROUGH,
    "metal": METAL,
    "other": OTHER,
    "preview": np.zeros((20, 30, 3)),
    "height": (STONE.height - STONE.height.min()) / np.ptp(STONE.height),
    "orm": np.dstack([OTHER, ROUGH, METAL]),
    "rma": np.dstack([ROUGH, METAL, OTHER]),
    "mask": np.dstack([METAL, OTHER, OTHER, 1 - ROUGH]),
    "mos": np.dstack([METAL, OTHER, WHITE, 1 - ROUGH]),
    "msao": np.dstack([METAL, 1 - ROUGH, OTHER]),
    "rough in green": np.dstack([WHITE, ROUGH, WHITE]),
    "rough in red": np.dstack([ROUGH, 0 * WHITE, 0 * WHITE]),
    "gloss in alpha": np.dstack([WHITE, WHITE, WHITE, 1 - ROUGH]),
    "metal in blue": np.dstack([WHITE, WHITE, METAL]),
    "diffuse": encode(BRIGHT * (1 - METAL[..., None])),
    "specular": (SPECULAR := encode(0.04 + METAL[..., None] * (BRIGHT - 0.04))),
    "specular and gloss": np.dstack([SPECULAR, 1 - ROUGH]),
}
# Each set's pattern of names, and its files as `word=image`.
SETS = {
    "ambientCG": (
        "Metal021{}.png",
        "=preview _1K-PNG_AmbientOcclusion=other _1K-PNG_Color=colour _1K-PNG_NormalDX=dx _1K-PNG_NormalGL=gl "
        "_1K-PNG_Roughness=rough _1K-PNG_Metalness=metal _1K-PNG_Displacement=height",
    ),
    "Poly Haven": ("textures/rough_metal_plate_02_{}_2k.png", "diff=colour nor_gl=gl rough=rough metal=metal ao=other"),
    "Poly Haven, packed": ("arm_chair_col_{}_1k.png", "diff=colour nor_dx=dx arm=orm spec=other"),
    "Poliigon": (
        "TilesBump001_{}_2K_METALNESS.png",
        "COL=colour NRM16=gl ROUGHNESS=rough METALNESS=metal DISP16=height",
    ),
    "Poliigon, gloss": ("Wood07_{}_3K.png", "COL_VAR1=colour COL_VAR2=other NRM=gl GLOSS=gloss METAL=metal REFL=other"),
    "Substance": (
        "Mesh_Paint_{}.png",
        "Base_Color=colour Normal_DirectX=dx Roughness=half_rough Metallic=metal Mixed_AO=other",
    ),
    "Substance for Unreal": ("Paint_{}.tga", "BaseColor=colour Normal=dx OcclusionRoughnessMetallic=orm"),
    "Substance for glTF": ("Paint_{}.png", "baseColor=colour normal=gl metallicRoughness=orm"),
    "Unity": ("Paint_{}.png", "AlbedoTransparency=colour Normal=dxt5nm MetallicSmoothness=mask"),
    "Unity, by alpha": ("Paint{}.tga", "Albedo=colour Normal=two_channels Metallic=mask"),
    "Unity HDRP": ("Paint_{}.png", "BaseMap=colour Normal=gl MaskMap=mask"),
    "Unreal": ("T_Rock_Metal_{}.tga", "D=colour N=dx ORM=orm"),
    "Unreal, by letters": ("T_Rock_{}.png", "BC=colour N=dx R=rough M=metal"),
    "Materialize": ("Paint_{}.png", "diffuseOriginal=colour normal=gl smoothness=gloss metallic=metal edge=other"),
    "Materialize, packed": ("Paint_{}.png", "diffuse=colour diffuseOriginal=other normal=gl msao=msao"),
    "ArmorPaint": ("Paint_{}.png", "base=colour nor=gl rough=rough metal=metal occ=other"),
    "ArmorPaint for Unity": ("Paint_{}.png", "base=colour nor=gl mos=mos height=height"),
    "Substance, colour spaces": ("Raw_oak_{}.1001.png", "BaseColor_sRGB=colour Normal_Raw=dx ORM_Non-Color=orm"),
    "Blender": ("Paint_{}.png", "Color=colour Normal=gl Roughness=rough_in_green Metallic=metal_in_blue"),
    "Blender, joined": ("Paint_{}.png", "Color=colour Normal=gl Metallic-Paint_Roughness=orm"),
    "one channel": ("Paint_{}.png", "Color=colour Normal=gl Roughness=rough_in_red Metallic=metal"),
    "smoothness in alpha": ("Paint_{}.png", "Albedo=colour Normal=gl Smoothness=gloss_in_alpha Metallic=metal"),
    "roles first": ("{} - old oak.png", "albedo=colour normal=gl RMA=rma"),
    "roles alone": ("{}.png", "Color=colour Normal=gl Rgh=rough Metal=metal"),
}


def files_of(pattern, listing):
    files = {}
    for word, name in (one.split("=") for one in listing.split()):
        pixels = to_bytes(IMAGES[name.replace("_", " ")])
        Image.fromarray(pixels).save(stream := io.BytesIO(), pattern[-3:])
        files[pattern.format(word)] = stream.getvalue()
    return files


@pytest.mark.parametrize("maker", SETS)
def test_each_makers_set_gives_the_same_surface_and_every_file_is_accounted_for(tmp_path, maker):
    files = files_of(*SETS[maker])
    capture = read_capture(write_files(files, tmp_path / ("a.zip" if len(maker) % 2 else "a")))
    varying = capture.surface.varying
    assert degrees_between(normals_of(*varying[model.SLOPES]), NORMALS).mean() < 0.5
    assert np.abs(varying[[model.ROUGHNESS, model.METALNESS]] - [ROUGH, METAL]).max() < 0.012
    assert psnr(capture.surface.albedo, STONE.albedo) > 57
    assert all(name.rpartition("/")[2] in " ".join(capture.repairs) for name in files)


STORED_NORMALS = {
    "signed": NORMALS.astype(np.float32),
    "sRGB": to_bytes(encode(GL)),
    "gamma 2.2": to_bytes(GL ** (1 / 2.2)),
    "linearised": decode(GL).astype(np.float32),
    "sRGB, two channels": to_bytes(encode(GL) * [1, 1, 0]),
    "signed, two channels": (NORMALS * [1, 1, 0]).astype(np.float32),
    "BGR": to_bytes(GL[..., ::-1]),
    "y up": to_bytes(GL[..., [0, 2, 1]]),
    "a roughness in blue": to_bytes(np.dstack([GL[..., :2], ROUGH])),
    "RXGB": to_bytes(np.dstack([0 * WHITE, GL[..., 1:], GL[..., 0]])),
}


def with_normals(pixels, folder):
    write_files(files_of("a_{}.png", "color=colour rough=rough"), folder)
    tifffile.imwrite(folder / "a_normal.tif", pixels, photometric="rgb")
    return read_capture(folder)


@pytest.mark.parametrize("kind", STORED_NORMALS)
def test_normals_are_decoded_by_whatever_gives_unit_vectors(tmp_path, kind):
    slopes = with_normals(STORED_NORMALS[kind], tmp_path).surface.varying[model.SLOPES]
    assert degrees_between(normals_of(*slopes), NORMALS).mean() < 0.5


def test_normals_that_lean_are_left_leaning_and_those_in_object_space_are_refused(tmp_path):
    leaning = normals_of(RIGHT + 0.35, -DOWN - 0.35)
    slopes = with_normals(to_bytes(0.5 + 0.5 * leaning), tmp_path).surface.varying[model.SLOPES]
    assert degrees_between(normals_of(*slopes), leaning).mean() < 0.5
    everywhere = normalise(np.random.default_rng(0).normal(size=(48, 48, 3)))
    with pytest.raises(InputError, match=r"a_normal\.tif: it holds no unit vectors around \+z"):
        with_normals(to_bytes(0.5 + 0.5 * everywhere), tmp_path)


@pytest.mark.parametrize(
    "listing", ["Diffuse=diffuse Specular=specular Glossiness=gloss", "Albedo=diffuse Specular=specular_and_gloss"]
)
def test_a_specular_and_gloss_set_gives_its_metal(tmp_path, listing):
    surface = read_capture(write_files(files_of("a_{}.png", f"{listing} Normal=gl"), tmp_path)).surface
    assert np.abs(surface.varying[[model.ROUGHNESS, model.METALNESS]] - [ROUGH, METAL]).mean() < 0.004
    assert psnr(surface.albedo, BRIGHT) > 48


def test_a_specular_map_that_is_a_mere_strength_makes_no_metal(tmp_path):
    surface = read_capture(write_files(files_of("a_{}.png", "diff=colour spec=other rough=rough"), tmp_path)).surface
    assert not surface.varying[model.METALNESS].any() and psnr(surface.albedo, STONE.albedo) > 57


def test_a_data_maps_profile_is_ignored_and_a_colour_maps_name_is_heeded(tmp_path):
    Image.fromarray(to_bytes(ROUGH)).save(tmp_path / "a_rough.png", icc_profile=cms_profile("gray", gamma=1.5))
    write_files({"a_color_Linear.png": png_bytes(np.uint16(STONE.albedo * 65535))}, tmp_path)
    with pytest.warns(BtfWarning, match="named colour space"):
        surface = read_capture(tmp_path).surface
    assert (
        surface.varying[model.ROUGHNESS] == pytest.approx(ROUGH, abs=0.012) and psnr(surface.albedo, STONE.albedo) > 57
    )


def test_a_crop_and_a_width_are_in_the_largest_maps_pixels(tmp_path):
    capture = read_capture(write_files(files_of(*SETS["Substance"]), tmp_path), crop=(8, 0, 32, 16), sample_width=96)
    assert capture.texel_mm == 2 and capture.surface.varying[model.ROUGHNESS] == pytest.approx(
        ROUGH[:16, 8:40], abs=0.012
    )


def test_what_a_set_lacks_or_contradicts_is_said(tmp_path):
    with pytest.warns(BtfWarning) as caught:
        read_capture(write_files(files_of("a_{}.png", "color=colour normal_gl=dx"), tmp_path / "a"))
    assert all(words in " ".join(str(one.message) for one in caught) for words in ("no roughness map", "disagree"))
    with pytest.raises(InputError, match=r"b_rough\.png: it is 24×48"):
        narrow = {"b_rough.png": png_bytes(to_bytes(ROUGH[:, :24]))}
        read_capture(write_files(files_of("b_{}.png", "color=colour") | narrow, tmp_path / "b"))


def test_two_materials_are_refused_with_the_choices(tmp_path):
    files = files_of("marble_{}.png", "albedo=other") | files_of("rock_{}.png", "albedo=colour normal=gl rough=rough")
    folder = write_files(files, tmp_path / "sets")
    with pytest.raises(InputError, match="2 materials: marble, rock"):
        read_capture(folder)
    assert psnr(read_capture(folder, material="Rock").surface.albedo, STONE.albedo) > 57


def test_photographs_called_by_letters_are_no_set(tmp_path):
    files = files_of("light_{}.png", "n=colour e=colour s=colour a=colour r=colour")
    assert read_capture(write_files(files, tmp_path), ring=(40, 0), no_repair="all").format != "PBR set"


@pytest.mark.parametrize("inside", ["maps", "."])
@pytest.mark.slow
def test_our_own_outputs_are_never_taken_for_the_input(tmp_path, inside):
    photos = write_files(files_of("IMG_{}.png", "1=colour"), tmp_path / "photos")
    btfrender.export_material(STORED / "v3" / "joint.btfb", photos / inside, format="maps")
    run("info", photos, "-o", photos / "sheet.png")
    assert read_capture(photos).files == ("IMG_1.png",)
    assert inside == "." or read_capture(photos / inside).format == "PBR set"
