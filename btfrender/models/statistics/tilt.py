"""Stripes that lie a few degrees off the axes: measuring that, and setting them straight."""

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array

_MOST_DEGREES = 10.0
_COARSE_DEGREES = 0.5
_LEAST_DRIFT = 2.0  # texels from one edge to the other; less is not worth resampling for
_LEAST_GAIN = 1.05  # in the variance that the means along the lines explain
_STRIPS = 24


def tilts(kl_images: Array) -> tuple[float, float]:
    """Give the slopes of the lines that run across images (G, H, W), and of those that run down them."""
    return _slope(kl_images), _slope(kl_images.swapaxes(1, 2))


def _slope(images: Array) -> float:
    """Find the slope, in rows for each column, along which the means vary most from row to row."""
    rows, columns = images.shape[1:]
    parts = np.array_split(np.arange(columns), min(_STRIPS, columns))
    strips = np.stack([images[..., part].mean(axis=-1) for part in parts], axis=1)
    changes = ndimage.gaussian_filter1d(strips, 1.5, order=1)
    spectra = np.fft.rfft(changes, 2 * rows)
    offsets = np.array([part.mean() for part in parts]) - columns / 2

    def power(slope: float) -> float:
        phases = np.exp(2j * np.pi * slope * np.outer(offsets, np.fft.rfftfreq(2 * rows)))
        return float(np.sum(np.abs((spectra * phases).sum(axis=1)) ** 2))

    step = np.radians(_COARSE_DEGREES)
    best = max(np.arange(-1, 1, _COARSE_DEGREES / _MOST_DEGREES) * np.radians(_MOST_DEGREES), key=power)
    best = float(max(best + step * np.linspace(-1, 1, 21), key=power))
    # Lines that run the other way have no changes from row to row, unless they are tilted too.
    real = power(best) > 0.25 * len(parts) * np.sum(np.abs(spectra) ** 2)
    return best if real and abs(best) * columns > _LEAST_DRIFT and power(best) > _LEAST_GAIN * power(0) else 0.0


def straightened(channels: Array, slopes: tuple[float, float]) -> Array:
    """Resample channels (C, H, W) so that lines of these slopes follow the axes. The corners are lost."""
    across, down = slopes
    if not across and not down:
        return channels
    # With lines one way only, the sample is turned, and not sheared.
    matrix = np.array([[1, across or -down], [down or -across, 1]])
    matrix /= np.linalg.norm(matrix, axis=0)
    extent = np.array(channels.shape[1:]) - 1
    inner = np.floor(extent * (extent / (np.abs(matrix) @ extent)).min()).astype(int)
    offset = extent / 2 - matrix @ inner / 2
    return np.array(
        [ndimage.affine_transform(one, matrix, offset, tuple(inner + 1), mode="reflect") for one in channels]
    )
