"""The shader's hash, from which Wang tiles and boards take their choices. Its twin is in layout.glsl."""

import numpy as np

from ..numerics.arrays import Array

_FACTORS = (1597334673, 3812015801)
_SALTS = (2654435761, 668265263)
_MIXER = 2246822519


def hashed(numbers: Array, component: int) -> Array:
    """Give random bits for each whole number, of which the high ones are the best.

    The shader hashes two numbers at once, as the `component`s 0 and 1.
    """
    bits = numbers.astype(np.uint32) * np.uint32(_FACTORS[component]) + np.uint32(_SALTS[component])
    return ((bits ^ (bits >> 15)) * np.uint32(_MIXER)).astype(np.int64)
