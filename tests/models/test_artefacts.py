"""Flaws that the eye finds at once: blotches, stutter, clumps and false hues."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import btfrender
from btfrender.images.encode import display_bytes
from btfrender.models.patches import quilting
from btfrender.models.patches.patchwork import Exemplar, channels_of
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import simulate
from tests.support import LIGHTS, VIEWS, quick_fit

RNG = np.random.default_rng


def grey(values):
    return np.clip(values, 0, 255).astype(np.uint8)


def test_compound_draws_no_blotches_on_a_fine_weave():
    y, x = np.mgrid[:160, :160] + 2 * np.array([surfaces.noise(160, RNG(k), 9) for k in (0, 1)])
    weave = grey(128 + 40 * np.sin(1.3 * y) + 25 * np.sin(1.1 * x) + RNG(2).normal(0, 12, y.shape))
    made = btfrender.synthesize(weave, "compound", 384)
    own, drawn = (ndimage.gaussian_filter(one.astype(float), 5)[12:-12, 12:-12].std() for one in (weave, made))
    assert drawn < 2.5 * own


@pytest.mark.slow
def test_compound_leaves_paint_flat_between_patches_of_rust():
    capture = simulate("rust", 128, VIEWS[:1], LIGHTS)
    heights = (btfrender.bake(quick_fit(capture, "compound"), 256).height, btfrender.range_map(capture).height)
    made, real = (np.quantile(np.hypot(*np.gradient(height)), [0.3, 0.9]) for height in heights)
    assert made[0] < 0.2 * real[1] and made[1] > 0.7 * real[1]


def test_seams_level_a_step_but_do_not_smear_an_edge():
    def joined(row, columns):
        exemplar = Exemplar.of(np.tile(row.astype(np.float32), (1, 8, 1)))
        return next(iter(channels_of(exemplar, np.arange(8)[:, None] * len(row) + columns)))()[4]

    ramp = joined(np.linspace(0, 1, 128), np.r_[10:50, 90:120, 119:49:-1])
    assert abs(ramp[40] - ramp[39]) < 0.04  # The patches differ by 0.31 there.
    columns = np.r_[16:48, 49:81]  # One patch ends just before an edge, and the next starts a texel after one.
    stripes = np.arange(128) // 8 % 2
    assert np.abs(joined(stripes, columns) - stripes[columns]).max() < 0.05


@pytest.mark.slow
def test_quilting_lays_no_copy_beside_its_original(monkeypatch):
    layouts = []
    monkeypatch.setattr(quilting, "channels_of", lambda one, layout: layouts.append(layout) or channels_of(one, layout))
    image = grey(128 + 35 * surfaces.noise(192, RNG(0), 3, 12) + RNG(1).normal(0, 4, (192, 192)))
    btfrender.synthesize(image, "quilting", 512, parameters={"patch": 48})
    places = np.column_stack([*np.indices((512, 512)).reshape(2, -1), 1000 * layouts[0].ravel()])
    nearest_copy = KDTree(places).query(places[::50], 2)[0][:, 1]
    assert np.mean(nearest_copy < 48) < 0.08


def test_rare_textons_are_spread_evenly():
    spots = ndimage.gaussian_filter((surfaces.noise(256, RNG(0), 7) > 1.7).astype(float), 3)
    image = grey(90 + 90 * spots + 14 * surfaces.noise(256, RNG(1), 0.8))
    made = btfrender.synthesize(image, "hdp-hmm", 1024, parameters={"starts": 2, "sweeps": 12}) > 150
    blocks = made.reshape(4, 256, 4, 256).mean(axis=(1, 3))
    assert blocks.std() < 0.38 * blocks.mean()


def false_hues(made, real):
    """The share of texels whose colour is far from all of the sample's, both (H, W, 3) in bytes."""
    return np.mean(KDTree(real.reshape(-1, 3)).query(made.reshape(-1, 3))[0] > 15)


@pytest.mark.parametrize("name", ["gmrf", "car3d"])
def test_restoring_the_histogram_makes_no_false_hues(name, fitted):
    image = display_bytes(surfaces.granite(128, RNG(0)).albedo)
    assert false_hues(btfrender.synthesize(image, name, 128), image) < 0.03  # 0.12 by channel alone
    made, real = (
        btfrender.bake(fitted(model, "clusters", "none"), size) for model, size in ((name, 128), ("measured", None))
    )
    assert false_hues(*(display_bytes(one.relight((0, 0), (40, 0))) for one in (made, real))) < 0.03
