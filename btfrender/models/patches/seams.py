"""What a layout's seams cost, and the cheapest way to cut a new patch into it (Kwatra et al. 2003).

These work on nodes: the texels of a window that are `step` apart. A node holds the flat index of the sample's texel
that it shows, and a guide (N, 8) has a row for each such index.
"""

import numpy as np

from ...numerics.arrays import Array, Shape
from ...numerics.min_cut import NO_NEIGHBOUR, min_cut
from ...runtime.kernels import inlined, kernel
from ..structure.lines import COLOURS
from .guide import HIDING

OLD, NEW, FREE = 0, 1, 2  # what a node is to show
_HIDDEN = 0.9  # share of a step in colour that a line on both sides hides
_LEAST_COST = 0.01  # for each texel of any seam, which keeps seams short


@inlined
def _difference(guide: Array, first: int, second: int) -> float:
    colour = line = np.float32(0)
    for k in range(COLOURS):
        colour += (guide[first, k] - guide[second, k]) ** 2
    for k in range(COLOURS, HIDING):
        line += (guide[first, k] - guide[second, k]) ** 2
    return float(_LEAST_COST + colour * (1 - _HIDDEN * min(guide[first, HIDING], guide[second, HIDING])) + line)


@kernel
def _seam(guide: Array, first: int, second: int, stride: int) -> float:
    """Give the cost of showing `second` where `first + stride` would follow. Each side is carried across."""
    if second == first + stride:
        return 0.0
    here = _difference(guide, first, max(second - stride, 0))
    return (here + _difference(guide, min(first + stride, len(guide) - 1), second)) / 2


@kernel
def seam_costs(guide: Array, width: int, nodes: Array, step: int) -> Array:
    """Give the cost (h − 1, w − 1) of the seams below and to the right of each node, for each texel of their length."""
    costs = np.zeros((len(nodes) - 1, nodes.shape[1] - 1), np.float32)
    for i in range(len(costs)):
        for j in range(costs.shape[1]):
            below = _seam(guide, nodes[i, j], nodes[i + 1, j], step * width)
            costs[i, j] = below + _seam(guide, nodes[i, j], nodes[i, j + 1], step)
    return costs


@kernel
def cut_in(
    guide: Array, reuse_cost: Array, shape: Shape, nodes: Array, step: int, corner: Shape, states: Array
) -> float:
    """Decide every FREE node of `states` (h, w), for a patch whose first node shows this `corner` of the sample.

    Showing a texel of the sample costs its `reuse_cost` (N,). Give the change of cost, if no node was NEW before.
    """
    rows, columns = states.shape
    numbers = np.full((rows, columns), NO_NEIGHBOUR, np.int32)
    places = np.empty((states.size, 2), np.int32)
    count = 0
    for i in range(rows):
        for j in range(columns):
            if not (0 <= corner[0] + i * step < shape[0] and 0 <= corner[1] + j * step < shape[1]):
                states[i, j] = OLD
            elif states[i, j] == FREE:  # The border is never free.
                numbers[i, j], places[count, 0], places[count, 1] = count, i, j
                count += 1
    neighbours = np.full((count, 4), NO_NEIGHBOUR, np.int32)
    capacities = np.zeros((count, 4), np.float32)
    excess = np.zeros(count, np.float32)
    for here in range(count):
        i, j = places[here, 0], places[here, 1]
        old, new = nodes[i, j], (corner[0] + i * step) * shape[1] + corner[1] + j * step
        excess[here] += step * (reuse_cost[new] - reuse_cost[old])
        for side in range(4):
            sign = 1 - 2 * (side & 1)
            k, m = (i + sign, j) if side < 2 else (i, j + sign)
            there = numbers[k, m]
            if there > here:  # That node will add the edge.
                continue
            stride = sign * step * (shape[1] if side < 2 else 1)
            old_old = _either_way(guide, old, nodes[k, m], stride)
            new_old = _either_way(guide, new, nodes[k, m], stride)
            if there == NO_NEIGHBOUR and states[k, m] == OLD:
                excess[here] += new_old - old_old
                continue
            old_new = _either_way(guide, old, new + stride, stride) if old_old else new_old
            if there == NO_NEIGHBOUR:
                excess[here] -= old_new
                continue
            old_old = min(old_old, old_new + new_old)  # Squares are no metric, and a cut needs one.
            excess[here] += (new_old - old_new - old_old) / 2
            excess[there] += (old_new - new_old - old_old) / 2
            neighbours[here, side], neighbours[there, side ^ 1] = there, here
            capacities[here, side] = capacities[there, side ^ 1] = (old_new + new_old - old_old) / 2
    taken = min_cut(neighbours, capacities.copy(), excess.copy())
    change = 0.0
    for here in range(count):
        states[places[here, 0], places[here, 1]] = NEW if taken[here] else OLD
        if taken[here]:
            change += excess[here]
            for side in range(4):
                change += 0.0 if taken[neighbours[here, side]] else capacities[here, side]
    return step * change


@inlined
def _either_way(guide: Array, first: int, second: int, stride: int) -> float:
    return _seam(guide, first, second, stride) if stride > 0 else _seam(guide, second, first, -stride)
