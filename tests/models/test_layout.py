"""Lines that run through, whole bricks, a pattern's scale, and samples with one odd feature."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender.models.channel_stack import ChannelStack
from btfrender.models.patches import quilting
from btfrender.models.patches.guide import guide_at
from btfrender.models.patches.seams import seam_costs
from btfrender.models.patches.stripes import share_in_lines
from btfrender.models.structure.lines import line_strengths
from btfrender.numerics.colour import to_bytes
from btfrender.numerics.min_cut import NO_NEIGHBOUR, min_cut
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import SimulatedSurface, noise
from tests.support import LIGHTS, VIEWS, quick_fit

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("degrees", [0, -6])
@pytest.mark.slow
def test_a_tartans_lines_run_through(degrees):
    rng = np.random.default_rng(0)
    across, down = (np.repeat(rng.choice([0.1, 0.25, 0.4], 24), rng.integers(8, 24, 24))[:220] for _ in "xy")
    turned = ndimage.rotate(np.add.outer(down, across), degrees, reshape=False, order=1)[30:-30, 30:-30]
    tartan = to_bytes(turned + 0.03 * rng.standard_normal(turned.shape))
    made = btfrender.synthesize(tartan, size=(500, 400))
    assert share_in_lines(made[None].astype(float)) > 0.97 and made.std() == pytest.approx(tartan.std(), rel=0.2)


def wall(seed, bonded):
    """Courses 32 high, of bricks in three shades."""
    rng = np.random.default_rng(seed)
    courses = []
    for number in range(8):
        edges = np.arange(12) * 64 - number % 2 * 32 - 9 if bonded else np.cumsum(rng.integers(40, 72, 12)) - 50
        row = rng.choice([0.4, 0.55, 0.7], 13)[np.searchsorted(edges, np.arange(256))]
        row[np.isin(np.arange(256), [*edges, *(edges + 1)])] = 0.15
        courses += [row] * 30 + [np.full(256, 0.15)] * 2
    return to_bytes(np.roll(courses, 11, 0) + rng.normal(0, 0.015, (256, 256)))


def share_in_whole_bricks(image):
    labels, _ = ndimage.label(image > 75)
    areas = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        if all(span.start > 0 and span.stop < side for span, side in zip(box, image.shape)):
            brick, shade = labels[box] == number, ndimage.uniform_filter(image[box].astype(float), 5)[3:-3, 3:-3]
            areas.append(
                (brick.sum(), brick.mean() > 0.95 and abs(len(brick) - 30) < 5 and shade.size and np.ptp(shade) < 22)
            )
    return sum(area for area, whole in areas if whole) / sum(area for area, _ in areas)


@pytest.mark.parametrize(("seed", "bonded", "upright"), [(1, False, False), (2, True, True)])
@pytest.mark.slow
def test_bricks_stay_whole_and_of_one_colour(seed, bonded, upright):
    turned = np.transpose if upright else np.asarray
    sample = turned(wall(seed, bonded))
    assert share_in_whole_bricks(turned(btfrender.synthesize(sample, size=512))) > 0.96
    greedy = (btfrender.synthesize(sample, "quilting", 512, seed=k, parameters={"passes": 0}) for k in range(4))
    shares = [share_in_whole_bricks(turned(one)) for one in greedy]
    assert max(shares) < 0.9 and np.mean(shares) < 0.85  # One seed's share varies by a tenth.


@pytest.mark.parametrize("size", [(3, 1), (40, 700), (700, 20), (97, 151)])
def test_courses_fill_a_tile_of_any_shape(size):
    assert btfrender.synthesize(wall(0, False), "quilting", size).shape == size[::-1]


def test_graph_cuts_mend_the_veins_that_a_greedy_pass_breaks():
    veins = np.exp(-((noise(160, np.random.default_rng(0), 9) / 0.2) ** 2))
    texture = ChannelStack(veins[None].astype(np.float32), np.ones(1)).fit("quilting", {}, 0)
    kl_images = texture.fitted.exemplar.kl_images()
    guide = guide_at(kl_images, line_strengths(kl_images), 1).reshape(160 * 160, -1)

    def cost(passes):
        laying = quilting.laying_of(replace(texture.fitted, passes=passes), texture.lattice, (320, 320))
        layout = laying.torus(np.random.default_rng(0))
        assert veins.ravel()[layout].mean() == pytest.approx(veins.mean(), rel=0.3)  # It does not just drop them.
        return seam_costs(guide, 160, np.pad(layout, (0, 1), "wrap"), 1).sum()

    assert cost(6) < 0.4 * cost(0)


@pytest.mark.parametrize("seed", range(8))
def test_the_minimum_cut_is_the_cheapest_of_all_labellings(seed):
    rng = np.random.default_rng(seed)
    numbers = np.pad(np.arange(12).reshape(3, 4), 1, constant_values=NO_NEIGHBOUR)
    sides = numbers[2:, 1:-1], numbers[:-2, 1:-1], numbers[1:-1, 2:], numbers[1:-1, :-2]
    neighbours = np.stack(sides, axis=-1).reshape(12, 4).astype(np.int32)
    weights = rng.random((12, 12))
    capacities = (np.take_along_axis(weights * weights.T, neighbours, 1) * (neighbours >= 0)).astype(np.float32)
    excess = rng.normal(0, 0.6, 12).astype(np.float32)

    def cost(labels):
        return excess @ labels + np.sum(capacities * (labels[:, None] != labels[neighbours])) / 2

    least = min(cost(np.array(labels)) for labels in product((False, True), repeat=12))
    assert cost(min_cut(neighbours, capacities.copy(), excess.copy())) == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize(("size", "periods"), [(300, 9), (320, 10)])
@pytest.mark.slow
def test_the_tiles_size_changes_the_scale_only_to_hold_whole_periods_and_texel_mm_stays_true(size, periods):
    wave = np.arange(128) % 32 < 12
    albedo = (0.2 + 0.25 * np.add.outer(1.0 * wave, wave) + 0.01 * noise(128, RNG, 1))[..., None] * np.ones(3)
    capture = replace(measure(SimulatedSurface(np.zeros((128, 128)), albedo), VIEWS[:1], LIGHTS[:7]), texel_mm=0.5)
    material = btfrender.bake(quick_fit(capture, "quilting", reflectance="none"), size)
    profile = material.relight((0, 0), (25, 0))[..., 0].mean(axis=0)
    assert np.abs(np.fft.rfft(profile - profile.mean())).argmax() == periods
    assert size / periods * material.texel_mm == pytest.approx(16, rel=0.01)


@pytest.mark.slow
def test_a_label_is_left_out():
    cloth = 0.35 + 0.04 * noise(256, RNG, 1)
    cloth[105:150, 70:190] = 0.85 + 0.15 * np.sign(noise(256, RNG, 2)[:45, :120])
    made = btfrender.synthesize(to_bytes(cloth[:-9, :-9]), size=300)
    assert made.shape == (300, 300) and ndimage.uniform_filter(made, 5).max() < 130
