"""Fitting each texel's reflectance to its own photographs, by Levenberg–Marquardt steps on a robust loss.

Each texel has its own damping, and accepts or rejects its own step. Many take their steps together, as arrays.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks
from ..runtime.kernels import kernel, subroutine
from ..runtime.parallel import pmap
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import BLOCK
from .normal_equations import BlockEquations, Observations, in_blocks, linearise, work_buffers

_FIRST_DAMPING = 0.05  # of the normal matrix's diagonal
_DAMPING_UP = np.float32(6)  # Marquardt's factor after a step that raised the loss,
_DAMPING_DOWN = np.float32(0.3)  # and after one that lowered it
_PINNED = np.float32(1e6)  # a factor on the diagonal, large enough to hold a parameter still
# A thread's piece is large enough to hide the cost of NumPy's calls: at least so many blocks times photographs,
_LEAST_BLOCKS_SHADED = 128
_MOST_BLOCKS = 16  # and up to so many blocks, whose equations still fit in the cache,
_LEAST_PIECES = 8  # if that leaves so many pieces for the cores.


class Prior(NamedTuple):
    """Which parameters each texel fits for itself. Each adds stiffness × (parameter − mean)² to the loss."""

    free: Array  # (F,) rows of the parameters
    mean: Array  # (F, N) float32
    stiffness: Array  # (F,) float32


def refine(parameters: Array, table: Array, data: Observations, prior: Prior, outlier: float, steps: int) -> Array:
    """Improve parameters (COUNT, N) in place under a lobe table, and give each texel's loss (N,), with its prior's.

    `outlier` is the error, in codes, at which the loss turns from quadratic to linear.
    """
    free, stiffness = prior.free, prior.stiffness[:, None]
    lows, highs = model.LOWS[free, None], model.HIGHS[free, None]
    diagonal = np.arange(len(free))

    def refine_some(texels: slice) -> Array:
        work = work_buffers(parameters, data.places, texels)
        mean, values = in_blocks(prior.mean[:, texels]), work[:, free]

        def linearised(at: Array, rows: Array) -> tuple[BlockEquations, Array]:
            work[:, free] = at
            equations = linearise(work, table, data, texels.start, rows, outlier)
            return equations, equations.losses + (stiffness * (at - mean) ** 2).sum(axis=1)

        if steps == 0:
            _, loss = linearised(values, free[:0])
        damping = np.full((len(work), 1, BLOCK), _FIRST_DAMPING, np.float32)
        for _ in range(steps):
            equations, loss = linearised(values, free)
            matrices, step = equations.matrices, equations.gradients - stiffness * (values - mean)
            damped = matrices[:, diagonal, diagonal] * (1 + damping) + stiffness
            # A parameter that is pushed against its limit stays there, and the others are solved without it.
            pinned = ((values <= lows) & (step < 0)) | ((values >= highs) & (step > 0))
            matrices[:, diagonal, diagonal] = np.where(pinned, _PINNED * damped, damped)
            solve_each(matrices, step := np.ascontiguousarray(step))
            trial = np.minimum(np.maximum(values + step, lows), highs)
            _, trial_loss = linearised(trial, free[:0])
            better = trial_loss < loss
            damping *= np.where(better[:, None], _DAMPING_DOWN, _DAMPING_UP)
            values, loss = np.where(better[:, None], trial, values), np.where(better, trial_loss, loss)
        count = texels.stop - texels.start
        parameters[free, texels] = values.swapaxes(0, 1).reshape(len(free), loss.size)[:, :count]
        return loss.ravel()[:count]

    blocks = max(_LEAST_BLOCKS_SHADED // len(data.lights), parameters.shape[1] // BLOCK // _LEAST_PIECES, 1)
    return np.concatenate(pmap(refine_some, chunks(parameters.shape[1], min(blocks, _MOST_BLOCKS) * BLOCK)))


@kernel
def solve_each(matrices: Array, vectors: Array) -> None:
    """Solve each texel's system (K, F, F, n) in place, by LDLᵀ on its lower triangle.

    `vectors` (K, F, n) is the result, and the upper triangle takes Lᵀ.
    """
    blocks, size, count = vectors.shape
    for block in range(blocks):
        matrix, vector = matrices[block], vectors[block]
        for k in range(size):
            for a in range(k + 1, size):
                for i in range(count):
                    matrix[k, a, i] = matrix[a, k, i] / matrix[k, k, i]
                _subtract_product(vector[a], matrix[k, a], vector[k])
                for b in range(k + 1, a + 1):
                    _subtract_product(matrix[a, b], matrix[k, a], matrix[b, k])
        for k in range(size - 1, -1, -1):
            for a in range(k + 1, size):
                _subtract_product(vector[k], matrix[a, k], vector[a])
            for i in range(count):
                vector[k, i] /= matrix[k, k, i]


@subroutine
def _subtract_product(target: Array, first: Array, second: Array) -> None:
    for i in range(len(target)):
        target[i] -= first[i] * second[i]
