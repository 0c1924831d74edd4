"""A walk through a sample's rows, or its columns, that closes on itself at any length.

It jumps where two places look alike, as a video texture does in time (Schödl et al. 2000). Dynamic programming finds
the cheapest such walk.
"""

import numpy as np

from ...numerics.arrays import Array, squared_distances

_CONTEXT = 1 / 16  # of the side, on each side of a jump, that must look alike
_LEAST_JUMP = 1 / 8  # of the side
_JUMPS = 12  # Only so many of the cheapest jumps to each line are considered.
_JUMP_COST = 0.02  # The least cost of a jump, in units of the sample's variance.
_CHANCE = 0.3  # The seed raises a jump's cost by up to this share.
_STARTS = 3  # lines from which a cycle is tried. The cheapest is kept.


def closed_walk(lines: Array, length: int, rng: np.random.Generator) -> Array:
    """Choose `length` of the lines (N, G, M), in a cycle."""
    count = len(lines)
    flat = lines.reshape(count, -1).astype(np.float64)
    unlike = squared_distances(flat, flat) / (flat.var() * flat.shape[1] + 1e-12)
    reach = max(round(_CONTEXT * count), 1)
    padded = np.pad(unlike, reach, constant_values=np.nan)
    unlike = np.nanmean([padded[k : k + count, k : k + count] for k in range(2 * reach + 1)], axis=0)
    # costs[j, i] is that of going from line i to line j, where line i + 1 would have come.
    costs = np.column_stack([unlike[:, 1:], unlike[np.arange(count) - 1, -1]]) + _JUMP_COST
    costs *= 1 + _CHANCE * rng.random(costs.shape)
    skipped = np.subtract.outer(np.arange(count), np.arange(count)) - 1
    costs[np.abs(skipped) < min(_LEAST_JUMP * count, length / 2)] += 1
    costs[skipped == 0] = 0
    sources = np.argsort(costs, axis=1, kind="stable")[:, :_JUMPS]
    steps = np.take_along_axis(costs, sources, axis=1)

    def cycle(start: int) -> tuple[float, list[int]]:
        totals = costs[:, start]
        came_from = np.empty((length - 2, count), np.int16)
        for row in came_from:
            options = totals[sources] + steps
            best = options.argmin(axis=1)
            row[:], totals = sources[np.arange(count), best], options.min(axis=1)
        totals = totals + costs[start]
        path = [int(totals.argmin())]
        for row in came_from[::-1]:
            path.append(int(row[path[-1]]))
        return float(totals.min()), [start, *reversed(path)]

    return np.array(min(map(cycle, rng.integers(count // 4, 3 * count // 4, _STARTS).tolist()))[1])
