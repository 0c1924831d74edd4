"""The figure that the verdict is taken on."""

from typing import NamedTuple

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...shading import reflectance_model as model
from ..calibrate.capture import Capture

BORDER = 8  # texels left out on each side, where oblique views look past the sample


class Unseen(NamedTuple):
    """The score on real photographs that took no part in a fit."""

    psnr: float
    photographs: int

    @classmethod
    def of(cls, real: Array, made: Array, weights: Array, exposure: float = 1.0) -> "Unseen":
        """Compare root codes (P, 3, n) as the sRGB values that a display shows. `weights` is (P, n)."""
        first, second = (colour.encode(np.minimum(model.from_root_code(one) * exposure, 1)) for one in (real, made))
        error = np.sum(np.square(first - second).mean(axis=1) * weights) / (np.sum(weights) + 1e-9)
        return cls(colour.psnr(float(error)), len(real))


def counted_texels(capture: Capture) -> Array:
    """Give the texels (H, W) that errors are measured on."""
    counted = np.zeros(capture.size[::-1], bool)
    border = min(BORDER, min(capture.size) // 4)
    counted[border : len(counted) - border, border : counted.shape[1] - border] = True
    if capture.mask is not None and (counted & capture.mask).any():
        counted &= capture.mask
    return counted
