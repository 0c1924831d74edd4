"""Laying patches of a stored sample on a torus. One layout serves every channel, so they stay registered.

Patches meet along the cheapest cut (Efros and Freeman 2001). The small step left along a cut is then spread
over some texels on both sides by a screened Poisson solve, which removes the blocks that cuts alone leave.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, Shape, sum_arrays
from ...numerics.poisson import fading_poisson
from ...runtime.kernels import kernel
from ...storage.schema import Stored
from ..interface import Channels
from ..statistics.training import karhunen_loeve

_ANCHOR = 0.015  # A step fades over about 1/√this = 8 texels.
_EDGE = 0.9  # Steps above this many standard deviations stay: smoothed, they would smear.
_NEARBY = 2  # patches, within which a copy is a near repeat
_HIDDEN = 0.98  # share of a cut's step that an edge in both patches hides (Kwatra et al. 2003)
NO_EDGES = np.zeros((0, 0), np.float32)
_MATCHED_VARIANCE = 0.99  # Patches are matched on up to four K-L images, which hold this much.


@dataclass(frozen=True, eq=False)
class Exemplar:
    """The sample's channels, stored as bytes: a value is low + step × its byte."""

    codes: Annotated[Array, Stored("codes", "uint8 C H W")]
    low: Annotated[Array, Stored("low", "float32 C")]
    step: Annotated[Array, Stored("step", "float32 C")]
    kl_axes: Annotated[Array, Stored("guide_axes", "float32 C G")]

    @classmethod
    def of(cls, channels: Array) -> "Exemplar":
        low = channels.min(axis=(1, 2))
        step = np.ptp(channels, axis=(1, 2)) / 255
        codes = np.rint((channels - low[:, None, None]) / np.maximum(step, 1e-20)[:, None, None]).astype(np.uint8)
        return cls(codes, low, step, karhunen_loeve(channels, 3 if len(channels) <= 3 else 4, _MATCHED_VARIANCE))

    def channel(self, index: int) -> Array:
        return self.codes[index] * self.step[index] + self.low[index]

    def kl_images(self) -> Array:
        """Give the leading K-L images (G, H, W), on which patches are matched."""
        mixing = self.kl_axes.T
        return np.tensordot(mixing * self.step, self.codes, 1) + (mixing @ self.low)[:, None, None]


@dataclass(frozen=True)
class Grid:
    """Where patches go: evenly spaced, so that the last of a row overlaps the first."""

    shape: Shape  # of the torus
    tops: Array
    lefts: Array
    patch: Shape
    overlap: int

    @classmethod
    def of(cls, shape: Shape, patch: int, overlap: int) -> "Grid":
        overlap = max(min(overlap, min(shape) // 4, patch // 2), 1)
        counts = [max(-(-length // (patch - overlap)), 2) for length in shape]
        tops, lefts = (np.arange(count) * length // count for count, length in zip(counts, shape))
        rows, columns = (-(-length // count) + overlap for count, length in zip(counts, shape))
        return cls(shape, tops, lefts, (rows, columns), overlap)

    def __len__(self) -> int:
        return len(self.tops) * len(self.lefts)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return ((top, left) for top in self.tops.tolist() for left in self.lefts.tolist())

    def near_repeats(self, laid: Array, cell: tuple[int, int], rows: Array, columns: Array) -> Array:
        """Give how much each window would repeat the patches around `cell`, where the eye finds a copy at once.

        `laid` (tops, lefts, 2) are the corners of the windows laid so far, and infinite for the others.
        """
        steps = np.mgrid[-_NEARBY : _NEARBY + 1, -_NEARBY : _NEARBY + 1].reshape(2, -1).T
        near = laid[*((steps + cell) % laid.shape[:2]).T]
        known = np.isfinite(near[:, 0]) & steps.any(axis=1)
        down, across = (
            np.maximum(1 - np.abs(own[:, None] - near[known, axis]) / (self.patch[axis] - self.overlap / 2), 0)
            for axis, own in enumerate((rows, columns))
        )
        return (down * across) @ (1 / np.sum(steps[known] ** 2, axis=1))


def window(canvas: Array, top: int, left: int, patch: Shape) -> Array:
    """Cut a patch out of a canvas (..., H, W), wrapping round its edges. It may be a view."""
    if 0 <= top <= canvas.shape[-2] - patch[0] and 0 <= left <= canvas.shape[-1] - patch[1]:
        return canvas[..., top : top + patch[0], left : left + patch[1]]
    rows, columns = (
        np.arange(start, start + size) % n for start, size, n in zip((top, left), patch, canvas.shape[-2:])
    )
    return canvas[..., rows[:, None], columns]


@kernel
def cheapest_path(error: Array) -> Array:
    """Find the cheapest path down a strip by dynamic programming, and give its column in each row."""
    rows, columns = error.shape
    cost = np.empty((rows, columns), np.float32)
    cost[0] = error[0]
    for y in range(1, rows):
        for x in range(columns):
            cost[y, x] = error[y, x] + min(
                cost[y - 1, max(x - 1, 0)], cost[y - 1, x], cost[y - 1, min(x + 1, columns - 1)]
            )
    path = np.empty(rows, np.int64)
    path[-1] = cost[-1].argmin()
    for y in range(rows - 2, -1, -1):
        start = max(path[y + 1] - 1, 0)
        path[y] = start + cost[y, start : path[y + 1] + 2].argmin()
    return path


@kernel
def cheapest_staircase(error: Array) -> Array:
    """Do as `cheapest_path`, for a path that may run along a row too, as the joints of a bond do.

    Give the column at which it leaves each row.
    """
    rows, columns = error.shape
    cost = np.zeros((rows + 1, columns), np.float32)
    entry = np.empty((rows, columns), np.int32)  # the column at which the path to each texel left the row above
    for y in range(rows):
        above, here = cost[y], cost[y + 1]
        for x in range(columns):
            entry[y, x] = x
            for side in (max(x - 1, 0), min(x + 1, columns - 1)):
                if above[side] < above[entry[y, x]]:
                    entry[y, x] = side
            here[x] = above[entry[y, x]] + error[y, x]
            if x and here[x - 1] + error[y, x] < here[x]:
                here[x], entry[y, x] = here[x - 1] + error[y, x], entry[y, x - 1]
        for x in range(columns - 2, -1, -1):
            if here[x + 1] + error[y, x] < here[x]:
                here[x], entry[y, x] = here[x + 1] + error[y, x], entry[y, x + 1]
    path = np.empty(rows, np.int64)
    path[-1] = cost[-1].argmin()
    for y in range(rows - 1, 0, -1):
        path[y - 1] = entry[y, path[y]]
    return path


@kernel
def _cut(error: Array, follows_edges: bool) -> Array:
    return cheapest_staircase(error) if follows_edges else cheapest_path(error)


@kernel
def _blur(image: Array) -> None:
    """Blur an image in place, by the weights 1, 2, 1 along each axis."""
    rows, columns = image.shape
    across = np.empty_like(image)
    for y in range(rows):
        for x in range(columns):
            across[y, x] = image[y, max(x - 1, 0)] + 2 * image[y, x] + image[y, min(x + 1, columns - 1)]
    for y in range(rows):
        above, below = across[max(y - 1, 0)], across[min(y + 1, rows - 1)]
        for x in range(columns):
            image[y, x] = above[x] + 2 * across[y, x] + below[x]


@kernel
def place(
    layout: Array, kl_images: Array, top: int, left: int, origin: int, patch: Shape, overlap: int, edges: Array
) -> None:
    """Lay a patch at (top, left), cut along the cheapest path through each overlap.

    `layout` holds flat indices into the exemplar, and −1 where it is empty. `origin` is the index of the patch's
    corner. A cut follows the exemplar's `edges` (h, w), from 0 to 1, unless they are `NO_EDGES`.
    """
    (rows, columns) = patch
    (height, width) = layout.shape
    stride = kl_images.shape[2]
    flat = kl_images.reshape(len(kl_images), -1)
    hiding, guided = edges.ravel(), edges.size > 0
    error = np.zeros((rows, columns), np.float32)
    shown = np.ones((rows, columns), np.float32)
    empty = np.empty((rows, columns), np.bool_)
    across = (left + np.arange(columns)) % width
    for y in range(rows):
        line = layout[(top + y) % height]
        for x in range(columns):
            empty[y, x] = line[across[x]] < 0
            if empty[y, x]:
                continue
            for g in range(len(flat)):
                error[y, x] += (flat[g, line[across[x]]] - flat[g, origin + y * stride + x]) ** 2
            if guided:
                shown[y, x] = (1 - _HIDDEN * min(hiding[line[across[x]]], hiding[origin + y * stride + x])) ** 2
    _blur(error)  # A cut must have agreement on both sides, or it slips between two outlines that touch.
    error *= shown
    # Patches come in raster order, so only the last of a row or column meets one ahead of it.
    open_rows = np.zeros(rows, np.int64)
    open_columns = np.zeros(columns, np.int64)
    first = open_rows if left == 0 else _cut(error[:, :overlap], guided)
    upper = open_columns if top == 0 else _cut(error.T[:, :overlap], guided)
    last = _cut(error[:, ::-1][:, :overlap], guided) if left + columns > width else open_rows
    lower = _cut(error.T[:, ::-1][:, :overlap], guided) if top + rows > height else open_columns
    for y in range(rows):
        line = layout[(top + y) % height]
        for x in range(columns):
            if empty[y, x] or (first[y] <= x < columns - last[y] and upper[x] <= y < rows - lower[x]):
                line[across[x]] = origin + y * stride + x


def channels_of(exemplar: Exemplar, layout: Array) -> Channels:
    """Copy every channel of the exemplar through a layout, and level the steps at its seams."""
    kl_images = exemplar.kl_images()
    flat = layout.ravel()
    (height, width) = layout.shape
    here, there, steps = [], [], []
    for axis, step in ((1, 1), (0, kl_images.shape[2])):
        row, column = np.nonzero(np.roll(layout, -1, axis) - layout != step)
        here.append(row * width + column)
        there.append((row + (axis == 0)) % height * width + (column + (axis == 1)) % width)
        steps.append(np.full(len(row), step))
    first = np.concatenate(here)
    second = np.concatenate(there)
    along = np.concatenate(steps)
    a, b = flat[first], flat[second]

    def own_steps(source: Array) -> tuple[Array, Array]:
        """Give the steps that each seam's two patches would have taken."""
        onwards = source.take(a + along, mode="clip") - source.take(a)
        backwards = source.take(b) - source.take(b - along, mode="clip")
        return onwards, backwards

    def jumps(source: Array) -> Array:
        return source.take(b) - source.take(a) - sum_arrays(own_steps(source)) / 2

    # Where a patch has an edge of its own at the seam, a jump is that edge out of place, not a change of level.
    sharpness = sum_arrays(
        jumps(kl_image) ** 2 + 2 * np.square(own_steps(kl_image)).sum(axis=0) for kl_image in kl_images
    )
    softness = 1 / (1 + (sharpness / _EDGE**2) ** 2)

    def render(index: int) -> Array:
        source = exemplar.channel(index)
        target = np.zeros(layout.size, np.float32)
        excess = (jumps(source) * softness).astype(np.float32)
        np.add.at(target, first, excess)
        np.add.at(target, second, -excess)
        plane = fading_poisson(target.reshape(layout.shape), _ANCHOR)
        del target
        plane += source.ravel()[layout]
        return plane.clip(source.min(), source.max(), out=plane)

    return (partial(render, index) for index in range(len(exemplar.codes)))
