"""The reflectance against simulated finishes, at directions that were not measured."""

from dataclasses import replace

import numpy as np
import pytest

import btfrender
from benchmarks.gpu_cost import without_residual
from btfrender.images.encode import display_bytes
from btfrender.numerics.directions import bonn_dome, rings
from btfrender.pipeline.surface.gloss_maps import gloss_maps
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.simulator.gonioreflectometer import measure, simulate
from btfrender.simulator.surfaces import Finish, SimulatedSurface, noise, steel
from tests.support import LIGHTS, VIEWS, correlation, left_out_psnr, psnr, quick_fit

INSIDE = (slice(8, -8),) * 2
BETWEEN = ((18, 40), (52, 310))
NEAR_MIRROR = ((44, 200), (34, 8))


def score(material, name, pair):
    truth = simulate(name, 64, *np.array(pair, float)[:, None]).load([0])[0]
    return psnr(material.relight(*pair)[INSIDE], truth[INSIDE])


@pytest.mark.parametrize(
    ("name", "between", "near_mirror"),
    [
        ("glaze", 45, 40),
        ("brass", 38, 35),
        ("steel", 20, 22),
        ("satin", 30, 28),
        ("varnish", 40, 36),
        ("velvet", 44, 40),
    ],
)
@pytest.mark.slow
def test_a_finish_is_right_between_the_measured_directions(finish, name, between, near_mirror):
    assert score(finish(name), name, BETWEEN) > between
    assert score(finish(name), name, NEAR_MIRROR) > near_mirror


def test_from_a_ring_of_photographs_the_highlight_follows_the_camera():
    ring = simulate("glaze", 64, VIEWS[:1], rings({45: 9}))
    glossy, plain = (btfrender.bake(quick_fit(ring, "measured", reflectance=one)) for one in ("auto", "none"))
    assert score(glossy, "glaze", NEAR_MIRROR) > 25 > score(plain, "glaze", NEAR_MIRROR) + 8


@pytest.mark.parametrize("subspaces", ["views", "clusters"])
@pytest.mark.slow
def test_the_other_splits_keep_the_highlights_too(subspaces):
    material = btfrender.bake(quick_fit(simulate("glaze", 64, VIEWS, LIGHTS), "measured", subspaces))
    assert score(material, "glaze", NEAR_MIRROR) > 30


def test_highlights_exceed_white_and_all_light_fades_at_the_horizon(finish):
    material = finish("glaze")
    assert material.relight((40, 0), (40, 180)).max() > 1.5
    for view in ((0, 0), (60, 0), (90, 30)):
        images = [material.relight(view, (theta, 170)) for theta in (85, 88, 89.5, 90, 120)]
        assert all(np.isfinite(image).all() and image.min() >= 0 for image in images)
        assert images[2].mean() < 0.5 * images[1].mean() and max(images[3].max(), images[4].max()) < 1e-4


@pytest.mark.parametrize("alpha", [0.12, 0.3])
@pytest.mark.slow
def test_a_known_roughness_is_recovered(alpha):
    height = 0.8 * noise(48, np.random.default_rng(1), 3)
    capture = measure(SimulatedSurface(height, np.full((48, 48, 3), 0.1), 0.04, alpha), VIEWS, LIGHTS)
    maps = gloss_maps(capture, btfrender.range_map(capture))
    assert np.median(maps["roughness"]) == pytest.approx(np.sqrt(alpha), abs=0.04)
    assert np.median(maps["specular"]) == pytest.approx(0.5, abs=0.12) and maps["metalness"].mean() < 0.01


def test_a_metal_has_its_relief():
    from btfrender.simulator.surfaces import brass

    capture = simulate("brass", 64, VIEWS[:1], LIGHTS)
    assert correlation(btfrender.range_map(capture).height, brass(64, np.random.default_rng(0)).height) > 0.95


@pytest.mark.parametrize(("alpha", "stretch", "most"), [(0.3, 2.5, 0.1), (0.12, 8, 0.16)])
@pytest.mark.slow
def test_a_brushed_metal_has_its_relief_to_scale(alpha, stretch, most):
    """Its lobe is Ward's. Under GGX's shape alone, the slopes of the second come out 70% too steep."""
    surface = steel(96, np.random.default_rng(0))
    surface = replace(surface, roughness=alpha, finish=replace(surface.finish, stretch=stretch, grain=20))
    height = btfrender.range_map(as_bytes(measure(surface, VIEWS[:1], bonn_dome()))).height
    assert np.std(height - surface.height) < most * surface.height.std()


def as_bytes(capture):
    images = display_bytes(capture.load(range(len(capture))))
    return replace(capture, load=lambda numbers: images[list(numbers)])


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*far too dark")
def test_a_smooth_metal_is_no_worse_at_unseen_views_than_its_reflectance_alone():
    copper = np.array([0.9, 0.55, 0.4]) * np.ones((64, 64, 1))
    surface = SimulatedSurface(
        0.3 * noise(64, np.random.default_rng(3), 6), copper, roughness=0.08, finish=Finish(metal=True, ward=True)
    )
    material = btfrender.bake(
        quick_fit(as_bytes(measure(surface, rings({0: 1, 30: 4, 55: 8}), bonn_dome())), "measured")
    )
    unseen = as_bytes(measure(surface, np.array([[15.0, 50], [42, 200], [48, 20]]), rings({18: 6, 40: 9, 52: 9})))
    assert left_out_psnr(material, unseen) >= left_out_psnr(without_residual(material), unseen) - 0.05


@pytest.mark.slow
def test_a_misfired_photograph_is_named_and_darkens_nothing(granite):
    dark = int(np.flatnonzero((granite.pairs == (0, 0, 50, 90)).all(axis=1))[0])
    gains = np.where(np.arange(len(granite)) == dark, 0.05, 1).astype(np.float32)[:, None, None, None]
    plaster = measure(
        SimulatedSurface(noise(64, np.random.default_rng(0), 4), np.full((64, 64, 3), 0.5), 0.0), VIEWS, LIGHTS
    )
    with pytest.warns(btfrender.BtfWarning, match="50,90.* is far too dark"):
        model = quick_fit(
            replace(plaster, load=lambda numbers: gains[list(numbers)] * plaster.load(numbers)), "measured"
        )
    assert psnr(btfrender.bake(model).relight((0, 0), (50, 90)), plaster.load([dark])[0]) > 55


@pytest.mark.slow
def test_a_budget_keeps_the_gloss(finish):
    model = fit_model(finish("glaze"), TextureChoice("measured"))
    reduced = btfrender.bake(model, budget=btfrender.bake(model).gpu_bytes - 30_000)
    assert reduced.appearance.planes < model.appearance.planes and score(reduced, "glaze", NEAR_MIRROR) > 28


def test_one_photograph_is_given_gloss_only_on_request(granite):
    single = replace(granite.subset(np.arange(len(granite)) == 9), light_known=True)
    assert quick_fit(single, "measured").describe()["reflectance"] == "none"
    material = btfrender.bake(quick_fit(single, "measured", reflectance="ggx"))
    assert psnr(material.relight(*single.pairs.reshape(2, 2)), single.load([0])[0]) > 52
    assert material.relight((50, 0), (50, 180)).mean() > 1.1 * material.relight((50, 180), (50, 180)).mean()


@pytest.mark.parametrize(
    ("side", "level", "subspaces"), [(4, 0.5, "clusters"), (8, 0.0, "joint"), (8, 1.0, "joint"), (9, 50.0, "joint")]
)
@pytest.mark.slow
def test_featureless_and_tiny_captures_come_back(side, level, subspaces):
    capture = measure(SimulatedSurface(np.zeros((side, side)), np.full((side, side, 3), level), 0.0), VIEWS, LIGHTS)
    material = btfrender.bake(quick_fit(capture, "measured", subspaces))
    assert material.relight((0, 0), (50, 0)) == pytest.approx(capture.image((0, 0), (50, 0)), rel=0.05, abs=0.002)


@pytest.mark.slow
def test_a_metal_under_one_ring_keeps_an_even_colour_and_its_verdict_asks_for_higher_lights():
    model = btfrender.fit(simulate("brass", 64, VIEWS[:1], rings({45: 9})), "measured")
    assert score(btfrender.bake(model), "brass", BETWEEN) > 29
    assert "lamp near the camera" in " ".join(model.describe()["verdict"]["advice"])
