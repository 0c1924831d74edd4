"""Fitting each texel's reflectance to its own photographs, by Levenberg–Marquardt steps on a robust loss.

The loss is Charbonnier's, on root codes: quadratic for small errors, and linear for large ones.
A photograph that is clipped at white only says "at least this bright". Jacobians
are finite differences of `shade_block`, so the fit can never disagree with the model. All texels of a block take their
steps together, which lets every loop vectorise.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks
from ..runtime.kernels import kernel
from ..runtime.parallel import pmap
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import BLOCK, FAR, RESULT, WORK_ROWS, f32, load_block, load_places, shade_block

_DIFFERENCE = (
    2e-3  # step of the finite differences: small against every parameter's scale, large against float32's error
)
_FIRST_DAMPING = 0.05  # of the normal matrix's diagonal
_DAMPING_UP = 6.0
_DAMPING_DOWN = 0.3
_TEXELS_AT_ONCE = 4 * BLOCK


class Observations(NamedTuple):
    """N texels as P photographs show them. All arrays are float32, but `view_of`."""

    codes: Array  # (P, 3, N) root codes
    lights: Array  # (P, 3) unit vectors
    views: Array  # (V, 3) unit vectors
    view_of: Array  # (P,) indices into `views`
    seen: Array  # (V, N): 1 where the view sees the texel, 0 where it is hidden or outside the picture
    white: float  # the code from which a photograph is clipped; infinite for one of high dynamic range
    places: Array = FAR  # (2, N), if `lights` and `views` are positions

    def of_photographs(self, numbers: Array) -> "Observations":
        return self._replace(codes=self.codes[numbers], lights=self.lights[numbers], view_of=self.view_of[numbers])


def normal_equations(parameters: Array, data: Observations, free: Array, outlier: float) -> tuple[Array, Array, Array]:
    """Give each texel's JᵀJ (N, F, F), Jᵀr (N, F) and loss (N,), for the `free` rows of parameters (COUNT, N).

    `outlier` is the error, in codes, at which the loss turns from quadratic to linear.
    """

    def linearise(texels: slice) -> tuple[Array, Array, Array]:
        work = np.empty(WORK_ROWS * BLOCK, np.float32)
        count = load_block(parameters, texels.start, work)
        matrix = np.empty((len(free), len(free), BLOCK), np.float32)
        gradient = np.empty((len(free), BLOCK), np.float32)
        loss = np.empty(BLOCK, np.float32)
        _linearise(work, data, texels.start, free, outlier, matrix, gradient, loss)
        return matrix.T[:count], gradient.T[:count], loss[:count]

    upper, gradient, loss = map(np.concatenate, zip(*pmap(linearise, chunks(parameters.shape[1], BLOCK))))
    return np.triu(upper) + np.triu(upper, 1).swapaxes(1, 2), gradient, loss


def refine(parameters: Array, data: Observations, prior: Array, stiffness: Array, outlier: float, steps: int) -> Array:
    """Improve the varying parameters (COUNT, N) in place, and give each texel's loss (N,), its prior's included.

    The prior adds stiffness × (parameter − prior)², with `prior` (VARYING, N) and `stiffness` (VARYING,).
    """
    losses = np.empty(parameters.shape[1], np.float32)
    prior = np.ascontiguousarray(prior, np.float32)
    stiffness = np.ascontiguousarray(stiffness, np.float32)

    def refine_some(texels: slice) -> None:
        for start in range(texels.start, texels.stop, BLOCK):
            _refine_block(parameters, data, start, prior, stiffness, outlier, steps, losses)

    pmap(refine_some, chunks(len(losses), _TEXELS_AT_ONCE))
    return losses


@kernel
def _encode_result(work: Array, codes: Array) -> None:
    for i in range(3 * BLOCK):
        codes[i] = np.sqrt(work[RESULT * BLOCK + i] + f32(model.CODE_FLOOR))


@kernel
def _linearise(
    work: Array,
    data: Observations,
    start: int,
    free: Array,
    outlier: float,
    matrix: Array,
    gradient: Array,
    loss: Array,
) -> None:
    """Sum the loss of the block in `work`, and the lower triangle of its normal equations for the `free` parameters."""
    count = min(BLOCK, data.codes.shape[2] - start)
    near = load_places(data.places, start, work)
    white, sharpness = f32(data.white), f32(1 / outlier**2)
    predicted = np.empty(3 * BLOCK, np.float32)
    error = np.zeros(3 * BLOCK, np.float32)
    weight = np.zeros(3 * BLOCK, np.float32)
    jacobian = np.empty((len(free), 3 * BLOCK), np.float32)
    saved = np.empty(BLOCK, np.float32)
    matrix[:] = 0
    gradient[:] = 0
    loss[:] = 0
    for number in range(len(data.lights)):
        view, light = data.views[data.view_of[number]], data.lights[number]
        seen = data.seen[data.view_of[number], start : start + count]
        shade_block(work, view, light, near)
        _encode_result(work, predicted)
        for channel in range(3):
            observed = data.codes[number, channel, start : start + count]
            own_prediction = predicted[channel * BLOCK :]
            own_error = error[channel * BLOCK :]
            own_weight = weight[channel * BLOCK :]
            for i in range(count):
                difference = observed[i] - own_prediction[i]
                counts = seen[i] if observed[i] < white or difference > 0 else f32(0)
                root = np.sqrt(f32(1) + difference * difference * sharpness)
                own_weight[i] = np.sqrt(counts / root)
                own_error[i] = difference * own_weight[i]
                loss[i] += counts * f32(2) * (root - f32(1)) / sharpness
        for a in range(len(free)):
            row = work[free[a] * BLOCK : (free[a] + 1) * BLOCK]
            column = jacobian[a]
            for i in range(BLOCK):
                saved[i] = row[i]
                row[i] += f32(_DIFFERENCE)
            shade_block(work, view, light, near)
            _encode_result(work, column)
            for i in range(BLOCK):
                row[i] = saved[i]
            for i in range(3 * BLOCK):
                column[i] = (column[i] - predicted[i]) * weight[i] * f32(1 / _DIFFERENCE)
            _add_products(column, error, gradient[a])
            for b in range(a + 1):
                _add_products(column, jacobian[b], matrix[a, b])


@kernel
def _add_products(first: Array, second: Array, sums: Array) -> None:
    """Add each texel's dot product over its three channels."""
    for i in range(BLOCK):
        sums[i] += (
            first[i] * second[i] + first[BLOCK + i] * second[BLOCK + i] + first[2 * BLOCK + i] * second[2 * BLOCK + i]
        )


@kernel
def _solve(matrix: Array, vector: Array) -> None:
    """Solve each texel's system in place, by LDLᵀ elimination on its lower triangle. `vector` becomes the solution."""
    size = len(vector)
    factor = np.empty(BLOCK, np.float32)
    for k in range(size):
        for a in range(k + 1, size):
            for i in range(BLOCK):
                factor[i] = matrix[a, k, i] / matrix[k, k, i]
                vector[a, i] -= factor[i] * vector[k, i]
            for b in range(k + 1, a + 1):
                target, source = matrix[a, b], matrix[b, k]
                for i in range(BLOCK):
                    target[i] -= factor[i] * source[i]
    for k in range(size - 1, -1, -1):
        for a in range(k + 1, size):
            for i in range(BLOCK):
                vector[k, i] -= matrix[a, k, i] * vector[a, i]
        for i in range(BLOCK):
            vector[k, i] /= matrix[k, k, i]


@kernel
def _add_prior_loss(work: Array, prior: Array, start: int, count: int, stiffness: Array, loss: Array) -> None:
    for a in range(model.VARYING):
        for i in range(count):
            loss[i] += stiffness[a] * (work[a * BLOCK + i] - prior[a, start + i]) ** 2


@kernel
def _refine_block(
    parameters: Array,
    data: Observations,
    start: int,
    prior: Array,
    stiffness: Array,
    outlier: float,
    steps: int,
    losses: Array,
) -> None:
    free = np.arange(model.VARYING)
    work = np.empty(WORK_ROWS * BLOCK, np.float32)
    count = load_block(parameters, start, work)
    matrix = np.empty((model.VARYING, model.VARYING, BLOCK), np.float32)
    step = np.empty((model.VARYING, BLOCK), np.float32)
    loss = np.empty(BLOCK, np.float32)
    trial_loss = np.empty(BLOCK, np.float32)
    damping = np.full(BLOCK, _FIRST_DAMPING, np.float32)
    if steps == 0:
        _linearise(work, data, start, free[:0], outlier, matrix[:0], step[:0], loss)
        _add_prior_loss(work, prior, start, count, stiffness, loss)
    for _ in range(steps):
        _linearise(work, data, start, free, outlier, matrix, step, loss)
        _add_prior_loss(work, prior, start, count, stiffness, loss)
        for a in range(model.VARYING):
            for i in range(BLOCK):
                value = work[a * BLOCK + i]
                step[a, i] -= stiffness[a] * (value - prior[a, start + min(i, count - 1)])
                matrix[a, a, i] = matrix[a, a, i] * (f32(1) + damping[i]) + stiffness[a]
                # A parameter that is pushed against its limit stays there, and the others are solved without it.
                if (value <= model.LOWS[a] and step[a, i] < 0) or (value >= model.HIGHS[a] and step[a, i] > 0):
                    matrix[a, a, i] *= f32(1e6)
        _solve(matrix, step)
        trial = work.copy()
        for a in range(model.VARYING):
            for i in range(BLOCK):
                trial[a * BLOCK + i] = min(max(work[a * BLOCK + i] + step[a, i], model.LOWS[a]), model.HIGHS[a])
        _linearise(trial, data, start, free[:0], outlier, matrix[:0], step[:0], trial_loss)
        _add_prior_loss(trial, prior, start, count, stiffness, trial_loss)
        for i in range(count):
            better = trial_loss[i] < loss[i]
            damping[i] *= _DAMPING_DOWN if better else _DAMPING_UP
            if better:
                loss[i] = trial_loss[i]
                for a in range(model.VARYING):
                    work[a * BLOCK + i] = trial[a * BLOCK + i]
    for i in range(count):
        losses[start + i] = loss[i]
        for a in range(model.VARYING):
            parameters[a, start + i] = work[a * BLOCK + i]
