"""Multiscale causal autoregressive model (Haindl and Havlíček, *A Multiresolution Causal Colour Texture Model*, 2000).

Each band of each Karhunen–Loève component is a scalar CAR field, with the neighbourhood that maximises the
Bayesian decision function. Synthesis divides by the filter's spectrum, so the result wraps.

Beyond the paper: the periodic part is carried apart, and components share driving noise, as in `gmrf`.

Suits the same fine, even grain as `gmrf`, and follows long streaks a little better. It cannot make outlines.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.arrays import Array
from ..interface import parameter
from ..statistics.training import TrainingImage
from . import gmrf
from .autoregression import causal_offsets, regress, select_neighbours, stabilised, statistics
from .gaussian_field import REACH, GaussianField

OFFSETS = causal_offsets(3, REACH // 2)


@dataclass(frozen=True)
class Parameters:
    neighbours: int = parameter(10, 1, len(OFFSETS), "most causal neighbours in each band")
    levels: int = parameter(4, 1, 6, "bands of the pyramid")
    components: int = parameter(40, 1, 128, "most Karhunen–Loève components")


Fitted = GaussianField
synthesize = gmrf.synthesize


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    fit_band = partial(_stencil, most=parameters.neighbours)
    return GaussianField.fit(training.aperiodic, fit_band, parameters.levels, parameters.components)


def estimate(band: Array, most: int) -> tuple[Array, Array, float]:
    """Fit a CAR field to a centred band. Give its offsets (n, 2), their coefficients γ (n,), and σ²."""
    moments, count = statistics(band[None], OFFSETS)
    chosen = select_neighbours(moments, max(count, 1), most)
    gamma, variance = regress(moments[np.ix_([0, *chosen], [0, *chosen])], count, 1)
    offsets = OFFSETS[np.subtract(chosen, 1)]
    return offsets, stabilised(gamma, offsets)[:, 0, 0], float(variance[0, 0])


def _stencil(band: Array, most: int) -> Array:
    """Fit a band, and write its inverse spectrum |1 − Σ γ(s)·e^(−iω·s)|² / σ² as a stencil of cosines."""
    offsets, gamma, variance = estimate(band, most)
    taps = np.vstack([[0, 0], offsets])
    weights = np.concatenate([[1], -gamma])
    lags = (taps[:, None] - taps).reshape(-1, 2)
    lags[lags[:, 1] < 0] *= -1
    stencil = np.zeros((2 * REACH + 1, REACH + 1))
    np.add.at(stencil, (REACH + lags[:, 0], lags[:, 1]), np.outer(weights, weights).ravel())
    return stencil / variance
