"""Lines that lie a few degrees off the axes, or converge: measuring that, and setting them straight."""

import cv2
import numpy as np
import scipy

from ...numerics.arrays import Array
from .edges import warped

_MOST_DEGREES = 10.0  # off the axes. Lines that lie further off are taken to be meant so.
_COARSE_DEGREES = 0.5  # between the slopes that are tried first
_LEAST_DRIFT = 2.0  # texels from one edge to the other; less is not worth resampling for
_LEAST_GAIN = 1.05  # in the variance that the means along the lines explain
_STRIPS = 24  # across a sample: each so narrow that a line hardly drifts within it
_LEAST_COHERENCE = 0.25  # share of the changes from row to row that run through all the strips, if there are lines
_ANY_LINES = 0.09  # the same, before their slope and convergence are exact. Noise has 1 / _STRIPS.
_MOST_KEYSTONE = 0.16  # change of scale from one side to the other
_LEAST_KEYSTONE_GAIN = 1.15  # Wood grain and veins converge a little by chance.


def tilts(kl_images: Array) -> tuple[float, float]:
    """Give the slopes of the lines that run across images (G, H, W), and of those that run down them."""
    return _slope(kl_images), _slope(kl_images.swapaxes(1, 2))


class _Strips:
    """The changes from row to row of images (G, H, W), in strips that run down them."""

    def __init__(self, images: Array) -> None:
        parts = np.array_split(np.arange(images.shape[2]), min(_STRIPS, images.shape[2]))
        strips = np.stack([images[..., part].mean(axis=-1) for part in parts], axis=1)
        self._changes = scipy.ndimage.gaussian_filter1d(strips, 1.5, order=1).astype(np.float32)
        self._strip_numbers = np.indices(self._changes.shape[1:], np.float32)[0]
        self._offsets = np.array([part.mean() for part in parts])[:, None] - (images.shape[2] - 1) / 2

    def coherence(self, slope: float, spreading: float = 0.0) -> float:
        """Give the share of the changes that lie along lines of a slope, which grows by `spreading` with each row."""
        strips, count = self._changes.shape[1:]
        rows = np.arange(count) + self._offsets * (slope + spreading * (np.arange(count) - (count - 1) / 2))
        places = rows.astype(np.float32), self._strip_numbers
        along = np.array([cv2.remap(one, *places, cv2.INTER_CUBIC) for one in self._changes])
        return float(np.sum(along.sum(axis=1) ** 2) / (strips * np.sum(along**2) + 1e-20))

    def best_slope(self, spreading: float = 0.0) -> float | None:
        """Give the slope of the lines, or None if there is no sign of any."""
        coarse = np.radians(np.arange(-_MOST_DEGREES, _MOST_DEGREES, _COARSE_DEGREES))
        best = max(coarse, key=lambda slope: self.coherence(slope, spreading))
        if self.coherence(best, spreading) < _ANY_LINES:
            return None
        fine = best + np.radians(_COARSE_DEGREES) * np.linspace(-1, 1, 21)
        return float(max(fine, key=lambda slope: self.coherence(slope, spreading)))


def _slope(images: Array) -> float:
    """Find the slope, in rows for each column, along which the means vary most from row to row."""
    strips = _Strips(images)
    if (best := strips.best_slope()) is None:
        return 0.0
    # Lines that run the other way have no changes from row to row, unless they are tilted too.
    real = strips.coherence(best) > max(_LEAST_COHERENCE, _LEAST_GAIN * strips.coherence(0))
    return best if real and abs(best) * images.shape[2] > _LEAST_DRIFT else 0.0


def convergence(images: Array) -> float:
    """Give the share by which the lines across images (G, H, W) spread with each column; 0 if they are parallel."""
    strips = _Strips(images)
    if (slope := strips.best_slope()) is None:
        return 0.0
    parallel = strips.coherence(slope)
    for _ in range(2):
        trials = np.linspace(-1, 1, 33) * _MOST_KEYSTONE / images.shape[2]
        spreading = float(trials[np.argmax([strips.coherence(slope, one) for one in trials])])
        slope = strips.best_slope(spreading) or 0.0
    real = strips.coherence(slope, spreading) > max(_LEAST_COHERENCE, _LEAST_KEYSTONE_GAIN * parallel)
    return spreading if real else 0.0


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
    return warped(channels, matrix, offset, inner + 1)
