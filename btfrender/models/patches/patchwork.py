"""Laying patches of a stored sample on a torus. One layout serves every channel, so they stay registered.

Patches meet along the cheapest cut (Efros and Freeman 2001). The small step left along a cut is then spread
over some texels on both sides by a screened Poisson solve, which removes the blocks that cuts alone leave.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from ...numerics.arrays import Array, Shape, sum_arrays
from ...numerics.poisson import fading_poisson
from ...storage.schema import Stored
from ..interface import Channels
from ..statistics.training import karhunen_loeve
from ..structure.edges import warped

_ANCHOR = 0.015  # A step fades over about 1/√this = 8 texels.
_EDGE = 0.9  # Steps above this many standard deviations stay: smoothed, they would smear.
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

    def resampled(self, matrix: Array, offset: Array, shape: Shape) -> "Exemplar":
        """Resample it as `warped` does."""
        return replace(self, codes=warped(self.codes, matrix, offset, shape))


class Laying(NamedTuple):
    """How a sample is laid on tiles of one shape. A layout (H, W) holds flat indices into the exemplar."""

    exemplar: Exemplar  # It may have been stretched, so that its pattern closes on the tile.
    torus: Callable[[np.random.Generator], Array]
    wang: Callable[[np.random.Generator], list[Array]] | None  # the tiles of `wang.EDGES`, if this way can make them
    joints: Array | None = None  # which of the exemplar's texels lie in a joint, if its cuts follow those


@dataclass(frozen=True)
class Grid:
    """Where patches go: evenly spaced, so that the last of a row overlaps the first, or else reaches a frame."""

    tops: Array
    lefts: Array
    patch: Shape
    overlap: int
    margin: int

    @classmethod
    def of(cls, shape: Shape, patch: int, overlap: int, margin: int = 0) -> "Grid":
        """Cover a torus; or, with a `margin`, all of a tile but so many texels at each edge."""
        overlap = max(min(overlap, min(shape) // 4, patch // 2), 1)
        lengths = [length - 2 * margin - overlap if margin else length for length in shape]
        counts = [max(-(-length // (patch - overlap)), 2) for length in lengths]
        tops, lefts = (margin + np.arange(count) * length // count for count, length in zip(counts, lengths))
        rows, columns = (-(-length // count) + overlap for count, length in zip(counts, lengths))
        return cls(tops, lefts, (rows, columns), overlap, margin)

    def __len__(self) -> int:
        return len(self.tops) * len(self.lefts)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return ((top, left) for top in self.tops.tolist() for left in self.lefts.tolist())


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
