"""Finding the two shortest translations under which a pattern repeats, from the peaks of its autocorrelation.

Only the nearest repeats are asked to match (Liu, Collins and Tsin 2004). Perspective and a tiler's hand blur the far
ones, and leave these sharp.
"""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from ...numerics.arrays import Array

FARTHEST = 0.62  # of the sample's size: at longer lags too little of it overlaps
_SHORTEST = 3.0  # texels
_PEAKS = 12  # of the highest, and as many of the nearest
_LEAST_PROMINENCE = 0.07  # of a peak, over the lowest correlation on the way to it
_LEAST_SINE = 0.2  # between two peaks that are to span a lattice
_NEIGHBOURS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])  # the repeats that judge a lattice
_LEAST_NEIGHBOURS = 3  # of those, that must lie within the sample
_LENGTH_PRICE = 0.03  # of a peak's height, for each factor of e in its lag
# A multiple of the period repeats as well as the period, and by chance better. So a cell of twice the area must have
# peaks that are 2 ** this times as clear.
_AREA_EXPONENT = 0.3
_SURE_AREA_EXPONENT = 0.1  # the same, where any true repeat will do
_NOISE = 0.1  # of the variance: repeats that differ by less are equally good
_JUDGED = 12  # of the best lattices, that are tested for being mere ridges
_LEAST_BAND_ROWS = 2.75  # of cells between bands: nearly three. The search itself weighs a cell of twice the area.
_OWN_ROW = 0.5  # A peak within so many rows of the origin is a repeat along the bands.
_BAND_REACH = 1.5  # rows on either side of a band's peak, over which the correlation rises to it
_CLEAR_RISE = 0.08  # of the correlation
_RIDGE_DIRECTIONS = 32  # over a half turn, in which a ridge through a peak is looked for
_RIDGE_REACHES = (0.25, 0.37, 0.5)  # of the shortest period


class Translations(NamedTuple):
    vectors: Array  # (2, 2) rows of texels, down and to the right
    strength: float  # the share of the variance that repeats on this lattice, and not along lines


class Autocorrelation:
    """The correlation of centred images (F, H, W) with themselves, over the part that overlaps at each lag."""

    def __init__(self, images: Array, farthest: float = FARTHEST) -> None:
        self.shape = np.array(images.shape[1:])
        self._reach = reach = (farthest * self.shape).astype(int)
        padded = [scipy.fft.next_fast_len(length + 2, real=True) for length in self.shape + reach]
        power = (np.abs(scipy.fft.rfft2(images, padded)) ** 2).sum(axis=0)
        lags = np.ix_(*(np.arange(-most - 1, most + 2) for most in reach))
        whole = scipy.fft.rfft2(np.ones(self.shape, np.float32), padded)
        energy = scipy.fft.irfft2(
            scipy.fft.rfft2(np.einsum("fyx,fyx->yx", images, images), padded) * whole.conj(), padded
        )[lags]
        self._values = scipy.fft.irfft2(power, padded)[lags] / np.sqrt(np.maximum(energy * energy[::-1, ::-1], 1e-12))

    @cached_property
    def _spline(self) -> Array:
        return scipy.ndimage.spline_filter(self._values, 2)

    def at_whole(self, lags: Array) -> Array:
        """Look it up at whole lags (n, 2). One beyond its reach counts as the farthest."""
        return self._values[*(lags.clip(-self._reach, self._reach) + self._reach + 1).T]

    def holds(self, lags: Array) -> Array:
        return (np.abs(lags) <= self._reach).all(axis=-1)

    def at(self, lags: Array) -> Array:
        """Interpolate at lags (..., 2)."""
        places = np.moveaxis(lags + self._reach + 1, -1, 0)
        return scipy.ndimage.map_coordinates(self._spline, places, order=2, mode="mirror", prefilter=False)

    def prominence(self, lags: Array) -> Array:
        """Give how far the correlation at lags (..., 2) rises over its usual value on the way. A ridge has none."""
        return self.at(lags) - np.quantile(self.at(np.multiply.outer(np.linspace(0.15, 0.85, 16), lags)), 0.3, axis=0)

    @cached_property
    def peaks(self) -> Array:
        """The prominent peaks (n, 2), one of each opposite pair, interpolated between texels."""
        values = self._values
        summits = np.argwhere((values == scipy.ndimage.maximum_filter(values, 3))[1:-1, 1:-1]) + 1
        lags = summits - self._reach - 1.0
        for axis, step in enumerate(np.eye(2, dtype=int)):
            before, here, after = (values[*(summits + sign * step).T] for sign in (-1, 0, 1))
            lags[:, axis] += (after - before) / (2 * (2 * here - before - after) + 1e-9)
        lags = lags[(summits - self._reach - 1) @ [values.shape[1], 1] > 0]
        return lags[(np.linalg.norm(lags, axis=1) >= _SHORTEST) & (self.prominence(lags) > _LEAST_PROMINENCE)]


def simplest_translations(correlation: Autocorrelation) -> Translations | None:
    """Find the lattice with the smallest cell. None if the pattern repeats along one direction at most."""
    found = _best_translations(correlation, _AREA_EXPONENT)
    return found and found._replace(vectors=_with_longer_period(correlation, found.vectors))


def _with_longer_period(correlation: Autocorrelation, vectors: Array) -> Array:
    """Lengthen a lattice (2, 2) whose pattern has bands every few cells, as woven cane has.

    Under one period alone, the correlation only falls from repeat to repeat. Under a second one it rises again.
    """
    repeats = _NEIGHBOURS @ vectors
    along = repeats[np.where(correlation.holds(repeats), correlation.at(repeats), -1).argmax()]
    # The bands run along the clearest repeat. Count the rows of cells from the origin to each peak, across them.
    rows = np.abs(correlation.peaks @ [along[1], -along[0]] / np.linalg.det(vectors))
    order = np.argsort(rows, kind="stable")[np.count_nonzero(rows < _OWN_ROW) :]
    peaks, rows = correlation.peaks[order], rows[order]
    likeness = correlation.at(peaks)
    nearer = np.searchsorted(rows, rows - _BAND_REACH)  # how many peaks lie clearly nearer than each
    risen = (
        (rows > _LEAST_BAND_ROWS)
        & (nearer > 0)
        & (likeness > np.maximum.accumulate(likeness)[nearer - 1] + _CLEAR_RISE)
    )
    if not risen.any():
        return vectors
    band = risen & (rows < rows[risen][0] + _BAND_REACH)
    best = peaks[band & (likeness > likeness[band].max() - _CLEAR_RISE / 2)]
    return reduced(np.array([along, best[np.linalg.norm(best, axis=1).argmin()]]))


def surest_translations(correlation: Autocorrelation) -> Translations | None:
    """Find a lattice that is clear even under perspective, though its cell may hold several periods."""
    return _best_translations(correlation, _SURE_AREA_EXPONENT)


def _best_translations(correlation: Autocorrelation, area_exponent: float) -> Translations | None:
    peaks = correlation.peaks
    lengths = np.linalg.norm(peaks, axis=1)
    highest = np.argsort(_LENGTH_PRICE * np.log(lengths) - correlation.at(peaks), kind="stable")[:_PEAKS]
    chosen = np.union1d(highest, np.argsort(lengths, kind="stable")[:_PEAKS])
    pairs = [peaks[[first, second]] for first, second in combinations(chosen, 2)]
    lattices = np.array([reduced(pair) for pair in pairs if _sine(pair) > _LEAST_SINE]).reshape(-1, 2, 2)
    repeats = _NEIGHBOURS @ lattices
    inside = correlation.holds(repeats)
    likeness = np.where(inside, correlation.at(repeats), 1).min(axis=1)
    merits = likeness / np.sqrt(1 + _NOISE - likeness) / np.abs(np.linalg.det(lattices)) ** area_exponent
    merits[inside.sum(axis=1) < _LEAST_NEIGHBOURS] = 0
    for best in np.argsort(-merits, kind="stable")[: min(_JUDGED, np.count_nonzero(merits > 0))]:
        lags = repeats[best, inside[best]]
        if _over_ridges(correlation, lags) > _LEAST_PROMINENCE:
            return Translations(lattices[best], float(min(likeness[best], correlation.prominence(lags).mean())))
    return None


def _over_ridges(correlation: Autocorrelation, lags: Array) -> float:
    """Give how far the peaks at some lags (n, 2), the shortest first, rise over the highest ridge through them."""
    angles = np.arange(_RIDGE_DIRECTIONS) * np.pi / _RIDGE_DIRECTIONS
    steps = np.multiply.outer(_RIDGE_REACHES, np.column_stack([np.cos(angles), np.sin(angles)]))
    steps = np.multiply.outer((1, -1), steps) * np.linalg.norm(lags[0])
    around = correlation.at(steps[..., None, :] + lags).mean(axis=(0, 3))
    return float(correlation.at(lags).mean() - around.min(axis=0).max())


def _sine(pair: Array) -> float:
    return float(abs(np.linalg.det(pair)) / np.linalg.norm(pair, axis=1).prod())


def reduced(pair: Array) -> Array:
    """Give the two shortest vectors (2, 2) that span the same lattice as a pair (Lagrange–Gauss reduction)."""
    first, second = pair
    while True:
        second = second - np.round(second @ first / max(first @ first, 1e-18)) * first
        if second @ second >= first @ first:
            return np.array([first, second])
        first, second = second, first
