"""A material as an atlas and a layout: its size, its cuts, its Wang tiles and its boards."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender import InputError
from btfrender.images.encode import write_image
from btfrender.material.pbr import fit_maps
from btfrender.models.patches.wang import EDGES
from btfrender.models.tiling import tiling_for
from btfrender.numerics.directions import to_vectors
from btfrender.pipeline.bake.boards import parse_boards
from btfrender.shading.layout import Layout, offset_codes
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import SimulatedSurface, noise
from tests.models.test_layout import wall
from tests.support import LIGHTS, VIEWS, correlation, psnr, quick_fit, run, with_layout

RNG = np.random.default_rng


def model_of(albedo, model="quilting", texel_mm=0.5, **options):
    surface = SimulatedSurface(0.5 * noise(len(albedo), RNG(9), 2), albedo[..., None] * np.ones(3), gloss=0.0)
    return quick_fit(replace(measure(surface, VIEWS[:1], LIGHTS[:7]), texel_mm=texel_mm), model, **options)


def picture_of(material, rows, columns):
    return material.seen_from((0, 0), (slice(*rows), slice(*columns))).lit(to_vectors((20, 0)))[..., 1]


@pytest.fixture(scope="module")
def blotchy(once):
    return once("blotchy", lambda: model_of(0.3 + 0.05 * noise(160, RNG(0), 5)))


@pytest.fixture(scope="module")
def wood(once):
    return once("wood", lambda: model_of(0.3 + 0.05 * noise(128, RNG(0), 12, 1)))


def test_a_layout_copies_each_patch_and_blends_two_by_their_distance_from_a_cut():
    offsets = np.zeros((1, 3, 5, 2), np.int32)
    offsets[:, :, 2:] = 300, 270  # which need more than a byte
    atlas = np.moveaxis(np.indices((400, 400), np.float32), 0, -1)
    made = Layout(offset_codes(offsets, (400, 400)), (8, 16), (1, 1), (400, 400)).copied(atlas) - atlas[:8, :16]
    share = np.r_[np.zeros(4), 0.125, 0.375, 0.625, 0.875, np.ones(8)]
    np.testing.assert_allclose(made, np.broadcast_to(share[:, None] * [300, 270], made.shape), atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_no_edge_shows_wherever_any_patches_meet(seed):
    """Every node has one of four patches, each of one value. A hard edge would be a step of a third or more."""
    offsets = RNG(seed).integers(4, size=(1, 4, 4, 1), dtype=np.int32) * np.int32([200, 0])
    atlas = (np.arange(800) // 200 / 3).astype(np.float32)[:, None, None] * np.ones((1, 192, 1), np.float32)
    made = Layout(offset_codes(offsets, (800, 192)), (192, 192), (1, 1), (800, 192)).copied(atlas)[..., 0]
    steps = np.concatenate([np.abs(np.diff(made, axis=axis)).ravel() for axis in (0, 1)])
    # Large steps lie only around the points where three meet. One hard edge of a block would have 64.
    assert np.ptp(made) > 0.5 and np.sum(steps > 0.3) < 32


@pytest.mark.parametrize("cells", [(1, 1), (2, 3), (16, 5), (21, 32)])
def test_neighbouring_cells_agree_on_their_edge_round_the_torus_too(cells):
    layout = Layout(np.zeros((16, 2, 2, 4), np.uint8), (8, 8), cells, (8, 8))
    bottom, top, right, left = np.moveaxis(np.array(EDGES)[layout._tiles], -1, 0)
    assert np.array_equal(right, np.roll(left, -1, axis=1)) and np.array_equal(bottom, np.roll(top, -1, axis=0))
    assert min(cells) < 16 or np.bincount(layout._tiles.ravel(), minlength=16).min() > 0.4 * np.prod(cells) / 16


@pytest.mark.parametrize("seed", range(30))
def test_any_tile_is_laid_within_its_blocks(seed):
    rng = RNG(seed)
    shape = tuple(rng.choice([rng.integers(1, 16385), 2 ** rng.integers(15), 1000 * rng.integers(1, 17)], 2).tolist())
    most, wang = int(10 ** rng.uniform(0, 6)), bool(seed % 2)
    tiling = tiling_for(shape, most, 512, wang=wang, in_cells=seed % 3 == 0)
    assert tuple(np.multiply(tiling.cell, tiling.cells)) == shape and tiling.blocks <= max(most, 4)


@pytest.mark.parametrize("name", ["quilting", "gmrf"])
@pytest.mark.slow
def test_a_large_tile_weighs_little_more_than_its_sample(fitted, name, tmp_path):
    model = fitted(name)
    for size in (4096, 16384):
        (material := btfrender.bake(model, size)).save(tmp_path / "a.btfb")
        assert material.size == (size, size) and material.gpu_bytes < 8e6
        assert (tmp_path / "a.btfb").stat().st_size < model.stored_bytes + 1.5e6
    loaded = btfrender.load(tmp_path / "a.btfb")
    assert np.array_equal(*(picture_of(one, (9000, 9100), (480, 580)) for one in (loaded, material)))


@pytest.mark.parametrize("size", [512, 4096])
@pytest.mark.slow
def test_no_step_is_larger_than_the_samples_own_at_cuts_cells_or_the_wrap(blotchy, size):
    material = btfrender.bake(blotchy, size)
    side = min(size, 1100)
    start, end = (picture_of(material, (0, side), columns) for columns in ((0, side), (size - 8, size)))
    made, own = np.hstack([end, start]), picture_of(material.atlas, (8, -8), (8, -8))
    for axis in (0, 1):
        steps, own_steps = (np.abs(np.diff(one, axis=axis)) for one in (made, own))
        assert np.quantile(steps, 0.999) < 1.15 * np.quantile(own_steps, 0.999)
        assert steps.mean(axis=1 - axis).max() < 1.4 * own_steps.mean()  # along any one line


@pytest.mark.slow
def test_wang_tiles_do_not_repeat(blotchy):
    material = btfrender.bake(blotchy, 8192)
    made = material.seen_from((0, 0), np.s_[::8, ::8]).lit(to_vectors((20, 0)))[..., 1]
    likeness = np.fft.irfft2(np.abs(np.fft.rfft2(made - made.mean())) ** 2)
    assert material.layout.cells == (16, 16) and np.roll(likeness, 8, (0, 1))[16:].max() < 0.25 * likeness[0, 0]


@pytest.mark.slow
def test_a_lattice_stays_in_step_across_wang_tiles():
    wave = np.arange(160) % 20 < 8
    model = model_of(0.2 + 0.15 * np.add.outer(1.0 * wave, wave) + 0.01 * noise(160, RNG(0), 1))
    material = btfrender.bake(model, 4096)
    rows, columns = np.abs(np.linalg.inv(material.provenance.periods) * 4096).max(axis=0)
    assert len(material.layout.codes) == 16 and rows * material.texel_mm == pytest.approx(10, rel=0.02)
    made = picture_of(material, (0, 2048), (0, 2048))
    lines = made.mean(axis=0) + made.mean(axis=1, keepdims=True)
    assert correlation(made, lines) > 0.95 and rows == pytest.approx(columns, rel=0.05)


@pytest.mark.parametrize("size", [1024, 8192])
@pytest.mark.slow
def test_no_bricks_colour_bleeds_across_a_thin_joint_and_courses_run_through(tmp_path, size):
    write_image(tmp_path / "wall.png", np.dstack([wall(1, False)] * 3))
    material = btfrender.bake(quick_fit(btfrender.read_capture(tmp_path / "wall.png"), "quilting"), size)
    made = np.roll(fit_maps(material.swatch(2048)).colour[..., 1] ** 0.5, (300, 300), (0, 1))[:800, :800]
    joints = np.flatnonzero(np.median(made, axis=1) < 0.6 * np.median(made))
    assert len(material.layout.codes) == (16 if size > 4096 else 1) and len(joints) == 50
    above = joints[::2][joints[::2] > 12]
    assert np.mean(np.abs(made[above - 2] - made[above - 10]) > 0.1 * made.mean()) < 0.02


@pytest.mark.slow
def test_a_repeated_motif_is_stored_once():
    motif = 0.2 + 0.5 * (np.hypot(*np.indices((64, 64)) - 31.5) < 20)
    material = btfrender.bake(model_of(motif, "tile"), 1024)
    made = material.relight((0, 0), (20, 0))
    assert material.stored_shape == (64, 64) and np.array_equal(made[:64, :64], made[-64:, 128:192])


def test_half_the_resolution_keeps_the_tile_and_its_brightness(fitted):
    for material in (btfrender.bake(fitted("gmrf", *kind), 96) for kind in (("joint",), ("views", "none"))):
        halved = material.at_half_resolution()
        full, coarse = (one.relight((30, 0), (45, 60)) for one in (material, halved))
        assert halved.size == material.size and halved.stored_shape == (48, 48)
        assert coarse.mean() == pytest.approx(full.mean(), rel=0.04)
        assert psnr(*(ndimage.gaussian_filter(one, (1.5, 1.5, 0), mode="wrap") for one in (full, coarse))) > 34


def test_the_maps_of_a_layout_are_those_of_its_texels(material):
    laid = with_layout(material)
    ours, direct = fit_maps(laid), fit_maps(laid.cropped(np.s_[:, :]))
    assert psnr(ours.colour, direct.colour) > 35 and np.abs(ours.normals - direct.normals).mean() < 0.03


@pytest.mark.parametrize(
    "text", ["1200x140mm", "140 x 1200 mm", "1.2m×14cm", "1,2x0,14 m", " 120X14CM ", "1200mm*140mm", (1200, 140)]
)
def test_boards_as_people_type_them(text):
    assert parse_boards(text) == pytest.approx((1200, 140))


@pytest.mark.parametrize("text", ["1200x140", "1200mm", "0x140mm", "1x2x3mm", "axb", "", (1200, float("nan"))])
def test_boards_that_are_no_size_are_refused(text):
    with pytest.raises(InputError, match="such as 1200x140mm"):
        parse_boards(text)


@pytest.mark.parametrize("upright", [False, True])
@pytest.mark.slow
def test_boards_follow_the_grain_at_their_real_size_staggered_and_each_in_its_own_tone(wood, upright):
    model = model_of(0.3 + 0.05 * noise(128, RNG(0), 1, 12)) if upright else wood
    turned = np.transpose if upright else np.asarray
    material = btfrender.bake(model, 800, boards="200x25mm")
    grooves, made = turned(material.height), turned(material.relight((0, 0), (0, 0))[..., 1])
    assert material.size == (800, 800)
    assert np.flatnonzero(grooves.mean(axis=1) < grooves.mean() - 1.3).tolist() == sorted(
        {*range(0, 800, 50), *range(49, 800, 50)}
    )
    rows = made.reshape(16, 50, 800)[:, 5:-5].mean(axis=1)
    joints = rows.argmin(axis=1) % 400
    assert all(0.19 * 400 < (after - before) % 400 < 0.81 * 400 for before, after in pairwise([*joints, joints[0]]))
    boards = np.array([np.roll(row, -joint).reshape(2, 400)[:, 5:-5] for row, joint in zip(rows, joints)]).reshape(
        32, -1
    )
    assert 0.06 < boards.mean(axis=1).std() / boards.mean() < 0.2
    assert np.abs(np.corrcoef(boards) - np.eye(32)).max() < 0.8  # Each has its own run.


@pytest.mark.slow
def test_a_floor_of_boards_covers_two_metres_and_needs_a_real_size(wood, fitted, tmp_path):
    wood.save(tmp_path / "a.btfm")
    run("bake", tmp_path / "a.btfm", "--boards", "1200x140mm", "-o", tmp_path / "a.btfb")
    material = btfrender.load(tmp_path / "a.btfb")
    assert min(material.size) * material.texel_mm >= 2000 and material.gpu_bytes < 8e6
    with pytest.raises(InputError, match="--sample-width"):
        btfrender.bake(fitted(), boards="1200x140mm")
    with pytest.raises(InputError, match="at least 4 mm wide"):
        btfrender.bake(wood, boards="100x1mm")
