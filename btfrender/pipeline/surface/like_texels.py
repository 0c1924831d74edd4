"""Sharing what is known of some texels with others: those of a like colour, and those nearby."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...numerics.arrays import CACHED_TEXELS, Array, chunks, kmeans, squared_distances, stratified_indices
from ...runtime.parallel import items_within, pmap

_KINDS = 12  # clusters of colour
_CLUSTERED_TEXELS = 4096  # on which k-means runs: a few hundred for each cluster
_COLOUR_WIDTH = 0.06  # root codes, by which a like texel's colour differs
_PRIOR_SHARE = 0.002  # of all the weight, which draws each kind's mean towards 0
_REACH = 3  # texels, within which neighbours count
_MARGIN = _REACH + 2  # rows beyond a band that reach into it, with the guide's blur
_LEAST_BAND = 8 * _MARGIN  # rows, so that the margins add at most a quarter to the work


@dataclass(frozen=True, eq=False)
class LikeTexels:
    """Texels sorted into kinds by their colour. A texel may be partly of several kinds."""

    shares: Array  # (kinds, N), which add up to 1 for each texel
    weights: Array  # (N,)

    @classmethod
    def of(cls, colours: Array, weights: Array) -> "LikeTexels":
        """Sort texels by their root colours (3, N). Each will count by its weight (N,)."""
        points = colours.T
        some = points[stratified_indices(len(points), _CLUSTERED_TEXELS)]
        centres, _ = kmeans(some, _KINDS, np.random.default_rng(0))
        shares = np.empty((len(centres), len(points)), np.float32)

        def share(span: slice) -> None:
            distances = squared_distances(centres, points[span])
            nearness = np.exp((distances.min(axis=0) - distances) / np.float32(2 * _COLOUR_WIDTH**2))
            shares[:, span] = nearness / nearness.sum(axis=0)

        pmap(share, chunks(len(points), CACHED_TEXELS))
        return cls(shares, weights)

    def means(self, values: Array, texels: Array | slice = slice(None)) -> Array:
        """Give every texel the weighted mean of the values (K, n) of those `texels` that are like it."""
        shares, weights = self.shares[:, texels], self.weights[texels]
        totals = shares @ weights + _PRIOR_SHARE * weights.sum()
        return ((values * weights) @ shares.T / totals) @ self.shares


def low_frequencies(images: Array, width: float) -> Array:
    """Blur images (K, H, W) by a Gaussian whose `width` is a share of their longer side."""
    sigma = width * max(images.shape[1:])
    down, right = (np.exp(-0.5 * (np.pi * sigma * np.arange(n, dtype=np.float32) / n) ** 2) for n in images.shape[1:])
    return np.array(pmap(lambda image: fft.idctn(fft.dctn(image) * down[:, None] * right), images))


def among_neighbours(images: Array, guide: Array) -> Array:
    """Average images (K, H, W) over the neighbours whose `guide` (3, H, W) is alike: a separable bilateral filter."""

    def of_band(rows: slice) -> Array:
        first = max(rows.start - _MARGIN, 0)
        wide = np.s_[:, first : rows.stop + _MARGIN]
        return _filtered(images[wide], guide[wide])[:, rows.start - first : rows.stop - first]

    band = max(items_within(2 * CACHED_TEXELS, images.shape[2]), _LEAST_BAND)
    return np.concatenate(pmap(of_band, chunks(images.shape[1], band)), axis=1)


def _filtered(images: Array, guide: Array) -> Array:
    guide = ndimage.gaussian_filter(guide, (0, 0.5, 0.5))
    for axis in (1, 2):
        leading = (slice(None),) * axis
        total, weights = images.copy(), np.ones_like(images[0])
        for step in range(1, _REACH + 1):
            before, after = (*leading, slice(None, -step)), (*leading, slice(step, None))
            unlike = np.square(guide[before] - guide[after]).mean(axis=0) / _COLOUR_WIDTH**2
            weight = np.exp(-0.5 * unlike - 2 * (step / _REACH) ** 2)
            for here, there in ((before, after), (after, before)):
                total[here] += weight * images[there]
                weights[here[1:]] += weight
        images = total / weights
    return images
