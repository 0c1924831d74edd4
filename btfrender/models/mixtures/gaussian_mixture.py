"""Gaussian mixture (Haindl, Havlíček and Grim, *Probabilistic Mixture-Based Image Modelling*, 2011).

Each texel of the window has a mean and a variance, for each component. It is the easiest of the mixtures to
learn. `drawn_mixture` says how synthesis differs from the paper's.

Suits soft weaves and knits. Sharp outlines come out blurred.
"""

from functools import partial

import numpy as np

from ...numerics.arrays import Array
from . import drawn_mixture
from .window_mixture import Family, Levels


def maximise(frequencies: Array, levels: Levels) -> Array:
    """Do EM's M step: give each texel's mean and standard deviation, from the levels' frequencies."""
    values = levels.values[:, None, None, :, None]
    mean = (frequencies * values).sum(axis=3, keepdims=True)
    variance = (frequencies * (values - mean) ** 2).sum(axis=3, keepdims=True)
    # Nothing can be narrower than the rounding to levels.
    least = (np.ptp(levels.values, axis=1) / levels.counts / 3 + 1e-3)[:, None, None, None, None]
    return np.concatenate([mean, np.maximum(np.sqrt(variance), least)], axis=3)


def log_table(parameters: Array, levels: Levels) -> Array:
    mean, deviation = np.split(parameters, 2, axis=3)
    return -0.5 * ((levels.values[:, None, None, :, None] - mean) / deviation) ** 2 - np.log(
        deviation * np.sqrt(2 * np.pi)
    )


FAMILY = Family(maximise, log_table)
Parameters = drawn_mixture.Parameters
Fitted = drawn_mixture.Fitted
fit = partial(drawn_mixture.fit, FAMILY)
synthesize = partial(drawn_mixture.synthesize, FAMILY)
