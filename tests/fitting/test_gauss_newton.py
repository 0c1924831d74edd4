"""Each texel's Levenberg–Marquardt steps, on photographs that the model itself drew."""

import numpy as np
import pytest

from btfrender.numerics.directions import to_vectors
from btfrender.shading import lobe_table
from btfrender.shading import reflectance_model as model
from btfrender.shading.reflectance_kernel import BLOCK, shade
from btfrender.solver.normal_equations import Observations
from btfrender.solver.texels import Prior, refine, solve_each
from tests.support import LIGHTS

TEXELS = BLOCK + 5  # The last block is short.
FREE = np.array([model.SLOPE_X, model.SLOPE_Y, model.RED, model.GREEN, model.BLUE])
START = np.repeat(model.DEFAULTS[:, None], TEXELS, axis=1)
TRUTH = START.copy()
TRUTH[FREE] = np.random.default_rng(0).uniform([-0.3, -0.3, 0.6, 0.6, 0.6], [0.3, 0.3, 0.8, 0.8, 0.8], (TEXELS, 5)).T


def fitted(stiffness, white=np.inf, seen=1.0, start=START):
    view, lights = np.float32([[0, 0, 1]]), to_vectors(LIGHTS).astype(np.float32)
    codes = np.minimum(model.to_root_code(shade(TRUTH, lobe_table.NEUTRAL, view[0], lights)), np.float32(white))
    each = np.ones((1, TEXELS), np.float32)
    data = Observations(codes, lights, view, np.zeros(len(lights), np.int64), seen * each, white * each)
    prior = Prior(FREE, START[FREE], np.full(len(FREE), stiffness, np.float32))
    refine(parameters := start.copy(), lobe_table.NEUTRAL, data, prior, outlier=0.05, steps=12)
    return parameters


@pytest.mark.parametrize("white", [np.inf, 0.62], ids=["whole", "clipped"])
def test_slopes_and_colours_are_recovered_since_a_clipped_pixel_is_only_a_lower_bound(white):
    np.testing.assert_allclose(fitted(1e-6, white), TRUTH, atol=2e-3)


def test_a_texel_that_no_photograph_shows_returns_to_its_prior():
    np.testing.assert_allclose(fitted(1, seen=0.0, start=TRUTH), START, atol=1e-5)


def test_each_texels_system_is_solved_from_its_lower_triangle():
    rng = np.random.default_rng(0)
    roots, vectors = rng.normal(size=(2, 7, 4, 9)), rng.normal(size=(2, 7, 4, 1))
    matrices = roots @ roots.swapaxes(2, 3)
    lower, solved = (
        np.moveaxis(one, 1, -1).astype(np.float32, order="C") for one in (np.tril(matrices), vectors[..., 0])
    )
    solve_each(lower, solved)
    np.testing.assert_allclose(np.moveaxis(solved, -1, 1), np.linalg.solve(matrices, vectors)[..., 0], atol=1e-4)
