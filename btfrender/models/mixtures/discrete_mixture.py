"""Discrete mixture (Haindl, Havlíček and Grim, *Probabilistic Mixture-Based Image Modelling*, 2011).

Each texel of the window has a full table over the grey levels, for each component. It is the most general of
the mixtures, and needs the most data. `drawn_mixture` says how synthesis differs from the paper's.

Suits weaves and small regular motifs. Anything larger than the window and off the lattice is lost.
"""

from functools import partial

import numpy as np

from ...numerics.arrays import Array
from . import drawn_mixture
from .window_mixture import Family, Levels


def maximise(frequencies: Array, levels: Levels) -> Array:
    return frequencies


def log_table(parameters: Array, levels: Levels) -> Array:
    return np.log(np.maximum(parameters, 1e-12))


FAMILY = Family(maximise, log_table)
Parameters = drawn_mixture.Parameters
Fitted = drawn_mixture.Fitted
fit = partial(drawn_mixture.fit, FAMILY)
synthesize = partial(drawn_mixture.synthesize, FAMILY)
