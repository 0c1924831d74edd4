"""Near cameras and lamps, the printed sheet, and single flash photographs. All photographs are simulated."""

import io
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from PIL import Image, ImageFilter
from scipy import ndimage

import btfrender
from benchmarks.cameras.phone import Phone, hand_held, printed
from btfrender import BtfWarning, InputError, read_capture
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics.arrays import normalise
from btfrender.pipeline.surface.gloss_maps import gloss_maps
from btfrender.relief.normals import normals_of
from btfrender.shading.microfacet import ggx
from btfrender.simulator.surfaces import SimulatedSurface, noise
from tests.support import (
    correlation,
    degrees_between,
    picture,
    psnr,
    quick_fit,
    repairs_are_expected,
    run,
    with_near_surface,
    write_files,
)

pytestmark = repairs_are_expected
ROUGHNESS = 0.4


def glossy(size):
    rng = np.random.default_rng(0)
    albedo = np.array([0.3, 0.12, 0.06]) * (1 + 0.25 * np.tanh(noise(size, rng, 2)))[..., None]
    return SimulatedSurface(0.35 * noise(size, rng, 4), albedo, 0.04, ROUGHNESS**2)


def normals(surface):
    down, right = np.gradient(surface.height)
    return normals_of(right, -down)


def flashed(surface, position, width, reach):
    """The rectified photograph from a position in mm."""
    size = len(surface.height)
    x, y = np.meshgrid(*2 * [(np.arange(size) - (size - 1) / 2) * width / size])
    vectors = np.dstack([position[0] - x, position[1] + y, np.full_like(x, position[2])])
    cosine = np.sum(normals(surface) * normalise(vectors), axis=-1)
    lobe = ggx(cosine, cosine, cosine, 1.0, surface.roughness, surface.gloss)
    return (surface.albedo + lobe[..., None]) * (cosine * reach**2 / np.sum(vectors**2, axis=-1))[..., None]


@pytest.fixture(scope="module")
def positioned(tmp_path_factory):
    positions = 0.7 * hand_held(9, np.random.default_rng(1))
    reach = np.linalg.norm(positions, axis=1).mean()
    files = {
        f"{k:02}.png": png_bytes(display_bytes(flashed(glossy(64), one, 80, reach))) for k, one in enumerate(positions)
    }
    folder = write_files(files, tmp_path_factory.mktemp("near") / "table")
    rows = [",".join(map(str, [name, *one, *one])) for name, one in zip(files, positions)]
    (folder / "p.csv").write_text(
        "\n".join(["file,view_x_mm,view_y_mm,view_z_mm,light_x_mm,light_y_mm,light_z_mm", *rows])
    )
    text = "\n".join(",".join(map(str, one / 10)) for one in positions)
    write_files(
        files | {"camera_pos.txt": text, "light_pos.txt": text, "image_size.txt": "8\n"}, folder.with_name("gan")
    )
    return folder, reach


@pytest.mark.slow
def test_positions_predict_a_photograph_from_a_new_place(positioned, tmp_path):
    folder, reach = positioned
    run("fit", folder, "--sample-width", "8cm", "--model", "measured", "-o", tmp_path / "a.btfm")
    run("bake", tmp_path / "a.btfm", "-o", tmp_path / "a.btfb")
    run(
        "relight",
        tmp_path / "a.btfb",
        "--camera-at",
        "15,-25,150",
        "--light-at",
        "15,-25,150",
        "-o",
        tmp_path / "a.npy",
    )
    assert psnr(np.load(tmp_path / "a.npy"), flashed(glossy(64), (15, -25, 150), 80, reach)) > 32
    assert correlation(btfrender.load(tmp_path / "a.btfb").height, glossy(64).height) > 0.85
    assert "Verdict: good" in run("validate", tmp_path / "a.btfb", folder, "-o", tmp_path / "report").output


def test_both_layouts_give_the_same_positions_and_a_crop_keeps_them_true(positioned):
    stated = partial(read_capture, no_repair=["camera"])
    table, gan = stated(positioned[0], sample_width=80), stated(positioned[0].with_name("gan"))
    assert table.positions == pytest.approx(gan.positions) and table.texel_mm == gan.texel_mm == 1.25
    corner = stated(positioned[0], sample_width=80, crop=(32, 0, 32, 32), max_size=16)
    assert corner.positions == pytest.approx(table.positions - [20, 20, 0] * 2) and corner.texel_mm == 2.5
    with pytest.raises(InputError, match="--sample-width"):
        read_capture(positioned[0])
    with pytest.raises(InputError, match="from one place"):
        quick_fit(table.at_positions(np.tile(table.positions[0], (9, 1))))


@pytest.mark.parametrize("kind", ["auto", "none"])
def test_a_far_position_is_a_direction(fitted, kind):
    material = btfrender.bake(fitted("measured", "joint", kind))
    material = replace(material, about=material.about | {"texel_mm": 1.0})
    near = material.relight_near(1e6 * np.array([0.5, 0, 0.75**0.5]), 1e6 * np.array([0, 0.5**0.5, 0.5**0.5]))
    assert psnr(near, material.relight((30, 0), (45, 90))) > 90


@pytest.fixture(scope="module")
def shots():
    rng = np.random.default_rng(2)
    positions, page = hand_held(8, rng), printed("letter")
    return positions, {
        f"IMG_{k}.jpg": Phone((1280, 960)).photograph(glossy(270), page, one, rng) for k, one in enumerate(positions)
    }


@pytest.mark.slow
def test_a_phone_scan_recovers_poses_scale_normals_and_roughness(shots, tmp_path):
    positions, files = shots
    Image.open(io.BytesIO(files["IMG_1.jpg"])).filter(ImageFilter.GaussianBlur(2.2)).save(
        blurred := io.BytesIO(), "JPEG"
    )
    Image.new("RGB", (1280, 960)).save(empty := io.BytesIO(), "JPEG")
    folder = write_files(files | {"IMG_8.jpg": blurred.getvalue(), "IMG_9.jpg": empty.getvalue()}, tmp_path)
    with pytest.warns(BtfWarning) as caught:
        capture = read_capture(folder)
    said = " ".join(str(one.message) for one in caught)
    assert "IMG_8.jpg" in said and "IMG_9.jpg" in said and len(capture) == 8 and "Letter" in capture.repairs[0]
    truth = positions - [0, 0, Phone.depth]
    assert degrees_between(capture.positions[:, :3], truth).max() < 0.1
    assert np.linalg.norm(capture.positions[:, :3], axis=1) == pytest.approx(np.linalg.norm(truth, axis=1), rel=0.01)

    drawn = with_near_surface(capture)
    relief = btfrender.range_map(drawn)
    places = (np.indices(relief.height.shape) - (capture.size[0] - 1) / 2) * capture.texel_mm * 3 + 134.5
    expected = np.dstack(
        [ndimage.map_coordinates(one, places, order=1) for one in np.moveaxis(normals(glossy(270)), -1, 0)]
    )
    assert (
        degrees_between(relief.normals, expected).mean()
        < 0.6 * degrees_between(np.array([0, 0, 1]), expected).mean()
        < 5
    )
    assert np.median(gloss_maps(drawn, relief)["roughness"]) == pytest.approx(ROUGHNESS, abs=0.08)


@pytest.mark.slow
def test_too_few_photographs_are_refused_and_room_light_is_warned_of(shots, tmp_path):
    positions, files = shots
    with pytest.raises(InputError, match=r"too few usable.*8 to 12"):
        read_capture(write_files(dict(list(files.items())[:3]), tmp_path / "few"))
    phone, page, rng = Phone((960, 720), room_light=6), printed("a4"), np.random.default_rng(0)
    bright = {f"{k}.jpg": phone.photograph(glossy(90), page, one, rng) for k, one in enumerate(positions[:5])}
    with pytest.warns(BtfWarning, match=r"room light.*darken"):
        read_capture(write_files(bright, tmp_path / "bright"), max_size=64)


def test_the_sheet_has_its_papers_size_and_a_transparent_window(tmp_path):
    run("target", "-o", tmp_path / "a.png", "--paper", "letter")
    run("target", "-o", tmp_path / "a.pdf")
    image = Image.open(tmp_path / "a.png")
    per_mm = image.info["dpi"][0] / 25.4
    assert np.divide(image.size, per_mm) == pytest.approx((215.9, 279.4), abs=0.2)
    assert np.sqrt((np.asarray(image)[..., 3] == 0).sum()) / per_mm == pytest.approx(90, abs=0.1)
    assert b"/MediaBox [ 0 0 595.2" in (tmp_path / "a.pdf").read_bytes()


@pytest.mark.parametrize("roughness", [0.3, 0.5])
@pytest.mark.slow
def test_one_flash_photograph_gives_its_gloss_and_no_hot_spot(tmp_path, roughness):
    surface = replace(glossy(256), height=np.zeros((256, 256)), roughness=roughness**2)
    (tmp_path / "a.png").write_bytes(png_bytes(display_bytes(flashed(surface, (0, 0, 100), 109.3, 100))))
    sample = read_capture(tmp_path / "a.png").sample
    assert gloss_maps(sample, None)["roughness"].mean() == pytest.approx(roughness, abs=0.06)
    model = quick_fit(read_capture(tmp_path / "a.png"), "quilting")
    broad = ndimage.gaussian_filter(btfrender.bake(model, 256).relight((0, 0), (50, 0))[..., 0], 16, mode="wrap")
    assert broad.std() < 0.02 * broad.mean() and broad.mean() == pytest.approx(0.3 * 0.64, rel=0.15)
    assert (
        btfrender.bake(quick_fit(read_capture(tmp_path / "a.png"), "measured")).size
        == picture(tmp_path / "a.png").shape[:2]
    )
