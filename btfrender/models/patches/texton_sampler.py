"""Gibbs sampling of the two-dimensional HDP-HMM (Zhu et al. 2009), with the emissions integrated out."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...numerics.arrays import Array, kmeans
from ...runtime.kernels import kernel
from ...runtime.lanes import LANES, aligned, load, splat, store
from .texton_features import BINS, CELLS

# The paper's concentrations: of the textons' weights β, of each transition about β, and of the emissions.
ALPHA = 10.0
ALPHA_PRIME = 1.0
GAMMA = 0.5
MOST = 64  # Room for textons. The number MOST itself stands for the edge of the image.
# The 1,332 features are far from independent. At full weight they drown the transitions and split
# textons over every accident, so each counts for this much.
TEMPER = 0.04


@dataclass(frozen=True, eq=False)
class Chain:
    textons: Array  # (rows, columns), numbered from 0 without gaps
    emissions: Array  # (features, BINS, T) log probabilities
    beta: Array  # (T,)
    score: float


def run_chain(features: Array, sweeps: int, most: int, rng: np.random.Generator) -> Chain:
    """Run one Gibbs chain over a grid of patches, and give its last state with its score.

    `features` (rows, columns, shifts, Q) are bins, for each patch at each of its shifts. The stick-breaking prior
    is cut off after `most` textons: left alone, the features give nearly every patch a texton of its own.
    """
    rows, columns, shifts, count = features.shape
    grid = np.full((rows + 1, columns + 1), MOST)  # Index −1 wraps round to this border.
    # From random textons a chain may merge all into one, and never split it again.
    grains = features[:, :, shifts // 2].reshape(rows * columns, CELLS**2, -1).mean(axis=1, dtype=np.float32)
    grid[:-1, :-1] = kmeans(grains, min(int(rng.integers(most // 2, most + 1)), len(grains)), rng)[1].reshape(
        rows, columns
    )
    shift = np.full((rows, columns), shifts // 2)
    transitions = transition_counts(grid, MOST)
    room = -(-most // LANES) * LANES  # for textons, in whole vectors
    places = (np.arange(count) * BINS + features[:, :, shifts // 2]) * room + grid[:-1, :-1, None]
    emitted = np.bincount(places.ravel(), minlength=count * BINS * room).reshape(count, BINS, room).astype(np.int32)
    logs = np.log(np.arange(rows * columns + 1) + GAMMA).astype(np.float32)
    table = aligned(logs[emitted])
    for _ in range(sweeps):
        _sweep(
            features,
            grid,
            shift,
            emitted,
            table,
            logs,
            transitions,
            transitions.sum(axis=2),
            emitted[0].sum(axis=0),
            _resample_beta(transitions, rng)[:most],
            rng.random((rows, columns, 2)),
        )
    used, textons = np.unique(grid[:-1, :-1], return_inverse=True)
    sizes = np.bincount(textons.ravel())
    beta = _resample_beta(transitions, rng)[used]
    evidence = np.sum(scipy.special.gammaln(emitted[..., used] + GAMMA) - scipy.special.gammaln(GAMMA))
    evidence -= count * np.sum(scipy.special.gammaln(sizes + BINS * GAMMA) - scipy.special.gammaln(BINS * GAMMA))
    counts = transitions[..., used]
    order = np.sum(scipy.special.gammaln(counts + ALPHA_PRIME * beta) - scipy.special.gammaln(ALPHA_PRIME * beta))
    order -= np.sum(scipy.special.gammaln(counts.sum(axis=-1) + ALPHA_PRIME) - scipy.special.gammaln(ALPHA_PRIME))
    emissions = table[..., used] - np.log(sizes + BINS * GAMMA).astype(np.float32)
    return Chain(textons.reshape(rows, columns), emissions, beta / beta.sum(), float(TEMPER * evidence + order))


def transition_counts(grid: Array, count: int) -> Array:
    """Count n(left, above, texton) in a grid whose last row and column are the border, numbered `count`."""
    counts = np.zeros((count + 1, count + 1, count), np.int32)
    np.add.at(counts, (np.roll(grid, 1, 1)[:-1, :-1], np.roll(grid, 1, 0)[:-1, :-1], grid[:-1, :-1]), 1)
    return counts


def _resample_beta(transitions: Array, rng: np.random.Generator) -> Array:
    """Draw β from the number of tables that serve each texton in the Chinese restaurant franchise (Teh et al. 2006).

    The weight that is left over is shared among the unused textons.
    """
    contexts = np.flatnonzero(transitions > 0)
    customers, served = transitions.take(contexts), contexts % MOST
    textons = np.repeat(served, customers)
    earlier = np.arange(len(textons)) - np.repeat(np.cumsum(customers) - customers, customers)
    mass = ALPHA_PRIME * np.bincount(served, minlength=MOST)[textons] / (len(contexts) + ALPHA)
    tables = np.bincount(textons, rng.random(len(textons)) < mass / (mass + earlier), MOST)
    unused = tables == 0
    weights = rng.gamma(np.maximum(tables, 1e-9)) + unused * rng.gamma(ALPHA) / max(unused.sum(), 1)
    return weights / weights.sum()


@kernel
def _tally(bins: Array, texton: int, change: int, emitted: Array, table: Array, logs: Array) -> None:
    for q in range(len(bins)):
        emitted[q, bins[q], texton] += change
        table[q, bins[q], texton] = logs[emitted[q, bins[q], texton]]


@kernel
def _link(grid: Array, y: int, x: int, change: int, transitions: Array, totals: Array) -> None:
    """Count, or uncount, the three transitions in which a patch takes part."""
    for row, column in ((y, x), (y, x + 1), (y + 1, x)):
        if grid[row, column] < MOST:
            transitions[grid[row, column - 1], grid[row - 1, column], grid[row, column]] += change
            totals[grid[row, column - 1], grid[row - 1, column]] += change


@kernel
def _choose(log_weights: Array, chance: float) -> int:
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    return min(np.searchsorted(cumulative, chance * cumulative[-1]), len(cumulative) - 1)


@kernel
def _sweep(
    features: Array,
    grid: Array,
    shift: Array,
    emitted: Array,
    table: Array,
    logs: Array,
    transitions: Array,
    totals: Array,
    sizes: Array,
    beta: Array,
    chances: Array,
) -> None:
    """Resample every patch's texton and shift in turn, updating the counts in place.

    `totals` sums the transitions out of each pair of neighbours, and `sizes` counts each texton's patches.
    """
    rows, columns, shifts, count = features.shape
    likelihood = np.empty(len(beta), np.float32)
    weights = np.empty(len(beta))
    by_shift = np.empty(shifts)
    for y in range(rows):
        for x in range(columns):
            bins = features[y, x, shift[y, x]]
            _tally(bins, grid[y, x], -1, emitted, table, logs)
            _link(grid, y, x, -1, transitions, totals)
            sizes[grid[y, x]] -= 1
            for t in range(0, len(beta), LANES):
                total = splat(0)
                for q in range(count):
                    total += load(table, (q, bins[q], t))
                store(likelihood, t, total)
            for t in range(len(beta)):
                grid[y, x] = t
                weights[t] = TEMPER * (likelihood[t] - count * np.log(sizes[t] + BINS * GAMMA))
                for row, column in ((y, x), (y, x + 1), (y + 1, x)):
                    left = grid[row, column - 1]
                    above = grid[row - 1, column]
                    here = grid[row, column]
                    if here < MOST:
                        chance = (transitions[left, above, here] + ALPHA_PRIME * beta[here]) / (
                            totals[left, above] + ALPHA_PRIME
                        )
                        weights[t] += np.log(chance + 1e-300)
            texton = grid[y, x] = _choose(weights, chances[y, x, 0])
            by_shift[:] = 0
            shifted = features[y, x]
            for q in range(count):
                for s in range(shifts):  # innermost, so that the sums do not wait for each other
                    by_shift[s] += TEMPER * table[q, shifted[s, q], np.uint64(texton)]
            shift[y, x] = _choose(by_shift, chances[y, x, 1])
            _tally(features[y, x, shift[y, x]], texton, 1, emitted, table, logs)
            _link(grid, y, x, 1, transitions, totals)
            sizes[texton] += 1
