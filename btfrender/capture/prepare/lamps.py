"""The uneven light of near lamps: each one's strength, and its fall-off across the sample.

An even material has the same mean brightness everywhere. So a smooth surface that is fitted to a photograph's
logarithm is its lamp's field. It holds the inverse square, the changing angle, the beam and the lens's vignetting.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...images.resize import Crop
from ...numerics.arrays import Array

_BLUR = 1 / 32  # of the sample's side: averages the texture's light before the logarithm is taken
_LEAST_FALL_OFF = 0.025  # RMS, of what differs from lamp to lamp. Less is the texture's own.
_LEAST_STRENGTH_SPREAD = 0.03
LEAST_SIDE = 32
_WORST_FIT = 0.6  # of the fields' RMS. What they leave is more than this if it is an object's shape that shades it.
_LAMPS_FOR_GRAIN = 6


@dataclass(frozen=True, eq=False)
class LampFields:
    box: Crop  # over which they were fitted
    coefficients: Array  # (n, 6) of each logarithm, on `_basis`

    def gain(self, index: int, box: Crop, size: tuple[int, int]) -> Array:
        """Give one lamp's light (H, W) over any part of the frame. Beyond the fitted box it is held level."""
        x, y = (
            (2 * (box[k] + (np.arange(size[k]) + 0.5) * box[k + 2] / size[k] - self.box[k]) / self.box[k + 2] - 1)
            .clip(-1, 1)
            .astype(np.float32)
            for k in (0, 1)
        )
        return np.exp(
            sum(weight * term for weight, term in zip(self.coefficients[index].tolist(), _basis(x, y[:, None])))
        )

    @property
    def towards(self) -> Array:
        """How each photograph brightens to the right and upwards (n, 2), which is towards its lamp."""
        gradients = self.coefficients[:, 1:3] * [1 / self.box[2], -1 / self.box[3]] * max(self.box[2:])
        return gradients - gradients.mean(axis=0)


def _basis(x: Array, y: Array) -> list[Array]:
    return [np.ones_like(x), x, y, x * x - 1 / 3, x * y, y * y - 1 / 3]


def fall_off(grey: Array, box: Crop) -> LampFields | None:
    """Fit the fields of linear images (n, H, W), with a mean of 1. Give None if the lamps are far enough."""
    if min(grey.shape[1:]) < LEAST_SIDE:
        return None
    sigma = _BLUR * max(grey.shape[1:])
    logs = np.log(ndimage.gaussian_filter(grey, (0, sigma, sigma)) + 0.01 * grey.mean() + 1e-12).reshape(len(grey), -1)
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in grey.shape[1:]), indexing="ij")
    design = np.array(_basis(x, y)).reshape(6, -1)
    coefficients = np.linalg.lstsq(design.T, logs.T)[0].T
    left = logs - coefficients @ design
    coefficients[:, 0] = 0
    own = ((coefficients - coefficients.mean(axis=0)) @ design).std()
    if own < _LEAST_FALL_OFF or (left - left.mean(axis=0)).std() > _WORST_FIT * own:
        return None
    return LampFields(box, coefficients)


def strengths(means: Array, azimuths: Array) -> Array | None:
    """Give the logarithms of the strengths of lamps at one elevation, from their photographs' mean brightness.

    A grain makes a material brighter from two opposite sides, so that part is left to it. None if they are alike.
    """
    logs = np.log(means + 1e-12)
    turn = np.radians(2 * azimuths)
    grain = [np.cos(turn), np.sin(turn)] if len(means) >= _LAMPS_FOR_GRAIN else []
    design = np.array([np.ones_like(turn), *grain]).T
    own = logs - design @ np.linalg.lstsq(design, logs)[0]
    return own if own.std() > _LEAST_STRENGTH_SPREAD else None
