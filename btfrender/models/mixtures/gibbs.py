"""Drawing an image from a window mixture by Gibbs sampling.

Overlapping windows cover the torus. Each sweep draws every window's component given its texels, and then every texel
from the product of the distributions that its windows' components give it. A single raster pass could never revise a
shape that it had begun badly.
"""

import numpy as np
import scipy

from ...numerics.arrays import Array, chunks, stratified_indices
from ...runtime.kernels import kernel
from ...runtime.parallel import pmap
from ...runtime.progress import track

_WINDOWS_ACROSS = 3  # that cover a texel, along each axis
_TEMPER = 0.5  # Neighbouring texels are far from independent, so their joint evidence counts for this much.
_AGREEMENT = 2.0  # The windows on a texel count as this many independent ones.
_CALIBRATING_WINDOWS = 4096  # on which the priors are adjusted: about 40 for each component
_CALIBRATING_STEPS = 12  # of that adjustment, which is iterative proportional fitting
_ROWS_AT_ONCE = 16  # for one thread. It is fixed, since each such span has its own seed.


def sample(image: Array, table: Array, weights: Array, variates: Array, sweeps: int, rng: np.random.Generator) -> Array:
    """Refine an image of levels (G, H, W) in place, under the log probabilities `table` (G, S, S, L, M).

    A texel is the quantile of its distribution at its uniform `variates` (G, H, W), which so carry the fine grain.
    Give the levels with the fraction of the way through each, so that a region of one level is not flat.
    """
    side = table.shape[1]
    stride = max(side // _WINDOWS_ACROSS, 1)
    by_component = np.ascontiguousarray(np.moveaxis(table, -1, 0))
    exact = image.astype(np.float32)
    for _ in track(range(sweeps), "Drawing from the mixture"):
        tops, lefts = (np.arange(0, length, stride) + rng.integers(stride) for length in image.shape[1:])
        components = _components(image, table, weights, tops, lefts, rng)
        pmap(
            lambda rows: _draw_texels(
                image, exact, by_component, components, tops, lefts, variates, rows.start, rows.stop
            ),
            chunks(image.shape[1], _ROWS_AT_ONCE),
        )
    return exact


def _components(
    image: Array, table: Array, weights: Array, tops: Array, lefts: Array, rng: np.random.Generator
) -> Array:
    """Draw the components (tops, lefts) of all windows.

    The flattest component would spread, so the priors are first adjusted until each is drawn as often as its weight.
    """
    some = int(np.sqrt(_CALIBRATING_WINDOWS))
    scores = _scores(image, table, *(one[stratified_indices(len(one), some)] for one in (tops, lefts)))
    scores = scores.reshape(-1, len(weights)).astype(np.float64)
    wanted = np.log(weights + 1e-9)
    priors = wanted.copy()
    for _ in range(_CALIBRATING_STEPS):
        drawn = scipy.special.softmax(scores + priors, axis=1).mean(axis=0)
        priors += wanted - np.log(drawn + 1e-9)
    spans = list(chunks(len(tops), _ROWS_AT_ONCE))

    def draw(span: slice, own: np.random.Generator) -> Array:
        joint = _scores(image, table, tops[span], lefts) + priors.astype(np.float32)
        return (joint - np.log(own.standard_exponential(joint.shape, np.float32) + 1e-30)).argmax(axis=-1)

    return np.vstack(pmap(lambda job: draw(*job), zip(spans, rng.spawn(len(spans)))))


@kernel
def _scores(image: Array, table: Array, tops: Array, lefts: Array) -> Array:
    """Give the tempered log-likelihood (tops, lefts, M) of each window under each component."""
    count, height, width = image.shape
    side = table.shape[1]
    scores = np.zeros((len(tops), len(lefts), table.shape[4]), np.float32)
    for i in range(len(tops)):
        for g in range(count):
            for y in range(side):
                line = image[g, (tops[i] + y) % height]
                for j in range(len(lefts)):
                    total = scores[i, j]
                    for x in range(side):
                        column = lefts[j] + x
                        terms = table[g, y, x, line[column if column < width else column % width]]
                        for m in range(len(total)):
                            total[m] += terms[m]
    return scores * np.float32(_TEMPER)


@kernel
def _draw_texels(
    image: Array,
    exact: Array,
    table: Array,
    components: Array,
    tops: Array,
    lefts: Array,
    variates: Array,
    first: int,
    last: int,
) -> None:
    """Draw the rows from `first` to `last`. `table` has the axes (M, G, S, S, L)."""
    count, height, width = image.shape
    side, levels = table.shape[2], table.shape[4]
    logs = np.empty((width, levels), np.float32)
    covering = np.empty(width, np.float32)
    for g in range(count):
        for row in range(first, last):
            logs[:] = 0
            covering[:] = 0
            for i in range(len(tops)):
                y = (row - tops[i]) % height
                for j in range(len(lefts) if y < side else 0):
                    for x in range(side):
                        column = (lefts[j] + x) % width
                        covering[column] += 1
                        for level in range(levels):
                            logs[column, level] += table[components[i, j], g, y, x, level]
            for column in range(width):
                chances = logs[column]
                top, total = chances.max(), np.float32(0)
                for level in range(levels):
                    total += np.exp((chances[level] - top) * np.float32(_AGREEMENT) / covering[column])
                    chances[level] = total
                level = 0
                while level < levels - 1 and chances[level] < variates[g, row, column] * total:
                    level += 1
                below = chances[level - 1] if level else 0
                within = (variates[g, row, column] * total - below) / (chances[level] - below + 1e-20)
                image[g, row, column], exact[g, row, column] = level, level + within - 0.5
