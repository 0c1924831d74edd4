"""What the shader needs to restore the radiance that mipmaps lose in a material without a BRDF.

Such a material's planes are sRGB codes, whose average is darker than the average of their radiance, by about half the
curve's second derivative times their variance.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, centre_window
from ..runtime.parallel import serial_blas
from . import features
from .mipmaps import halved
from .relief_slice import RELIEF
from .subspaces import Subspaces

_LEVELS = 8  # for which the hidden share is stated. Coarser levels hide nothing more.
_WINDOW_SIDE = 256  # Covariances are taken on the middle of a tile.


class HiddenVariance(NamedTuple):
    by_pair: Array  # (V, L, 3): the variance of the codes over the tile
    by_level: Array  # (8,): the share of it that each mipmap level hides beyond the level before
    of_slopes: float  # the share that the slopes' weights make, which a shallower relief loses
    squared_slope: float  # the mean


@serial_blas()
def hidden_variance(subspaces: Subspaces, stack: Array) -> HiddenVariance:
    table = subspaces.table
    middle = stack[:, *centre_window(stack.shape[1:], _WINDOW_SIDE)]
    by_pair, remaining = np.zeros((*table.subspace.shape, 3), np.float32), np.zeros(_LEVELS + 1)
    for number, own in enumerate(np.split(middle[RELIEF + subspaces.common_planes :], subspaces.count)):
        members = table.subspace == number
        weights = table.weights[members]
        values = features.dequantise(np.concatenate([middle[: subspaces.weighed_shared], own]))
        values -= values.mean(axis=(1, 2), keepdims=True)
        for level in range(_LEVELS + 1):
            flat = values.reshape(len(values), -1)
            variance = ((flat @ flat.T / flat.shape[1]) @ weights * weights).sum(axis=1)
            remaining[level] += variance.sum()
            if level == 0:
                by_pair[members] = variance
            values = halved(values)
    total, slopes = max(remaining[0], 1e-20), features.dequantise(middle[:2]).var(axis=(1, 2))
    of_slopes = 3 * table.subspace.size * (subspaces.energies()[:2] @ slopes) / total
    squared_slope = slopes.sum() * subspaces.relief_ranges[0] ** 2
    return HiddenVariance(by_pair, -np.diff(remaining) / total, float(of_slopes), float(squared_slope))
