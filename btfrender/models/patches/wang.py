"""Sixteen Wang tiles (Cohen et al. 2003), which cover the plane without a period.

Each edge has one of two colours, and tiles join where their colours agree. An edge's colour is a band of patches that
runs along it. So each tile starts as a frame of four half bands, which is then filled in. All share one corner.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.parallel import imap
from ...runtime.progress import track

MARGIN = 4  # texels at a frame's edges that no patch may cover
# The colours of each tile's edges: bottom, top, right and left. Read as bits, they are the tile's number.
EDGES = tuple(product((0, 1), repeat=4))

# Lays the inside of a frame anew, and gives the layout. The frame starts at some row and column of the tile.
Fill = Callable[[Array, Shape, np.random.Generator], Array]


def wang_tiles(torus: Array, fill: Fill, rng: np.random.Generator) -> list[Array]:
    """Make the tiles' layouts (H, W) from that of a torus, whose edges become the colour 0."""

    def with_other_edge(job: tuple[int, np.random.Generator]) -> Array:
        """Fill a frame that has one of the torus's edges in its middle."""
        axis, own = job
        half = torus.shape[axis] // 2
        return np.roll(fill(np.roll(torus, -half, axis), (0, half) if axis else (half, 0), own), half, axis)

    horizontal, vertical = ([torus, other] for other in imap(with_other_edge, enumerate(rng.spawn(2))))
    rows, columns = (np.arange(length) for length in torus.shape)
    is_top, is_left = (rows < len(rows) / 2)[:, None], columns < len(columns) / 2
    is_nearer_a_side = np.minimum(columns, columns[::-1]) < np.minimum(rows, rows[::-1])[:, None]

    def tile(job: tuple[tuple[int, ...], np.random.Generator]) -> Array:
        (bottom, top, right, left), own = job
        sides, ends = (
            np.where(is_left, vertical[left], vertical[right]),
            np.where(is_top, horizontal[top], horizontal[bottom]),
        )
        return fill(np.where(is_nearer_a_side, sides, ends), (0, 0), own)

    others = imap(tile, zip(EDGES[1:], rng.spawn(len(EDGES) - 1)))
    return [torus, *track(others, "Laying patches", len(EDGES) - 1)]
