import logging
from dataclasses import replace

import numpy as np
import pytest

import btfrender
from btfrender import InputError, range_map
from btfrender.images.encode import write_image
from btfrender.numerics import directions
from btfrender.relief.azimuth import Convention
from btfrender.relief.integrate import blend_on_torus, integrate, with_variance
from btfrender.relief.normals import normals_of
from btfrender.relief.photometric import photometric_stereo
from btfrender.relief.scale import landmarks, measure_parallax
from btfrender.simulator import surfaces
from btfrender.simulator.gonioreflectometer import measure
from tests.support import LIGHTS, VIEWS, correlation, quick_fit

Y, X = np.mgrid[:50, :70].astype(np.float64)
HEIGHT = 3 * np.sin(X / 7) * np.cos(Y / 9) + 0.1 * X - 0.05 * Y  # It does not wrap.
P, Q = 3 / 7 * np.cos(X / 7) * np.cos(Y / 9) + 0.1, np.sin(X / 7) * np.sin(Y / 9) / 3 + 0.05


def relative_error(estimate, truth):
    return np.std(estimate - truth) / np.std(truth)


def surface(name, size=96):
    return surfaces.SURFACES[name](size, np.random.default_rng(1))


def test_integration_recovers_a_surface_that_does_not_wrap():
    assert relative_error(integrate(P, Q), HEIGHT) < 0.005


def test_integration_ignores_what_is_outside_the_mask():
    mask = (np.hypot(X - 35, Y - 25) < 24) & (np.hypot(X - 30, Y - 25) > 6)
    height = integrate(np.where(mask, P, 9), np.where(mask, Q, -9), mask)
    assert relative_error(height[mask], HEIGHT[mask]) < 0.005 and not height[~mask].any()


def test_consistent_differences_blend_to_the_same_height():
    height = surfaces.noise(40, np.random.default_rng(0), 1)[:, :33]
    differences = (np.roll(height, -1, axis) - height for axis in (1, 0))
    np.testing.assert_allclose(blend_on_torus(height, *differences), height, atol=1e-4)


def test_variance_is_made_up_by_the_long_waves():
    x = np.tile(np.arange(400, dtype=np.float32), (4, 1))
    swell, ripple = np.sin(2 * np.pi * x / 400), 0.5 * np.sin(2 * np.pi * x / 5)
    wanted = 7 + 1.5 * swell + ripple
    np.testing.assert_allclose(with_variance(7 + swell + ripple, wanted.var()), wanted, atol=0.01)
    np.testing.assert_allclose(with_variance(ripple, 2 * ripple.var()), ripple, atol=0.02)


@pytest.mark.parametrize("lights", [directions.rings({30: 3}), LIGHTS], ids=["three", "dome"])
def test_photometric_stereo_is_exact_on_a_matte_surface(lights):
    vectors, truth = directions.to_vectors(lights), normals_of(P, Q)
    normals, albedo = photometric_stereo(0.7 * np.maximum(np.tensordot(vectors, truth, (1, 2)), 0), vectors)
    np.testing.assert_allclose(normals, truth, atol=2e-3)
    np.testing.assert_allclose(albedo, 0.7, atol=2e-3)


def test_photometric_stereo_rejects_shadows_and_highlights():
    vectors, truth, rng = directions.to_vectors(LIGHTS), normals_of(P, Q), np.random.default_rng(0)
    images = 0.5 * np.maximum(np.tensordot(vectors, truth, (1, 2)), 0)
    images = images * (rng.random(images.shape) > 0.12) + (rng.random(images.shape) > 0.95)
    assert (
        np.degrees(np.arccos(np.sum(photometric_stereo(images, vectors)[0] * truth, axis=-1).clip(-1, 1))).mean() < 0.1
    )


@pytest.mark.parametrize("name", surfaces.SURFACES)
@pytest.mark.slow
def test_glossy_and_ridged_surfaces_are_recovered_to_scale(name):
    truth = replace(surface(name), gloss=0.06)
    estimate = range_map(measure(truth, VIEWS[:3], directions.bonn_dome()))
    assert relative_error(estimate.height, truth.height) < 0.15
    assert relative_error(estimate.albedo, truth.albedo) < 0.35


def test_parallax_finds_the_scale_of_a_flattened_height():
    truth = surface("granite")
    capture, views = measure(truth, VIEWS, LIGHTS), directions.to_vectors(VIEWS)
    seen = [
        landmarks(*photometric_stereo(capture.read_view(k)[1].mean(axis=-1), directions.to_vectors(LIGHTS), view))
        for k, view in enumerate(views)
    ]
    assert measure_parallax(truth.height / 1.7, seen[0], seen[1:], views[1:]).scale == pytest.approx(1.7, rel=0.06)
    assert not measure_parallax(-truth.height, seen[0], seen[1:], views[1:]).convincing


@pytest.mark.parametrize(
    ("text", "name"),
    [*zip(("ccw0", "ccw90", "cw180", "cw270", "ccw180", "ccw270", "cw0", "cw90"), ["leather"] * 4 + ["granite"] * 4)],
)
@pytest.mark.slow
def test_the_azimuth_convention_is_found(name, text):
    truth, convention = surface(name), Convention.parse(text)
    capture = measure(truth, VIEWS[:3], directions.bonn_dome())
    pairs = capture.pairs.copy()
    pairs[:, 1::2] = (pairs[:, 1::2] - convention.origin) * (-1 if convention.clockwise else 1)
    estimate = range_map(replace(capture, pairs=pairs, azimuth_known=False))
    assert estimate.lights == estimate.views == convention and correlation(estimate.height, truth.height) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("name", ["glaze", "satin", "varnish", "velvet"])
def test_gloss_does_not_pass_for_the_shadows_of_an_inside_out_relief(name):
    capture = measure(surface(name), VIEWS[:1], directions.bonn_dome())
    assert range_map(replace(capture, azimuth_known=False)).lights == Convention()


def test_the_convention_can_be_overridden(granite):
    assert correlation(range_map(granite, azimuth="ccw180").height, range_map(granite).height) < -0.99
    with pytest.raises(InputError, match="unknown azimuth convention 'left'"):
        range_map(granite, azimuth="left")


def test_flatten_removes_the_bowl_of_near_lights():
    truth = surface("leather")
    capture = measure(truth, VIEWS[:1], LIGHTS)
    y, x = np.mgrid[0.2:-0.2:96j, -0.2:0.2:96j]
    falloff = np.array([1 + 2 * (x * lx + y * ly) for lx, ly, _ in directions.to_vectors(LIGHTS)], np.float32)
    near = replace(capture, load=lambda numbers: capture.load(numbers) * falloff[numbers, ..., None])
    assert relative_error(range_map(near).height, truth.height) > 3
    assert relative_error(range_map(near, flatten=True).height, truth.height) < 0.5


@pytest.mark.parametrize(
    ("lights", "message"), [([[30, 0], [30, 90]], "too few"), ([[0, 0], [30, 0], [50, 180]], "coplanar")]
)
def test_lights_that_cannot_give_normals(lights, message):
    with pytest.raises(InputError, match=f"simulated surface: .*{message}"):
        range_map(measure(surface("granite", 16), VIEWS[:1], np.array(lights)))


@pytest.mark.parametrize("phi", [0, 60, 135])
def test_shape_from_shading_and_its_estimate_of_the_light(tmp_path, caplog, phi):
    truth = replace(surface("granite", 128), albedo=np.full((128, 128, 3), 0.5), gloss=0.0)
    write_image(tmp_path / "a.png", photograph := measure(truth, VIEWS[:1], np.array([[45, phi]])).load([0])[0])
    capture = btfrender.read_capture(tmp_path / "a.png")
    assert correlation(range_map(capture, light=(45, phi)).height, truth.height) > 0.85
    with caplog.at_level(logging.INFO, "btfrender"):
        assert abs((range_map(capture).light[1] - phi + 180) % 360 - 180) < 3
    assert "estimated" in caplog.text
    material = btfrender.bake(quick_fit(capture, "measured", light=(45, phi)))
    np.testing.assert_allclose(material.relight((0, 0), (45, phi)), photograph, atol=0.015)
    assert correlation(material.relight((0, 0), (45, phi + 180)), photograph) < -0.8
