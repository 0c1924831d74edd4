"""Each repair gives back what the clean stack gives. All photographs are simulated."""

import io
import json
import warnings
from dataclasses import replace

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import ExifTags, Image
from scipy import ndimage

import btfrender
from btfrender import BtfWarning, InputError, read_capture
from btfrender.capture.options import millimetres
from btfrender.images.decode import decode_image
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.images.picture import read_linear
from btfrender.numerics import colour, directions
from btfrender.numerics.polynomials import polynomial_trend
from btfrender.pipeline.surface.gloss_maps import gloss_maps
from btfrender.relief.normals import normals_of
from btfrender.simulator.gonioreflectometer import measure, simulate
from btfrender.simulator.surfaces import SimulatedSurface, noise
from tests.support import correlation, quick_fit, repairs_are_expected, run, write_files

pytestmark = repairs_are_expected
RING = directions.rings({50: 8})
RNG = np.random.default_rng(0)
SURFACE = SimulatedSurface(
    0.5 * noise(128, RNG, 2), np.array([0.5, 0.2, 0.08]) * (1 + 0.15 * noise(128, RNG, 3))[..., None], 0.0
)
CLEAN = measure(SURFACE, np.zeros((1, 2)), RING).load(range(8))
INSIDE = (slice(10, -10),) * 2


def png(image, exif=None, **more):
    Image.fromarray(display_bytes(image)).save(stream := io.BytesIO(), "PNG", exif=exif or Image.Exif(), **more)
    return stream.getvalue()


def tagged(**tags):
    exif = Image.Exif()
    exif.update({ExifTags.Base[name]: value for name, value in tags.items()})
    return exif


def tiff(pixels, **more):
    tifffile.imwrite(stream := io.BytesIO(), pixels, **more)
    return stream.getvalue()


def stack(images, suffix=".png"):
    return {f"IMG_{k}{suffix}": image if isinstance(image, bytes) else png(image) for k, image in enumerate(images)}


def in_wide_gamut(image):
    profile = imagecodecs.cms_profile("adobergb")
    primaries = (0.64, 0.33, 1.0, 0.3, 0.6, 1.0, 0.15, 0.06, 1.0)
    linear = imagecodecs.cms_profile("rgb", whitepoint=(0.3127, 0.329, 1.0), primaries=primaries, gamma=1.0)
    stored = imagecodecs.cms_transform(image, linear, profile, colorspace="rgb", outcolorspace="rgb", intent=1)
    Image.fromarray(colour.to_bytes(stored)).save(stream := io.BytesIO(), "PNG", icc_profile=profile)
    return stream.getvalue()


def dng(image):
    mosaic = image[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = image[::2, ::2, 0], image[1::2, 1::2, 2]
    matrix = [part for value in np.linalg.inv(colour.RGB_TO_XYZ).ravel() for part in (round(value * 1e4), 10_000)]
    tags = [
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "H", 1, 16383),
    ]
    tags += [(50721, "2i", 9, matrix), (50728, "2I", 3, [1] * 6)]
    return tiff((mosaic * 16383).astype(np.uint16), photometric="cfa", extratags=tags, metadata=None)


def shaken():
    shifts = np.random.default_rng(3).uniform(-2.5, 2.5, (8, 2))
    shifts -= np.median(shifts, axis=0)
    return stack(ndimage.shift(image, (*shift, 0), mode="grid-wrap") for image, shift in zip(CLEAN, shifts))


def under_near_lamps():
    x, y = np.meshgrid(*2 * [np.linspace(-0.15, 0.15, 128)])
    fields = [
        ((1 - 2 * a * x + 2 * b * y + x * x + y * y) ** -1.5)[..., None] for a, b, _ in directions.to_vectors(RING)
    ]
    return stack(image * field / field.mean() for image, field in zip(CLEAN, fields))


FAULTS = {
    "dark-frame": lambda: stack([*(CLEAN + 0.15 * SURFACE.albedo), 0.15 * SURFACE.albedo]),
    "orientation": lambda: stack(
        png(image, tagged(Orientation=3 if k % 3 == 1 else 1)) for k, image in enumerate(CLEAN)
    ),
    "exposure": lambda: stack(
        png(image * time, tagged(ExposureTime=time / 50)) for image, time in zip(CLEAN, [1, 1.5, 0.6, 1] * 2)
    ),
    "profile": lambda: stack(map(in_wide_gamut, CLEAN)),
    "white-level": lambda: stack(
        (tiff((image * 4095).astype(np.uint16), photometric="rgb") for image in CLEAN), ".tif"
    ),
    "align": shaken,
    "lamps": under_near_lamps,
}
FORMATS = {
    "pages": lambda: {"stack.tif": tiff(display_bytes(CLEAN), photometric="rgb")},
    "raw": lambda: stack(map(dng, CLEAN), ".dng"),
}


def errors(capture):
    """The mean error of the normals in degrees, and of the albedo in ΔE."""
    found = btfrender.range_map(capture, azimuth="ccw0")
    down, right = np.gradient(SURFACE.height)
    cosines = np.sum(found.normals * normals_of(right, -down), axis=-1)[INSIDE]
    differences = (colour.to_lab(found.albedo) - colour.to_lab(SURFACE.albedo))[INSIDE]
    return np.degrees(np.arccos(cosines.clip(-1, 1))).mean(), np.linalg.norm(differences, axis=-1).mean()


@pytest.mark.slow
def test_a_clean_stack_is_not_touched(tmp_path):
    capture = read_capture(write_files(stack(CLEAN), tmp_path), ring=(40, 0))
    assert (
        capture.sample is capture
        and not capture.repairs
        and np.array_equal(capture.load(range(8)), display_bytes(CLEAN))
    )


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.slow
def test_a_repair_restores_the_clean_result_and_is_recorded_and_can_be_turned_off(tmp_path, name):
    folder = write_files(FAULTS[name](), tmp_path)
    capture = read_capture(folder, ring=(40, 0))
    degrees, delta_e = errors(capture)
    assert degrees < 1.8 and delta_e < 3 and f"--no-repair {name}" in " ".join(capture.repairs)
    if name == "exposure":
        assert quick_fit(capture, "measured", reflectance="none").describe()["repairs"] == list(capture.repairs)
    with warnings.catch_warnings(action="ignore", category=BtfWarning):  # The fault is now left in.
        unrepaired = read_capture(folder, ring=(40, 0), no_repair=sorted({name, "align", "lamps"}))
        degrees, delta_e = errors(unrepaired)
    assert f"--no-repair {name}" not in " ".join(unrepaired.repairs) and (degrees > 3 or delta_e > 4)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow
def test_other_containers_give_the_clean_result(tmp_path, name):
    degrees, delta_e = errors(read_capture(write_files(FORMATS[name](), tmp_path), ring=(40, 0)))
    assert degrees < 2 and delta_e < 3


def test_near_lamps_leave_no_bowl(tmp_path):
    height = btfrender.range_map(read_capture(write_files(under_near_lamps(), tmp_path), ring=(40, 0))).height
    assert polynomial_trend(height, 2).std() < 0.4 * height.std() and correlation(height, SURFACE.height) > 0.9


def test_exposure_times_are_divided_out_before_any_camera_is_fitted(tmp_path):
    capture = read_capture(write_files(FAULTS["exposure"](), tmp_path), ring=(40, 0), no_repair=["align", "lamps"])
    gains = colour.as_linear(capture.load(range(8))).mean(axis=(1, 2, 3)) / CLEAN.mean(axis=(1, 2, 3))
    assert gains == pytest.approx([gains[0]] * 8, rel=0.01)


def test_a_weak_lamp_is_no_dark_frame(tmp_path):
    assert len(read_capture(write_files(stack([*CLEAN[:7], 0.2 * CLEAN[7]]), tmp_path), ring=(40, 0))) == 8


@pytest.mark.parametrize(("name", "most"), [("glaze", 5), ("gingham", 7)])
@pytest.mark.filterwarnings("ignore:.*bumps or dents is a guess")
@pytest.mark.slow
def test_the_lights_of_shuffled_photographs_are_found(tmp_path, name, most):
    lights = directions.rings({52: 8})[[0, 5, 2, 7, 4, 1, 6, 3]] + [0, 20]
    capture = read_capture(write_files(stack(simulate(name, 128, np.zeros((1, 2)), lights).load(range(8))), tmp_path))
    cosines = np.sum(directions.to_vectors(capture.pairs[:, 2:]) * directions.to_vectors(lights), axis=1)
    assert np.degrees(np.arccos(cosines.clip(-1, 1))).mean() < most  # A matte sample does not show the elevation.


@pytest.mark.slow
def test_a_wrong_ring_is_warned_of_and_a_smooth_sample_asks_for_one(tmp_path):
    with pytest.warns(BtfWarning, match="contradicts --ring"):
        read_capture(write_files(stack(CLEAN), tmp_path / "a"), ring=(40, 0), clockwise=True)
    with pytest.raises(InputError, match="--ring"):
        read_capture(write_files(stack([0.6 * SURFACE.albedo] * 6), tmp_path / "b"))


def with_ball(lights):
    y, x = (np.indices((128, 128)) - np.array([30, 96])[:, None, None]) / 20
    normals = np.dstack([x, -y, np.sqrt(np.maximum(1 - x * x - y * y, 0))])
    for image, light in zip(
        measure(SURFACE, np.zeros((1, 2)), lights).load(range(len(lights))), directions.to_vectors(lights)
    ):
        half = (light + np.array([0, 0, 1])) / np.linalg.norm(light + np.array([0, 0, 1]))
        yield np.where((x * x + y * y < 1)[..., None], 0.005 + np.clip(normals @ half, 0, 1)[..., None] ** 200, image)


@pytest.mark.parametrize("more", [(), ("--ball", "96,30,20")])
@pytest.mark.slow
def test_a_ball_gives_the_lights_and_is_left_out_of_the_sample(tmp_path, more):
    lights = directions.rings({30: 3, 55: 5})
    folder = write_files(stack(with_ball(lights)), tmp_path / "photos")
    run("lights", folder, "-o", folder / "found.lp", *more)
    with pytest.warns(BtfWarning, match="contradicts --ring"):
        files = read_capture(folder, ring=(40, 0), no_repair="all").files
    assert (folder / "found-preview.png").exists() and "found-preview.png" not in files and len(files) == 8
    capture = read_capture(folder)
    cosines = np.sum(directions.to_vectors(capture.pairs[:, 2:]) * directions.to_vectors(lights), axis=1)
    assert capture.format == "RTI" and cosines.min() > np.cos(np.radians(3))
    left, top, width, _ = capture.sample.box
    assert capture.size == (128, 128) and (top >= 50 or left + width <= 76)


@pytest.mark.slow
def test_a_swatch_is_cut_from_its_table_and_keeps_its_scale(tmp_path):
    framed = np.pad(CLEAN, ((0, 0), (30, 50), (70, 40), (0, 0)), constant_values=0.02)
    folder = write_files(stack(framed), tmp_path / "photos")
    capture = read_capture(folder, ring=(40, 0), sample_width="11.9cm", max_size=119)
    left, top, width, height = capture.sample.box
    assert 70 <= left < 85 and 30 <= top < 45 and 183 < left + width <= 198 and 143 < top + height <= 158
    material = btfrender.bake(quick_fit(capture, "gmrf"), 64)
    assert (
        capture.texel_mm == 1
        and material.texel_mm == pytest.approx(0.5)
        and material.relight((0, 0), (0, 0))[..., 0].min() > 0.15
    )
    assert btfrender.bake(quick_fit(capture, "measured")).size == capture.size == (119, 104)
    facts = json.loads(run("info", folder, "--json", "-o", tmp_path / "sheet.png").stdout)
    assert facts["sample_box"] == [left, top, width, height] and (tmp_path / "sheet.png").exists()


def test_alpha_is_a_mask(tmp_path):
    inside = np.hypot(*(np.indices((128, 128)) - 63.5)) < 60
    Image.fromarray(np.dstack([display_bytes(CLEAN[0]), np.full((128, 128), 255, np.uint8)]) * inside[..., None]).save(
        tmp_path / "a.png"
    )
    material = btfrender.bake(quick_fit(read_capture(tmp_path / "a.png"), "quilting", light=(50, 0)), 128)
    assert material.wraps and material.relight((0, 0), (0, 0))[..., 0].min() > 0.1
    run("synth", tmp_path / "a.png", "--model", "quilting", "--size", 128, "-o", tmp_path / "b.png")
    assert np.asarray(Image.open(tmp_path / "b.png"))[..., 0].min() > 40


@pytest.mark.parametrize("green", [1, -1])
def test_a_pbr_set_is_a_material_whichever_way_its_green_points(tmp_path, green):
    down, right = np.gradient(SURFACE.height)
    roughness = np.where(np.arange(128) < 64, 0.3, 0.8) * np.ones((128, 1))
    maps = {"Normal": 0.5 + 0.5 * normals_of(right, -down) * [1, green, 1], "Roughness": roughness}
    files = {f"Metal1_{name}.png": png_bytes(colour.to_bytes(image)) for name, image in maps.items()}
    capture = read_capture(write_files(files | {"Metal1_Color.png": png(SURFACE.albedo)}, tmp_path))
    assert gloss_maps(capture, None)["roughness"] == pytest.approx(roughness, abs=0.01)
    material = btfrender.bake(quick_fit(capture, "measured"))
    glints = material.relight((20, 0), (20, 180))[..., 2]
    assert correlation(material.height, SURFACE.height) > 0.97 and glints[:, :60].max() > 4 * glints[:, 68:].max()


@pytest.mark.parametrize(("text", "value"), [("55mm", 55), ("5,5 CM", 55), ("2in", 50.8), ('2"', 50.8), (".5m", 500)])
def test_lengths_as_people_type_them(text, value):
    assert millimetres(text) == pytest.approx(value)


@pytest.mark.parametrize("text", ["55", "-5mm", "1,000mm", "5 feet", "mm", "nan mm"])
def test_a_length_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="length"):
        millimetres(text)


def test_a_dome_file_gives_the_lights(tmp_path):
    dome = {"directions": [dict(zip("xyz", vector)) for vector in directions.to_vectors(RING).tolist()]}
    assert read_capture(write_files(stack(CLEAN) | {"a.dome": json.dumps(dome)}, tmp_path)).pairs[
        :, 2:
    ] == pytest.approx(RING)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "file,light_theta\na.png,50\n"}, "light_phi is missing"),
        ({"a.csv": "file,light_theta,light_phi\n"}, "is empty"),
        ({"a.ptm": "PTM_1.2"}, "PTM file.*photographs"),
        ({"info.json": "{}", "plane_0.jpg": "", "plane_1.jpg": "", "plane_2.jpg": ""}, "Relight RTI.*photographs"),
        ({"a.tif": tiff(np.zeros((4, 4), np.int16))}, "signed"),
        ({"a.tif": tiff(np.zeros((4, 4, 3), np.uint16), photometric="cielab")}, "CIELAB"),
    ],
)
def test_refusals_name_the_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_capture(write_files(files, tmp_path))


def test_deep_ppm_and_unusual_exr_files_are_read_rightly(tmp_path):
    words = np.array([[[1, 2000, 4095]]], ">u2")
    assert decode_image(b"P6\n# x\n1 1\n4095\n" + words.tobytes(), "a").ravel().tolist() == [16, 32007, 65535]

    def exr(header, channels):
        OpenEXR.File({"type": OpenEXR.scanlineimage} | header, channels).write(str(tmp_path / "a.exr"))
        return read_linear(tmp_path / "a.exr")

    red = {name: np.full((2, 2), name == "R", np.float32) for name in "RGB"}
    assert exr({}, {f"view.Combined.{name}": one for name, one in red.items()})[0, 0].tolist() == [1, 0, 0]
    rec2020 = (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329)
    pink = {name: one + 0.5 for name, one in red.items()}
    assert exr({"chromaticities": rec2020}, pink)[0, 0] == pytest.approx([2.160, 0.375, 0.482], abs=0.003)
    windows = {
        "dataWindow": (np.int32([1, 2]), np.int32([2, 3])),
        "displayWindow": (np.int32([0, 0]), np.int32([4, 3])),
    }
    assert np.argwhere(exr(windows, dict(red))[..., 0]).tolist() == [[2, 1], [2, 2], [3, 1], [3, 2]]


def test_a_turned_capture_is_found_against_a_given_range_map():
    capture = measure(SURFACE, np.zeros((1, 2)), RING)
    turned = replace(capture, pairs=capture.pairs - [0, 0, 0, 90])
    assert quick_fit(turned, "measured", height=SURFACE.height).describe()["azimuth"] == "ccw90"
