"""The lobe table's unknowns, and their prior.

The logarithms of the gains have a Gaussian process for their prior (Rasmussen and Williams 2006), and the unknowns are
the coefficients of its leading eigenfunctions. So the table is smooth, and falls back to 1 where nothing was seen. The
process is mostly a function of θh plus one of θd, which lets a tail seen from above carry over to grazing angles.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, principal_axes
from ..shading import lobe_table
from ..shading.angular_kernel import matern

NODES = lobe_table.ROWS * lobe_table.COLUMNS


class Process(NamedTuple):
    """One part of the prior. Deviations are those of the logarithm of a root gain."""

    channels: tuple[float, float, float, float]  # how it shows in red, green, blue and the lobe's gain
    by_half_angle: float
    by_difference_angle: float
    by_both: float
    modes: int  # eigenfunctions that are kept
    half_angle_length: float = 0.25  # of the correlation, as a share of the table's width


Processes = tuple[Process, ...]  # at most four

# Where views and lights both vary, the two angles can be told from all else that changes with the light.
BY_BOTH_ANGLES: Processes = (
    Process((0, 0, 0, 1), 1.2, 0.6, 0.6, 40),  # the lobe's shape: Beckmann's tail, or a coat
    Process((1, 1, 1, 0), 0.2, 0.2, 0.2, 32),  # back-scatter and sheen
    Process((1, 0, -1, 0), 0.6, 0.4, 0.4, 24),  # colour shifts
    Process((-0.6, 1.2, -0.6, 0), 0.6, 0.4, 0.4, 24),
)
# From one view, θd is half the light's zenith angle, so a table over θd would absorb shadowing and interreflection.
# A flash samples only θd = 0. In both cases the table varies with the half angle alone.
BY_HALF_ANGLE: Processes = (Process((0, 0, 0, 1), 0.3, 0.0, 0.0, 10),)
# Only a gain that follows the light's angle from the view, which stands in for a pile's back-scatter.
BY_DIFFERENCE_ANGLE: Processes = (Process((1, 1, 1, 0), 0.0, 0.2, 0.0, 3),)
# From one mipmap level to the next. A glaze keeps a sharp core within a few columns of its widened lobe. The gains on
# all light are held stiff, since on a metal they and the lobe's would drift apart until a byte could not hold them.
BY_LEVEL: Processes = (
    Process((0, 0, 0, 1), 1.2, 0.3, 0.4, 56, half_angle_length=0.08),
    Process((1, 1, 1, 0), 0.03, 0.03, 0.03, 16),
    Process((1, 0, -1, 0), 0.05, 0.05, 0.05, 8),
    Process((-0.6, 1.2, -0.6, 0), 0.05, 0.05, 0.05, 8),
)
_DIFFERENCE_ANGLE_LENGTH = 0.5  # of the correlation, as a share of the table's height
_LOG_LIMITS = (-4.0, 2.0)  # A byte keeps a gain of 1 to a few per cent beside the largest of these.


@cache
def modes_of(process: Process) -> Array:
    """Give the eigenfunctions (NODES, modes), scaled so that each coefficient's prior has unit variance."""
    down, across = np.mgrid[0 : 1 : lobe_table.ROWS * 1j, 0 : 1 : lobe_table.COLUMNS * 1j].reshape(2, -1, 1)
    by_row = matern(np.abs(down - down.T) / _DIFFERENCE_ANGLE_LENGTH)
    by_column = matern(np.abs(across - across.T) / process.half_angle_length)
    covariance = process.by_half_angle**2 * by_column + process.by_difference_angle**2 * by_row
    covariance += process.by_both**2 * by_column * by_row
    if not process.channels[lobe_table.LOBE]:  # An even gain on all light belongs in the colour.
        covariance -= covariance.mean(axis=0)
        covariance -= covariance.mean(axis=1, keepdims=True)
    variances, modes = principal_axes(covariance, process.modes)
    return (modes * np.sqrt(variances)).astype(np.float32)


def unknowns_in(processes: Processes) -> int:
    return sum(process.modes for process in processes)


@cache
def _basis_of(processes: Processes) -> Array:
    parts = (np.kron(modes_of(process), np.array(process.channels)[:, None]) for process in processes)
    return np.hstack([np.zeros((lobe_table.NEUTRAL.size, 0)), *parts])


def table_of(processes: Processes, coefficients: Array, base: Array = lobe_table.NEUTRAL) -> Array:
    """Give the lobe table that the processes' coefficients (B,) make of a `base` table."""
    logs = np.log(base) + (_basis_of(processes) @ coefficients).reshape(lobe_table.SHAPE)
    return np.exp(logs.clip(*_LOG_LIMITS)).astype(np.float32)
