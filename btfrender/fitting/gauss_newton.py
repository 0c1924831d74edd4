"""Fitting each texel's reflectance to its own photographs, by Levenberg–Marquardt steps on a robust loss.

The loss is Charbonnier's, on root codes: quadratic for small errors, and linear for large ones. A photograph that is
clipped at white only says "at least this bright". Jacobians are finite differences of `reflectance_kernel`, so the fit
can never disagree with the model. All texels of a block take their steps together, which lets every loop vectorise.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks
from ..runtime.kernels import kernel
from ..runtime.parallel import pmap
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import (
    BLOCK,
    FAR,
    RESULT,
    SHAPES_LOBE,
    WORK_ROWS,
    combine,
    f32,
    load_block,
    microfacets,
    shade_block,
)

_DIFFERENCE = 2e-3  # of the finite differences: small against every parameter's scale, large against float32's error
_FIRST_DAMPING = 0.05  # of the normal matrix's diagonal
_DAMPING_UP = 6.0  # Marquardt's factor after a step that raised the loss,
_DAMPING_DOWN = 0.3  # and after one that lowered it
_TEXELS_AT_ONCE = 2 * BLOCK  # for one thread: few, so that a small subset of the texels still uses all cores


class Observations(NamedTuple):
    """N texels as P photographs show them. All arrays are float32, but `view_of`."""

    codes: Array  # (P, 3, N) root codes
    lights: Array  # (P, 3) unit vectors
    views: Array  # (V, 3) unit vectors
    view_of: Array  # (P,) indices into `views`
    seen: Array  # (V, N): 1 where the view sees the texel, 0 where it is hidden or outside the picture
    white: Array  # (V, N): the code from which a photograph is clipped; infinite for one of high dynamic range
    places: Array = FAR  # (2, N), if `lights` and `views` are positions

    def of_photographs(self, numbers: Array) -> "Observations":
        return self._replace(codes=self.codes[numbers], lights=self.lights[numbers], view_of=self.view_of[numbers])


class Prior(NamedTuple):
    """Which parameters each texel fits for itself. Each adds stiffness × (parameter − mean)² to the loss."""

    free: Array  # (F,) rows of the parameters
    mean: Array  # (F, N) float32
    stiffness: Array  # (F,) float32


def refine(parameters: Array, table: Array, data: Observations, prior: Prior, outlier: float, steps: int) -> Array:
    """Improve parameters (COUNT, N) in place under a lobe table, and give each texel's loss (N,), with its prior's.

    `outlier` is the error, in codes, at which the loss turns from quadratic to linear.
    """
    losses = np.empty(parameters.shape[1], np.float32)

    def refine_some(texels: slice) -> None:
        for start in range(texels.start, texels.stop, BLOCK):
            _refine_block(parameters, table, data, start, prior, outlier, steps, losses)

    pmap(refine_some, chunks(len(losses), _TEXELS_AT_ONCE if len(losses) > 8 * BLOCK else BLOCK))
    return losses


@kernel
def weigh_errors(
    work: Array, data: Observations, number: int, start: int, outlier: float, error: Array, slope: Array, loss: Array
) -> None:
    """Compare the block's RESULT with one photograph, and add each texel's robust loss to `loss` (BLOCK,).

    `error` (3 × BLOCK,) gets the errors of the root codes, and `slope` the codes' derivatives by the radiance. Both
    are weighted as iteratively reweighted least squares needs.
    """
    count = min(BLOCK, data.codes.shape[2] - start)
    sharpness = f32(1 / outlier**2)
    white = data.white[data.view_of[number], start : start + count]
    seen = data.seen[data.view_of[number], start : start + count]
    for channel in range(3):
        observed = data.codes[number, channel, start : start + count]
        radiance = work[(RESULT + channel) * BLOCK :]
        own_error, own_slope = error[channel * BLOCK :], slope[channel * BLOCK :]
        for i in range(count):
            predicted = np.sqrt(radiance[i] + f32(model.CODE_FLOOR))
            difference = observed[i] - predicted
            counts = seen[i] * f32((observed[i] < white[i]) | (difference > 0))
            root = np.sqrt(f32(1) + difference * difference * sharpness)
            weight = np.sqrt(counts / root)
            own_error[i] = difference * weight
            own_slope[i] = f32(0.5) * weight / predicted
            loss[i] += counts * f32(2) * (root - f32(1)) / sharpness


@kernel
def differentiate(work: Array, free: Array, slope: Array, jacobian: Array) -> None:
    """Fill the weighted Jacobian (F, 3 × BLOCK) of a block that has just been shaded, for the `free` rows of `work`.

    The block's shading is left disturbed.
    """
    radiance = work[RESULT * BLOCK : (RESULT + 3) * BLOCK]
    before = radiance.copy()
    saved = np.empty(BLOCK, np.float32)
    for reshapes in (False, True):  # Those that overwrite the microfacets' rows go last.
        for a in range(len(free)):
            if SHAPES_LOBE[free[a]] != reshapes:
                continue
            row = work[free[a] * BLOCK : (free[a] + 1) * BLOCK]
            for i in range(BLOCK):
                saved[i] = row[i]
                row[i] += f32(_DIFFERENCE)
            if reshapes:
                microfacets(work)
            combine(work)
            for i in range(BLOCK):
                row[i] = saved[i]
            for i in range(3 * BLOCK):
                jacobian[a, i] = (radiance[i] - before[i]) * slope[i] * f32(1 / _DIFFERENCE)


@kernel
def add_normal_equations(jacobian: Array, error: Array, matrix: Array, gradient: Array) -> None:
    """Add each texel's Jᵀr to `gradient` (F, BLOCK), and the lower triangle of its JᵀJ to `matrix` (F, F, BLOCK)."""
    green, blue = BLOCK, 2 * BLOCK
    for a in range(len(gradient)):
        for i in range(BLOCK):
            gradient[a, i] += (
                jacobian[a, i] * error[i]
                + jacobian[a, green + i] * error[green + i]
                + jacobian[a, blue + i] * error[blue + i]
            )
        for b in range(a + 1):
            for i in range(BLOCK):
                matrix[a, b, i] += (
                    jacobian[a, i] * jacobian[b, i]
                    + jacobian[a, green + i] * jacobian[b, green + i]
                    + jacobian[a, blue + i] * jacobian[b, blue + i]
                )


@kernel
def _linearise(
    work: Array,
    table: Array,
    data: Observations,
    start: int,
    prior: Prior,
    outlier: float,
    matrix: Array,
    gradient: Array,
    loss: Array,
) -> None:
    """Sum the loss of the block in `work`, and its normal equations unless `gradient` is empty."""
    error = np.zeros(3 * BLOCK, np.float32)
    slope = np.zeros(3 * BLOCK, np.float32)
    jacobian = np.empty((len(prior.free), 3 * BLOCK), np.float32)
    matrix[:] = 0
    gradient[:] = 0
    loss[:] = 0
    for number in range(len(data.lights)):
        shade_block(work, table, data.views[data.view_of[number]], data.lights[number], data.places.shape[1] > 0)
        weigh_errors(work, data, number, start, outlier, error, slope, loss)
        if len(gradient):
            differentiate(work, prior.free, slope, jacobian)
            add_normal_equations(jacobian, error, matrix, gradient)
    for a in range(len(prior.free)):
        for i in range(min(BLOCK, prior.mean.shape[1] - start)):
            loss[i] += prior.stiffness[a] * (work[prior.free[a] * BLOCK + i] - prior.mean[a, start + i]) ** 2


@kernel
def solve_each(matrix: Array, vector: Array) -> None:
    """Solve each texel's system (F, F, n) in place, by LDLᵀ on its lower triangle. `vector` (F, n) is the result."""
    size, count = vector.shape
    factor = np.empty(count, np.float32)
    for k in range(size):
        for a in range(k + 1, size):
            for i in range(count):
                factor[i] = matrix[a, k, i] / matrix[k, k, i]
                vector[a, i] -= factor[i] * vector[k, i]
            for b in range(k + 1, a + 1):
                target, source = matrix[a, b], matrix[b, k]
                for i in range(count):
                    target[i] -= factor[i] * source[i]
    for k in range(size - 1, -1, -1):
        for a in range(k + 1, size):
            for i in range(count):
                vector[k, i] -= matrix[a, k, i] * vector[a, i]
        for i in range(count):
            vector[k, i] /= matrix[k, k, i]


@kernel
def _refine_block(
    parameters: Array,
    table: Array,
    data: Observations,
    start: int,
    prior: Prior,
    outlier: float,
    steps: int,
    losses: Array,
) -> None:
    work = np.empty(WORK_ROWS * BLOCK, np.float32)
    count = load_block(parameters, data.places, start, work)
    matrix = np.empty((len(prior.free), len(prior.free), BLOCK), np.float32)
    step = np.empty((len(prior.free), BLOCK), np.float32)
    loss = np.empty(BLOCK, np.float32)
    trial_loss = np.empty(BLOCK, np.float32)
    damping = np.full(BLOCK, _FIRST_DAMPING, np.float32)
    if steps == 0:
        _linearise(work, table, data, start, prior, outlier, matrix[:0], step[:0], loss)
    for _ in range(steps):
        _linearise(work, table, data, start, prior, outlier, matrix, step, loss)
        for a, row in enumerate(prior.free):
            for i in range(BLOCK):
                value = work[row * BLOCK + i]
                step[a, i] -= prior.stiffness[a] * (value - prior.mean[a, start + min(i, count - 1)])
                matrix[a, a, i] = matrix[a, a, i] * (f32(1) + damping[i]) + prior.stiffness[a]
                # A parameter that is pushed against its limit stays there, and the others are solved without it.
                if (value <= model.LOWS[row] and step[a, i] < 0) or (value >= model.HIGHS[row] and step[a, i] > 0):
                    matrix[a, a, i] *= f32(1e6)
        solve_each(matrix, step)
        trial = work.copy()
        for a, row in enumerate(prior.free):
            for i in range(BLOCK):
                trial[row * BLOCK + i] = min(max(work[row * BLOCK + i] + step[a, i], model.LOWS[row]), model.HIGHS[row])
        _linearise(trial, table, data, start, prior, outlier, matrix[:0], step[:0], trial_loss)
        for i in range(count):
            better = trial_loss[i] < loss[i]
            damping[i] *= _DAMPING_DOWN if better else _DAMPING_UP
            if better:
                loss[i] = trial_loss[i]
                for row in prior.free:
                    work[row * BLOCK + i] = trial[row * BLOCK + i]
    for i in range(count):
        losses[start + i] = loss[i]
        for row in prior.free:
            parameters[row, start + i] = work[row * BLOCK + i]
