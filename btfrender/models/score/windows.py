"""Comparing a tile's windows with its sample's, at every scale from the grain to the pattern.

The sample is its own yardstick. Each of its windows has a nearest other window in it, and another piece of the same
material would lie about as far off. A regular pattern thus allows almost nothing new, and gravel a good deal.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, stratified_indices
from ..structure.edges import blurred, edge_tensor, saturated, shrunk

_POINTS = 7  # on a window's side
# The points are this many texels apart, so that a window can shift by half a step. At the finest scale they touch.
_STEP = 2
_SPAN = _STEP * (_POINTS - 1) + 1
_LARGEST_SHARE = 0.55  # of the sample's side, that a window may span
_QUERIES = 300  # So many windows of one image look for their nearest neighbour.
_REFERENCES = 5000  # They search so many windows of the other.
_EDGE_SCALE = 1.0  # texels
_EDGE_WEIGHT = 3.0  # against colours with a variance of 1: a joint is thin, and the eye follows it
_FLOOR = 0.3  # of half a step: windows that differ by no more than such a shift are the same
# A tile is resampled to close on the torus. So no distance counts as less than that of a shift by this share of a step.
_OWN_SHIFT = 0.25
_OWN_QUANTILE = 0.9  # of the distances between the sample's own windows, short of its few unique ones
_FOREIGN = 1.4  # A window is foreign if its distance exceeds that quantile by this factor.


class Comparison(NamedTuple):
    """For one scale. Distances are in units of the sample's own."""

    invented: float  # the mean distance from the tile's windows to the sample's
    dropped: float  # and from the sample's to the tile's
    foreign: float  # the share of the tile's windows that the sample does not hold


class Windows:
    """The windows of a sample (G, H, W) whose variance is 1."""

    def __init__(self, sample: Array) -> None:
        self._edge_energy = float(edge_tensor(sample, _EDGE_SCALE)[0].mean())
        self._count = max(int(np.floor(np.log2(_LARGEST_SHARE * min(sample.shape[1:]) / _SPAN))) + 1, 0)
        self._scales = [_Scale(level, _STEP if k else 1) for k, level in enumerate(self._levels(sample))]

    def _levels(self, images: Array) -> list[Array]:
        edges = saturated(edge_tensor(images, _EDGE_SCALE), self._edge_energy)[:1]
        looks = np.concatenate([images, _EDGE_WEIGHT * edges])
        return [looks, *(blurred(shrunk(looks, 2**level), _STEP / 2) for level in range(self._count))]

    def compare(self, tile: Array) -> list[Comparison]:
        """Compare a tile (G, h, w) at each scale that it is large enough for, from fine to coarse."""
        levels = zip(self._scales, self._levels(tile))
        return [scale.compare(level) for scale, level in levels if min(level.shape[1:]) > _SPAN]


class _Scale:
    def __init__(self, level: Array, step: int) -> None:
        self._step = step
        self._references, places = _windows(level, step)
        chosen = stratified_indices(len(places), _QUERIES)
        self._queries = self._references[chosen]
        steepness = np.sum([np.diff(level, axis=axis).var(axis=(1, 2)) for axis in (1, 2)])
        self._floor = _FLOOR * step / _STEP * _POINTS * float(np.sqrt(steepness)) + 1e-6
        # Windows in line with each other share the lines that run through, as two pieces would not.
        apart = [np.abs(one[chosen, None] - one) > step * (_POINTS // 2) for one in places.T.astype(np.int16)]
        own = self._distances(self._queries, self._references, apart[0] & apart[1])
        self._usual, self._foreign = float(own.mean()), _FOREIGN * float(np.quantile(own, _OWN_QUANTILE))

    def _distances(self, queries: Array, references: Array, allowed: Array | None = None) -> Array:
        """Give the distance from each query to its nearest reference, of those `allowed` (n, m)."""
        nearness = queries @ references.T
        nearness -= np.einsum("md,md->m", references, references) / 2
        if allowed is not None:
            nearness[~allowed] = -np.inf
        distances = np.linalg.norm(queries - references[nearness.argmax(axis=1)], axis=1)
        return np.maximum(distances, _OWN_SHIFT * _steepness(queries)) + self._floor

    def compare(self, level: Array) -> Comparison:
        windows = _windows(level, self._step)[0]
        invented = self._distances(windows[stratified_indices(len(windows), _QUERIES)], self._references)
        dropped = self._distances(self._queries, windows)
        foreign = float(np.mean(invented > self._foreign))
        return Comparison(float(invented.mean()) / self._usual, float(dropped.mean()) / self._usual, foreign)


def _steepness(windows: Array) -> Array:
    """Give the distance (n,) by which each window (n, d) would move under a shift of one step."""
    squares = windows.reshape(len(windows), -1, _POINTS, _POINTS)
    return np.sqrt(np.maximum(*(np.square(np.diff(squares, axis=axis)).sum(axis=(1, 2, 3)) for axis in (2, 3))))


def _windows(level: Array, step: int) -> tuple[Array, Array]:
    """Give a spread of the windows (n, d) of images (F, H, W), each less its mean, and their corners (n, 2)."""
    span = step * (_POINTS - 1) + 1
    views = np.lib.stride_tricks.sliding_window_view(level, (span, span), axis=(1, 2))[..., ::step, ::step]
    corners = np.divmod(stratified_indices(views.shape[1] * views.shape[2], _REFERENCES), views.shape[2])
    windows = np.moveaxis(views, 0, 2)[*corners].reshape(len(corners[0]), len(level), -1)
    return (windows - windows.mean(axis=2, keepdims=True)).reshape(len(windows), -1), np.column_stack(corners)
