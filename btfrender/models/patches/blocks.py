"""Moving a layout's cuts on to a grid of blocks, whose corners are nodes with one offset each.

A node starts with the offset of its own texel. It then takes that of a node beside it, if the patches that are blended
around it differ less that way: iterated conditional modes (Besag 1986).

Cuts that follow joints stay where they are instead. A blend across a whole block would bleed one brick's colour into
the next, so there it is kept to the quarter of the block that holds the cut.
"""

from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import Array
from ...runtime.kernels import inlined, kernel
from ...runtime.parallel import pmap
from .wang import EDGES

_SWEEPS = 3
_QUARTERS = 4  # of a block, one of which a blend within a joint is kept to
_COMPARED = 4  # Two patches are compared on so many texels squared of a block.
_CUT_COST = 0.01  # Each of those texels on a cut costs this much, which keeps cuts short.
_OUTSIDE_COST = 100.0  # for each texel by which a node's half block would leave the images


def nodes_along(side: int, block: int) -> Array:
    """Give the texels of a tile's side that have a node. They are at most a block apart, from the first to the last."""
    count = -(-side // block)
    return np.minimum(np.arange(count + 1) * side // count, side - 1)


def node_offsets(
    layouts: Sequence[Array], kl_images: Array, joints: Array | None, block: int, margin: int
) -> tuple[Array, Array]:
    """Give the nodes' offsets and their blocks' quarters, for the layouts (H, W) of a torus or of Wang tiles.

    Both are (T, h, w, 2), down and across. A quarter counts from 1, and is 0 where the whole block is blended. The
    layouts hold flat indices into K-L images, and a patch may reach `margin` texels beyond those. `joints` marks the
    texels of the images that lie in a joint, if the cuts follow those.
    """
    shape = layouts[0].shape
    rows, columns = (nodes_along(side, block) for side in shape)
    source_rows, source_columns = np.divmod([one[np.ix_(rows, columns)] for one in layouts], kl_images.shape[2])
    offsets = np.stack([source_rows - rows[:, None], source_columns - columns], axis=-1).astype(np.int32)
    _share_edges(offsets, shape)
    texels = np.ascontiguousarray(np.moveaxis(kl_images, 0, -1), np.float32)
    quarters = np.zeros(offsets.shape, np.uint8)

    def finish(tile: int) -> None:
        if joints is None:
            _improve(offsets[tile], np.ones(offsets.shape[1:3], bool), rows, columns, texels, block, margin)
            return
        sides = ((rows, columns), (columns, rows))
        for axis, (along, beside) in enumerate(sides):
            quarters[tile, ..., axis] = _quarters(layouts[tile], offsets[tile], texels, joints, along, beside, axis)

    pmap(finish, range(len(offsets)))
    return offsets, quarters


def _quarters(
    layout: Array, offsets: Array, texels: Array, joints: Array, along: Array, beside: Array, axis: int
) -> Array:
    """Give the quarter (h, w) of each block in which a cut crosses an axis within a joint, or else 0.

    `along` are the nodes' texels on that axis, and `beside` those on the other.
    """
    if axis:
        layout, offsets = layout.T, offsets.swapaxes(0, 1)
    i, j = np.nonzero((offsets[:-1] != offsets[1:]).any(axis=-1))
    lengths = np.diff(along, append=len(layout))[i] + (i == len(along) - 2)  # The last node stands for the tile's edge.
    places = along[i] + np.minimum(np.arange(lengths.max(initial=1) + 1)[:, None], lengths - 1)  # (texels, cuts)

    def sources(nodes: Array) -> tuple[Array, Array]:
        """Give the row and the column of the sample that these nodes' patches show at the places."""
        row, column = (beside[j], places) if axis else (places, beside[j])
        own = offsets[nodes, j]
        return (row + own[:, 0]).clip(0, len(texels) - 1), (column + own[:, 1]).clip(0, texels.shape[1] - 1)

    before, after = sources(i), sources(i + 1)
    has_ended = layout[places, beside[j]] != before[0] * texels.shape[1] + before[1]
    has_ended[-1] = True
    # Of the two texels beside the cut, the blend takes the one on which the patches agree better.
    cuts, sides = np.arange(len(i)), (has_ended.argmax(axis=0) - [[1], [0]]).clip(0)
    differences = np.sum((texels[before] - texels[after]) ** 2, axis=-1)
    blended = sides[differences[sides, cuts].argmin(axis=0), cuts], cuts
    in_joint = joints[before][blended] & joints[after][blended]
    quarters = np.zeros(offsets.shape[:2], np.uint8)
    found = 1 + (_QUARTERS * (2 * (places[blended] - along[i]) + 1) // (2 * lengths))[in_joint]
    i, j = i[in_joint], j[in_joint]
    quarters[i, np.maximum(j - 1, 0)] = quarters[i, j] = found  # An edge has a block on each side.
    return quarters.T if axis else quarters


def _share_edges(offsets: Array, shape: tuple[int, ...]) -> None:
    """Give all tiles that meet at an edge the same nodes on it, and all tiles one corner."""
    bottom, top, right, left = np.array(EDGES[: len(offsets)]).T
    level = offsets[[EDGES.index((0, colour, 0, 0)) for colour in np.unique(top)], 0]
    upright = offsets[[EDGES.index((0, 0, 0, colour)) for colour in np.unique(left)], :, 0]
    down, across = np.diag(shape).astype(np.int32)
    corner = offsets[0, 0, 0].copy()
    level[:, 0], level[:, -1], upright[:, 0], upright[:, -1] = corner, corner - across, corner, corner - down
    offsets[:, 0], offsets[:, -1] = level[top], level[bottom] - down
    offsets[:, :, 0], offsets[:, :, -1] = upright[left], upright[right] - across


@kernel
def _improve(
    offsets: Array, is_due: Array, rows: Array, columns: Array, texels: Array, block: int, margin: int
) -> None:
    for _ in range(_SWEEPS):
        for i in range(1, len(rows) - 1):
            for j in range(1, len(columns) - 1):
                if not is_due[i, j]:
                    continue
                is_due[i, j] = False
                neighbours, node = ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)), (i, j, rows[i], columns[j])
                own = best = tried = (offsets[i, j, 0], offsets[i, j, 1])
                least = -1.0
                for k, m in neighbours:
                    other = (offsets[k, m, 0], offsets[k, m, 1])
                    if other in (own, tried):
                        continue
                    least = _cost(offsets, texels, block, margin, node, own) if least < 0 else least
                    cost, tried = _cost(offsets, texels, block, margin, node, other), other
                    if cost < least:
                        least, best = cost, other
                if best != own:
                    offsets[i, j, 0], offsets[i, j, 1] = best
                    for k, m in neighbours:
                        is_due[k, m] = True


@inlined
def _cost(
    offsets: Array, texels: Array, block: int, margin: int, node: tuple[int, ...], offset: tuple[int, int]
) -> float:
    """Give the cost of the cuts around a node, its place in the grid and in the tile, if it had this offset."""
    (i, j, row, column), (height, width), half = node, texels.shape[:2], block // 2
    y, x = row + offset[0], column + offset[1]
    cost = _OUTSIDE_COST * max(max(-y, -x, y - height, x - width) + half - margin, 0)
    for side in range(4):
        down, across = (2 * side - 1, 0) if side < 2 else (0, 2 * side - 5)
        shift_y, shift_x = offsets[i + down, j + across, 0] - offset[0], offsets[i + down, j + across, 1] - offset[1]
        if shift_y == shift_x == 0:
            continue
        # The two patches are compared on a square that lies between the two nodes.
        for k in range(_COMPARED):
            for m in range(_COMPARED):
                at_y, at_x = (
                    y + (down - 1) * half + k * block // _COMPARED,
                    x + (across - 1) * half + m * block // _COMPARED,
                )
                own_y, own_x = min(max(at_y, 0), height - 1), min(max(at_x, 0), width - 1)
                other_y, other_x = min(max(at_y + shift_y, 0), height - 1), min(max(at_x + shift_x, 0), width - 1)
                for g in range(texels.shape[2]):
                    cost += (texels[own_y, own_x, g] - texels[other_y, other_x, g]) ** 2
        cost += _COMPARED**2 * _CUT_COST
    return cost
