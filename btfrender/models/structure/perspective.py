"""Taking a slight perspective out of a sample, so that its lattice or its lines run evenly.

A `Warp` is a cubic polynomial, which holds a slight homography and a lens's distortion alike. It is fitted to where a
pattern's repeats really lie, as in Liu, Lin and Hays (2004); a sample without a lattice has only its lines to go by.
"""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ...numerics.arrays import Array, Shape, interpolation_matrix, normalise
from ...runtime.parallel import pmap
from .repeats import RepeatFinder
from .tilt import convergence

_POWERS = np.array([(i, j) for i in range(4) for j in range(4) if 0 < i + j <= 3])  # of y and x
# The prior standard deviation of each degree's terms, as the share of the half side that they move a corner by.
_USUAL_TERMS = np.array([0.1, 0.03, 0.01])[_POWERS.sum(axis=1) - 1]
_WINDOWS = 6  # on a side of the sample, each of which is matched to its repeats
_SEARCH = 0.2  # of the shortest period, around where a repeat is expected
_LONG_SHARE = 0.3  # of the side: repeats so far off constrain the warp's low frequencies
_GROWTH = 3  # of the repeats' distance from one round to the next, so that the last round's warp still finds them
_MATCH_NOISE = 0.03  # of the shortest period: how far a repeat usually lies from its place on the lattice
_ROBUST_ROUNDS = 4  # of reweighting the matches, some of which are false
_MOST_TURN = np.radians(2.0)  # A pattern so near an axis is set straight. More would turn a BTF's light noticeably.
_LONGEST_AXIS_STEP = 3  # periods along each translation, that a step along an axis may take
_UNNOTICED = 1.0  # texels: a warp that moves nothing farther is not worth the blur of resampling
_INVERSION_STEPS = 8  # of fixed-point iteration. A warp is slight, so each leaves a small share of the error.
_GRID = 33  # points on a side, at which a warp is inverted


@dataclass(frozen=True, eq=False)
class Warp:
    """A smooth map from a sample's texels to where they would lie without perspective. Its middle stays."""

    shape: Shape
    terms: Array  # (len(_POWERS), 2): the displacement, down and to the right, in half sides

    @classmethod
    def none(cls, shape: Shape) -> "Warp":
        return cls(shape, np.zeros((len(_POWERS), 2)))

    @property
    def _middle(self) -> Array:
        return (np.array(self.shape) - 1) / 2

    def monomials(self, places: Array) -> Array:
        """Give the displacement (..., terms), in texels, that a unit of each term gives places (..., 2)."""
        half = max(self.shape) / 2
        y, x = np.polynomial.polynomial.polyvander(np.moveaxis(places - self._middle, -1, 0) / half, _POWERS.max())
        return half * y[..., _POWERS[:, 0]] * x[..., _POWERS[:, 1]]

    def __call__(self, places: Array) -> Array:
        return places + self.monomials(places) @ self.terms

    def inverse(self, targets: Array) -> Array:
        places = targets
        for _ in range(_INVERSION_STEPS):
            places = places + targets - self(places)
        return places

    @property
    def reach(self) -> float:
        """The farthest that it moves a texel."""
        places = _grid(np.zeros(2), np.array(self.shape) - 1)
        return float(np.linalg.norm(self(places) - places, axis=-1).max())

    def then(self, matrix: Array) -> "Warp":
        """Follow it by a linear map (2, 2) of column vectors, about the middle."""
        identity = np.array([np.equal(_POWERS, unit).all(axis=1) for unit in np.eye(2)]).T
        return Warp(self.shape, (self.terms + identity) @ matrix.T - identity)

    def resample(self, images: Array) -> Array:
        """Warp images (C, H, W), which may be larger than `shape`. What no longer fills a rectangle is cut off."""
        zoom = np.divide(images.shape[1:], self.shape)
        if self.reach * zoom.max() < _UNNOTICED:
            return images
        outline = self(_grid(np.zeros(2), np.array(self.shape) - 1))
        first = np.array([outline[0, :, 0].max(), outline[:, 0, 1].max()])
        last = np.array([outline[-1, :, 0].min(), outline[:, -1, 1].min()])
        counts = np.maximum(np.floor((last - first) * zoom).astype(int) + 1, 2)
        sources = (self.inverse(_grid(first, first + (counts - 1) / zoom)) + 0.5) * zoom - 0.5
        down, across = (interpolation_matrix(count, _GRID) for count in counts)
        rows, columns = ((down @ one @ across.T).astype(np.float32) for one in np.moveaxis(sources, -1, 0))
        return np.array(
            pmap(lambda one: cv2.remap(one, columns, rows, cv2.INTER_LANCZOS4, None, cv2.BORDER_REFLECT), images)
        )


def _grid(first: Array, last: Array, count: int = _GRID) -> Array:
    """Give places (count, count, 2) from one corner of a rectangle to the other."""
    return np.stack(np.meshgrid(*np.linspace(first, last, count).T, indexing="ij"), axis=-1)


def warp_of_lines(kl_images: Array) -> Warp:
    """Give the homography, to second order, that makes the lines across and down images (G, H, W) parallel."""
    shape = (kl_images.shape[1], kl_images.shape[2])
    vanishing = np.array([convergence(kl_images.swapaxes(1, 2)), convergence(kl_images)]) * max(shape) / 2
    terms = np.zeros((len(_POWERS), 2))
    for moved, along in product(range(2), repeat=2):
        terms[np.equal(_POWERS, np.eye(2)[moved] + np.eye(2)[along]).all(axis=1), moved] -= vanishing[along]
    return Warp(shape, terms)


def warp_of_lattice(images: Array, translations: Array) -> tuple[Warp, Array]:
    """Fit the warp that puts the repeats of `pattern_images` (F, H, W) on an exact lattice.

    `translations` (2, 2) are that lattice's, roughly. Give them exactly too, as they are after the warp.
    """
    warp = Warp.none((images.shape[1], images.shape[2]))
    lengths = np.linalg.norm(translations, axis=1)
    finder = RepeatFinder(images, max(round(_SEARCH * lengths.min()), 2))
    most = np.maximum(np.floor(_LONG_SHARE * min(warp.shape) / lengths), 1)
    rounds = 1 + max(int(np.ceil(np.log(most.max()) / np.log(_GROWTH))), 1)
    for counts in np.rint(np.geomspace([1, 1], most, rounds)):
        lags = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) * counts @ translations
        warp = _fitted(warp, _matches(finder, warp, lags), _MATCH_NOISE * lengths.min())
    # The fit has moved the pattern onto the rough lattice. Undoing its linear part keeps the sample's own scale.
    places = _grid(np.zeros(2), np.array(warp.shape) - 1).reshape(-1, 2)
    undone = np.linalg.lstsq(warp(places) - warp(places).mean(axis=0), places - places.mean(axis=0))[0].T
    return warp.then(undone), translations @ undone.T


def straightening(translations: Array) -> Array:
    """Give the linear map (2, 2) that puts a short step of a lattice on each axis, where one nearly is."""
    counts = np.arange(-_LONGEST_AXIS_STEP, _LONGEST_AXIS_STEP + 1)
    steps = np.array([pair for pair in product(counts, counts) if any(pair)]) @ translations
    steps = steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")]
    down, across = (steps[np.abs(steps[:, 1 - axis]) < np.tan(_MOST_TURN) * steps[:, axis]] for axis in range(2))
    if not len(down) and not len(across):
        return np.eye(2)
    # With a step along one axis only, the sample is turned, and not sheared.
    first = down[0] if len(down) else across[0, ::-1] * (1, -1)
    second = across[0] if len(across) else down[0, ::-1] * (-1, 1)
    return np.linalg.inv(normalise(np.array([first, second])).T)


def _matches(finder: RepeatFinder, warp: Warp, lags: Array) -> Array:
    """Give rows of a place, its repeat and their lag on the lattice (n, 3, 2), for each of some lags (m, 2)."""
    found = [np.zeros((0, 3, 2))]
    low, high = finder.margin, np.array(warp.shape) - 1 - finder.margin
    for lag in lags:
        first, last = low + np.maximum(-lag, 0), high - np.maximum(lag, 0)
        if (first <= last).all():
            places = np.unique(np.rint(_grid(first, last, _WINDOWS)).reshape(-1, 2), axis=0)
            repeats = finder.find(places, np.rint(warp.inverse(warp(places) + lag)).clip(low, high))
            found.append(np.stack(np.broadcast_arrays(places, repeats, lag), axis=1)[np.isfinite(repeats[:, 0])])
    return np.concatenate(found)


def _fitted(warp: Warp, matches: Array, noise: float) -> Warp:
    """Fit a warp to `_matches`, by least squares with Cauchy's weights. `noise` is in texels."""
    places, repeats, lags = matches.swapaxes(0, 1)
    design, wanted = warp.monomials(repeats) - warp.monomials(places), lags - (repeats - places)
    terms = np.zeros_like(warp.terms)
    for axis in range(2):  # A window on a straight edge is placed well along one axis only.
        weights = np.ones(len(matches))
        for _ in range(_ROBUST_ROUNDS):
            weighted = design.T * weights / noise**2
            terms[:, axis] = np.linalg.solve(
                weighted @ design + np.diag(_USUAL_TERMS**-2.0), weighted @ wanted[:, axis]
            )
            weights = 1 / (1 + ((design @ terms[:, axis] - wanted[:, axis]) / noise) ** 2)
    return Warp(warp.shape, terms)
