"""How a tile of any size is laid in a bounded number of blocks: whole, or as a grid of cells."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Shape
from .patches.blocks import node_offsets, nodes_along
from .patches.patchwork import Laying
from .patches.wang import EDGES

FINEST_BLOCK = 4  # texels on a side
ATLAS_MARGIN = 2  # texels by which a block may reach beyond the sample
_MOST_BLOCKS_ACROSS = 2048  # in a cell: the side of a 3D texture on the least of GPUs
_TILES_ACROSS = 4  # as the Wang tiles would lie in a square


class Tiling(NamedTuple):
    cell: Shape
    cells: Shape  # down and across
    block: int
    tiles: int  # that the cells choose from

    @property
    def blocks(self) -> int:
        return self.tiles * int(np.prod([len(nodes_along(side, self.block)) for side in self.cell]))


def tiling_for(shape: Shape, most_blocks: int, least_cell: int, *, wang: bool, in_cells: bool = False) -> Tiling:
    """Choose the finest blocks of which `most_blocks` will do.

    A tile is laid whole if it can be, or else in the largest cells. One that should be `in_cells` takes the smallest,
    which are at least `least_cell` on a side. Cells show Wang tiles if the model has those, and otherwise are all
    alike.
    """
    block = FINEST_BLOCK
    while True:
        whole = Tiling(shape, (1, 1), block, 1)
        longest = (int(np.sqrt(most_blocks)) // (_TILES_ACROSS if wang else 1) - 1) * block
        rows, columns = (_cell_side(side, least_cell, longest, smallest=in_cells) for side in shape)
        split = Tiling((rows, columns), (shape[0] // rows, shape[1] // columns), block, len(EDGES) if wang else 1)
        for tiling in (split, whole) if in_cells else (whole, split):
            is_large_enough = tiling is whole or min(tiling.cell) >= least_cell
            if (
                is_large_enough
                and tiling.blocks <= max(most_blocks, 4)
                and max(tiling.cell) < block * _MOST_BLOCKS_ACROSS
            ):
                return tiling
        block *= 2


def _cell_side(side: int, least: int, longest: int, smallest: bool) -> int:
    """Give the longest divisor of a side that is not too long, or else the smallest that is long enough."""
    divisors = [n for n in range(1, max(longest, 1) + 1) if side % n == 0]
    return min((n for n in divisors if smallest and n >= least), default=divisors[-1])


def laid_offsets(laying: Laying, tiling: Tiling, rng: np.random.Generator) -> tuple[Array, Array]:
    """Lay the tiles. Give their nodes' offsets into the exemplar and their quarters, as `node_offsets` does."""
    layouts = laying.wang(rng) if laying.wang and tiling.tiles > 1 else [laying.torus(rng)]
    return node_offsets(layouts, laying.exemplar.kl_images(), laying.joints, tiling.block, ATLAS_MARGIN)
