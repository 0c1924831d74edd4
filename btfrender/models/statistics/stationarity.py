"""Telling a texture from a picture of something: a motif, an object."""

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array
from .training import TrainingImage, karhunen_loeve, project

_BLOCKS, _RINGS = 5, 6
_MOST_UNEVEN = 0.47  # Boldly banded stone reaches about 0.4; a coin or a framed motif 0.7 and more.


def is_stationary(training: TrainingImage, raw: Array) -> bool:
    """Tell whether a sample is a texture. `raw` are its channels before their gradients were taken out.

    A texture may be blotchy in colour, or in the strength of its detail. In a picture of something both vary
    together, and the middle differs from the frame.
    """
    if min(training.shape) < 8 * _BLOCKS:
        return True
    kl_images = project(karhunen_loeve(raw, 3), raw - (training.channels - training.aperiodic))
    detail = np.linalg.norm(kl_images - ndimage.gaussian_filter(kl_images, (0, 2, 2)), axis=0)
    y, x = np.meshgrid(*((np.arange(n) + 0.5) / n for n in training.shape), indexing="ij")
    blocks = (y * _BLOCKS).astype(int) * _BLOCKS + (x * _BLOCKS).astype(int)
    rings = (np.maximum(np.abs(2 * x - 1), np.abs(2 * y - 1)) ** 2 * _RINGS).astype(int)  # of equal areas

    def means(regions: Array) -> tuple[Array, Array]:
        table = np.array([np.bincount(regions.ravel(), one.ravel()) for one in (*kl_images, detail)])
        table = table / np.bincount(regions.ravel())
        return table[:-1].T, np.log(table[-1:].T + 0.01)

    ramp = np.c_[np.ones(_BLOCKS**2), np.indices((_BLOCKS, _BLOCKS)).reshape(2, -1).T]  # Uneven light is no motif.
    patchy = [np.linalg.norm((one - ramp @ np.linalg.lstsq(ramp, one)[0]).std(axis=0)) for one in means(blocks)]
    framed = np.linalg.norm(np.hstack(means(rings)).std(axis=0))
    return bool(np.sqrt(patchy[0] * patchy[1]) + framed < _MOST_UNEVEN)
