"""Telling whether pictures tile already: whether each edge continues the opposite one."""

import numpy as np
from scipy import fft

from ..numerics import colour
from ..numerics.arrays import Array, stratified_indices

_LEAST_SIDE = 32  # pixels
_SCALES = (1, 4)  # pixels that are averaged. Fine grain can hide a mismatch that the coarser scale shows.
_JPEG_BLOCK = 8  # pixels. The seam is a boundary between blocks, where a JPEG's steps are larger.
_SLIPS = (-7, -4, 4, 7)  # pixels along the seam, by which an edge is moved to learn what a mismatch looks like
_CHANCE = 1.15  # The step across a perfect seam may be this many times the steps beside it.
_MISMATCH = 0.35  # It may exceed that by this share of what a mismatch would add.
_CLEAR_MATCH = 1.25  # A match is evidence only if a mismatch would give this many times the step.
_SURE_MATCH = 1.8  # At this ratio, a match at the finest scale decides on its own.
_QUANTUM = 0.002  # a step that is too small to see, in sRGB codes
_COLUMNS = 128  # A period is looked for in this many columns.
_PERIODIC = 0.4  # A pattern's repeats differ by less than this share of the mean squared difference of rows.
_IN_STEP = 0.25  # Repeats across the seam may differ more, by this share of the gap between those two.


def wraps(*maps: Array, plain_edges_count: bool = False) -> bool:
    """Tell whether registered maps, each (H, W) or (H, W, C) of uint8 sRGB or floats, all tile.

    A swatch on a white ground has matching edges too. So some detail must run across a seam, unless
    `plain_edges_count`.
    """
    if min(maps[0].shape[:2]) < _LEAST_SIDE:
        return False
    views = [np.atleast_3d(one).swapaxes(0, axis) for one in maps for axis in (0, 1)]
    has_evidence = plain_edges_count
    for view in views:
        period, is_in_step = _period_down(view)
        across, usual, mismatched = np.transpose([_steps(view, scale) for scale in _SCALES])
        if period:  # The seam may lie on a joint, which the pattern then has elsewhere too.
            usual = np.maximum(usual, [_largest_step(view, period, scale) for scale in _SCALES])
        allowed = _CHANCE * usual + _MISMATCH * np.maximum(mismatched - usual, 0) + _QUANTUM
        is_continuous = across <= allowed
        if not is_in_step or not (
            is_continuous.all() or (is_continuous[0] and mismatched[0] > _SURE_MATCH * across[0])
        ):
            return False
        has_evidence |= bool(period) or bool(np.any(mismatched > _CLEAR_MATCH * across + _QUANTUM))
    return has_evidence


def _codes(pixels: Array) -> Array:
    return colour.as_codes(pixels) if pixels.dtype == np.uint8 else np.sign(pixels) * np.sqrt(np.abs(pixels))


def _rows_around(image: Array, row: int, count: int, scale: int) -> Array:
    """Give `count` rows on each side of the boundary above a row, each the mean of `scale`, as its columns are."""
    rows = image[np.arange(row - count * scale, row + count * scale) % len(image), : image.shape[1] // scale * scale]
    return _codes(rows).reshape(2 * count, scale, -1, scale, image.shape[2]).mean(axis=(1, 3))


def _steps(image: Array, scale: int) -> tuple[float, float, float]:
    """Give the mean step from the last row to the first, the usual one beside it, and that between slipped edges."""
    reach = max(_JPEG_BLOCK // scale, 1)
    rows = _rows_around(image, 0, reach + 1, scale)
    steps = np.abs(np.diff(rows, axis=0)).mean(axis=(1, 2))
    usual = max(steps[reach - 1], steps[reach + 1], (steps[0] + steps[-1]) / 2)
    slipped = [np.abs(np.roll(rows[reach], slip, axis=0) - rows[reach + 1]).mean() for slip in _SLIPS]
    return float(steps[reach]), float(usual), float(np.mean(slipped))


def _largest_step(image: Array, row: int, scale: int) -> float:
    """Give the largest step within a pixel of the boundary above a row, since a period need not be whole."""
    return max(float(np.abs(np.diff(_rows_around(image, row + k, 1, scale), axis=0)).mean()) for k in (-1, 0, 1))


def _period_down(image: Array) -> tuple[int | None, bool]:
    """Give the period of any pattern that repeats down an image, and whether it stays in step across the seam.

    Edges that both fall within a plain tile match, though the tile that they form has the wrong length.
    """
    columns = _codes(image[:, stratified_indices(image.shape[1], _COLUMNS)]).reshape(len(image), -1).astype(np.float64)
    columns -= columns.mean(axis=0)
    count, energy = len(columns), np.cumsum(np.sum(columns**2, axis=1))
    products = fft.irfft(np.sum(np.abs(fft.rfft(columns, 2 * count, axis=0)) ** 2, axis=1))[1:count]
    # The mean squared difference between rows 1, 2, … apart. Those L apart across the seam are count − L apart within.
    differences = (energy[-2::-1] + energy[-1] - energy[:-1] - 2 * products) / np.arange(count - 1, 0, -1)
    usual = 2 * energy[-1] / count
    near = differences[: count // 2 + 1]
    candidates = np.where(np.maximum.accumulate(near) > usual, near, np.inf)  # past the first trough of correlation
    best = int(candidates.argmin())
    if candidates[best] >= _PERIODIC * usual:
        return None, True
    return best + 1, bool(
        differences[-1 - best] <= near[best] + _IN_STEP * (usual - near[best]) + _QUANTUM**2 * columns.shape[1]
    )
