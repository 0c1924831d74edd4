"""Rays over a wrapping height field: what a view sees, and what a light reaches."""

import numpy as np

from ..numerics.arrays import Array

_STEP = 0.5  # texels along a ray: no feature of a bilinear surface is narrower than twice this
PENUMBRA = 0.12  # radians over which a shadow's edge fades


def run_per_rise(direction: Array) -> tuple[float, float]:
    """Give the rows and columns that a ray moves for each texel that it rises."""
    return float(-direction[1] / direction[2]), float(direction[0] / direction[2])


def _shifted(height: Array, rows: float, columns: float) -> Array:
    """Interpolate the height at every texel's position plus (rows, columns)."""
    for axis, distance in enumerate((rows, columns)):
        whole = int(np.floor(distance))
        near = np.roll(height, -whole, axis)
        height = near + float(distance - whole) * (np.roll(near, -1, axis) - near)
    return height


def first_hit(height: Array, view: Array) -> tuple[Array, Array]:
    """March the ray through each texel of the plane z = 0, and give the row and column of its first hit."""
    down, right = run_per_rise(view)
    top = float(height.max()) + 1e-3
    bottom = float(height.min()) - 1e-3
    levels = np.linspace(top, bottom, 3 + int((top - bottom) * np.hypot(down, right) / _STEP)).tolist()
    hit = np.zeros_like(height)
    found = np.zeros(height.shape, bool)
    before = top - _shifted(height, top * down, top * right)
    for level in levels[1:]:
        clearance = level - _shifted(height, level * down, level * right)
        new = ~found & (clearance <= 0)
        hit[new] = level + (levels[0] - levels[1]) * clearance[new] / (clearance[new] - before[new])
        found |= new
        before = clearance
    rows, columns = np.indices(height.shape)
    return rows + hit * down, columns + hit * right


def visibility(height: Array, light: Array, reach: float = 64) -> Array:
    """Give the share (H, W) of a small area light that each texel sees, from its horizon within `reach` texels."""
    down, right = run_per_rise(light)
    run = float(np.hypot(down, right))
    horizon = np.full_like(height, -1e3)
    for distance in np.arange(1, min(np.ptp(height) * run, reach) + 1, 2 * _STEP).tolist() if run > 1e-3 else []:
        ahead = _shifted(height, distance * down / run, distance * right / run)
        horizon = np.maximum(horizon, (ahead - height) / distance)
    return np.clip(0.5 + (float(np.arctan2(1, run)) - np.arctan(horizon)) / PENUMBRA, 0, 1)
