"""Telling a texture from a picture of something, and finding the even part of one with a seam, a stain or a label."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .statistics.training import leading_components
from .structure.edges import blurred

TEXTURE = 0.47  # Below this `unevenness` a sample is a texture. Boldly banded stone reaches about 0.4.
OBJECT = 0.65  # Above this it is a picture of something. A coin or a framed motif reaches 0.7 and more.
# The sample is compared over a grid of so many blocks a side, and over so many concentric rings.
_BLOCKS, _RINGS = 5, 6
_DETAIL_BLUR = 2  # texels
_DETAIL_FLOOR = 0.01  # keeps the logarithm of a flat region's detail finite
_LEAST_BANDED_SIDE = 100  # texels, so that a band of 0.4 is still large enough for `unevenness`
_BAND_SHARES = (0.65, 0.4, 0.33)  # of the side, that a band without the odd feature may take
_PLAINER = 0.85  # Such a band has at most this share of the whole sample's contrast.
_OPPOSITE = {"upper": "lower", "lower": "upper", "left": "right", "right": "left"}


def unevenness(channels: Array) -> float:
    """Measure how much the parts of a sample (C, H, W) differ. Any periodic part has been taken out of it.

    A texture may be blotchy in colour, or in the strength of its detail. In a picture of something both vary
    together, and the middle differs from the frame.
    """
    if min(channels.shape[1:]) < 8 * _BLOCKS:
        return 0.0
    kl_images = leading_components(channels, 3)[1]
    detail = np.linalg.norm(kl_images - blurred(kl_images, _DETAIL_BLUR), axis=0)
    y, x = np.meshgrid(*((np.arange(n) + 0.5) / n for n in channels.shape[1:]), indexing="ij")
    blocks = (y * _BLOCKS).astype(int) * _BLOCKS + (x * _BLOCKS).astype(int)
    rings = (np.maximum(np.abs(2 * x - 1), np.abs(2 * y - 1)) ** 2 * _RINGS).astype(int)  # of equal areas

    def means(regions: Array) -> tuple[Array, Array]:
        table = np.array([np.bincount(regions.ravel(), one.ravel()) for one in (*kl_images, detail)])
        table = table / np.bincount(regions.ravel())
        return table[:-1].T, np.log(table[-1:].T + _DETAIL_FLOOR)

    ramp = np.c_[np.ones(_BLOCKS**2), np.indices((_BLOCKS, _BLOCKS)).reshape(2, -1).T]  # Uneven light is no motif.
    patchy = [np.linalg.norm((one - ramp @ np.linalg.lstsq(ramp, one)[0]).std(axis=0)) for one in means(blocks)]
    framed = np.linalg.norm(np.hstack(means(rings)).std(axis=0))
    return float(np.sqrt(patchy[0] * patchy[1]) + framed)


class Band(NamedTuple):
    side: str  # upper, lower, left or right
    share: float

    def window(self, shape: tuple[int, ...]) -> tuple[slice, slice]:
        upright = self.side in ("left", "right")
        length = round(self.share * shape[upright])
        span = slice(length) if self.side in ("upper", "left") else slice(-length, None)
        return (slice(None), span) if upright else (span, slice(None))


def even_band(channels: Array) -> Band | None:
    """Find a band of a sample (C, H, W) that leaves its odd feature out. The opposite band must be even too."""
    if min(channels.shape[1:]) < _LEAST_BANDED_SIDE:
        return None
    kl_images = leading_components(channels, 3)[1]
    for share in _BAND_SHARES:
        contrasts = {}
        for side in _OPPOSITE:
            part = kl_images[:, *Band(side, share).window(channels.shape[1:])]
            contrast = _contrast(part)
            if unevenness((part - part.mean(axis=(1, 2), keepdims=True)) / contrast) < TEXTURE:
                contrasts[side] = contrast
        for side in sorted(contrasts, key=lambda side: contrasts[side]):
            if contrasts[side] < _PLAINER * _contrast(kl_images) and (share > 0.5 or _OPPOSITE[side] in contrasts):
                return Band(side, share)
    return None


def _contrast(images: Array) -> float:
    return float(np.linalg.norm(images.std(axis=(1, 2)))) + 1e-12
