"""Masks, alpha and foreign marks: what they cover is never used, and all the rest is."""

import cv2
import numpy as np
import pytest
from PIL import Image

import btfrender
from btfrender.capture.prepare.marks import foreign_marks
from btfrender.images.filling import Filling
from btfrender.numerics import colour, directions
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import quick_fit, repairs_are_expected, run

SIDE = 128
ROWS, COLUMNS = np.indices((SIDE, SIDE))
HOLE = (np.hypot(ROWS - 60, COLUMNS - 70) < 20) | (ROWS + COLUMNS < 30)


def stone(seed=0):
    rng = np.random.default_rng(seed)
    grain = surfaces.noise(2 * SIDE, rng, 1.2)[:SIDE, :SIDE, None]
    return colour.to_bytes([0.55, 0.5, 0.42] + 0.05 * grain)


def saved(path, pixels):
    Image.fromarray(pixels).save(path)
    return path


def test_nothing_under_a_mask_is_used_and_all_the_rest_is(tmp_path):
    capture = measure(surfaces.leather(SIDE, np.random.default_rng(0)), np.zeros((1, 2)), directions.rings({50: 5}))
    models = []
    for paint in (0, 255):
        (folder := tmp_path / str(paint) / "photos").mkdir(parents=True)
        for number, image in enumerate(colour.to_bytes(colour.as_codes(capture.load(range(5))))):
            saved(folder / f"{number}.png", np.where(HOLE[..., None], np.uint8(paint), image))
        lines = (f"{k}.png {x} {y} {z}" for k, (x, y, z) in enumerate(directions.to_vectors(capture.pairs[:, 2:])))
        (folder / "lights.lp").write_text("5\n" + "\n".join(lines))
        models.append(quick_fit(btfrender.read_capture(folder, mask=~HOLE), "quilting"))
    assert np.array_equal(*(one.texture.fitted.exemplar.codes for one in models))
    assert models[0].describe()["sample_size"] == [SIDE, SIDE] and btfrender.bake(models[0], 64).wraps


@pytest.mark.parametrize("way", ["mask", "a small mask and a crop", "alpha"])
@repairs_are_expected
def test_a_hole_is_filled_with_the_material(tmp_path, way):
    image, options = np.where(HOLE[..., None], np.uint8([255, 0, 0]), stone()), {}
    if way == "alpha":
        image = np.dstack([image, np.uint8(255) * ~HOLE])
    else:
        mask = np.uint8(255) * ~HOLE
        options = {"mask": saved(tmp_path / "mask.png", mask if way == "mask" else cv2.erode(mask, None)[::2, ::2])}
        options |= {} if way == "mask" else {"crop": (20, 30, 100, 90)}
    sample = btfrender.read_capture(saved(tmp_path / "a.png", image), **options).sample
    filled = colour.as_codes(sample.load([0])[0])
    assert sample.size == options.get("crop", (0, 0, SIDE, SIDE))[2:] and sample.left_out is not None
    assert np.ptp(filled[..., 0] - filled[..., 1]) < 0.03 and filled[..., 1].std() == pytest.approx(0.05, rel=0.15)


def test_a_filled_pattern_stays_in_step():
    checks = ((ROWS // 8 + COLUMNS // 8) % 2).astype(np.float32)[..., None]
    assert np.array_equal(Filling.of(checks * ~HOLE[..., None], HOLE).copied(checks[..., 0] * ~HOLE), checks[..., 0])


@pytest.mark.parametrize("mark", ["caption", "label", "stain"])
def test_a_foreign_mark_is_found_and_left_out(tmp_path, mark):
    image = stone()
    if mark == "caption":
        cv2.putText(image, "No. 41", (8, 118), cv2.FONT_HERSHEY_PLAIN, 0.9, (255, 255, 255))
    elif mark == "label":
        image[50:68, 52:80] = 255
    else:
        image = np.uint8(
            image * (1 - np.exp(-((((ROWS - 40) ** 2 + (COLUMNS - 80) ** 2) / 80) ** 2)))[..., None] ** [0.1, 0.3, 0.5]
        )
    with pytest.warns(btfrender.BtfWarning):
        sample = btfrender.read_capture(saved(tmp_path / "a.png", image)).sample
    assert np.prod(sample.size) > 0.7 * SIDE**2
    for clean in (colour.as_codes(sample.load([0])[0]), btfrender.synthesize(image, "quilting", 192) / 255):
        assert np.abs(clean - [0.55, 0.5, 0.42]).max() < 0.27


def test_a_hot_spot_a_swatch_and_scattered_chips_are_no_marks():
    plain = colour.as_linear(stone())
    hot = plain * (1 + 4 / (1 + ((ROWS - 64) ** 2 + (COLUMNS - 60) ** 2) / 150) ** 2)[..., None]
    swatch, chips = np.full_like(plain, 0.02), plain.copy()
    swatch[48:80, 48:80] = plain[:32, :32]
    for row, column in np.random.default_rng(0).integers(SIDE - 5, size=(9, 2)):
        chips[row : row + 5, column : column + 5] = (0.5, 0.02, 0.02)
    assert not any(foreign_marks(one.astype(np.float32)[None]).any() for one in (plain, hot, swatch, chips))


@pytest.mark.parametrize(
    ("mask", "message"),
    [(np.zeros((8, 8), np.uint8), "leaves nearly nothing"), (np.full((8, 20), 255, np.uint8), "proportions")],
)
def test_a_bad_mask_is_refused(tmp_path, mask, message):
    words = (saved(tmp_path / "a.png", stone()), "--mask", saved(tmp_path / "mask.png", mask))
    assert message in run("fit", *words, "-o", tmp_path / "a.btfm", status=2).output


def test_validate_reads_the_capture_with_the_mask_that_the_model_recorded(tiny_zip, tmp_path):
    size = btfrender.read_capture(tiny_zip).size
    mask = np.ones(size[::-1], bool)
    mask[:, :3] = False
    model = quick_fit(btfrender.read_capture(tiny_zip, mask=mask), "gmrf")
    assert model.describe()["sample_size"][0] == size[0] - 3
    assert btfrender.validate_material(model, tiny_zip, hold_out=0).psnr > 20
