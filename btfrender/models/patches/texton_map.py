"""Drawing a map of textons on a torus, from their transitions."""

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape
from ...runtime.kernels import kernel
from .texton_sampler import ALPHA_PRIME

_SWEEPS = 20  # of Gibbs sampling, each of which also takes out some of the error in the textons' shares
_BALANCING = 0.3  # share of the error in a texton's log frequency that each sweep takes out


def transition_chances(windows: Array, apart: int, beta: Array) -> Array:
    """Estimate P(texton | left, above) as (T, T, T), from all labelled windows with neighbours this far `apart`."""
    counts = np.zeros((len(beta),) * 3)
    np.add.at(counts, (windows[apart:, :-apart], windows[:-apart, apart:], windows[apart:, apart:]), 1 / apart)
    # A pair that the sample never shows falls back on what each neighbour says alone.
    by_left, by_above = (counts.sum(axis=axis) + ALPHA_PRIME * beta + 1e-9 for axis in (1, 0))
    prior = by_left[:, None] * by_above / (counts.sum(axis=(0, 1)) + ALPHA_PRIME * beta + 1e-9)
    counts += ALPHA_PRIME * prior / prior.sum(axis=2, keepdims=True)
    return counts / counts.sum(axis=2, keepdims=True)


def draw_map(chances: Array, shares: Array, shape: Shape, extent: int, rng: np.random.Generator) -> Array:
    """Draw textons (rows, columns) in raster order, then close the map round the torus by Gibbs sweeps.

    The commonest texton would spread, so each is weighted until it has its share of every part as large as the
    sample, which is `extent` places on a side.
    """
    textons = rng.choice(len(shares), shape, p=shares)
    weights = np.tile((shares > 0).astype(np.float64), (*shape, 1))
    part = np.minimum(shape, max(extent, 1))
    for sweep in range(_SWEEPS):
        _sweep(textons, chances, weights, sweep > 0, rng.random(shape))
        nearby = scipy.ndimage.uniform_filter(np.eye(len(shares))[textons], (*part, 1), mode="wrap")
        weights *= ((shares * part.prod() + 1) / (nearby * part.prod() + 1)) ** _BALANCING
    return textons


@kernel
def _sweep(textons: Array, chances: Array, weights: Array, looks_ahead: bool, variates: Array) -> None:
    rows, columns = textons.shape
    cumulative = np.empty(len(chances))
    for i in range(rows):
        for j in range(columns):
            below, right = (i + 1) % rows, (j + 1) % columns
            total = 0.0
            for texton in range(len(chances)):
                chance = weights[i, j, texton] * chances[textons[i, j - 1], textons[i - 1, j], texton]
                if looks_ahead:
                    chance *= chances[texton, textons[i - 1, right], textons[i, right]]
                    chance *= chances[textons[below, j - 1], texton, textons[below, j]]
                total += chance
                cumulative[texton] = total
            textons[i, j] = np.searchsorted(cumulative, (1 - variates[i, j]) * total)
