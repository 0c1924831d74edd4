"""Fitting each texel's BRDF to its own photographs, while all that the texels share is held fixed.

This is the inner iteration of `least_squares`. The texels are independent here, so each takes its own damped
Gauss–Newton steps, LANES of them side by side, and rejects a step that raises its loss.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks
from ..runtime.kernels import awaits_compiling, kernel, subroutine
from ..runtime.lanes import LANES, Lanes, fma, lanes_buffer, load, maximum, minimum, splat, store, where
from ..runtime.parallel import pmap
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import table_cells
from .normal_equations import ERROR, JACOBIAN_ROWS, Observations, add_products, clear, differentiate, row_mask

_FIRST_DAMPING = 0.05  # of the normal matrix's diagonal
_DAMPING_UP = 6.0  # Marquardt's damping is multiplied by this after a step that raised the loss.
_DAMPING_DOWN = 0.3  # It is multiplied by this after a step that lowered the loss.
_PINNED = 1e6  # a factor on the diagonal, large enough to hold a parameter still
_PIECE_WORK = 100_000  # texels × photographs × passes in a thread's piece: about a millisecond


class Prior(NamedTuple):
    """Which parameters each texel fits for itself. Each adds stiffness × (parameter − mean)² to the loss."""

    free: Array  # (F,) rows of the parameters
    mean: Array  # (COUNT, N) float32
    stiffness: Array  # (F,) float32


class _Work(NamedTuple):
    """The buffers of LANES texels."""

    texels: Array  # (COUNT, LANES): the parameters under trial
    accepted: Array  # (F, LANES): the best values so far
    jacobian: Array
    trial_sums: Array  # (F + 1, F + 1, LANES) from `add_products`, at the parameters under trial
    sums: Array  # and at the accepted ones


def refine(parameters: Array, table: Array, data: Observations, prior: Prior, outlier: float, steps: int) -> Array:
    """Improve parameters (COUNT, N) in place under a lobe table, and give each texel's loss (N,), with its prior's.

    `outlier` is the error, in codes, at which the loss turns from quadratic to linear.
    """
    cells, losses = table_cells(table), np.empty(parameters.shape[1], np.float32)
    rows, mask = np.append(prior.free, ERROR), row_mask(prior.free)

    def refine_some(span: slice) -> None:
        square = (len(rows), len(rows))
        shapes = ((model.COUNT,), (len(prior.free),), (JACOBIAN_ROWS, 3), square, square)
        work = _Work(*(lanes_buffer(*shape) for shape in shapes))
        _refine(parameters, cells, data, prior, rows, mask, float(outlier), steps, span.start, span.stop, work, losses)

    groups = max(_PIECE_WORK // (LANES * (len(data.lights) + len(rows)) * (steps + 1)), 1)
    pmap(refine_some, chunks(len(losses), groups * LANES))
    return losses


@kernel
def _refine(
    parameters: Array,
    cells: Array,
    data: Observations,
    prior: Prior,
    rows: Array,
    mask: int,
    outlier: float,
    steps: int,
    start: int,
    stop: int,
    work: _Work,
    losses: Array,
) -> None:
    free = len(prior.free)
    for first in range(start, stop, LANES):
        for row in range(model.COUNT):
            store(work.texels, row, load(parameters, (row, first)))
        least, damping = splat(np.inf), splat(_FIRST_DAMPING / _DAMPING_DOWN)
        for step in range(steps + 1):  # One pass both judges a step and linearises for the next.
            goes_on = step < steps
            loss = splat(0)
            clear(work.trial_sums)
            for number in range(len(data.lights)):
                loss += differentiate(work.texels, cells, data, number, first, outlier, mask * goes_on, work.jacobian)
                if goes_on:
                    add_products(work.jacobian, rows, work.trial_sums)
            for a in range(free):
                departure = load(work.texels, rows[a]) - load(prior.mean, (rows[a], first))
                loss = fma(prior.stiffness[a] * departure, departure, loss)
            better = loss < least if step else splat(1)
            least, damping = where(better, loss, least), damping * where(better, _DAMPING_DOWN, _DAMPING_UP)
            for a in range(free):
                store(work.accepted, a, where(better, load(work.texels, rows[a]), load(work.accepted, a)))
            if goes_on:
                _take_step(work, prior, first, better, damping)
        for a in range(free):
            store(parameters, (rows[a], first), load(work.accepted, a))
        store(losses, first, least)


@subroutine
def _take_step(work: _Work, prior: Prior, first: int, better: Lanes, damping: Lanes) -> None:
    """Put a damped step from the accepted parameters under trial. Where the last trial was `better`, it counts."""
    free, system = len(prior.free), work.trial_sums
    for a in range(free + 1):
        for b in range(a + 1):
            value = where(better, load(system, (a, b)), load(work.sums, (a, b)))
            store(work.sums, (a, b), value)
            store(system, (a, b), value)
    for a in range(free):
        row, value = prior.free[a], load(work.accepted, a)
        gradient = load(system, (free, a)) - prior.stiffness[a] * (value - load(prior.mean, (row, first)))
        # A parameter that is pushed against its limit stays there, and the others are solved without it.
        pinned = (value <= model.LOWS[row]) * (gradient < 0) + (value >= model.HIGHS[row]) * (gradient > 0)
        damped = fma(load(system, (a, a)), 1 + damping, prior.stiffness[a])
        store(system, (a, a), where(pinned, _PINNED * damped, damped))
        store(system, (free, a), gradient)
    solve_in_place(system)
    for a in range(free):
        row = prior.free[a]
        moved = load(work.accepted, a) + load(system, (free, a))
        store(work.texels, row, minimum(maximum(moved, model.LOWS[row]), model.HIGHS[row]))


@subroutine
def solve_in_place(system: Array) -> None:
    """Solve each lane's symmetric system (F + 1, F + 1, LANES) by LDLᵀ on its lower triangle.

    The last row is the right-hand side, and becomes the solution. The upper triangle takes Lᵀ.
    """
    size = len(system) - 1
    for k in range(size):
        inverse = 1 / load(system, (k, k))
        for a in range(k + 1, size + 1):
            factor = load(system, (a, k)) * inverse
            store(system, (k, a), factor)
            for b in range(k + 1, a + 1):
                store(system, (a, b), fma(0 - factor, load(system, (b, k)), load(system, (a, b))))
    for k in range(size - 1, -1, -1):
        value = load(system, (k, size))
        for a in range(k + 1, size):
            value -= load(system, (k, a)) * load(system, (size, a))
        store(system, (size, k), value)


def is_compiled() -> bool:
    """Tell whether a fit on this machine has compiled the solver already."""
    return not awaits_compiling(_refine)
