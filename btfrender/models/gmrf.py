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

from ..arrays import Array, Shape, solve_ridge
from .parts.cells import autocovariance
from .parts.gaussian_field import REACH, GaussianField, inverse_spectrum
from .parts.interface import Channels, from_spectra, parameter
from .parts.lattice import Lattice
from .parts.sample import Sample

# One of each opposite pair, nearest first.
OFFSETS = np.array(
    sorted(
        ((y, x) for y in range(-3, 4) for x in range(4) if (x, y) > (0, 0)), key=lambda s: (s[0] ** 2 + s[1] ** 2, s)
    )
)


@dataclass(frozen=True)
class Parameters:
    neighbours: int = parameter(8, 1, len(OFFSETS), "pairs of neighbours in each band")
    levels: int = parameter(4, 1, 6, "bands of the pyramid")
    components: int = parameter(40, 1, 128, "most Karhunen–Loève components")


Fitted = GaussianField


def fit(sample: Sample, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    return fit_field(sample.aperiodic, parameters)


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return from_spectra(fitted.spectra(shape, rng), lattice, shape)


def fit_field(channels: Array, parameters: Parameters) -> GaussianField:
    fit_band = partial(_stencil, neighbours=parameters.neighbours)
    return GaussianField.fit(channels, fit_band, parameters.levels, parameters.components)


def estimate(band: Array, neighbours: int) -> tuple[Array, Array, float]:
    """Offsets (n, 2), their coefficients a (n,), each for s and −s alike, and σ²."""
    covariance = autocovariance(band, 6)
    variance = covariance[6, 6] * 1.0001 + 1e-14  # A trace of white noise keeps the spectrum finite.
    covariance[6, 6] = variance

    def correlation(lags: Array) -> Array:
        return covariance[6 + lags[..., 0], 6 + lags[..., 1]] / variance

    gram = 2 * (correlation(OFFSETS[:, None] - OFFSETS) + correlation(OFFSETS[:, None] + OFFSETS))
    moments = 2 * correlation(OFFSETS)
    chosen = _select(gram, moments, neighbours)
    start = solve_ridge(gram[np.ix_(chosen, chosen)], moments[chosen])
    natural = _whittle(_cosines()[[0, *(chosen + 1)]], np.array([1, *moments[chosen]]), start)
    return OFFSETS[chosen], -natural[1:] / natural[0], float(variance / natural[0])


def _select(gram: Array, moments: Array, count: int) -> Array:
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
    """1, and 2·cos ω·s for each offset, over a grid on half the frequency plane."""
    frequencies = (np.mgrid[:56, :28].reshape(2, -1) + 0.5) * (2 * np.pi / 56)
    return np.vstack([np.ones(frequencies.shape[1]), 2 * np.cos(OFFSETS @ frequencies)])


def _whittle(terms: Array, moments: Array, start: Array) -> Array:
    """The θ that minimises θ·moments − mean log(θ·terms). The problem is convex."""
    shrink = min(1, 0.97 / max(float((start @ terms[1:]).max()), 1e-9))
    natural = np.array([1, *(-shrink * start)])
    natural /= natural @ moments

    def cost(theta: Array) -> float:
        inverse = theta @ terms
        return float(theta @ moments - np.log(inverse).mean()) if inverse.min() > 0 else np.inf

    for _ in range(25):
        weighted = terms / (natural @ terms)
        gradient = moments - weighted.mean(axis=1)
        step = solve_ridge(weighted @ weighted.T / terms.shape[1], gradient, 1e-12)
        if step @ gradient < 1e-5:
            break
        current = cost(natural)
        trials = (natural - step / 2**k for k in range(20))
        natural = next((trial for trial in trials if cost(trial) < current), natural)
    return natural


def _stencil(band: Array, neighbours: int) -> Array:
    offsets, coefficients, variance = estimate(band, neighbours)
    stencil = np.zeros((2 * REACH + 1, REACH + 1))
    stencil[REACH, 0] = 1
    stencil[REACH + offsets[:, 0], offsets[:, 1]] = -2 * coefficients
    # The barrier held on a grid. Between its points the denominator may still dip.
    lowest = inverse_spectrum(stencil[None], np.arange(192) / 192, np.arange(97) / 192).min()
    stencil[REACH, 0] += max(1e-3 - lowest, -2 * lowest, 0)
    return stencil / variance
