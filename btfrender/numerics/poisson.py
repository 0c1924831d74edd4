"""The screened Poisson equation on a torus."""

import numpy as np
from scipy import fft

from ..runtime.parallel import free_cores
from .arrays import Array

_DECAY_LENGTHS = 10  # beyond which a source has no effect


def fading_poisson(target: Array, anchor: float) -> Array:
    """Solve as `screened_poisson` does, for an anchor that makes sources fade within a small part of the torus.

    Then a side that is slow to transform can be wrapped round to a quick length.
    """
    margin = int(_DECAY_LENGTHS / np.sqrt(anchor))
    pads = [
        (0, 0)
        if n == fft.next_fast_len(n) or n < 8 * margin
        else (margin, fft.next_fast_len(n + 2 * margin, True) - n - margin)
        for n in target.shape
    ]
    (top, _), (left, _) = pads
    return screened_poisson(np.pad(target, pads, "wrap"), anchor)[
        top : top + len(target), left : left + target.shape[1]
    ]


def screened_poisson(target: Array, anchor: float) -> Array:
    """Solve (anchor − ∇²) z = target on the torus."""
    rows, columns = target.shape
    down = (2 - 2 * np.cos(2 * np.pi * fft.fftfreq(rows)) + anchor).astype(np.float32)
    right = (2 - 2 * np.cos(2 * np.pi * fft.rfftfreq(columns))).astype(np.float32)
    spectrum = fft.rfft2(target, workers=free_cores())
    spectrum *= 1 / (down[:, None] + right)
    return fft.irfft2(spectrum, target.shape, overwrite_x=True, workers=free_cores())
