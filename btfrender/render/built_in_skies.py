"""Environments of our own making: a studio, an overcast sky and a sunset."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Array, normalise

SHAPE = (256, 512)  # rows and columns. The sunset's sun then spans a few pixels.


def _glow(vectors: Array, towards: tuple[float, float, float], degrees: float) -> Array:
    """Give a soft spot (N, 1) that is 1 in its middle."""
    return np.exp((vectors @ normalise(np.array(towards)) - 1) / np.radians(degrees) ** 2)[:, None]


def _soft_box(vectors: Array, towards: tuple[float, float, float], half_width: float, half_height: float) -> Array:
    """Give a rectangle (N, 1) with soft edges. Its half sides are tangents."""
    forward = normalise(np.array(towards))
    right = normalise(np.cross([0, 1, 0], forward))
    depth = np.maximum(vectors @ forward, 1e-6)
    across, up = (
        np.abs(vectors @ right) / depth / half_width,
        np.abs(vectors @ np.cross(forward, right)) / depth / half_height,
    )
    return (10 * (1 - np.maximum(across, up))).clip(0, 1)[:, None]


def studio(vectors: Array) -> Array:
    walls = (0.05 + 0.03 * vectors[:, 1:2]) * [1, 1.03, 1.1]
    key = 11 * _soft_box(vectors, (0.7, 0.6, 0.7), 0.32, 0.26) * [1, 0.97, 0.92]
    fill = 3 * _soft_box(vectors, (-1, 0.1, 0.5), 0.14, 0.55) * [0.9, 0.95, 1]
    return walls + key + fill + 5 * _soft_box(vectors, (-0.2, 1, -0.6), 0.5, 0.12)


def overcast(vectors: Array) -> Array:
    height = vectors[:, 1:2]
    sky = 1.7 * (1 + 2 * height.clip(0)) / 3 * [0.95, 0.98, 1.05]  # the CIE's standard overcast sky
    return _over_ground(sky + 0.6 * _glow(vectors, (0.5, 0.7, 0.5), 20), height, (0.16, 0.15, 0.13))


def sunset(vectors: Array) -> Array:
    height, sun = vectors[:, 1:2], (0.8, 0.2, 0.55)
    haze = np.exp(-5 * height.clip(0))
    sky = (1 - haze) * [0.16, 0.26, 0.55] + haze * [0.6, 0.38, 0.3] + 1.6 * _glow(vectors, sun, 18) * [1, 0.45, 0.14]
    return _over_ground(sky + 1300 * _glow(vectors, sun, 1.3) * [1, 0.6, 0.3], height, (0.06, 0.045, 0.04))


def _over_ground(sky: Array, height: Array, ground: tuple[float, float, float]) -> Array:
    above = (0.5 + 15 * height).clip(0, 1)
    return above * sky + (1 - above) * ground


# Each gives the radiance (N, 3) from unit vectors (N, 3), with y up.
SKIES: dict[str, Callable[[Array], Array]] = {"studio": studio, "overcast": overcast, "sunset": sunset}
