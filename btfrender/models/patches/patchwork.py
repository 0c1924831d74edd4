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
from ...storage.schema import Stored
from ..interface import Channels
from ..statistics.training import karhunen_loeve

_ANCHOR = 0.015  # A step fades over about 1/√this = 8 texels.
_EDGE = 0.9  # Steps above this many standard deviations stay: smoothed, they would smear.
_NEARBY = 2  # patches, within which a copy is a near repeat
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
