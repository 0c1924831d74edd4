"""Finding a lattice in a texture's spectrum: that of ribs, of a fine weave, or a faint one under grain.

Peaks of the spectrum propose lattices. The autocorrelation judges them: its mean over a lattice's
translations is the share of the variance that one period predicts of another.
"""

from itertools import product

import numpy as np
import scipy

from ...numerics.arrays import Array, centre_window, sum_arrays
from ...runtime.parallel import pmap
from ..structure.translations import reduced

_LEAST_GAIN = 0.025  # of the variance, for each lattice vector
_LEAST_SHARE = 0.06  # for the whole lattice
_FEWEST_PERIODS = 1.8  # in the sample: two, less a little for its edges
_FARTHEST = 0.58  # of the sample's size: at longer lags too little of it overlaps
_MOST_HARMONICS = 400  # that are stored, the strongest first
_NONE = np.zeros((0, 2))
_LEAST_SIDE = 16  # texels. A smaller sample has too few frequencies for a peak to stand out.
_LARGEST_SIDE = 768  # The search looks at the middle of anything larger.
_PEAKS = 14  # of the spectrum, the strongest, that propose lattices
_LEAST_PEAK = 1e-4  # of the power
_HIGHEST_HARMONIC = 4  # A peak may be this multiple of the fundamental.
_CHANCE_FEATURES = 36  # With fewer than its square, chance likeness is allowed for more.
_MOST_STEPS = 16  # periods along each vector, over which a lattice is scored
_STEPS_ALONG_STRIPES = 11  # across the sample, at which a lattice of one vector is scored
_GOLDEN = 0.618  # Its multiples spread most evenly over 0..1.
_LARGEST_SHARE = 0.95  # of the variance that counts, so that even a perfect pattern prefers more periods
_NUDGES = (0.15, 0.06, 0.025, 0.01)  # cycles over the sample
_SIMPLER_LOSS = 0.012  # of the score, that a shorter period may cost
_HIGHEST_ORDER = 48  # of a harmonic along each vector, which bounds the search
_BACKGROUND_BINS = 15  # on a side of the spectrum's neighbourhood that a harmonic must stand out from
_STANDING_OUT = 6  # times that background
_LEAST_HARMONIC = 3e-6  # of the power


class _Evidence:
    """The power spectrum and the autocorrelation of some images, and what they say of a lattice."""

    def __init__(self, kl_images: Array) -> None:
        self.shape = np.array(kl_images.shape[1:])
        padded = tuple(2 * self.shape)
        # Broad blotches are no pattern.
        detail = kl_images - scipy.ndimage.uniform_filter(kl_images, (1, *(self.shape // 4)))
        half = sum_arrays(pmap(lambda image: np.abs(scipy.fft.rfft2(image, padded)) ** 2, detail))
        self.power = np.hstack([half, np.roll(half[::-1, -2:0:-1], 1, axis=0)])  # A real image's is symmetric.
        self.power /= max(self.power.sum(dtype=np.float64).item(), 1e-30)
        overlap = np.outer(*(np.maximum(1 - 2 * np.abs(scipy.fft.fftfreq(n)), 0.05) for n in padded))
        # Chance likeness grows as the sample holds fewer independent features.
        features = 0.25 / max(float(np.sum(scipy.ndimage.uniform_filter(self.power, 7, mode="wrap") ** 2)), 1e-12)
        self._chance = 0.5 * float(np.clip(_CHANCE_FEATURES / np.sqrt(features), 1, 4))
        self.correlation = scipy.fft.irfft2(self.power[:, : half.shape[1]], padded, norm="forward") / overlap

    def peaks(self) -> Array:
        """Give the spectrum's strongest peaks (n, 2), interpolated between bins."""
        summit = (self.power == scipy.ndimage.maximum_filter(self.power, 3, mode="wrap")) & (self.power > _LEAST_PEAK)
        rows, columns = np.nonzero(summit[:, : self.shape[1]])
        found = []
        for k in np.argsort(-self.power[rows, columns], kind="stable")[:_PEAKS]:
            near = self.power.take(rows[k] + np.arange(-1, 2), 0, mode="wrap")
            near = np.sqrt(near.take(columns[k] + np.arange(-1, 2), 1, mode="wrap"))
            shift = [(c - a) / (2 * (2 * b - a - c) + 1e-12) for a, b, c in (near[:, 1], near[1])]
            found.append((np.add((rows[k], columns[k]), shift) / (2 * self.shape) + 0.5) % 1 - 0.5)
        return np.array(found).reshape(-1, 2)

    def best(self, proposals: list[Array]) -> tuple[Array, float]:
        refined = [self.refined(basis) for basis in sorted(proposals, key=self.score)[-3:]]
        return max(((basis, self.score(basis)) for basis in refined), key=lambda pair: pair[1], default=(_NONE, -1))

    def score(self, basis: Array) -> float:
        """Give the share of the variance that a lattice predicts beyond chance, or −1 if it is implausible."""
        cycles = basis * self.shape
        periods = np.linalg.norm(cycles, axis=1)
        if periods.min() < _FEWEST_PERIODS or (len(basis) == 2 and abs(np.linalg.det(cycles)) < 0.5 * periods.prod()):
            return -1
        # Stripes repeat under any move along them; a made-up second vector samples those, at uneven steps.
        frame = (
            cycles
            if len(basis) == 2
            else np.array([cycles[0], cycles[0, ::-1] * [1, -1] * _STEPS_ALONG_STRIPES / periods[0]])
        )
        first, second = np.minimum(np.abs(frame).sum(axis=1) * _FARTHEST, _MOST_STEPS).astype(int)
        steps = np.mgrid[int(len(basis) == 1) : first + 1, -second : second + 1].reshape(2, -1)
        steps = steps[:, (steps[0] > 0) | (steps[1] > 0)].astype(np.float64)
        if len(basis) == 1:
            steps[1] += np.arange(steps.shape[1]) * _GOLDEN % 1 - 0.5
        lags = np.linalg.solve(frame, steps)
        lags = lags[:, np.abs(lags).max(axis=0) <= _FARTHEST]
        if not lags.size:
            return -1
        values = scipy.ndimage.map_coordinates(self.correlation, lags * self.shape[:, None], order=1, mode="grid-wrap")
        share = min(float(np.average(values, weights=(1 - np.abs(lags)).prod(axis=0))), _LARGEST_SHARE)
        # With few periods, chance alone makes one resemble another, though never closely.
        return share - (1 - share) * float(np.sum(self._chance / periods**1.5))

    def refined(self, basis: Array) -> Array:
        """Improve a basis's score by coordinate search."""
        for step in _NUDGES:
            for index in np.ndindex(basis.shape):
                nudge = np.zeros_like(basis)
                nudge[index] = step / self.shape[index[1]]
                basis = max((basis, basis + nudge, basis - nudge), key=self.score)
        return basis

    def simplest(self, basis: Array, score: float) -> Array:
        """Shorten a lattice's periods while its score holds up, since a multiple of the true period repeats as well."""
        for index, factor, shear in product(range(len(basis)), (3, 2), range(3 if len(basis) == 2 else 1)):
            other = np.delete(basis, index, axis=0)
            finer = _reduced(other, factor * basis[index] + shear * other.sum(axis=0))
            if np.abs(finer).max() < 0.5 and self.score(finer) > score - _SIMPLER_LOSS:
                return self.simplest(self.refined(finer), score)
        return basis

    def significant_orders(self, basis: Array) -> Array:
        """List the integer orders (n, b) of the harmonics that stand out, one of each opposite pair."""
        reach = np.minimum(0.5 / np.linalg.norm(basis, axis=1), _HIGHEST_ORDER).astype(int) + 1
        orders = np.stack(np.meshgrid(*(np.arange(-r, r + 1) for r in reach), indexing="ij"), axis=-1)
        orders = orders.reshape(-1, len(basis))[orders[..., 0].size // 2 + 1 :]
        orders = orders[np.abs(orders @ basis).max(axis=1) < 0.5]
        around = np.exp(scipy.ndimage.uniform_filter(np.log(self.power + 1e-14), _BACKGROUND_BINS, mode="wrap"))
        where = (orders @ basis * self.power.shape).T
        excess = scipy.ndimage.map_coordinates(self.power - _STANDING_OUT * around, where, order=1, mode="grid-wrap")
        keep = (excess > _LEAST_HARMONIC) | (np.abs(orders).sum(axis=1) == 1)
        strongest = np.argsort(-excess, kind="stable")
        return orders[strongest[keep[strongest]][:_MOST_HARMONICS]]


def find_lattice(kl_images: Array, known: Array | None = None) -> tuple[Array, Array]:
    """Find the lattice of centred images (G, H, W). Give a basis of 0 to 2 frequencies, and its significant orders.

    Frequencies are in cycles a texel, down and to the right. The basis may be `known`.
    """
    basis, explained = _NONE, 0.0
    if min(kl_images.shape[1:]) >= _LEAST_SIDE:
        evidence = _Evidence(kl_images[:, *centre_window(kl_images.shape[1:], _LARGEST_SIDE)])
        if known is not None:
            return known, evidence.significant_orders(known)
        peaks = evidence.peaks()
        for _ in range(2):
            shifts = [0, *basis]
            proposals = [
                _reduced(basis, (peak + shift) / k)
                for peak in peaks
                for k in range(1, _HIGHEST_HARMONIC + 1)
                for shift in shifts
            ]
            best, score = evidence.best(proposals)
            if score < explained + _LEAST_GAIN:
                break
            basis, explained = best, score
    if explained < _LEAST_SHARE:
        return _NONE, np.zeros((0, 0), np.int64)
    basis = evidence.simplest(basis, explained)
    return basis, evidence.significant_orders(basis)


def _reduced(basis: Array, vector: Array) -> Array:
    """Add a vector to a basis, and make both as short and square as their lattice allows."""
    return reduced(np.array([basis[0], vector])) if len(basis) else vector[None]
