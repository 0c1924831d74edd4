"""Telling a texture from a picture of something: a motif, an object."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from .parts.sample import Sample, karhunen_loeve, project

_BLOCKS = 5
_MOST_UNEVEN = 0.6


def unevenness(sample: Sample, raw: Array) -> float:
    """How much the blocks of a sample differ, in colour and in the strength of their detail.

    `raw` are the sample's channels before gradients were evened out.
    """
    if min(sample.shape) < 8 * _BLOCKS:
        return 0.0
    axes = karhunen_loeve(raw, 3)
    guides = project(axes, raw - (sample.channels - sample.aperiodic))

    def blocks(images: Array) -> Array:
        rows = np.array_split(images, _BLOCKS, axis=-2)
        return np.array([[part.mean(axis=(-2, -1)) for part in np.array_split(row, _BLOCKS, axis=-1)] for row in rows])

    detail = np.linalg.norm(guides - ndimage.gaussian_filter(guides, (0, 2, 2)), axis=0)
    colour, contrast = blocks(guides).reshape(_BLOCKS**2, -1), np.log(blocks(detail).reshape(-1, 1) + 0.01)
    plane = np.c_[np.ones(_BLOCKS**2), np.indices((_BLOCKS, _BLOCKS)).reshape(2, -1).T]
    rest = [np.linalg.norm((f - plane @ np.linalg.lstsq(plane, f)[0]).std(axis=0)) for f in (colour, contrast)]
    print("   uneven", np.round(rest, 2))
    return float(np.hypot(*rest))


def is_stationary(sample: Sample, raw: Array) -> bool:
    return unevenness(sample, raw) < _MOST_UNEVEN
