"""Multiscale Gaussian Markov random field (Haindl and Filip, *Fast BTF Texture Modelling*, 2003).

Each band obeys Y(r) = Σ a(s)·Y(r − s) + e(r) over a symmetric neighbourhood, so its power spectrum is
σ² / (1 − Σ a(s)·cos ω·s). Neighbours are taken greedily from the hierarchical system, by their partial
correlation with the centre.

Beyond the paper: the pseudo-likelihood estimate often makes that denominator negative, so it is only the
start of Newton's method on Whittle's likelihood, whose barrier keeps it positive. A regular sample's
periodic part is carried apart from the field (Wold's decomposition), so ribs and weaves stay straight.

Suits grain, pile and weave, and gives the smallest files. It cannot make outlines: cells, cracks, bricks.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...numerics.arrays import Array, Shape, solve_ridge
from ..interface import Channels, from_spectra, parameter
from ..statistics.lattice import Lattice
from ..statistics.subbands import autocovariance
from ..statistics.training import TrainingImage
from .gaussian_field import REACH, GaussianField, inverse_spectrum

# One of each opposite pair, nearest first.
OFFSETS = np.array(
    sorted(
        ((y, x) for y in range(-3, 4) for x in range(4) if (x, y) > (0, 0)), key=lambda s: (s[0] ** 2 + s[1] ** 2, s)
    )
)
_LAGS = 6  # of the autocovariance: twice the longest offset
_WHITTLE_GRID = 56  # frequencies along each axis
_NEWTON_STEPS = 25  # at most. The problem is convex, and stops at _CONVERGED.
_HALVINGS = 20  # of a Newton step, until the cost falls
_CONVERGED = 1e-5  # Newton's decrement
_FEASIBLE = 0.97  # The start is shrunk until Σ a(s)·cos ω·s stays under this.
_CHECK_GRID = 192  # frequencies along each axis, on which the denominator is checked at the end
_LEAST_DENOMINATOR = 1e-3  # This floor bounds the spectrum's peak at a thousand times σ².


@dataclass(frozen=True)
class Parameters:
    neighbours: int = parameter(8, 1, len(OFFSETS), "pairs of neighbours in each band")
    levels: int = parameter(4, 1, 6, "bands of the pyramid")
    components: int = parameter(40, 1, 128, "most Karhunen–Loève components")


Fitted = GaussianField


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    return fit_field(training.aperiodic, parameters)


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return from_spectra(fitted.spectra(shape, rng), lattice, shape)


def fit_field(channels: Array, parameters: Parameters) -> GaussianField:
    """Fit a multiscale GMRF to centred channels (C, H, W) that have no periodic part."""
    fit_band = partial(_stencil, neighbours=parameters.neighbours)
    return GaussianField.fit(channels, fit_band, parameters.levels, parameters.components)


def estimate(band: Array, neighbours: int) -> tuple[Array, Array, float]:
    """Fit a GMRF to a centred band. Give its offsets (n, 2), their coefficients a (n,), and σ².

    Each coefficient is for s and −s alike.
    """
    covariance = autocovariance(band, _LAGS)
    variance = covariance[_LAGS, _LAGS] * 1.0001 + 1e-14  # A trace of white noise keeps the spectrum finite.
    covariance[_LAGS, _LAGS] = variance

    def correlation(lags: Array) -> Array:
        return covariance[_LAGS + lags[..., 0], _LAGS + lags[..., 1]] / variance

    gram = 2 * (correlation(OFFSETS[:, None] - OFFSETS) + correlation(OFFSETS[:, None] + OFFSETS))
    moments = 2 * correlation(OFFSETS)
    chosen = _select(gram, moments, neighbours)
    start = solve_ridge(gram[np.ix_(chosen, chosen)], moments[chosen])
    natural = _whittle(_cosines()[[0, *(chosen + 1)]], np.array([1, *moments[chosen]]), start)
    return OFFSETS[chosen], -natural[1:] / natural[0], float(variance / natural[0])


def _select(gram: Array, moments: Array, count: int) -> Array:
    """Choose `count` neighbours by forward selection: each is the one that lessens the residual most."""
    chosen: list[int] = []
    for _ in range(count):
        gains = moments**2 / np.maximum(np.diag(gram), 1e-9)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        pivot = gram[best] / max(gram[best, best], 1e-9)
        gram = gram - np.outer(pivot, gram[best])
        moments = moments - pivot * moments[best]
    return np.sort(chosen)


@cache
def _cosines() -> Array:
    """Tabulate 1, and 2·cos ω·s for each offset, over a grid on half the frequency plane."""
    frequencies = (np.mgrid[:_WHITTLE_GRID, : _WHITTLE_GRID // 2].reshape(2, -1) + 0.5) * (2 * np.pi / _WHITTLE_GRID)
    return np.vstack([np.ones(frequencies.shape[1]), 2 * np.cos(OFFSETS @ frequencies)])


def _whittle(terms: Array, moments: Array, start: Array) -> Array:
    """Maximise Whittle's likelihood by Newton's method, from the coefficients `start`.

    The result is the θ that minimises θ·moments − mean log(θ·terms), which is a convex problem.
    """
    shrink = min(1, _FEASIBLE / max(float((start @ terms[1:]).max()), 1e-9))
    natural = np.array([1, *(-shrink * start)])
    natural /= natural @ moments

    def cost(theta: Array) -> float:
        inverse = theta @ terms
        return float(theta @ moments - np.log(inverse).mean()) if inverse.min() > 0 else np.inf

    for _ in range(_NEWTON_STEPS):
        weighted = terms / (natural @ terms)
        gradient = moments - weighted.mean(axis=1)
        step = solve_ridge(weighted @ weighted.T / terms.shape[1], gradient, 1e-12)
        if step @ gradient < _CONVERGED:
            break
        current = cost(natural)
        trials = (natural - step / 2**k for k in range(_HALVINGS))
        natural = next((trial for trial in trials if cost(trial) < current), natural)
    return natural


def _stencil(band: Array, neighbours: int) -> Array:
    """Fit a band, and write its inverse spectrum as a stencil of cosines that is positive everywhere."""
    offsets, coefficients, variance = estimate(band, neighbours)
    stencil = np.zeros((2 * REACH + 1, REACH + 1))
    stencil[REACH, 0] = 1
    stencil[REACH + offsets[:, 0], offsets[:, 1]] = -2 * coefficients
    # The barrier held on a grid. Between its points the denominator may still dip.
    frequencies = np.arange(_CHECK_GRID) / _CHECK_GRID
    lowest = inverse_spectrum(stencil[None], frequencies, frequencies[: _CHECK_GRID // 2 + 1]).min()
    stencil[REACH, 0] += max(_LEAST_DENOMINATOR - lowest, -2 * lowest, 0)
    return stencil / variance
