"""Whether a tile keeps its sample's outlines and its long-range order. Windows alone miss both under heavy grain."""

import numpy as np

from ...numerics.arrays import Array
from ..structure.edges import blurred, edge_tensor, pattern_images, shrunk
from ..structure.translations import Autocorrelation

_SHRINKS = (1, 2, 4)  # factors of the levels at which outlines are measured
_EDGE_SCALE = 0.8  # texels of each level
_FINEST_EDGE = 0.5  # the same, for the edges' strength
_ALONG = 3  # texels over which an edge's direction is averaged
_ENERGY_FLOOR = 0.02  # of the mean, so that flat parts do not rule the logarithm
_DIRECTION_WEIGHT = 1.3  # of how well edges keep their direction, against how sparse they are
_REACH = 0.4  # of the sample's side: the longest lag
_OCTAVES = 3  # of lags, below that
_TOP = 0.97  # Only the lags above this quantile of an octave's correlation count: its peaks and ridges.
_CHANCE = 0.13  # Another piece of an irregular material may lack this much correlation at those lags, by chance.
_TOLERATED_SHARE = 0.25  # A tile may also lack this share of the sample's own correlation.


def outline_measures(images: Array) -> Array:
    """Measure how much images (G, H, W) are made of outlines, at a few scales.

    Outlines put the edges' energy in few texels, and keep their direction for a while. Gaussian noise does neither.
    """
    measures = []
    for shrink in _SHRINKS:
        tensor = edge_tensor(shrunk(images, shrink), _EDGE_SCALE) + 1e-12
        energy = tensor[0] + _ENERGY_FLOOR * tensor[0].mean()
        along = blurred(tensor, _ALONG)[:, _ALONG:-_ALONG, _ALONG:-_ALONG]
        sparsity = np.log(energy.mean()) - np.log(energy).mean()
        measures.append(sparsity + _DIRECTION_WEIGHT * np.hypot(along[1], along[2]).mean() / along[0].mean())
    return np.array(measures)


def edge_quantiles(images: Array) -> Array:
    """Give the quantiles of the edges' strength over its mean, at a few scales. Creases and cracks skew them."""
    strengths = (np.sqrt(edge_tensor(shrunk(images, shrink), _FINEST_EDGE)[0]) + 1e-9 for shrink in _SHRINKS)
    return np.array([np.quantile(one[::2, ::2] / one.mean(), np.linspace(0.005, 0.995, 50)) for one in strengths])


class Order:
    """The lags at which a sample (G, H, W) is most like itself: the steps of its lattice, and along its lines."""

    def __init__(self, sample: Array) -> None:
        self._reach = reach = int(_REACH * min(sample.shape[1:]))
        lags = np.mgrid[: reach + 1, -reach : reach + 1].reshape(2, -1).T
        own = Autocorrelation(pattern_images(sample), _REACH).at_whole(lags)
        octaves = np.floor(np.log2(reach / np.maximum(np.linalg.norm(lags, axis=1), 0.5)))
        self._peaks = []
        for octave in range(_OCTAVES):
            top = (octaves == octave) & (own >= np.quantile(own[octaves == octave], _TOP))
            self._peaks.append((lags[top], max(float(own[top].mean()), 0.0)))

    def loss(self, tile: Array) -> float:
        """Give how much of that likeness a tile (G, h, w) lacks, in the worst octave. 1 is a broken pattern."""
        correlation = Autocorrelation(pattern_images(tile), self._reach / min(tile.shape[1:]))
        losses = (
            (own - correlation.at_whole(lags).mean()) / (_CHANCE + _TOLERATED_SHARE * own) for lags, own in self._peaks
        )
        return max(*map(float, losses), 0.0)
