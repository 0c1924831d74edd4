"""The screened Poisson equation on a torus."""

import numpy as np
from scipy import fft

from ..runtime.parallel import free_cores
from .arrays import Array


def screened_poisson(target: Array, anchor: float) -> Array:
    """Solve (anchor − ∇²) z = target on the torus."""
    rows, columns = target.shape
    down = (2 - 2 * np.cos(2 * np.pi * fft.fftfreq(rows)) + anchor).astype(np.float32)
    right = (2 - 2 * np.cos(2 * np.pi * fft.rfftfreq(columns))).astype(np.float32)
    spectrum = fft.rfft2(target, workers=free_cores())
    spectrum *= 1 / (down[:, None] + right)
    return fft.irfft2(spectrum, target.shape, overwrite_x=True, workers=free_cores())
