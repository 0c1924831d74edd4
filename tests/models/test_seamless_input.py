"""Input that tiles already is recognised, kept whole, and enlarged only when asked."""

import io

import numpy as np
import pytest
from PIL import Image

import btfrender
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.images.wrapping import wraps
from btfrender.numerics.colour import to_bytes
from btfrender.relief.integrate import closed_on_torus
from btfrender.relief.normals import normals_of
from btfrender.simulator import surfaces
from tests.support import correlation, picture, psnr, seam_ratio, write_files

STONE = display_bytes(surfaces.granite(96, np.random.default_rng(0)).albedo)


def flower(row, column, radius):
    y, x = (np.indices((96, 96)) - np.reshape([row, column], (2, 1, 1)) + 48) % 96 - 48
    return np.clip(radius * (0.7 + 0.3 * np.cos(5 * np.arctan2(y, x))) - np.hypot(x, y), 0, 2) / 2


RELIEF = np.maximum(flower(48, 48, 30), flower(0, 0, 14))
WALLPAPER = to_bytes([0.2, 0.3, 0.5] + RELIEF[..., None] * [0.6, 0.5, 0] + STONE / 2550)


def grid(size, period, offset=0):
    y, x = (np.indices((size, size)) + offset) % period < 2
    return np.where(x | y, 60, 200).astype(np.uint8)


def as_jpeg(image):
    Image.fromarray(image).save(stream := io.BytesIO(), "JPEG", quality=85)
    return picture(stream)


def on_white(image):
    return np.pad(image, ((20, 20), (20, 20), (0, 0)), constant_values=255)


@pytest.mark.parametrize(
    "image",
    [STONE, as_jpeg(STONE), WALLPAPER, grid(96, 24), grid(96, 24, 9), STONE / np.float32(255)],
    ids=["stone", "JPEG", "motif", "joint on the seam", "joint off it", "floats"],
)
def test_what_tiles_is_recognised(image):
    assert wraps(image)


@pytest.mark.parametrize(
    "image",
    [STONE[:80], STONE[:, :80], STONE[:-4, :-4], WALLPAPER[6:, 6:], grid(104, 24, 9), on_white(STONE)],
    ids=["across only", "down only", "nearly", "motif", "a tile of the wrong length", "a swatch"],
)
def test_what_does_not_tile_is_not(image):
    assert not wraps(image)


def test_closing_a_surface_removes_its_tilt_and_nothing_else():
    rows, columns = np.indices((32, 40), dtype=np.float32)
    waves = np.sin(2 * np.pi * rows / 16) + np.sin(2 * np.pi * columns / 20)
    assert np.std(closed_on_torus(waves + 0.3 * rows - 0.1 * columns) - waves) < 0.02


def fitted_wallpaper(kind, folder):
    files = {"paper.png": png_bytes(WALLPAPER)}
    if kind == "set":
        down, right = np.gradient(np.pad(2 * RELIEF, 1, "wrap"))
        normals = to_bytes(0.5 + 0.5 * normals_of(right, -down))[1:-1, 1:-1]
        maps = {"color": WALLPAPER, "normal": normals, "rough": to_bytes(0.8 - 0.4 * RELIEF)}
        files = {f"paper_{name}.png": png_bytes(one) for name, one in maps.items()}
    return btfrender.fit(btfrender.read_capture(write_files(files, folder), sample_width=96))


@pytest.mark.parametrize("kind", ["picture", "set"])
@pytest.mark.slow
def test_a_seamless_motif_stays_whole_at_every_size(tmp_path, kind):
    fitted_wallpaper(kind, tmp_path / "in").save(tmp_path / "a.btfm")
    model = btfrender.load(tmp_path / "a.btfm")
    tile = btfrender.bake(model)
    assert model.describe()["verdict"]["grade"] == "good" and tile.size == (96, 96) and tile.wraps
    lit = tile.relight((0, 0), (30, 0))[..., 0]
    assert correlation(lit, RELIEF) > 0.95 and seam_ratio(tile.height) < 1

    assert np.allclose(btfrender.bake(model, (288, 192)).relight((0, 0), (30, 0))[96:, 192:, 0], lit, atol=1e-3)
    half = btfrender.bake(model, 48)
    assert (
        half.texel_mm == pytest.approx(2) and correlation(half.relight((0, 0), (30, 0))[..., 0], lit[::2, ::2]) > 0.97
    )
    assert half.height.std() == pytest.approx(tile.height.std() / 2, rel=0.05)


@pytest.mark.slow
def test_a_seamless_texture_is_given_back_and_synthesized_only_for_another_size():
    assert np.array_equal(btfrender.synthesize(STONE), STONE)
    larger = btfrender.synthesize(STONE, size=192)
    assert seam_ratio(np.moveaxis(larger, -1, 0)) < 1.1 and psnr(larger[:96], larger[96:]) < 25
