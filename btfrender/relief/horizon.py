"""A range map's horizon at each texel, as a short Fourier series in the azimuth (after Max 1988)."""

import numpy as np

from ..numerics.arrays import Array
from ..runtime.parallel import pmap

# Rows and columns of one step in each of eight directions, counter-clockwise from image right.
_STEPS = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))
_DISTANCES = (1, 2, 3, 5, 8, 12, 19, 30)  # steps


def horizon_series(height: Array) -> Array:
    """Fit the sine of the horizon's elevation by 1, cos φ, sin φ, cos 2φ and sin 2φ. Give the factors (5, H, W)."""
    reach = max(_DISTANCES)
    padded = np.pad(height, reach, "edge")

    def sine(step: tuple[int, int]) -> Array:
        tangent = np.full_like(height, -np.inf)
        for distance in _DISTANCES:
            ahead = padded[reach + distance * step[0] :, reach + distance * step[1] :][: len(height), : height.shape[1]]
            np.maximum(tangent, (ahead - height) / np.float32(distance * np.hypot(*step)), out=tangent)
        return tangent / np.sqrt(1 + tangent * tangent)

    phi = np.arange(len(_STEPS)) * 2 * np.pi / len(_STEPS)
    series = np.column_stack([np.ones_like(phi), np.cos(phi), np.sin(phi), np.cos(2 * phi), np.sin(2 * phi)])
    return np.tensordot(np.linalg.pinv(series).astype(np.float32), np.stack(pmap(sine, _STEPS)), 1)
