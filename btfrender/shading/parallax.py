"""The renderer's parallax, which the fit goes through. shaders/material/parallax.glsl is its twin."""

import numpy as np

from ..numerics.arrays import Array
from .features import ONE, ZERO
from .relief_slice import HEIGHT

LEAST_VIEW_Z = 0.2  # Caps the shift at 5 texels for each texel of height, a little beyond θ = 75°.
LARGEST_OFFSET = 64.0  # texels of a view's misregistration: far beyond any that a fit finds
_SECANT_STEPS = 3  # With two, highlights on steep slopes land visibly wrong.
# A step is the gap divided by the rate at which it closes, or by this where a slope turns away and would overshoot.
LEAST_RATE = 0.7
# Without a BRDF no highlight needs the exact hit, and a step that never overshoots serves better.
SAFE_RATE = 1.0
_NEWTON_STEPS = 2
_LEAST_SQUARED_STEP = 1e-4  # texels², below which a step is too short to show a rate


def seen_positions(height: Array, runs: Array, offset: Array | None = None) -> tuple[Array, Array]:
    """Find the row and column (H, W) of a range map that rays see through each texel of the plane z = 0.

    `runs` (2,) or (2, H, W) are from `runs_of`, and `offset` is a view's misregistration in rows and columns. The
    secant method finds the height at which each ray meets the surface, and needs no slopes.
    """
    from ..numerics.sampling import bilinear_planes  # Showing a material on the GPU should not wait for numba.

    rows, columns = _starts(height.shape, offset)
    right, up = runs
    rise, step, last_gap = np.zeros((3, *height.shape), np.float32)
    for number in range(_SECANT_STEPS if runs.any() else 0):
        gap = bilinear_planes(height[None], rows - rise * up, columns + rise * right)[0] - rise
        rate = (last_gap - gap) * step / (step * step + np.float32(_LEAST_SQUARED_STEP)) if number else 1
        step, last_gap = gap / np.maximum(rate, LEAST_RATE, dtype=np.float32), gap
        rise = rise + step
    return rows - rise * up, columns + rise * right


def newton_positions(
    relief: Array, ranges: Array, runs: Array, offset: Array | None, least_rate: float
) -> tuple[Array, Array]:
    """Do the same by Newton's method, which takes a fetch less where a relief slice (4, H, W) has the slopes at hand.

    The slice is in bytes, and `ranges` are its units.
    """
    from ..numerics.sampling import bilinear_planes

    rows, columns = _starts(relief.shape[1:], offset)
    fields = ((relief - np.float32(ZERO)) * (ranges / ONE)[:, None, None]).astype(np.float32)
    right, up = runs
    rise = np.zeros_like(rows)
    for _ in range(_NEWTON_STEPS if runs.any() else 0):
        seen = bilinear_planes(fields, rows - rise * up, columns + rise * right)
        rise += (seen[HEIGHT] - rise) / np.maximum(1 - seen[0] * right - seen[1] * up, least_rate)
    return rows - rise * up, columns + rise * right


def _starts(shape: tuple[int, ...], offset: Array | None) -> tuple[Array, Array]:
    rows, columns = np.indices(shape, np.float32)
    return (rows, columns) if offset is None else (rows + np.float32(offset[0]), columns + np.float32(offset[1]))


def moves(view: Array, gain: float, offset: Array) -> bool:
    """Tell whether a view would move any texel."""
    return bool(np.abs(gain * view[:2]).max() > 1e-6 or np.abs(offset).max() > 1e-6)


def runs_of(views: Array, gain: float) -> Array:
    """Give how far rays along vectors (3, ...) move to the right and up, for each texel that they rise."""
    return (gain * views[:2] / np.maximum(views[2], LEAST_VIEW_Z * np.linalg.norm(views, axis=0))).astype(np.float32)
