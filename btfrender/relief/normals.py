"""Between slopes and normals. p = ∂z/∂x to the right and q = ∂z/∂y up the image."""

import numpy as np

from ..numerics.arrays import Array, normalise

_STEEPEST = 0.15  # Least normal z: steeper facets cover too little of a pixel to be measured.
LEAST_MAP_Z = 0.1  # Least z of a normal map that is read, which keeps its slopes under 10.


def slopes_of(normals: Array) -> tuple[Array, Array]:
    z = np.maximum(normals[..., 2], _STEEPEST)
    return -normals[..., 0] / z, -normals[..., 1] / z


def slopes_of_height(height: Array) -> tuple[Array, Array]:
    """Give p and q of a height (H, W) in texels, by central differences."""
    down, right = np.gradient(height)
    return right, -down


def normals_of(p: Array, q: Array) -> Array:
    return normalise(np.stack([-p, -q, np.ones_like(p)], axis=-1)).astype(np.float32, copy=False)
