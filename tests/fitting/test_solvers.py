"""The solvers against known answers, dense algebra and finite differences."""

import numpy as np
import pytest

from btfrender.numerics.arrays import bilinear, percentile_of_few
from btfrender.numerics.directions import to_vectors
from btfrender.numerics.sampling import bilinear_planes, splat_planes
from btfrender.runtime.lanes import LANES
from btfrender.shading import lobe_table
from btfrender.shading import reflectance_model as model
from btfrender.shading.reflectance_kernel import shade
from btfrender.solver.joint_equations import joint_equations
from btfrender.solver.least_squares import Linearised, NormalEquations, minimise
from btfrender.solver.lobe_basis import BY_BOTH_ANGLES, table_of, unknowns_in
from btfrender.solver.normal_equations import Observations
from btfrender.solver.texels import Prior, refine
from tests.support import LIGHTS

TEXELS = 2 * LANES + 5  # The last vector is short.
FREE = np.array([model.SLOPE_X, model.SLOPE_Y, model.RED, model.GREEN, model.BLUE])
START = np.repeat(model.DEFAULTS[:, None], TEXELS, axis=1)
TRUTH = START.copy()
TRUTH[FREE] = np.random.default_rng(0).uniform([-0.3, -0.3, 0.6, 0.6, 0.6], [0.3, 0.3, 0.8, 0.8, 0.8], (TEXELS, 5)).T


def fitted(stiffness, white=np.inf, seen=1.0, start=START):
    view, lights = np.float32([[0, 0, 1]]), to_vectors(LIGHTS).astype(np.float32)
    codes = np.minimum(model.to_root_code(shade(TRUTH, lobe_table.NEUTRAL, view[0], lights)), np.float32(white))
    each = np.ones((1, TEXELS), np.float32)
    data = Observations(codes, lights, view, np.zeros(len(lights), np.int64), seen * each, white * each)
    prior = Prior(FREE, START, np.full(len(FREE), stiffness, np.float32))
    refine(parameters := start.copy(), lobe_table.NEUTRAL, data, prior, outlier=0.05, steps=12)
    return parameters


@pytest.mark.parametrize("white", [np.inf, 0.62], ids=["whole", "clipped"])
def test_slopes_and_colours_are_recovered_since_a_clipped_pixel_is_only_a_lower_bound(white):
    np.testing.assert_allclose(fitted(1e-6, white), TRUTH, atol=2e-3)


def test_a_texel_that_no_photograph_shows_returns_to_its_prior():
    np.testing.assert_allclose(fitted(1, seen=0.0, start=TRUTH), START, atol=1e-5)


def test_the_joint_equations_are_those_of_the_dense_jacobian():
    rng = np.random.default_rng(0)
    views, lights = to_vectors(np.array([[0, 0], [50, 20]])).astype(np.float32), to_vectors(LIGHTS).astype(np.float32)
    view_of, count = np.arange(len(lights)) % 2, unknowns_in(BY_BOTH_ANGLES)
    parameters = model.within_limits(TRUTH + np.float32(0.1) * rng.random(TRUTH.shape, np.float32))

    def codes(values, coefficients):
        return model.to_root_code(shade(values, table_of(BY_BOTH_ANGLES, coefficients), views[view_of], lights))

    step, zero = 1e-2, np.zeros(count)
    by_row = [
        codes(parameters + e[:, None], zero) - codes(parameters - e[:, None], zero) for e in step * np.eye(model.COUNT)
    ]
    by_mode = [codes(parameters, e) - codes(parameters, -e) for e in step * np.eye(count)]
    by_row, by_mode = (np.reshape(one, (len(one), -1, TEXELS)) / (2 * step) for one in (by_row, by_mode))
    errors, each = rng.normal(0, 0.01, (len(lights), 3, TEXELS)).astype(np.float32), np.ones((2, TEXELS), np.float32)
    data = Observations(codes(parameters, zero) + errors, lights, views, view_of, each, np.inf * each)
    sums = joint_equations(parameters, lobe_table.NEUTRAL, BY_BOTH_ANGLES, data, np.arange(model.COUNT), outlier=1)
    errors = errors.reshape(-1, TEXELS)
    for found, wanted in (
        (sums.texel_matrices, np.einsum("apn,bpn->nab", by_row, by_row)),
        (sums.texel_gradients, np.einsum("apn,pn->na", by_row, errors)),
        (sums.cross, np.einsum("apn,bpn->nab", by_row, by_mode)),
        (sums.table_matrix, np.einsum("apn,bpn->ab", by_mode, by_mode)),
        (sums.table_gradient, np.einsum("apn,pn->a", by_mode, errors)),
        (sums.losses, np.square(errors).sum(axis=0)),
    ):
        assert np.linalg.norm(found - wanted) < 0.03 * np.linalg.norm(wanted)


def test_eliminating_the_texels_gives_the_step_of_the_whole_system():
    rng, (texels, own, shared) = np.random.default_rng(0), (6, 3, 4)
    inner, outer, errors = (rng.normal(size=(texels, 40, n)) for n in (own, shared, 1))
    dense = np.hstack(
        [outer.reshape(-1, shared), np.einsum("nm,npf->npmf", np.eye(texels), inner).reshape(-1, texels * own)]
    )
    equations = NormalEquations(
        np.einsum("nps,npt->st", outer, outer),
        np.einsum("nps,npk->s", outer, errors),
        (inner.swapaxes(1, 2) @ inner, (inner.swapaxes(1, 2) @ errors)[..., 0], inner.swapaxes(1, 2) @ outer),
    )
    step = equations.step(damping=0)
    whole = np.append(step.shared, step.response + step.descent)
    np.testing.assert_allclose(whole, np.linalg.lstsq(dense, errors.ravel())[0], atol=2e-3)


@pytest.mark.parametrize(("highest", "answer"), [(np.inf, (1, 1)), (0.5, (0.5, 0.25))])
def test_rosenbrocks_valley_is_followed_to_its_minimum_or_to_a_limit(highest, answer):
    def errors_at(point):
        return np.array([10 * (point[0] ** 2 - point[1]), 1 - point[0]])

    def linearise(point):
        jacobian, errors = np.array([[-20 * point[0], 10], [1, 0]]), errors_at(point)
        room = np.array([[-np.inf, -np.inf], [highest - point[0], np.inf]])
        equations = NormalEquations(jacobian.T @ jacobian, jacobian.T @ errors, room=room)
        return Linearised(
            point,
            errors @ errors,
            equations,
            lambda step: (point + step.shared, np.sum(errors_at(point + step.shared) ** 2)),
        )

    assert minimise(np.array([-1.2, 1.0]), linearise, 100, 1e-2, 1e-9) == pytest.approx(answer, abs=1e-3)


def test_the_compiled_interpolation_is_numpys_and_splatting_is_its_transpose():
    rng = np.random.default_rng(0)
    planes, values = rng.random((5, 7, 9), np.float32), rng.random((5, 40), np.float32)
    rows, columns = rng.uniform(-20, 20, (2, 40)).astype(np.float32)
    read = bilinear_planes(planes, rows, columns)
    np.testing.assert_allclose(read.T, bilinear(np.moveaxis(planes, 0, -1), rows, columns), atol=1e-6)
    assert np.vdot(splat_planes(values, rows, columns, (7, 9)), planes) == pytest.approx(
        np.vdot(values, read), rel=1e-5
    )


@pytest.mark.parametrize(("count", "percent"), [(1, 50), (4, 50), (9, 30), (5, 100)])
def test_the_percentile_of_a_few_images_is_numpys(count, percent):
    images = np.random.default_rng(0).random((count, 6))
    np.testing.assert_allclose(percentile_of_few(images, percent), np.percentile(images, percent, axis=0))
