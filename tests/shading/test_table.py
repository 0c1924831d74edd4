import numpy as np
import pytest

import btfrender
from btfrender.numerics import directions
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


def test_light_fades_with_its_cosine_beyond_the_last_ring(material):
    thetas = np.array([70, 75, 80, 85, 90, 120])
    brightness = np.array([material.relight((0, 0), (theta, 0)).mean() for theta in thetas])
    np.testing.assert_allclose(
        brightness / brightness[0], np.cos(np.radians(thetas)).clip(0) / np.cos(np.radians(70)), atol=0.01
    )
