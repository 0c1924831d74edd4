"""The lobe table's unknowns, their prior, and their normal equations.

The logarithms of the gains have a Gaussian process for their prior (Rasmussen and Williams 2006), and the unknowns are
the coefficients of its leading eigenfunctions. So the table is smooth, and falls back to 1 where nothing was seen. The
process is mostly a function of θh plus one of θd, which lets a tail seen from above carry over to grazing angles.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks, principal_axes, sum_arrays
from ..runtime.parallel import pmap
from ..shading import lobe_table
from ..shading.angular_kernel import matern
from ..shading.reflectance_kernel import BLOCK
from .normal_equations import Observations, linearise, work_buffers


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

    def of_block(texels: slice) -> JointEquations:
        work = work_buffers(parameters, data.places, texels)
        sums = linearise(work, table, data, texels.start, free, outlier, with_table=entries > 0)
        count = texels.stop - texels.start
        upper = sums.matrices[0].T[:count]
        # One view shows a small part of the table.
        cells = np.flatnonzero(sums.table_matrix.diagonal().reshape(-1, 4).any(axis=1))
        seen = (4 * cells[:, None] + np.arange(4)).ravel()
        by_seen = by_coefficient[seen]
        cross = sums.cross[0, cells].reshape(len(cells), BLOCK, 4, len(free)).swapaxes(1, 2)
        return JointEquations(
            np.triu(upper) + np.triu(upper, 1).swapaxes(1, 2),
            sums.gradients[0].T[:count],
            np.tensordot(cross.reshape(len(seen), BLOCK, len(free)), by_seen, (0, 0))[:count],
            by_seen.T @ sums.table_matrix[seen][:, seen] @ by_seen,
            sums.table_gradient[seen] @ by_seen,
            sums.losses[0, :count],
        )

    matrices, gradients, cross, matrix, gradient, losses = zip(*pmap(of_block, chunks(parameters.shape[1], BLOCK)))
    return JointEquations(
        np.concatenate(matrices),
        np.concatenate(gradients),
        np.concatenate(cross),
        sum_arrays(matrix),
        sum_arrays(gradient),
        np.concatenate(losses),
    )
