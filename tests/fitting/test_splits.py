from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import btfrender
from btfrender import InputError
from btfrender.numerics import colour, directions
from btfrender.pipeline.subspaces.principal import group_views
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.validate.metrics import measure_errors
from tests.support import LIGHTS, correlation, quick_fit


def psnr_of(model, capture):
    return measure_errors(btfrender.bake(model), capture).summary()["psnr"]


def pca_psnr(capture, planes, per_view):
    codes = colour.encode(capture.load(range(len(capture)))).transpose(0, 3, 1, 2).reshape(-1, 64 * 64)
    errors = []
    for block in np.split(codes - codes.mean(axis=1, keepdims=True), len(capture.views) if per_view else 1):
        axes = np.linalg.eigh(block @ block.T)[1][:, -planes:]
        errors.append(np.mean((block - axes @ (axes.T @ block)).reshape(-1, 64, 64)[:, 8:-8, 8:-8] ** 2))
    return colour.psnr(np.mean(errors))


def test_joint_beats_global_pca_through_the_parallax(granite, fitted):
    assert fitted("measured", "joint").appearance.parallax == 1
    assert psnr_of(fitted("measured", "joint"), granite) > pca_psnr(granite, 16, per_view=False) + 10


def test_views_beats_per_view_pca(granite, fitted):
    assert psnr_of(fitted("measured", "views"), granite) > pca_psnr(granite, 8, per_view=True) + 9


def test_clusters_gain_from_relief_shading(granite, fitted):
    model = fitted("measured", "clusters")
    subspaces = replace(model.appearance.residual, relief_ranges=model.appearance.residual.relief_ranges * 1e4)
    flat = replace(model, appearance=replace(model.appearance, residual=subspaces))
    assert psnr_of(model, granite) > psnr_of(flat, granite) + 16


@pytest.mark.slow
def test_misregistered_views_are_lined_up(granite, fitted):
    shifts = np.array([(0, 0), (3, -2), (0, 4), (-4, 1), (2, 2)])

    def load(numbers):
        return np.stack(
            [np.roll(image, shifts[granite.view_of[k]], (0, 1)) for k, image in zip(numbers, granite.load(numbers))]
        )

    moved = replace(granite, load=load)
    model = quick_fit(moved, "measured")
    assert np.array_equal(model.appearance.residual.offsets, -shifts)
    assert psnr_of(model, moved) > psnr_of(fitted("measured", "joint"), granite) - 0.5


@pytest.mark.slow
def test_near_views_share_a_subspace():
    views = directions.to_vectors(directions.bonn_dome())
    groups = group_views(views, 16)
    assert len(set(groups)) == 16
    assert min((views[groups == k] @ views[groups == k].T).min() for k in range(16)) > np.cos(np.radians(55))
    capture = simulate("leather", 32, directions.rings({0: 1, 30: 6, 55: 8}), LIGHTS)
    model = quick_fit(capture, "measured", "views", groups=6)
    assert model.describe()["subspace_count"] == 6 and psnr_of(model, capture) > 46


@pytest.mark.parametrize("model", ["gmrf", "quilting"])
def test_the_pattern_holds_still_from_one_subspace_to_the_next(fitted, model):
    baked, measured = btfrender.bake(fitted(model, "views"), (120, 90)), btfrender.bake(fitted("measured", "views"))
    frames = [baked.relight((theta, 0), (25, 60)) for theta in np.linspace(0, 45, 16)]
    assert min(correlation(a, b) for a, b in pairwise(frames)) > 0.98
    ends = [measured.relight((theta, 0), (25, 60)) for theta in (0, 45)]
    assert correlation(frames[0], frames[-1]) > 0.9 * correlation(*ends)


@pytest.mark.slow
def test_a_measured_range_map_replaces_the_estimate(granite):
    height = np.sin(np.arange(64) * np.pi / 8)[:, None] * np.ones(64)
    model = quick_fit(granite.subset(granite.light_of < 7), "measured", height=height)
    np.testing.assert_allclose(btfrender.bake(model).height, height, atol=2e-3)
    with pytest.raises(InputError, match=r"shape \(64, 9\)"):
        quick_fit(granite, "measured", height=height[:, :9])


@pytest.mark.parametrize(("subspaces", "level"), [("joint", 0.4), ("views", 0.0), ("clusters", 0.0)])
@pytest.mark.slow
def test_a_featureless_capture(subspaces, level):
    capture = simulate("granite", 16, directions.rings({0: 1, 40: 2}), LIGHTS)
    matte = level * directions.to_vectors(capture.pairs[:, 2:])[:, 2, None, None, None] * np.ones((16, 16, 3))
    flat = replace(capture, load=lambda numbers: matte[list(numbers)].astype(np.float32))
    material = btfrender.bake(quick_fit(flat, subspaces=subspaces), 20)
    np.testing.assert_allclose(material.relight((0, 0), (25, 0)), level * np.cos(np.radians(25)), atol=0.01)


@pytest.mark.slow
def test_a_capture_with_turned_azimuths_gives_the_same_material(granite, fitted):
    pairs = granite.pairs * [1, -1, 1, -1] + [0, 90, 0, 90]
    turned = quick_fit(replace(granite, pairs=pairs), "measured", azimuth="cw90")
    assert psnr_of(turned, granite) == pytest.approx(psnr_of(fitted("measured", "joint"), granite), abs=0.1)
