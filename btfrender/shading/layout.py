"""A layout: where in a material's atlas each texel of its tile is read (Lefebvre and Hoppe 2005).

    texel(x) = atlas[x + offset(x)]

Offsets lie on a grid of nodes, a few texels apart. Those of one patch are equal. A patch goes on beyond its cut, so
between nodes that differ, the two patches with the largest bilinear weights are blended. In a joint, that blend is kept
to one quarter of a block.

A large tile is a grid of cells, each of which shows one of sixteen Wang tiles. A hash of a cell's place colours its
edges, and those choose its tile. shaders/material/layout.glsl is the twin.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from .. import limits
from ..numerics.arrays import CACHED_TEXELS, Array, Shape, chunks, sum_arrays
from ..runtime.parallel import pmap
from ..storage.schema import Stored, require
from .boards import Boards, Joints
from .hashing import hashed

Window = tuple[slice, slice]
WHOLE = (slice(None), slice(None))
WANG_TILES = 16
ONE_TILE, WANG = 1, 2  # values of the define LAYOUT
_LARGEST_ATLAS = 2048  # texels on a side that eleven bits reach
_OWNER_SHIFTS, _OWNER_MASKS = (0, 0, 1, 3), (0, 1, 3, 3)  # of each corner
_QUARTERS = 4
_CORNERS = ((0, 0), (0, 1), (1, 0), (1, 1))  # of a block, in rows and columns of nodes


def offset_codes(offsets: Array, atlas_shape: Shape, quarters: Array | None = None) -> Array:
    """Pack the nodes' offsets and quarters (T, R, C, 2), down and across, as texels (T, R, C, 4).

    | Channel | Bits, from the lowest                                              |
    |---------|--------------------------------------------------------------------|
    | Red     | The low 8 of the offset to the right                               |
    | Green   | The low 8 of the offset down                                       |
    | Blue    | The high 3 of each of those, and the high 2 of the quarters        |
    | Alpha   | 1, 2 and 2 for the owners, and the low 3 of the quarters           |

    The last two are for the block of which the node is the first corner. The owner of each of its other corners is the
    first one with the same offset. The quarters are that across, plus 5 times that down. Alpha is 0 for a block without
    a cut, where the shader fetches no other node.
    """
    require(max(atlas_shape) <= _LARGEST_ATLAS, "the size of an atlas with offsets")
    down, right = np.moveaxis(offsets % np.array(atlas_shape, np.int32), -1, 0)
    keys = np.pad(down << 16 | right, ((0, 0), (0, 1), (0, 1)), "edge")
    corners = [keys[:, row : row + down.shape[1], column : column + down.shape[2]] for row, column in _CORNERS]
    owners = np.zeros(down.shape, np.uint8)
    for number in range(1, len(corners)):
        owner = np.full(down.shape, number, np.uint8)
        for earlier in reversed(range(number)):
            owner[corners[earlier] == corners[number]] = earlier
        owners |= owner << _OWNER_SHIFTS[number]
    both = 0 if quarters is None else (quarters[..., 1] + (_QUARTERS + 1) * quarters[..., 0]) * (owners > 0)
    blue, alpha = (right >> 8) + (down >> 8 << 3) + (both >> 3 << 6), owners + ((both & 7) << 5)
    return np.stack([one.astype(np.uint8) for one in (right, down, blue, alpha)], axis=-1)


def _largest_shares(below: Array, after: Array, cuts: Array) -> tuple[Array, Array]:
    """Give the corners (2, n) whose patches count most at points within their blocks, and the share of the second.

    `cuts` are the blocks' owners, and above those their quarters. A patch counts by how far it is above the third. So
    no edge shows where three patches meet.
    """
    below, after = (
        np.where(quarter > 0, (_QUARTERS * place - (quarter - 1).astype(np.float32)).clip(0, 1), place)
        for place, quarter in zip((below, after), np.divmod(cuts >> 5, _QUARTERS + 1))
    )
    weights = [(below if row else 1 - below) * (after if column else 1 - after) for row, column in _CORNERS]
    owner_of = [cuts >> shift & mask for shift, mask in zip(_OWNER_SHIFTS, _OWNER_MASKS)]
    # Positive floats sort as their bits do, so the corner can ride along in the last two of those.
    shares = [
        sum_arrays(weight * (owner == k) for weight, owner in zip(weights, owner_of)) for k in range(len(_CORNERS))
    ]
    keys = np.sort(np.stack([share.view(np.int32) & ~3 | k for k, share in enumerate(shares)], axis=-1)).T[:0:-1]
    most, second, third = (keys & ~3).view(np.float32)
    return keys[:2] & 3, (second - third) / (most + second - 2 * third + np.float32(1e-6))


class Sources(NamedTuple):
    """What some texels (H, W) of a tile show, as flat indices into the atlas."""

    texels: Array  # (H, W): of the patch at the first node
    blended: tuple[Array, ...]  # the rows and columns (n,) of those that lie between patches
    patches: Array  # (2, n): what each of those shows of its two patches
    blend: Array  # (n,): the second patch's weight

    def blend_of(self, flat: Array) -> Array:
        """Give the blended texels' values (n, C), from the atlas's (h × w, C)."""
        first, second = flat.take(self.patches, axis=0).astype(np.float32, copy=False)
        return first + self.blend[:, None] * (second - first)


@dataclass(frozen=True, eq=False)
class Layout:
    """Shapes are rows and columns of the material's texels."""

    # Each tile's nodes, from `offset_codes`. They are evenly spread from one edge of a cell to the other.
    codes: Annotated[Array, Stored("codes", "uint8 T R C 4")]
    cell: Annotated[tuple[int, ...], Stored("cell")]  # the shape of one cell
    cells: Annotated[tuple[int, ...], Stored("cells")]  # down and across, after which the material repeats
    atlas_shape: Annotated[tuple[int, ...], Stored("atlas_shape")]  # The atlas may be stored with fewer texels.
    boards: Annotated[Boards | None, Stored("boards")] = None  # that are cut from it, and are then the tile

    def __post_init__(self) -> None:
        shapes = (self.cell, self.cells, self.atlas_shape)
        require(all(len(one) == 2 and 0 < min(one) <= max(one) <= limits.BAKE_SIDE for one in shapes), "the layout")
        require(self.boards or max(self.shape) <= limits.BAKE_SIDE, "the layout's size")
        require(len(self.codes) in (1, WANG_TILES) and min(self.codes.shape[1:3]) > 1, "the layout's nodes")

    @classmethod
    def repeating(cls, atlas_shape: Shape, cells: Shape = (1, 1)) -> "Layout":
        """Give the layout that shows an atlas as it is, so many times."""
        return cls(np.zeros((1, 2, 2, 4), np.uint8), atlas_shape, cells, atlas_shape)

    @property
    def shape(self) -> Shape:
        """That of the material's tile."""
        return self.boards.shape if self.boards else (self.cell[0] * self.cells[0], self.cell[1] * self.cells[1])

    @property
    def defines(self) -> dict[str, int]:
        return {"LAYOUT": WANG if len(self.codes) > 1 else ONE_TILE, "BOARDS": int(self.boards is not None)}

    def uniforms(self, stored_width: int) -> dict[str, Any]:
        """Give the shader's uniforms, for an atlas that is stored at this width."""
        atlas = [*self.atlas_shape[::-1], stored_width / self.atlas_shape[1]]
        cells = [*self.cell[::-1], *self.cells[::-1]]
        blocks = [self.codes.shape[2] - 1, self.codes.shape[1] - 1]
        return {"atlas": atlas, "cells": cells, "blocks": blocks} | (self.boards.uniforms() if self.boards else {})

    def swatch(self, side: int) -> "Layout":
        """Give a layout that repeats sooner: after at most about `side` texels, if its cells or boards allow."""
        if boards := self.boards:
            rows = min(boards.rows, 2 * max(round(max(side, boards.length) / boards.width / 2), 1))
            along = min(boards.along, max(side // boards.length, 1))
            return replace(self, boards=replace(boards, along=along, rows=rows))
        return replace(self, cells=tuple(min(n, max(side // one, 1)) for n, one in zip(self.cells, self.cell)))

    @cached_property
    def _decoded(self) -> tuple[Array, Array, Array]:
        """Each node's offsets down and to the right, and its block's owners and quarters, flat."""
        red, green, blue, alpha = self.codes.reshape(-1, 4).T.astype(np.int32)
        return green + ((blue >> 3 & 7) << 8), red + ((blue & 7) << 8), (alpha + (blue >> 6 << 8)) * (alpha > 0)

    @cached_property
    def _tiles(self) -> Array:
        """Each cell's tile.

        The upright edges in a row of cells take their colours from the high bits of one hash, in turn, and so do the
        level ones in a column. The colour is 0 where the bits start again, and where the tile does.
        """
        rows, columns = np.indices(self.cells)
        sides, ends = (
            (hashed(line, component) >> 16 & ~(1 | 1 << count % 16)) >> place % 16 & 3
            for component, (line, place, count) in enumerate(
                ((rows, columns, self.cells[1]), (columns, rows, self.cells[0]))
            )
        )
        return (sides + 4 * ends).astype(np.int32)

    def sources(self, rows: Array, columns: Array, also_blended: Array | np.bool_ = np.False_) -> Sources:
        """Look up texels of the tile, whose rows and columns broadcast to an image. More may be listed as blended."""
        if self.boards:
            rows, columns = self.boards.runs(rows, columns)
        (cell_row, rows), (cell_column, columns) = np.divmod(rows, self.cell[0]), np.divmod(columns, self.cell[1])
        _, node_rows, node_columns, _ = self.codes.shape
        y, x = (
            (place.astype(np.float32) + 0.5) * np.float32((count - 1) / side)
            for place, count, side in zip((rows, columns), (node_rows, node_columns), self.cell)
        )
        nodes = y.astype(np.int32) * node_columns + x.astype(np.int32)
        if len(self.codes) > 1:
            nodes += node_rows * node_columns * self._tiles[cell_row % self.cells[0], cell_column % self.cells[1]]
        down, right, cuts = self._decoded
        height, width = self.atlas_shape

        def texels(rows: Array, columns: Array, nodes: Array) -> Array:
            return (rows + down.take(nodes)) % height * width + (columns + right.take(nodes)) % width

        blended = np.nonzero((cuts.take(nodes) > 0) | also_blended)
        own_rows, own_columns, y, x, own = (
            np.broadcast_to(one, nodes.shape)[blended] for one in (rows, columns, y, x, nodes)
        )
        corners, blend = _largest_shares(y - np.floor(y), x - np.floor(x), cuts.take(own))
        patches = texels(own_rows, own_columns, own + (corners >> 1) * node_columns + (corners & 1))
        return Sources(texels(rows, columns, nodes), blended, patches, blend)

    def expanded(self, band: Callable[[Array, Array], Array], window: Window) -> Array:
        """Make an image (H, W, ...) of a window of the tile, from `band` of its rows (n, 1) and columns (W,)."""
        rows, columns = (np.arange(side, dtype=np.int32)[part] for side, part in zip(self.shape, window))
        texel = band(rows[:1, None], columns[:1])
        limits.check(texel.nbytes * len(rows) * len(columns), limits.BAKE_BYTES, "bytes in an image of the whole tile")
        image = np.empty((len(rows), len(columns), *texel.shape[2:]), texel.dtype)

        def fill(part: slice) -> None:
            image[part] = band(rows[part, None], columns)

        pmap(fill, chunks(len(rows), CACHED_TEXELS // len(columns)))
        return image

    def copied(self, image: Array, window: Window = WHOLE) -> Array:
        """Copy an image (h, w, C) of the atlas, of floats or bytes, to a window of the tile."""
        flat = np.ascontiguousarray(image).reshape(-1, image.shape[2])

        def band(rows: Array, columns: Array) -> Array:
            sources = self.sources(rows, columns)
            values = flat.take(sources.texels, axis=0)
            values[sources.blended] = sources.blend_of(flat) + (0.5 if flat.dtype == np.uint8 else 0)
            return values

        return self.expanded(band, window)

    def joints(self, part: Callable[[Joints], Array], window: Window = WHOLE) -> Array:
        """Give an image of a window, of some part of what its boards do."""
        boards = self.boards
        assert boards
        return self.expanded(lambda rows, columns: part(boards.joints(rows, columns, window[1].step or 1)), window)
