"""The compound model's control field: a map of classes with the measured sizes of connected regions."""

import numpy as np

from ...numerics.arrays import Array
from ...runtime.kernels import kernel

BINS = 14  # Bin b holds sizes from 2ᵇ to 2ᵇ⁺¹ − 1, and the last holds all larger ones.
_TOLERANCE = 0.02  # `histogram_error` at which swapping stops
_GIANT = 1 << 12  # texels in a region that is too large to resize from its border
_SETTLING_ROUNDS = 8  # after the last, in which classes only pay back the texels that they owe
_MEAN_SIZE_IN_BIN = 1.5  # times the bin's least size
_PRESSURE_GAIN = 8  # from the border's relative excess length to the cost of lengthening it
_LEAST_PRESSURE = -0.3  # Above −½, so that lengthening a border always costs something.
_MOST_DEBT = 64  # texels that one class may owe another
_LEAST_MERGED = 64  # texels in a region that may swallow another
_CHANCES = 4099  # random numbers for one pass; a prime, so that they do not repeat in step with the rows
_RUN = 64  # neighbouring texels that are visited together, for the cache's sake


def size_histograms(classes: Array, count: int, wraps: bool) -> Array:
    """Count each class's 4-connected regions by their size, as (count, BINS)."""
    _, sizes, kinds = label(classes, wraps)
    return _histograms(sizes, kinds, count)


def _histograms(sizes: Array, kinds: Array, count: int) -> Array:
    bins = np.minimum(np.log2(sizes).astype(np.int64), BINS - 1)
    return np.bincount(kinds.astype(np.int64) * BINS + bins, minlength=count * BINS).reshape(count, BINS)


def histogram_error(actual: Array, wanted: Array) -> float:
    """Count the regions too many and too few in all bins, as a share of the regions wanted."""
    return float(np.abs(actual - wanted).sum() / max(wanted.sum(), 1))


def border_lengths(classes: Array) -> Array:
    """Give the share of texels whose class differs from the next one's, down and across."""
    return np.array([np.mean(classes[1:] != classes[:-1]), np.mean(classes[:, 1:] != classes[:, :-1])])


def match_sizes(classes: Array, wanted: Array, borders: Array, rounds: int, rng: np.random.Generator) -> Array:
    """Swap border texels, in place and keeping each class's count, until the size histograms are as `wanted`.

    Each round ranks a class's regions by size against the wanted ones, which gives every region a bin to reach.
    """
    count = len(wanted)
    wanted = np.rint(wanted).astype(np.int64)
    excess = np.zeros(count, np.int64)
    order = rng.permutation(classes.size).astype(np.int32) if classes.size < 1 << 12 else _scattered(classes.size, rng)
    for step in range(rounds + _SETTLING_ROUNDS):
        regions, sizes, kinds = label(classes, True)
        settling = step >= rounds or histogram_error(_histograms(sizes, kinds, count), wanted) < _TOLERANCE
        if settling and not excess.any():
            break
        bins = np.minimum(np.log2(sizes).astype(np.int64), BINS - 1)
        missing = np.zeros(count, np.int64)
        resized = () if settling else range(count)
        for kind in resized:
            # Giants cannot be resized from their borders, so they stay, and give and take what the rest need.
            own = np.flatnonzero((kinds == kind) & (sizes < _GIANT))
            own = own[np.argsort(-sizes[own] - rng.random(len(own)))]  # Ties differ, as some regions are boxed in.
            targets = np.repeat(np.arange(BINS), wanted[kind])[::-1]
            giants = targets[1 << targets >= _GIANT]
            rest = targets[1 << targets < _GIANT]
            # Where the giants hold too little of the class, the largest of the rest must grow to take the surplus.
            surplus = max(sizes[own].sum() - _MEAN_SIZE_IN_BIN * np.sum(1 << rest), 0)
            targets = np.concatenate([giants[: int(np.ceil(surplus / _GIANT))], rest])
            missing[kind] = len(targets) - len(own)
            bins[own] = np.minimum(np.pad(targets, (0, len(own)), constant_values=-1)[: len(own)], bins[own] + 1)
        low = np.where(bins < 0, 0, 1 << np.maximum(bins, 0))
        high = np.where(bins == BINS - 1, classes.size, (1 << (bins + 1)) - 1)
        pressure = np.clip(_PRESSURE_GAIN * (border_lengths(classes) / (borders + 1e-9) - 1), _LEAST_PRESSURE, 1)
        _swap(classes, regions, sizes, low, high, missing, excess, pressure, order, rng.random(_CHANCES))
    return classes


def _scattered(size: int, rng: np.random.Generator) -> Array:
    """Shuffle range(size) in short runs: the runs are shuffled, and so is the order within them."""
    order = (
        rng.permutation(-(-size // _RUN)).astype(np.int32)[:, None] * _RUN + rng.permutation(_RUN).astype(np.int32)
    ).ravel()
    return order[order < size]


@kernel
def _root(parents: Array, texel: int) -> int:
    while parents[texel] != texel:
        parents[texel] = parents[parents[texel]]
        texel = parents[texel]
    return texel


@kernel
def label(classes: Array, wraps: bool) -> tuple[Array, Array, Array]:
    """Find the 4-connected regions by union–find. Give each texel's region (H, W), and each region's size and class."""
    height, width = classes.shape
    parents = np.arange(height * width, dtype=np.int32)
    for y in range(height):
        for x in range(width):
            for row, column in ((y, x - 1), (y - 1, x)):
                if (wraps or min(row, column) >= 0) and classes[row, column] == classes[y, x]:
                    a = _root(parents, y * width + x)
                    b = _root(parents, row % height * width + column % width)
                    parents[max(a, b)] = min(a, b)
    regions = np.empty(classes.size, np.int32)
    sizes = np.zeros(classes.size, np.int64)
    kinds = np.empty(classes.size, np.uint8)
    count = 0
    for texel in range(classes.size):
        if parents[texel] == texel:
            regions[texel] = count
            kinds[count] = classes[texel // width, texel % width]
            count += 1
        else:
            regions[texel] = regions[parents[texel]]  # A parent always comes first.
        sizes[regions[texel]] += 1
    return regions.reshape(height, width), sizes[:count].copy(), kinds[:count].copy()


@kernel
def _swap(
    classes: Array,
    regions: Array,
    sizes: Array,
    low: Array,
    high: Array,
    missing: Array,
    excess: Array,
    pressure: Array,
    order: Array,
    chances: Array,
) -> None:
    """Visit the texels in `order`, and move border texels to a neighbouring class where that helps.

    A region should have from `low` to `high` texels, and each class lacks `missing` regions. `excess` counts the
    texels that each class has gained, which it must give back. `pressure` (2,) is how far the borders are too long,
    down and across. All but `low`, `high` and `pressure` are updated in place.
    """
    height, width = classes.shape
    ring = np.empty(8, np.int32)
    kinds = np.empty(8, np.uint8)
    for n in range(len(order)):
        y, x = divmod(order[n], width)
        own, mine = classes[y, x], regions[y, x]
        down = y + 1 if y + 1 < height else 0
        right = x + 1 if x + 1 < width else 0
        if mine < 0 or (
            own == classes[y - 1, x] == classes[down, x] == classes[y, x - 1] == classes[y, right] and n % 8
        ):
            continue
        around = (
            (y - 1, x),
            (y - 1, right),
            (y, right),
            (down, right),
            (down, x),
            (down, x - 1),
            (y, x - 1),
            (y - 1, x - 1),
        )
        for k in range(8):
            ring[k] = regions[around[k][0], around[k][1]]
            kinds[k] = classes[around[k][0], around[k][1]]
        arms = 0  # Taking a texel from between two arms of its region may split it. Only a giant can bear that.
        for k in range(0, 8, 2):
            arms += kinds[k] == own and not (kinds[(k + 1) % 8] == own and kinds[(k + 2) % 8] == own)
        if arms > 1 and sizes[mine] < _GIANT:
            continue
        giving = 1 if sizes[mine] > high[mine] else -1 if sizes[mine] <= low[mine] else 0
        chance = chances[n % len(chances)]
        for k in range(8):
            side = (k + 2 * n) % 8
            kind, other = kinds[side], ring[side]
            if kind == own or giving < 0:
                continue
            touching = joined = 0
            for j in range(0, 8, 2):
                touching += kinds[j] == kind
                joined += kinds[j] == kind and ring[j] == other
            if touching == 0:  # A new region starts off a corner of its class, as specks do in real samples.
                if missing[kind] <= 0 or excess[kind] > excess[own] + _MOST_DEBT:
                    continue
                missing[kind] -= 1
                other = -1
            else:
                if side % 2 or other < 0 or sizes[other] >= high[other]:
                    continue
                merging = joined < touching
                if merging and (missing[kind] >= 0 or sizes[other] < _LEAST_MERGED):  # Only to be rid of regions.
                    continue
                wanted = giving + (merging or sizes[other] < low[other])
                if arms > 1 and not wanted:
                    continue
                owed = excess[own] - excess[kind]
                if owed < (-_MOST_DEBT if wanted else 1):
                    continue
                upright = np.int64(kinds[0] == own) + (kinds[4] == own) - (kinds[0] == kind) - (kinds[4] == kind)
                level = np.int64(kinds[2] == own) + (kinds[6] == own) - (kinds[2] == kind) - (kinds[6] == kind)
                # Swaps that lengthen the border, which makes shapes ragged, are held back while it is too long.
                roughness = upright * (0.5 + pressure[0]) + level * (0.5 + pressure[1])
                if chance > np.exp(wanted - 1 - roughness):
                    continue
                sizes[other] += 1
                missing[kind] += merging
            classes[y, x], regions[y, x] = kind, other
            sizes[mine] -= 1
            excess[own] -= 1
            excess[kind] += 1
            break
