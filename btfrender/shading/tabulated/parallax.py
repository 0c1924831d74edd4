"""The tabulated form's parallax, which the fit goes through. shaders/tabulated/relief.glsl is its twin."""

import numpy as np

from ...numerics.arrays import Array, bilinear
from ..features import ONE, ZERO
from ..parallax import LEAST_VIEW_Z, runs_of

STEPS = 2  # of Newton's method
# Newton's step is divided by at least this. With 1 it never exceeds the fixed-point step, which materials without a
# reflectance were fitted through. Highlights need the hit more exactly, and a lower floor converges faster.
SAFE_DIVISOR = 1.0
FAST_DIVISOR = 0.7


def seen_positions(
    relief: Array, ranges: Array, view: Array, gain: float, offset: Array, least_divisor: float
) -> tuple[Array, Array]:
    """Find the row and column (H, W) of the planes that the view sees through each texel of the plane z = 0.

    `relief` is the (4, H, W) relief layer as bytes, and `ranges` its units. `gain` scales the parallax, and `offset`
    is the view's misregistration in rows and columns.

    Two steps go towards the ray's hit: Newton's on slopes that face the view, and plain fixed-point steps on slopes
    that turn away, where Newton's would overshoot.
    """
    rows, columns = np.indices(relief.shape[1:], np.float32) + offset.astype(np.float32)[:, None, None]
    x, y = (gain * view[:2] / max(view[2], LEAST_VIEW_Z)).tolist()
    return _hit(relief, ranges, rows, columns, x, y, least_divisor) if x or y else (rows, columns)


def _hit(
    relief: Array, ranges: Array, rows: Array, columns: Array, x: Array | float, y: Array | float, least_divisor: float
) -> tuple[Array, Array]:
    texels = np.ascontiguousarray(np.moveaxis(relief[:3], 0, -1))
    rise = np.zeros_like(rows)
    for _ in range(STEPS):
        seen = (bilinear(texels, rows - rise * y, columns + rise * x) - ZERO) * (ranges[:3] / ONE)
        rise += (seen[..., 2] - rise) / np.maximum(1 - seen[..., 0] * x - seen[..., 1] * y, least_divisor)
    return rows - rise * y, columns + rise * x


def near_positions(
    relief: Array, ranges: Array, to_camera: Array, gain: float, least_divisor: float
) -> tuple[Array, Array]:
    """Do what `seen_positions` does, where each texel has its own vector (3, H, W) to the camera."""
    rows, columns = np.mgrid[: relief.shape[1], : relief.shape[2]].astype(np.float32)
    x, y = runs_of(to_camera, gain)
    return _hit(relief, ranges, rows, columns, x, y, least_divisor)
