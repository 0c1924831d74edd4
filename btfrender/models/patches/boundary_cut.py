"""Laying one patch along the minimum-error boundary cut through each of its overlaps (Efros and Freeman 2001)."""

from typing import Any

import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.kernels import inlined, kernel, subroutine

NO_EDGES = np.zeros((0, 0), np.float32)
_HIDDEN = 0.98  # share of a cut's step that an edge in both patches hides (Kwatra et al. 2003)
_LEFT, _TOP, _RIGHT, _BOTTOM = range(4)


def cheapest_path(error: Array, along_rows: bool = False) -> Array:
    """Find the cheapest path down a strip (h, w) by dynamic programming, and give the column where it leaves each row.

    With `along_rows` it may run sideways too, as the joints of a bond do.
    """
    rows, columns = error.shape
    cost, entry, path = np.empty((rows + 1, columns), np.float32), np.empty(error.shape, int), np.empty(rows, int)
    _trace(np.ascontiguousarray(error, np.float32), rows, columns, along_rows, cost, entry, path)
    return path


@kernel
def _trace(error: Array, rows: int, columns: int, along_rows: bool, cost: Array, entry: Array, path: Array) -> None:
    """Fill `path` with the cheapest one down the first rows and columns of `error`.

    Row y + 1 of `cost` gets the cost of the path to each texel of row y, and `entry` the column at which that path left
    the row above.
    """
    for x in range(columns):
        cost[0, x] = 0
    for y in range(rows):
        for x in range(columns):
            best = x if along_rows else max(x - 1, 0)  # This one wins a tie.
            least = cost[y, best]
            for column in (max(x - 1, 0), x, min(x + 1, columns - 1)):
                own = cost[y, np.uint64(column)]
                best, least = (column, own) if own < least else (best, least)
            cost[y + 1, x], entry[y, x] = least + error[y, x], best
        source = 0
        for step in range(2 - columns, columns if along_rows else 2 - columns):  # to the last column, and back
            x = columns - 1 - abs(step)
            sideways = cost[y + 1, source] + error[y, x]
            if sideways < cost[y + 1, x]:
                cost[y + 1, x], entry[y, x] = sideways, entry[y, source]
            source = x
    end = 0
    for x in range(columns):
        if cost[rows, x] < cost[rows, end]:
            end = x
    for y in range(rows - 1, -1, -1):
        path[y], end = end, entry[y, end]


@kernel
def place(
    layout: Array,
    kl_images: Array,
    top: int,
    left: int,
    origin: int,
    patch: Shape,
    overlap: int,
    margin: int,
    edges: Array,
    face_cost: float,
) -> None:
    """Lay a patch at (top, left), cut along the cheapest path through each overlap.

    `layout` holds flat indices into the exemplar, and −1 where it is empty. `origin` is the index of the patch's
    corner, and `margin` is the grid's. A cut follows the exemplar's `edges` (h, w), from 0 to 1, unless they are
    `NO_EDGES`. It pays `face_cost` for each texel off them, however well the patches agree there.
    """
    rows, columns = patch
    height, width = layout.shape
    stride, longest = kl_images.shape[2], max(rows, columns)
    laid = np.empty((rows, columns), np.int32)
    error, shown = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.float32)
    flat = kl_images.reshape(len(kl_images), -1)
    _compare(layout, flat, edges.ravel(), face_cost, stride, top, left, origin, laid, error, shown)
    _blur(error, np.empty((rows, columns), np.float32))  # or a cut slips between two outlines that touch

    strip, cost = np.empty((longest, overlap), np.float32), np.empty((longest + 1, overlap), np.float32)
    entry, cuts = np.empty((longest, overlap), np.int64), np.empty((4, longest), np.int64)
    # Patches come in raster order, so only the last of a row or column meets anything ahead of it.
    overlaps = (left > 0, top > 0, left + columns >= width - margin, top + rows >= height - margin)
    for side in range(4):
        length, depth = _turn_to_the_left(error, shown, side, overlaps[side], strip)
        _trace(strip, length, depth, edges.size > 0, cost, entry, cuts[side])
    for y in range(rows):
        row = layout[(top + y) % height]
        for x in range(columns):
            within_sides = (cuts[_LEFT, y] <= x) & (x < columns - cuts[_RIGHT, y])
            within_ends = (cuts[_TOP, x] <= y) & (y < rows - cuts[_BOTTOM, x])
            if (laid[y, x] < 0) | (within_sides & within_ends):
                laid[y, x] = origin + y * stride + x
        for x in range(columns):
            row[_wrapped(left + x, width)] = laid[y, x]


@inlined
def _wrapped(column: int, width: int) -> Any:
    """Give a column on the torus as an unsigned index, which needs no check for a sign. A division is seldom needed."""
    return np.uint64(column if column < width else column % width)


@subroutine
def _compare(
    layout: Array,
    kl_images: Array,
    edges: Array,
    face_cost: float,
    stride: int,
    top: int,
    left: int,
    origin: int,
    laid: Array,
    error: Array,
    shown: Array,
) -> None:
    """Fill in what is `laid` under a patch, its squared `error`, and the share of that which no edge would hide.

    The K-L images and the edges are flat here, with rows that are `stride` apart.
    """
    height, width = layout.shape
    for y in range(laid.shape[0]):
        row, start = layout[(top + y) % height], origin + y * stride
        for x in range(laid.shape[1]):
            laid[y, x], error[y, x], shown[y, x] = row[_wrapped(left + x, width)], 0, 1
            if laid[y, x] < 0:
                continue
            old, new, total = np.uint64(laid[y, x]), np.uint64(start + x), np.float32(0)
            for g in range(len(kl_images)):
                difference = kl_images[g, old] - kl_images[g, new]
                total += difference * difference
            error[y, x] = total
            if edges.size:
                unhidden = 1 - _HIDDEN * min(edges[old], edges[new])
                error[y, x], shown[y, x] = total + face_cost, unhidden * unhidden


@subroutine
def _blur(image: Array, across: Array) -> None:
    """Blur an image in place, by the weights 1, 2, 1 along each axis. `across` is scratch of its size."""
    rows, columns = image.shape
    for y in range(rows):
        row, blurred = image[y], across[y]
        for x in (0, columns - 1):
            blurred[x] = row[max(x - 1, 0)] + row[x] + row[x] + row[min(x + 1, columns - 1)]
        for x in range(columns - 2):  # From 0 and without a limit in it, the loop is vectorised.
            blurred[x + 1] = row[x] + row[x + 1] + row[x + 1] + row[x + 2]
    for y in range(rows):
        row, above, own, below = image[y], across[max(y - 1, 0)], across[y], across[min(y + 1, rows - 1)]
        for x in range(columns):
            row[x] = above[x] + own[x] + own[x] + below[x]


@subroutine
def _turn_to_the_left(error: Array, shown: Array, side: int, overlaps: bool, strip: Array) -> Shape:
    """Copy the error that shows along one side of a patch into `strip`, as if it were the left. Give its shape.

    A side that overlaps nothing is one texel deep, so that its cut is the patch's edge.
    """
    rows, columns = error.shape
    upright, from_far_end = side % 2 == _LEFT, side >= _RIGHT
    length, extent = (rows, columns) if upright else (columns, rows)
    depth = min(strip.shape[1], extent) if overlaps else 1
    for along in range(length):
        for inward in range(depth):
            across = extent - 1 - inward if from_far_end else inward
            y, x = (along, across) if upright else (across, along)
            strip[along, inward] = error[y, x] * shown[y, x]
    return length, depth
