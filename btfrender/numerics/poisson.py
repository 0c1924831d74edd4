"""The screened Poisson equation on a torus."""

import numpy as np
import scipy

from .arrays import Array

_DECAY_LENGTHS = 10  # beyond which a source has no effect
_LEAST_MARGINS = 8  # A side shorter than this many margins would grow by more than the padding saves.


def fading_poisson(target: Array, anchor: float) -> Array:
    """Solve as `screened_poisson` does, for an anchor that makes sources fade within a small part of the torus.

    Then a side that is slow to transform can be wrapped round to a quick length.
    """
    margin = int(_DECAY_LENGTHS / np.sqrt(anchor))
    rows, columns = target.shape
    (top, bottom), (left, right) = _padding(rows, margin), _padding(columns, margin)
    padded = np.pad(target, ((top, bottom), (left, right)), "wrap")
    return screened_poisson(padded, anchor)[top : top + rows, left : left + columns]


def _padding(length: int, margin: int) -> tuple[int, int]:
    """Give what to add before and after a side, at least `margin` each, so that it is quick to transform."""
    if length == scipy.fft.next_fast_len(length) or length < _LEAST_MARGINS * margin:
        return 0, 0
    return margin, scipy.fft.next_fast_len(length + 2 * margin, real=True) - length - margin


def screened_poisson(target: Array, anchor: float) -> Array:
    """Solve (anchor − ∇²) z = target on the torus."""
    rows, columns = target.shape
    down = (2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(rows)) + anchor).astype(np.float32)
    right = (2 - 2 * np.cos(2 * np.pi * np.fft.rfftfreq(columns))).astype(np.float32)
    spectrum = np.fft.rfft2(target)  # A bake needs nothing else of SciPy, which is slow to import.
    spectrum *= 1 / (down[:, None] + right)
    return np.fft.irfft2(spectrum, target.shape)
