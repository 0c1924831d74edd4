"""The lobe table's unknowns, their prior, and their normal equations.

The logarithms of the gains have a Gaussian process for their prior (Rasmussen and Williams 2006), and the unknowns are
the coefficients of its leading eigenfunctions. So the table is smooth, and falls back to 1 where nothing was seen. The
process is mostly a function of θh plus one of θd, which lets a tail seen from above carry over to grazing angles.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks, principal_axes, sum_arrays
from ..runtime.kernels import kernel
from ..runtime.parallel import pmap
from ..shading import lobe_table
from ..shading.angular_kernel import matern
from ..shading.reflectance_kernel import (
    BLOCK,
    GAIN_INTERCEPT,
    TABLE_X,
    TABLE_Y,
    WORK_ROWS,
    f32,
    load_block,
    shade_block,
    table_cell,
)
from .gauss_newton import Observations, add_normal_equations, differentiate, weigh_errors


class _Process(NamedTuple):
    """One part of the prior. Deviations are those of the logarithm of a root gain."""

    channels: tuple[float, float, float, float]  # how it shows in red, green, blue and the lobe's gain
    by_half_angle: float
    by_difference_angle: float
    by_both: float
    modes: int  # eigenfunctions that are kept
    half_angle_length: float = 0.25  # of the correlation, as a share of the table's width


Processes = tuple[_Process, ...]

# Where views and lights both vary, the two angles can be told from all else that changes with the light.
BY_BOTH_ANGLES: Processes = (
    _Process((0, 0, 0, 1), 1.2, 0.6, 0.6, 40),  # the lobe's shape: Beckmann's tail, or a coat
    _Process((1, 1, 1, 0), 0.2, 0.2, 0.2, 32),  # back-scatter and sheen
    _Process((1, 0, -1, 0), 0.6, 0.4, 0.4, 24),  # colour shifts
    _Process((-0.6, 1.2, -0.6, 0), 0.6, 0.4, 0.4, 24),
)
# From one view, θd is half the light's own angle, and would take the blame for shadows and bounced light. A flash
# shows only θd = 0. There the table is the lobe's shape alone.
BY_HALF_ANGLE: Processes = (_Process((0, 0, 0, 1), 0.3, 0.0, 0.0, 10),)
# Only a gain that follows the light's angle from the view, which stands in for a pile's back-scatter.
BY_DIFFERENCE_ANGLE: Processes = (_Process((1, 1, 1, 0), 0.0, 0.2, 0.0, 3),)
# From one mipmap level to the next. A glaze keeps a sharp core within a few columns of its widened lobe. The gains on
# all light are held stiff, since on a metal they and the lobe's would drift apart until a byte could not hold them.
BY_LEVEL: Processes = (
    _Process((0, 0, 0, 1), 1.2, 0.3, 0.4, 56, half_angle_length=0.08),
    _Process((1, 1, 1, 0), 0.03, 0.03, 0.03, 16),
    _Process((1, 0, -1, 0), 0.05, 0.05, 0.05, 8),
    _Process((-0.6, 1.2, -0.6, 0), 0.05, 0.05, 0.05, 8),
)
_DIFFERENCE_ANGLE_LENGTH = 0.5  # of the correlation, as a share of the table's height
_LOG_LIMITS = (-4.0, 2.0)  # A byte keeps a gain of 1 to a few per cent beside the largest of these.
_ENTRIES = lobe_table.NEUTRAL.size
_GAIN_ROWS = GAIN_INTERCEPT + np.arange(4)
NO_BASIS: Array = np.zeros((_ENTRIES, 0), np.float32)  # of a table that stays as it is


@cache
def basis_of(processes: Processes) -> Array:
    """Give the eigenfunctions (entries, B), scaled so that each coefficient's prior has unit variance."""
    down, across = np.mgrid[0 : 1 : lobe_table.ROWS * 1j, 0 : 1 : lobe_table.COLUMNS * 1j].reshape(2, -1, 1)
    by_row = matern(np.abs(down - down.T) / _DIFFERENCE_ANGLE_LENGTH)
    parts = [NO_BASIS]
    for process in processes:
        by_column = matern(np.abs(across - across.T) / process.half_angle_length)
        covariance = process.by_half_angle**2 * by_column + process.by_difference_angle**2 * by_row
        covariance += process.by_both**2 * by_column * by_row
        if not process.channels[lobe_table.LOBE]:  # An even gain on all light belongs in the colour.
            covariance -= covariance.mean(axis=0)
            covariance -= covariance.mean(axis=1, keepdims=True)
        variances, modes = principal_axes(covariance, process.modes)
        parts.append(np.kron(modes * np.sqrt(variances), np.array(process.channels)[:, None]))
    return np.hstack(parts).astype(np.float32)


def table_of(basis: Array, coefficients: Array, base: Array = lobe_table.NEUTRAL) -> Array:
    """Give the lobe table that coefficients (B,) make of a `base` table."""
    logs = np.log(base) + (basis @ coefficients).reshape(lobe_table.SHAPE)
    return np.exp(logs.clip(*_LOG_LIMITS)).astype(np.float32)


class JointEquations(NamedTuple):
    """The normal equations of F parameters of each of N texels, and of the table's B coefficients."""

    texel_matrices: Array  # (N, F, F)
    texel_gradients: Array  # (N, F)
    cross: Array  # (N, F, B)
    table_matrix: Array  # (B, B)
    table_gradient: Array  # (B,)
    losses: Array  # (N,)


def joint_equations(
    parameters: Array, table: Array, basis: Array, data: Observations, free: Array, outlier: float
) -> JointEquations:
    """Linearise the robust loss in the `free` rows of parameters (COUNT, N), and in the table's coefficients."""
    entries = _ENTRIES if basis.size else 0
    by_coefficient = (table.reshape(-1, 1) * basis)[:entries]  # each entry's derivative
    rows = np.concatenate([free, _GAIN_ROWS]) if entries else free

    def linearise(texels: slice) -> JointEquations:
        work = np.empty(WORK_ROWS * BLOCK, np.float32)
        count = load_block(parameters, data.places, texels.start, work)
        shapes = ((len(free), len(free), BLOCK), (len(free), BLOCK), (BLOCK, entries, len(free)))
        sums = JointEquations(*(np.zeros(one, np.float32) for one in (*shapes, (entries, entries), entries, BLOCK)))
        _sum_block(work, table, data, texels.start, rows, outlier, sums)
        upper = sums.texel_matrices.T[:count]
        return JointEquations(
            np.triu(upper) + np.triu(upper, 1).swapaxes(1, 2),
            sums.texel_gradients.T[:count],
            sums.cross[:count].swapaxes(1, 2) @ by_coefficient,
            sums.table_matrix,
            sums.table_gradient,
            sums.losses[:count],
        )

    matrices, gradients, cross, matrix, gradient, losses = zip(*pmap(linearise, chunks(parameters.shape[1], BLOCK)))
    return JointEquations(
        np.concatenate(matrices),
        np.concatenate(gradients),
        np.concatenate(cross),
        by_coefficient.T @ sum_arrays(matrix) @ by_coefficient,
        sum_arrays(gradient) @ by_coefficient,
        np.concatenate(losses),
    )


@kernel
def _sum_block(
    work: Array, table: Array, data: Observations, start: int, rows: Array, outlier: float, sums: JointEquations
) -> None:
    """Sum a block's normal equations, with the table's entries for unknowns. Any further `rows` are its gains."""
    error = np.zeros(3 * BLOCK, np.float32)
    slope = np.zeros(3 * BLOCK, np.float32)
    jacobian = np.empty((len(rows), 3 * BLOCK), np.float32)
    for number in range(len(data.lights)):
        shade_block(work, table, data.views[data.view_of[number]], data.lights[number], data.places.shape[1] > 0)
        weigh_errors(work, data, number, start, outlier, error, slope, sums.losses)
        places = work[TABLE_X * BLOCK : (TABLE_Y + 1) * BLOCK].copy()
        differentiate(work, rows, slope, jacobian)
        add_normal_equations(jacobian, error, sums.texel_matrices, sums.texel_gradients)
        if len(rows) > len(sums.texel_gradients):
            _add_table_terms(places, jacobian, error, sums.cross, sums.table_matrix, sums.table_gradient)


@kernel
def _add_table_terms(
    places: Array, jacobian: Array, error: Array, cross: Array, matrix: Array, gradient: Array
) -> None:
    """Add one photograph's terms. A colour of a pixel touches eight entries: its own and the lobe's, in four cells."""
    free = cross.shape[2]
    entries = np.empty(8, np.uint32)
    derivatives = np.empty(8, np.float32)
    by_texel = np.empty(free, np.float32)
    for i in range(BLOCK):
        column, row = table_cell(places[i], lobe_table.COLUMNS), table_cell(places[BLOCK + i], lobe_table.ROWS)
        right, down = places[i] - f32(column), places[BLOCK + i] - f32(row)
        for channel in range(3):
            at = channel * BLOCK + i
            for corner in range(4):
                lower, further = corner // 2, corner % 2
                share = (down if lower else f32(1) - down) * (right if further else f32(1) - right)
                cell = 4 * ((row + lower) * lobe_table.COLUMNS + column + further)
                entries[2 * corner], entries[2 * corner + 1] = cell + channel, cell + lobe_table.LOBE
                derivatives[2 * corner] = share * jacobian[free + channel, at]
                derivatives[2 * corner + 1] = share * jacobian[free + lobe_table.LOBE, at]
            for a in range(free):
                by_texel[a] = jacobian[a, at]
            for k in range(8):
                entry, derivative = entries[k], derivatives[k]
                gradient[entry] += derivative * error[at]
                for other in range(8):
                    matrix[entry, entries[other]] += derivative * derivatives[other]
                for a in range(free):
                    cross[i, entry, a] += derivative * by_texel[a]
