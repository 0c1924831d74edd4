"""The normal equations of the texels' parameters and the lobe table's coefficients together."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, chunks, sum_arrays
from ..runtime.kernels import kernel, subroutine
from ..runtime.lanes import LANES, fma, lanes_buffer, load, splat, store, transpose
from ..runtime.parallel import pmap
from ..shading import lobe_table
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import table_cells
from .lobe_basis import NODES, Processes, modes_of
from .normal_equations import (
    BY_LOBE_GAIN,
    BY_OWN_GAIN,
    ERROR,
    JACOBIAN_ROWS,
    TABLE_PLACE,
    Observations,
    add_products,
    differentiate,
    dot,
    row_mask,
    row_of,
)

_MOST_PROCESSES = 4  # so that the products of every pair of them fill one vector
_CELLS_ACROSS = lobe_table.COLUMNS - 1
_CORNERS = np.array([0, 1, lobe_table.COLUMNS, lobe_table.COLUMNS + 1])  # a cell's nodes, from its first
_PIECE_READINGS = 24_000  # texels × photographs in a thread's piece


class JointEquations(NamedTuple):
    """JᵀJ and Jᵀr of F parameters of each of N texels, and of the table's B coefficients."""

    texel_matrices: Array  # (N, F, F)
    texel_gradients: Array  # (N, F)
    cross: Array  # (N, F, B)
    table_matrix: Array  # (B, B)
    table_gradient: Array  # (B,)
    losses: Array  # (N,)


class _Sums(NamedTuple):
    """What the kernel adds up for G groups of LANES texels, and for K processes."""

    texels: Array  # (G, F + 1, F + 1, LANES) from `add_products`
    cross: Array  # (K, NODES, texels, vectors, LANES): each node's products with a texel's F parameters and its error
    table: (
        Array  # (NODES, 4, 4, LANES): by a cell's first node, the products of two corners, for each pair of processes
    )
    losses: Array  # (G, LANES)


def joint_equations(
    parameters: Array, table: Array, processes: Processes, data: Observations, free: Array, outlier: float
) -> JointEquations:
    """Linearise the robust loss in the `free` rows of parameters (COUNT, N), and in the coefficients of `processes`."""
    cells, rows = table_cells(table), np.append(free, ERROR)
    mask = row_mask(rows) | bool(processes) << BY_OWN_GAIN
    channels = np.array([process.channels for process in processes], np.float32).reshape(-1, 4)
    modes, vectors = [modes_of(process) for process in processes], -(-len(rows) // LANES)

    def of_span(span: slice) -> tuple[Array, Array, Array, Array]:
        count = span.stop - span.start
        groups = -(-count // LANES)
        shapes = ((groups, len(rows), len(rows)), (len(modes), NODES, count, vectors), (NODES, 4, 4), (groups,))
        sums = _Sums(*(lanes_buffer(*shape) for shape in shapes))
        work = [lanes_buffer(*shape) for shape in ((model.COUNT,), (JACOBIAN_ROWS, 3), (_MOST_PROCESSES, 3), (LANES,))]
        _add_up(parameters, cells, data, rows, mask, channels, float(outlier), span.start, span.stop, sums, *work)
        seen = np.flatnonzero(sums.table[:, 0, 0].any(axis=1) | sums.table[:, -1, -1].any(axis=1))
        nodes = slice(seen[0], seen[-1] + _CORNERS[-1] + 1) if len(seen) else slice(0)  # One view shows few rows.
        width = count * vectors * LANES
        parts = (own[nodes].T @ one.reshape(NODES, width)[nodes] for own, one in zip(modes, sums.cross))
        cross = np.vstack([np.empty((0, width), np.float32), *parts]).reshape(-1, count, vectors * LANES)
        lower = sums.texels.transpose(0, 3, 1, 2).reshape(-1, len(rows), len(rows))[:count]
        return lower, cross[..., : len(rows)].transpose(1, 2, 0), sums.table, sums.losses.ravel()[:count]

    spans = chunks(
        parameters.shape[1], max(_PIECE_READINGS // len(data.lights) // LANES // max(len(modes), 1), 1) * LANES
    )
    lowers, crosses, tables, losses = zip(*pmap(of_span, spans))
    lower, cross = np.concatenate(lowers), np.concatenate(crosses)
    matrices = lower[:, :-1, :-1] + (lower[:, :-1, :-1] * np.tri(len(free), k=-1, dtype=np.float32)).swapaxes(1, 2)
    table_matrix = _projected(sum_arrays(tables), modes)
    gradient = cross[:, -1].sum(axis=0, dtype=np.float64)
    return JointEquations(matrices, lower[:, -1, :-1], cross[:, :-1], table_matrix, gradient, np.concatenate(losses))


def _projected(by_cell: Array, modes: list[Array]) -> Array:
    """Give the coefficients' JᵀJ (B, B), from `_Sums.table` and each process's modes."""
    if not modes:
        return np.zeros((0, 0))
    by_node = np.zeros((_MOST_PROCESSES**2, NODES, NODES), np.float32)
    firsts = np.arange(NODES - _CORNERS[-1])
    for corner, other in np.ndindex(4, 4):
        by_node[:, firsts + _CORNERS[corner], firsts + _CORNERS[other]] += by_cell[firsts, corner, other].T
    return np.block(
        [
            [left.T @ by_node[_MOST_PROCESSES * k + m] @ right for m, right in enumerate(modes)]
            for k, left in enumerate(modes)
        ]
    ).astype(np.float64)


@kernel
def _add_up(
    parameters: Array,
    cells: Array,
    data: Observations,
    rows: Array,
    mask: int,
    channels: Array,
    outlier: float,
    start: int,
    stop: int,
    sums: _Sums,
    texels: Array,
    jacobian: Array,
    by_process: Array,
    products: Array,
) -> None:
    for group, first in enumerate(range(start, stop, LANES)):
        for row in range(model.COUNT):
            store(texels, row, load(parameters, (row, first)))
        loss, own_sums = splat(0), sums.texels[group]
        for number in range(len(data.lights)):
            loss += differentiate(texels, cells, data, number, first, outlier, mask, jacobian)
            add_products(jacobian, rows, own_sums)
            if len(channels):
                _add_table_terms(jacobian, rows, channels, first - start, sums, by_process, products)
        store(sums.losses, group, loss)


@subroutine
def _add_table_terms(
    jacobian: Array, rows: Array, channels: Array, first: int, sums: _Sums, by_process: Array, products: Array
) -> None:
    """Scatter one photograph's terms to the four nodes that each texel reads.

    The products are made with a texel in each lane, and are then transposed, so that a texel adds a whole vector.
    """
    count = min(LANES, sums.cross.shape[2] - first)
    for k in range(len(channels)):
        for colour in range(3):
            own, lobe = load(jacobian, (BY_OWN_GAIN, colour)), load(jacobian, (BY_LOBE_GAIN, colour))
            store(by_process, (k, colour), fma(own, channels[k, colour], lobe * channels[k, lobe_table.LOBE]))

    def corners(lane: int) -> tuple[int, tuple[float, float, float, float]]:
        cell, right, down = (
            int(jacobian[TABLE_PLACE, 0, lane]),
            jacobian[TABLE_PLACE, 1, lane],
            jacobian[TABLE_PLACE, 2, lane],
        )
        left, up = np.float32(1) - right, np.float32(1) - down
        return cell + cell // _CELLS_ACROSS, (up * left, up * right, down * left, down * right)

    for pair in range(LANES):
        k, m = pair // _MOST_PROCESSES, pair % _MOST_PROCESSES
        store(products, pair, dot(row_of(by_process, k), row_of(by_process, m), splat(0)))
    transpose(products)
    for lane in range(count):
        node, shares = corners(lane)
        for corner in range(4):
            weighted = load(products, lane) * shares[corner]
            for other in range(4):
                store(
                    sums.table,
                    (node, corner, other),
                    fma(weighted, shares[other], load(sums.table, (node, corner, other))),
                )

    for k in range(len(channels)):
        for vector in range(sums.cross.shape[3]):
            for a in range(LANES):
                row = rows[min(vector * LANES + a, len(rows) - 1)]  # The last row is repeated to fill the vector.
                store(products, a, dot(row_of(by_process, k), row_of(jacobian, row), splat(0)))
            transpose(products)
            for lane in range(count):
                node, shares = corners(lane)
                for corner in range(4):
                    at = (k, node + _CORNERS[corner], first + lane, vector)
                    store(sums.cross, at, fma(load(products, lane), shares[corner], load(sums.cross, at)))
