"""Regular patterns, whose lattice, perspective and light are known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from benchmarks.patterns import PATTERNS, foreign_share, photograph
from btfrender.models import auto
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.patches.boundary_cut import cheapest_path
from btfrender.models.patches.cells import grid_for_cells, pass_for_cells
from btfrender.models.patches.patchwork import Grid
from btfrender.models.statistics.closing import closing_cycles
from btfrender.models.structure.joints import Joints, ramp_across_courses
from btfrender.models.structure.light import evenly_lit
from btfrender.models.structure.lone_joints import part_between_joints
from btfrender.models.structure.pattern import find_pattern
from btfrender.models.structure.tilt import convergence
from btfrender.numerics.colour import to_bytes
from btfrender.simulator.surfaces import noise
from btfrender.storage.schema import Restorer, flatten
from tests.models.test_layout import share_in_whole_bricks, wall
from tests.support import quick_fit

RNG = np.random.default_rng
# The area of each pattern's smallest cell, in its own units.
CELL_AREAS = {
    "chessboard": 2,
    "herringbone": 1.5,
    "basket_weave": 2,
    "flemish_bond": 0.81,
    "hexagons": np.sqrt(3) / 2,
    "octagons_with_dots": 1.96,
}


def stack_of(image):
    channels = np.moveaxis(np.atleast_3d(image), -1, 0) / np.float32(255)
    return ChannelStack(np.ascontiguousarray(channels), np.ones(len(channels)))


def tile_of(texture, shape, seed=0):
    return to_bytes(np.moveaxis(texture.array(shape, seed), 0, -1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["herringbone", "flemish_bond", "hexagons"])
def test_a_pattern_stays_regular_at_a_tilt_and_a_period_of_no_whole_pixels(name):
    rng = RNG(list(PATTERNS).index(name))
    sample = photograph(name, rng.uniform(27, 40), rng.uniform(-5, 5), side=240)
    choice = auto.choose(stack_of(sample), "look", 0)
    texture = choice.texture
    assert choice.score.defects.plain() == []
    scale = texture.periods_in((590, 701))[1]
    at_real_scale = ndimage.zoom(tile_of(texture, (590, 701)), (*(1 / scale), 1), mode="grid-wrap", grid_mode=True)
    assert np.abs(scale - 1).max() < 0.07 and foreign_share(at_real_scale, sample) < 0.03


def test_the_count_of_foreign_windows_sees_one_slipped_band():
    sample = photograph("chessboard", 30, side=240)
    slipped = np.concatenate([sample[:100], np.roll(sample[100:], 30, axis=1)])
    assert foreign_share(sample, sample) == 0 and foreign_share(slipped, sample) > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", PATTERNS)
def test_the_lattice_is_found_through_perspective_uneven_light_and_cells_that_differ(name):
    sample = photograph(name, 31.7, 3, keystone=0.1, falloff=0.5, variety=0.15)
    lattice = stack_of(sample).training.lattice
    assert 1 / abs(np.linalg.det(lattice.basis)) == pytest.approx(CELL_AREAS[name] * 31.7**2, rel=0.02)


def test_perspective_is_taken_out_so_that_the_whole_sample_is_periodic():
    training = stack_of(photograph("chessboard", 21.3, 1.5, side=200, keystone=0.12)).training
    assert training.lattice.regularity > 0.93
    across = np.abs(np.linalg.inv(training.lattice.basis))
    np.testing.assert_allclose(across, 21.3, rtol=0.01)  # It has been turned onto the axes too.


@pytest.mark.parametrize("width", [1, 3, 8])
def test_noise_has_no_pattern_and_is_not_warped(width):
    pattern = find_pattern(noise(160, RNG(width), width)[None].astype(np.float32))
    assert pattern.translations is None and pattern.warp.reach == 0


def test_lines_that_converge_give_their_vanishing_point():
    y, x = np.mgrid[-100:100, -100:100]
    levels = RNG(0).standard_normal(60)
    image = ndimage.map_coordinates(levels, [30 + y / (1 + 0.0005 * x) / 5], order=1)[None].astype(np.float32)
    assert convergence(image) == pytest.approx(0.0005, rel=0.1)
    assert find_pattern(image).warp.resample(image)[0].std(axis=1).mean() < 0.2 * image[0].std(axis=1).mean()


@pytest.mark.slow
def test_courses_are_kept_through_a_tilt():
    sample = ndimage.rotate(wall(1, False), 4, reshape=False, order=1)[10:-10, 10:-10]
    texture = stack_of(sample).fit("quilting", {"cells": 0}, 0)
    assert texture.fitted.way == "courses" and share_in_whole_bricks(tile_of(texture, (512, 512))[..., 0]) > 0.9


def test_uneven_light_leaves_the_level_and_the_contrast_and_blotches_stay():
    y, x = np.mgrid[-1:1:160j, -1:1:160j]
    lit = (1 + 0.2 * noise(160, RNG(0), 1)) * (1 - 0.15 * ((x - 0.2) ** 2 + y**2) ** 2 / 2)
    even = evenly_lit((lit - lit.mean())[None].astype(np.float32))[0].reshape(4, 40, 4, 40)
    assert np.ptp(even.mean(axis=(1, 3))) < 0.06 and np.ptp(np.log(even.std(axis=(1, 3)))) < 0.25
    blotchy = noise(160, RNG(1), 7)[None].astype(np.float32)
    assert np.std(evenly_lit(blotchy) - blotchy) < 0.12 * blotchy.std()


@pytest.mark.slow
def test_cells_that_differ_stay_whole_and_are_dealt_anew():
    sample = photograph("chessboard", 32, side=256, variety=0.25)
    tile = tile_of(stack_of(sample).fit("quilting", {}, 0), (512, 512))[..., 1].astype(float)
    edges = [np.abs(np.diff(tile, axis=axis, append=0)).mean(axis=1 - axis)[:32].argmax() + 1 for axis in (0, 1)]
    cells = np.roll(tile, np.negative(edges), (0, 1)).reshape(16, 32, 16, 32)[:, 3:-3, :, 3:-3].swapaxes(1, 2)
    light = cells[cells.mean(axis=(2, 3)) > 130]
    assert len(light) == 128 and light.mean(axis=(1, 2)).std() > 12
    assert np.mean(light.std(axis=(1, 2)) < 6) > 0.9  # The noise alone gives 4.


def test_cells_are_taken_from_all_over_the_sample():
    sample = stack_of(photograph("chessboard", 16, side=128, variety=0.25)).training.channels
    translations = np.array([[16.0, 16], [16, -16]])
    grid = grid_for_cells(sample.shape[1:], translations, partial(Grid.of, (256, 256)))
    layout = pass_for_cells(sample, translations, 0.5, 1.0).lay(np.full((256, 256), -1, np.int32), grid, RNG(0))
    uses = np.bincount(layout.ravel(), minlength=sample[0].size)
    assert np.mean(uses > 0) > 0.6


@pytest.mark.parametrize("seed", range(20))
def test_any_lattice_closes_on_any_tile_within_a_cell(seed):
    rng = RNG(seed)
    first = rng.uniform(8, 60) * np.exp(1j * rng.uniform(0, np.pi))
    second = first * rng.uniform(1, 2) * np.exp(1j * rng.uniform(1.1, 2))
    translations = np.array([[first.real, first.imag], [second.real, second.imag]])
    shape = tuple(rng.integers(400, 2000, 2))
    sides = closing_cycles(np.linalg.inv(translations).T, shape).T @ translations
    assert np.linalg.norm(sides - np.diag(shape), axis=1).max() < 1.2 * abs(second)


def test_a_straight_pattern_is_scaled_rather_than_turned():
    chessboard = np.array([[1, 1], [1, -1]]) / 60
    assert closing_cycles(chessboard, (500, 510)).tolist() == [[8, 8], [8, -8]]


@pytest.mark.slow
def test_the_scale_is_what_the_bake_reports(tmp_path, caplog):
    from PIL import Image

    Image.fromarray(photograph("chessboard", 23.4, side=200)).save(tmp_path / "board.png")
    model = quick_fit(btfrender.read_capture(tmp_path / "board.png", sample_width=100))
    with caplog.at_level("INFO", "btfrender"):
        material = btfrender.bake(model, (300, 220))
    picture = material.relight((0, 0), (30, 0))[..., 1]
    power = np.abs(np.fft.rfft2(picture - picture.mean()))[:100]
    down, across = np.unravel_index(power.argmax(), power.shape)
    scales = [300 / across / 46.8, 220 / down / 46.8]
    assert material.describe()["pattern_scale"] == pytest.approx(scales, rel=0.003)
    assert f"{material.describe()['pattern_scale'][0]:.3f} across" in caplog.text
    assert material.texel_mm == pytest.approx(0.5 / np.sqrt(np.prod(scales)), rel=0.003)


@pytest.mark.parametrize("shape", [(1, 3), (20, 700), (97, 151), (40, 40)])
def test_cells_fill_a_tile_of_any_shape(shape):
    texture = stack_of(photograph("hexagons", 25.5, 4, side=128)).fit("quilting", {}, 0)
    assert texture.fitted.way == "cells" and np.isfinite(made := texture.array(shape, 0)).all()
    assert made.shape == (3, *shape)


@pytest.mark.slow
def test_a_period_may_be_longer_than_a_narrow_sample_is_high():
    cell = ndimage.gaussian_filter(RNG(0).standard_normal((30, 170)), 2, mode="wrap")
    sample = to_bytes(0.5 + np.tile(cell, (4, 3)) + 0.02 * RNG(1).standard_normal((120, 510)))
    tile = btfrender.synthesize(sample, size=(680, 300))
    assert foreign_share(tile[..., None], sample[..., None]) < 0.03


@pytest.mark.parametrize("way", ["cells", "courses"])
def test_a_model_keeps_its_structure_and_an_older_one_finds_it_again(way):
    sample = wall(2, False) if way == "courses" else photograph("chessboard", 20, side=128)
    texture = stack_of(sample).fit("quilting", {"cells": int(way == "cells")}, 0)
    arrays = {}
    stored = Restorer(arrays.__getitem__).record(type(texture), flatten(texture, arrays))
    assert stored.fitted.way == way and np.array_equal(stored.array((150, 200), 1), texture.array((150, 200), 1))
    if way == "courses":
        older = replace(texture, fitted=replace(texture.fitted, way="", joints=None))
        assert np.array_equal(older.array((150, 200), 1), texture.array((150, 200), 1))


def test_a_cut_runs_along_a_row_where_a_joint_does():
    error = np.ones((6, 9), np.float32)
    error[:3, 1] = error[2, 1:8] = error[2:, 7] = 0
    path = cheapest_path(error, along_rows=True)
    assert path[:2].tolist() == [1, 1] and path[3:].tolist() == [7, 7, 7]


def test_bands_every_few_rows_of_a_weave_are_part_of_its_period():
    y, x = np.indices((240, 240))
    holes = 0.5 + 0.3 * np.cos(2 * np.pi * x / 8) * np.cos(2 * np.pi * y / 16)
    cane = np.where(y % 64 < 8, 0.6, holes) + 0.05 * noise(240, RNG(0), 1)
    translations = find_pattern(cane[None].astype(np.float32)).translations
    assert np.abs(translations[:, 0]).max() == pytest.approx(64, abs=1)


def test_a_ramp_within_the_courses_goes_and_their_own_colours_stay():
    rows = np.arange(120, dtype=np.float32)[None, :, None] * np.ones((1, 1, 50), np.float32)
    joints = Joints(False, np.array([0, 40, 80, 119]))
    assert np.ptp(rows - ramp_across_courses(rows, joints)) < 0.01
    assert np.abs(ramp_across_courses(rows // 40, joints)).max() < 0.01


@pytest.mark.slow
def test_joints_that_are_too_few_to_lay_are_left_out_and_not_chopped():
    board = 0.5 + 0.03 * noise(240, RNG(0), 1)
    board[160:164], board[164:, 70:74] = 0.1, 0.1
    rows, columns = part_between_joints(board[None].astype(np.float32))
    assert rows.start == 0 and 140 < rows.stop <= 160 and (columns.start, columns.stop) == (0, 240)
    choice = auto.choose(stack_of(to_bytes(board)), "look", 0)
    assert choice.is_of_a_part and tile_of(choice.texture, (400, 400)).min() > 70
    assert part_between_joints(noise(240, RNG(0), 1)[None].astype(np.float32)) is None
