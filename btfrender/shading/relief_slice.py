"""The relief slice: four features of the range map, which subspaces weigh as they do their planes.

They are the slopes to the right and up, the high-pass height, and the height. The high-pass height is how far a texel
stands above its surroundings, which predicts how much it is occluded.
"""

import numpy as np

from ..numerics.arrays import Array
from .features import quantise, quantiser_range

RELIEF = 4  # features
HEIGHT = 3  # its channel, after the two slopes and the high-pass height
AMBIENT = 0.08  # What neighbouring slopes scatter into the dark side of a bump.
LEAST_LIGHT_Z = 0.1  # Below this the shading stops growing, and the light's cosine fades it out.
_HIGH_PASS_REACH = 6  # texels from the middle of the high-pass filter's blur to its edge


def relief_fields(height: Array, wraps: bool) -> list[Array]:
    """Compute the four features (H, W) of a range map, in texels."""
    reach = _HIGH_PASS_REACH
    padded = np.pad(height, reach, "wrap") if wraps else np.pad(height, reach, "reflect", reflect_type="odd")
    near = padded[reach - 1 : 1 - reach, reach - 1 : 1 - reach]
    p = (near[1:-1, 2:] - near[1:-1, :-2]) / 2
    q = (near[:-2, 1:-1] - near[2:, 1:-1]) / 2
    blurred = padded
    steps = (1, 2, 3, 6)  # Sums of copies shifted by these make a smooth blur 2 × reach + 1 wide.
    for step in steps:
        blurred = blurred[step:] + blurred[:-step]
        blurred = blurred[:, step:] + blurred[:, :-step]
    return [p, q, height - blurred / 4 ** len(steps), height]


def relief_slice(height: Array, ranges: Array, wraps: bool) -> Array:
    """Compute the features (4, H, W) of a range map as bytes. `ranges` (4,) are their values at ±1."""
    return np.stack([quantise(field / scale) for field, scale in zip(relief_fields(height, wraps), ranges)])


def measured_relief(height: Array) -> tuple[Array, Array]:
    """Give the slice of a measured range map, and the ranges that were chosen for it. The height is never clipped."""
    p, q, high_pass, _ = relief_fields(height, wraps=False)
    slope = max(quantiser_range(p), quantiser_range(q))
    ranges = np.array([slope, slope, quantiser_range(high_pass), max(np.abs(height).max(), 1e-6)], np.float32)
    return relief_slice(height, ranges, wraps=False), ranges


def relief_shading(p: Array, q: Array, light: Array, strength: float | Array) -> Array:
    """Give the Lambertian brightness of slopes p and q, relative to flat ground under the same light.

    `light` is a unit vector, and `strength` scales the slopes. shaders/material/codes.glsl is the twin.
    """
    x, y = (light[:2] / max(light[2], LEAST_LIGHT_Z)).tolist()
    facing = np.maximum(1 - strength * (p * x + q * y), 0) / np.sqrt(1 + strength**2 * (p * p + q * q))
    return AMBIENT + (1 - AMBIENT) * facing
