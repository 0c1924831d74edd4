"""The minimum cut of a four-connected graph, by push and relabel (Goldberg and Tarjan 1988).

A layout needs thousands of small cuts from inside compiled loops, which SciPy's `maximum_flow` cannot give.
"""

import numpy as np

from ..runtime.kernels import kernel
from .arrays import Array

NO_NEIGHBOUR = -1  # in place of a node's number, at the graph's edge
_NEGLIGIBLE = 1e-6  # a capacity that is only rounding error


@kernel
def min_cut(neighbours: Array, capacities: Array, excess: Array) -> Array:
    """Label n nodes true or false at the least cost. It uses up `capacities` and `excess`.

    A true node costs its `excess` (n,), which may be negative. Two `neighbours` (n, 4) with different labels cost
    their `capacities` (n, 4). Sides k and k ^ 1 are opposite, and an edge has the same capacity both ways.
    """
    count = len(excess)
    heights = np.empty(count, np.int32)
    queue = np.empty(count, np.int32)
    while True:
        reached = _distances_to_sinks(neighbours, capacities, excess, heights, queue)
        moved = False
        for position in range(reached - 1, -1, -1):  # From the farthest, so that flow gathers on its way.
            node = queue[position]
            for side in range(4):
                other = neighbours[node, side]
                flow = min(excess[node], capacities[node, side])
                if flow > _NEGLIGIBLE and heights[other] < heights[node]:
                    capacities[node, side] -= flow
                    capacities[other, side ^ 1] += flow
                    excess[node] -= flow
                    excess[other] += flow
                    moved = True
        if not moved:
            return heights < count


@kernel
def _distances_to_sinks(neighbours: Array, capacities: Array, excess: Array, heights: Array, queue: Array) -> int:
    """Search breadth first, back from the nodes that can still take flow. Give how many were reached, in `queue`."""
    count = len(excess)
    reached = 0
    for node in range(count):
        heights[node] = count
        if excess[node] < -_NEGLIGIBLE:
            heights[node] = 0
            queue[reached] = node
            reached += 1
    position = 0
    while position < reached:
        node = queue[position]
        position += 1
        for side in range(4):
            other = neighbours[node, side]
            if other != NO_NEIGHBOUR and heights[other] == count and capacities[other, side ^ 1] > _NEGLIGIBLE:
                heights[other] = heights[node] + 1
                queue[reached] = other
                reached += 1
    return reached
