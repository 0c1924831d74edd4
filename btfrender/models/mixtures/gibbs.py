"""Drawing an image from a window mixture by Gibbs sampling.

Overlapping windows cover the torus. Each sweep draws every window's component given its texels, and then every texel
from the product of the distributions that its windows' components give it. A single raster pass could never revise a
shape that it had begun badly.
"""

import numpy as np

from ...numerics.arrays import Array, chunks, stratified_indices
from ...runtime.kernels import inlined, kernel
from ...runtime.lanes import LANES, Lanes, aligned, exp, lanes_buffer, load, maximum, minimum, splat, store, transpose
from ...runtime.parallel import pmap
from ...runtime.progress import track
from .window_mixture import log_likelihoods

_WINDOWS_ACROSS = 3  # that cover a texel, along each axis
_TEMPER = 0.5  # Neighbouring texels are far from independent, so their joint evidence counts for this much.
_AGREEMENT = 2.0  # The windows on a texel count as this many independent ones.
_CALIBRATING_WINDOWS = 4096  # on which the priors are adjusted: about 40 for each component
_CALIBRATING_STEPS = 12  # of that adjustment, which is iterative proportional fitting
_LEAST_LOG = -60.0  # of a likelihood, which keeps it clear of the slow denormal numbers
_ROWS_AT_ONCE = 16  # for one thread. It is fixed, since each such span has its own seed.


def sample(image: Array, table: Array, weights: Array, variates: Array, sweeps: int, rng: np.random.Generator) -> Array:
    """Refine an image of levels (G, H, W) in place, under the log probabilities `table` (G, S, S, L, M).

    A texel is the quantile of its distribution at its uniform `variates` (G, H, W), which so carry the fine grain.
    Give the levels with the fraction of the way through each, so that a region of one level is not flat.
    """
    side = table.shape[1]
    stride = max(side // _WINDOWS_ACROSS, 1)
    by_component = aligned(np.pad(np.moveaxis(table, -1, 0), [(0, 0)] * 4 + [(0, -table.shape[3] % LANES)]))
    exact = image.astype(np.float32)

    def draw_texels(rows: slice) -> None:
        logs = lanes_buffer(by_component.shape[-1] // LANES, -(-image.shape[2] // LANES), LANES)
        windows = (components, tops, lefts)
        _draw_texels(image, exact, by_component, table.shape[3], windows, variates, rows.start, rows.stop, logs)

    for _ in track(range(sweeps), "Drawing from the mixture"):
        tops, lefts = (np.arange(0, length, stride) + rng.integers(stride) for length in image.shape[1:])
        components = _components(image, table, weights, tops, lefts, rng)
        pmap(draw_texels, chunks(image.shape[1], _ROWS_AT_ONCE))
    return exact


def _components(
    image: Array, table: Array, weights: Array, tops: Array, lefts: Array, rng: np.random.Generator
) -> Array:
    """Draw the components (tops, lefts) of all windows.

    The flattest component would spread, so the priors are first adjusted until each is drawn as often as its weight.
    """
    margin = table.shape[1] + max(tops[0], lefts[0])
    wrapped = np.pad(image, ((0, 0), (0, margin), (0, margin)), "wrap")

    def likelihoods(rows: Array, columns: Array) -> Array:
        """Give the tempered likelihoods (n, M) of some windows, relative to each one's greatest."""
        scores = log_likelihoods(wrapped, np.add.outer(rows * wrapped.shape[2], columns).ravel(), table)
        scores -= scores.max(axis=1, keepdims=True)
        return np.exp(np.maximum(_TEMPER * scores, _LEAST_LOG))

    some = likelihoods(
        *(one[stratified_indices(len(one), int(np.sqrt(_CALIBRATING_WINDOWS)))] for one in (tops, lefts))
    )
    priors = weights.astype(np.float64) + 1e-9
    for _ in range(_CALIBRATING_STEPS):
        drawn = priors * (1 / (some @ priors) @ some) / len(some)
        priors *= (weights + 1e-9) / (drawn + 1e-9)
    spans = chunks(len(tops), _ROWS_AT_ONCE)

    def draw(span: slice, own: np.random.Generator) -> Array:
        """Draw by a race of exponential variates, which is the Gumbel-max trick without its logarithms."""
        chances = likelihoods(tops[span], lefts) * priors.astype(np.float32)
        chances /= own.standard_exponential(chances.shape, np.float32) + 1e-30
        return chances.argmax(axis=1).reshape(-1, len(lefts))

    return np.vstack(pmap(lambda job: draw(*job), zip(spans, rng.spawn(len(spans)))))


@kernel
def _draw_texels(
    image: Array,
    exact: Array,
    table: Array,
    levels: int,
    windows: tuple[Array, Array, Array],
    variates: Array,
    first: int,
    last: int,
    logs: Array,
) -> None:
    """Draw the rows from `first` to `last`. `table` has the axes (M, G, S, S, L), with L padded to whole vectors.

    `logs` is scratch for one row's log probabilities, as squares of LANES texels by LANES levels.
    """
    components, tops, lefts = windows
    count, height, width = image.shape
    side = table.shape[2]
    covering = np.zeros(width, np.float32)  # windows on each column, for each row of windows
    for left in lefts:
        for x in range(side):
            covering[(left + x) % width] += 1
    for g in range(count):
        for row in range(first, last):
            logs[:] = 0
            window_rows = 0
            for i in range(len(tops)):
                y = (row - tops[i]) % height
                if y < side:
                    window_rows += 1
                    _add_windows(table, g, y, components[i], lefts, width, logs)
            for block in range(logs.shape[1]):
                start = block * LANES
                power = _AGREEMENT / window_rows / maximum(load(covering, start), 1)
                store(exact, (g, row, start), _quantile(logs, block, levels, power, load(variates, (g, row, start))))
            for column in range(width):
                image[g, row, column] = min(int(exact[g, row, column] + 0.5), levels - 1)


@inlined
def _add_windows(table: Array, g: int, y: int, components: Array, lefts: Array, width: int, logs: Array) -> None:
    """Add to a row's `logs` what one row of windows says of it, which is their own row `y`."""
    for part in range(len(logs)):
        for j in range(len(lefts)):
            for x in range(table.shape[3]):
                column = np.uint64(lefts[j] + x if lefts[j] + x < width else (lefts[j] + x) % width)
                place = (part, column // np.uint64(LANES), column % np.uint64(LANES))
                store(logs, place, load(logs, place) + load(table, (components[j], g, y, x, part * LANES)))


@inlined
def _quantile(logs: Array, block: int, levels: int, power: Lanes, variate: Lanes) -> Lanes:
    """Give the fractional levels of LANES texels at their variates, under their distributions raised to a power."""
    for part in range(len(logs)):
        transpose(logs[part, block])
    top, total = splat(-np.inf), splat(0)
    for level in range(levels):
        top = maximum(load(logs, (level // LANES, block, level % LANES)), top)
    for level in range(levels):
        place = (level // LANES, block, level % LANES)
        chance = exp((load(logs, place) - top) * power)
        store(logs, place, chance)
        total += chance
    rest, result = variate * total, splat(-0.5)
    for level in range(levels):
        chance = load(logs, (level // LANES, block, level % LANES))
        result += minimum(maximum(rest / chance, 0), 1)
        rest -= chance
    return result
