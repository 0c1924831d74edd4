"""Making a picture's detail the same everywhere, in each scale and direction."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..numerics.arrays import Array
from ..runtime.parallel import pmap

_DIRECTIONS = 4  # into which each scale is split, 45° apart
_CROSSOVER_WAVELENGTHS = (3.0, 9.0, 27.0)  # wavelengths in texels, at which one scale gives way to the next
_LEAST_PERIODS = 3  # A band's contrast is measured over at least this many of its periods.
_GAINS = (0.1, 2.5)  # A larger gain would amplify noise where the picture has no detail.


def local_mean(image: Array, width: float) -> Array:
    """Blur an image (H, W, C) by a tent whose standard deviation is about `width` texels."""
    side = round(np.sqrt(6) * width) | 1
    for _ in range(2):
        image = ndimage.uniform_filter(image, (side, side, 1))
    return image


def stationary(detail: Array, width: float, trusted: Array) -> Array:
    """Give each band of zero-mean detail (H, W, 3) the contrast that it usually has where `trusted` (H, W) is true.

    Contrast is measured over about `width` texels.
    """
    margin = round(width)
    padded = np.pad(detail, ((margin, margin), (margin, margin), (0, 0)), "symmetric")
    shape = [fft.next_fast_len(length, real=True) for length in padded.shape[:2]]
    spectrum = fft.rfft2(padded, shape, axes=(0, 1))
    inside = tuple(slice(margin, margin + length) for length in detail.shape[:2])

    def levelled(band: tuple[Array, float]) -> Array:
        part = fft.irfft2(spectrum * band[0][..., None], shape, axes=(0, 1))[inside]
        power = local_mean((part**2).mean(axis=-1, keepdims=True), max(width, _LEAST_PERIODS * band[1] / 2)).clip(1e-12)
        return part * np.sqrt(np.median(power[::4, ::4][trusted[::4, ::4]]) / power).clip(*_GAINS)

    return np.sum(pmap(levelled, list(_bands(shape))), axis=0)


def _bands(shape: list[int]) -> Iterator[tuple[Array, float]]:
    """Yield filters that add up to 1, each with its shortest wavelength."""
    down, right = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    angles = np.arctan2(down, right)
    lobes = [np.cos(angles - np.pi * k / _DIRECTIONS) ** (2 * _DIRECTIONS - 2) for k in range(_DIRECTIONS)]
    gaussians = (np.exp2(-((np.hypot(down, right) * wavelength) ** 2)) for wavelength in _CROSSOVER_WAVELENGTHS)
    low_passes = [np.ones_like(angles), *gaussians, 0]
    for wavelength, wide, narrow in zip((2.0, *_CROSSOVER_WAVELENGTHS), low_passes, low_passes[1:]):
        for lobe in lobes:
            yield ((wide - narrow) * lobe / sum(lobes)).astype(np.float32), wavelength
