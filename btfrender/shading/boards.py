"""Staggered boards, each of which shows its own run of a layout, in its own tone, within a bevelled joint.

They are worked out from their number, and so take no memory. shaders/material/layout.glsl is the twin.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ..numerics.arrays import Array, Shape
from ..storage.schema import Stored, require
from .hashing import hashed

LONGEST_TILE = 1 << 17  # texels, within which float32 still places a pixel to a hundredth of one
_STAGGER_SPREAD = 0.3  # of a board. Every other row is half a board on, so joints are at least a fifth of one apart.
_TONE_SPREAD = 0.4  # from the darkest board's radiance to the lightest's
_BEVEL_SLOPE = 0.7
_GAP_SHARE = 0.45  # of the joint's width, that is the dark gap at its bottom
_GAP_DARKNESS = 0.8
_ROW_STRIDE = 1021  # between the numbers of the first boards of two rows


class Joints(NamedTuple):
    """What the boards and their joints do to some texels."""

    tone: Array  # a factor on the radiance
    slopes: Array  # (..., 2) to the right and up
    height: Array  # texels


@dataclass(frozen=True)
class Boards:
    """All lengths are in texels."""

    length: Annotated[int, Stored("length")]
    width: Annotated[int, Stored("width")]
    along: Annotated[int, Stored("along")]  # boards in a row of the tile
    rows: Annotated[int, Stored("rows")]  # an even number
    bevel: Annotated[float, Stored("bevel")]  # from a joint's middle to its edge
    upright: Annotated[bool, Stored("upright")]  # They run down the image, as the grain does.

    def __post_init__(self) -> None:
        require(
            min(self.length, self.width, self.along, self.rows) > 0 and max(self.shape) <= LONGEST_TILE, "the boards"
        )
        require(0 < self.bevel < self.width, "the boards' bevel")

    @property
    def shape(self) -> Shape:
        """That of the tile."""
        across, along = self.rows * self.width, self.along * self.length
        return (along, across) if self.upright else (across, along)

    def uniforms(self) -> dict[str, list[float]]:
        return {"boards": [self.length, self.width, self.along, self.rows], "joint": [self.bevel, self.upright]}

    def _within(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """Give the number of the board that each texel lies on, and how far along it and across it."""
        along, across = (rows, columns) if self.upright else (columns, rows)
        row, across = np.divmod(across, self.width)
        row %= self.rows
        stagger = np.float32(0.5) * (row % 2) + np.float32(_STAGGER_SPREAD) * ((hashed(row, 0) >> 24) / 256)
        board, along = np.divmod(along + (stagger * self.length + 1e-3).astype(np.int64), self.length)
        return board % self.along + _ROW_STRIDE * row, along, across

    def runs(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Give the row and the column of the layout that texels show."""
        number, along, across = self._within(rows, columns)
        shift = hashed(number, 0)
        down, right = (along, across) if self.upright else (across, along)
        return (down + (shift >> 20)).astype(np.int32), (right + (shift >> 8 & 4095)).astype(np.int32)

    def joints(self, rows: Array, columns: Array, footprint: float = 1.0) -> Joints:
        """Give the tones and the joints at some texels, averaged over a box of `footprint` texels."""
        number, along, across = self._within(rows, columns)
        tone = 1 + _TONE_SPREAD * ((hashed(number, 1) >> 24).astype(np.float32) / 256 - 0.5)
        tones, slopes, heights = [], [], []
        for place, side in ((along, self.length), (across, self.width)):
            centres = np.arange(side, dtype=np.float32) + 0.5
            centres -= side * (centres > side / 2)
            ends = centres + np.array([[-footprint / 2], [footprint / 2]], np.float32)
            gap = np.diff(ends.clip(-_GAP_SHARE * self.bevel, _GAP_SHARE * self.bevel), axis=0)[0] / footprint
            tones.append((1 - _GAP_DARKNESS * gap)[place])
            slopes.append((_BEVEL_SLOPE / footprint * np.diff(np.minimum(np.abs(ends), self.bevel), axis=0)[0])[place])
            heights.append((_BEVEL_SLOPE * np.minimum(np.abs(centres) - self.bevel, 0))[place])
        right, down = slopes[::-1] if self.upright else slopes
        return Joints(
            tone * tones[0] * tones[1], np.stack(np.broadcast_arrays(right, -down), axis=-1), np.minimum(*heights)
        )
