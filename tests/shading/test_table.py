import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import btfrender
from btfrender.numerics import directions
from btfrender.numerics.arrays import normalise
from btfrender.shading.triangulation import Triangulation

RNG = np.random.default_rng(0)
SETS = {
    "dome": directions.bonn_dome(),
    "one": np.zeros((1, 2)),
    "one oblique": np.array([[50.0, 70]]),
    "arc": np.array([[0.0, 0], [30, 0], [60, 0], [45, 180]]),
    "scattered": RNG.uniform(0, (88, 360), (60, 2)),
}


@pytest.mark.parametrize("name", SETS)
def test_blending_is_exact_at_measurements_and_continuous_everywhere(name):
    mesh = Triangulation.of(SETS[name])

    def dense(angles):
        return np.bincount(*mesh.blend(directions.to_vectors(angles)), minlength=len(mesh))

    np.testing.assert_allclose([dense(angles) for angles in SETS[name]], np.eye(len(mesh)), atol=1e-4)
    for theta in (10, 52, 89.9):
        weights = np.array([dense((theta, phi)) for phi in np.arange(-5, 365, 0.1)])
        assert weights.min() >= 0 and np.allclose(weights.sum(axis=1), 1)
        assert np.abs(np.diff(weights, axis=0)).max() < (0.25 if name == "scattered" else 0.05)


@pytest.mark.parametrize("subspaces", ["joint", "views", "clusters"])
def test_a_light_sweep_neither_pops_nor_bands(fitted, subspaces):
    seen = btfrender.bake(fitted("measured", subspaces)).seen_from((20, 30))
    frames = np.array([seen.lit(directions.to_vectors((58, phi))) for phi in range(361)])
    steps = np.abs(np.diff(frames, axis=0)).mean(axis=(1, 2, 3))
    assert steps.max() < 3 * steps.mean() and steps.min() > 0.15 * steps.mean()
    np.testing.assert_allclose(frames[0], frames[-1], atol=1e-5)


def test_light_fades_with_its_cosine_beyond_the_last_ring(fitted):
    material = btfrender.bake(fitted("gmrf", "joint", "none"), (96, 80))
    thetas = np.array([70, 75, 80, 85, 90, 120])
    brightness = np.array([material.relight((0, 0), (theta, 0)).mean() for theta in thetas])
    np.testing.assert_allclose(
        brightness / brightness[0], np.cos(np.radians(thetas)).clip(0) / np.cos(np.radians(70)), atol=0.01
    )


GRID_DIRECTIONS = st.tuples(st.integers(1, 29), st.integers(0, 71)).map(lambda steps: (3.0 * steps[0], 5.0 * steps[1]))


@given(st.lists(GRID_DIRECTIONS, min_size=1, max_size=25, unique=True), st.floats(0, 180), st.floats(0, 360))
def test_any_directions_blend_to_a_convex_sum_that_is_exact_where_measured(measured, theta, phi):
    mesh = Triangulation.of(np.array(measured))
    indices, shares = mesh.blend(directions.to_vectors((min(theta, 179), phi)))
    assert shares.min() >= 0 and shares.sum() == pytest.approx(1) and indices.max() < len(measured)
    for number, angles in enumerate(measured):
        indices, shares = mesh.blend(directions.to_vectors(angles))
        assert shares[indices == number].sum() == pytest.approx(1, abs=1e-4)


@given(st.floats(0, 74), st.floats(0, 360))
def test_inside_the_measured_directions_the_blend_points_at_the_query(theta, phi):
    mesh = Triangulation.of(directions.bonn_dome())
    indices, shares = mesh.blend(query := directions.to_vectors((theta, phi)))
    np.testing.assert_allclose(normalise(shares @ mesh.corners[indices]), query, atol=1e-3)
