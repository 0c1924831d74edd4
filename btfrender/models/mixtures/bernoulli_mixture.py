"""Bernoulli mixture (Haindl, Havlíček and Grim, *Probabilistic Mixture-Based Image Modelling*, 2011).

Each bit of each texel of the window is an independent coin, for each component. The bits are a Gray code, so
that neighbouring levels differ in one. `drawn_mixture` says how synthesis differs from the paper's.

Suits two-toned weaves and checks. Smooth shading comes out grainy.
"""

from functools import partial

import numpy as np

from ...numerics.arrays import Array
from . import drawn_mixture
from .window_mixture import Family, Levels

_LEAST = 1e-3  # A coin that can never fall one way would veto a component for one bit.


def _bits(levels: Levels) -> Array:
    """Tabulate the Gray code of each level, as (levels, bits)."""
    level = np.arange(count := levels.values.shape[1])
    return ((level ^ level >> 1)[:, None] >> np.arange(count.bit_length() - 1) & 1).astype(np.float32)


def maximise(frequencies: Array, levels: Levels) -> Array:
    """Do EM's M step: give each bit's probability, from the levels' frequencies."""
    return np.clip(_bits(levels).T @ frequencies, _LEAST, 1 - _LEAST)


def log_table(parameters: Array, levels: Levels) -> Array:
    bits = _bits(levels)
    return bits @ np.log(parameters) + (1 - bits) @ np.log1p(-parameters)


FAMILY = Family(maximise, log_table)
Parameters = drawn_mixture.Parameters
Fitted = drawn_mixture.Fitted
fit = partial(drawn_mixture.fit, FAMILY)
synthesize = partial(drawn_mixture.synthesize, FAMILY)
