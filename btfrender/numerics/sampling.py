"""Bilinear interpolation of planes on the torus, and its transpose, compiled for the fits' inner loops.

Texel centres are whole numbers. `arrays.bilinear` gives the same values, to those who cannot wait for the compiler.
"""

import numpy as np

from ..runtime.kernels import kernel
from .arrays import Array

# So many positions are taken on so many planes at a time. More planes would evict each other from the cache.
_RUN, _PLANES = 1024, 4


def bilinear_planes(planes: Array, rows: Array, columns: Array) -> Array:
    """Interpolate planes (C, H, W) at some positions. The result is float32, and (C, *the positions' shape)."""
    values = np.empty((len(planes), rows.size), np.float32)
    flat = np.ascontiguousarray(planes, np.float32).reshape(len(planes), planes.shape[1] * planes.shape[2])
    _transfer(flat, planes.shape[2], _flat(rows), _flat(columns), values, False)
    return values.reshape(len(planes), *rows.shape)


def splat_planes(values: Array, rows: Array, columns: Array, shape: tuple[int, ...]) -> Array:
    """Add values (C, n) to the four texels around each position, in planes (C, H × W) of zeros."""
    planes = np.zeros((len(values), shape[0] * shape[1]), np.float32)
    _transfer(planes, shape[1], _flat(rows), _flat(columns), np.ascontiguousarray(values, np.float32), True)
    return planes


def _flat(positions: Array) -> Array:
    return np.ascontiguousarray(positions, np.float32).reshape(-1)


@kernel
def _transfer(planes: Array, width: int, rows: Array, columns: Array, values: Array, to_planes: bool) -> None:
    height, one = planes.shape[1] // width, np.float32(1)
    for first in range(0, len(rows), _RUN):
        for plane in range(0, len(planes), _PLANES):
            for k in range(first, min(first + _RUN, len(rows))):
                row, column = np.floor(rows[k]), np.floor(columns[k])
                down, right, top, left = rows[k] - row, columns[k] - column, int(row), int(column)
                if not (0 <= top < height and 0 <= left < width):  # A division is slow, and seldom needed.
                    top, left = top % height, left % width
                upper, lower = top * width, (top + 1) * width * (top + 1 < height)
                other = (left + 1) * (left + 1 < width)
                a, b, c, d = (
                    np.uint64(upper + left),
                    np.uint64(upper + other),
                    np.uint64(lower + left),
                    np.uint64(lower + other),
                )
                for number in range(plane, min(plane + _PLANES, len(planes))):
                    own = np.uint64(number)
                    if to_planes:
                        above, below = (one - down) * values[own, k], down * values[own, k]
                        planes[own, a] += (one - right) * above
                        planes[own, b] += right * above
                        planes[own, c] += (one - right) * below
                        planes[own, d] += right * below
                    else:
                        above = planes[own, a] + right * (planes[own, b] - planes[own, a])
                        below = planes[own, c] + right * (planes[own, d] - planes[own, c])
                        values[own, k] = above + down * (below - above)
