"""Lambertian relief shading, for subspaces whose planes hold none. shaders/tabulated/codes.glsl is its twin."""

import numpy as np

from ...numerics.arrays import Array

AMBIENT = 0.08  # What neighbouring slopes scatter into the dark side of a bump.
LEAST_LIGHT_Z = 0.1  # Below this the shading stops growing, and the light's cosine fades it out.


def relief_shading(p: Array, q: Array, light: Array, strength: float | Array) -> Array:
    """Give the Lambertian brightness of slopes p and q, relative to flat ground under the same light.

    `light` is a unit vector, and `strength` scales the slopes.
    """
    x, y = (light[:2] / max(light[2], LEAST_LIGHT_Z)).tolist()
    facing = np.maximum(1 - strength * (p * x + q * y), 0) / np.sqrt(1 + strength**2 * (p * p + q * q))
    return AMBIENT + (1 - AMBIENT) * facing
