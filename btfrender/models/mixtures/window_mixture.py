"""Mixtures over a sliding window (Haindl, Havlíček and Grim 2011): P(Y) = Σₘ p(m)·Πₛ pₛ(Yₛ | m).

On quantised images every family of pₛ is a table of log probabilities, and its sufficient statistics are
weighted counts. So one EM and one synthesis serve all; a family says only how to get from counts to tables.
Tables have the axes (K-L image, window row, window column, level, component).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, chunks, stratified_indices
from ...runtime.kernels import kernel
from ...runtime.lanes import LANES, aligned, load, splat, store
from ...runtime.parallel import pmap
from ...runtime.progress import track
from ...storage.schema import Stored, require

# Texels in all the windows that EM learns from. At 9 × 9 in colour, that is about every window of a 256² sample.
_MOST_TEXELS = 60_000 * 3 * 9 * 9
_LEAST_RESPONSIBILITY = 1e-6  # Nearly every window belongs to one component alone, and the others are skipped.
_WINDOWS_AT_ONCE = 2048  # for one thread, so that their scores stay in the cache
_LARGEST_LEVEL_RATIO = 5  # between the grey levels of one K-L image and the next, as in the paper
_UNSEEN = 0.03  # probability shared among all levels, so that one never seen in training cannot veto a component
_TEMPER = 0.3  # Neighbouring texels are far from independent, so their joint evidence counts for this much.
_DEBT_RATE = 0.05  # nats of debt that each draw pays off, for every component
_MOST_CREDIT = 40  # nats
_LEAST_DEBT_WEIGHT = 0.004  # A rarer component runs up no more debt than one of this weight.


@dataclass(frozen=True, eq=False)
class Levels:
    """Equally likely grey levels for each K-L image. Weaker images get fewer, and leave the end of a row unused."""

    counts: Annotated[Array, Stored("counts", "uint8 G")]
    values: Annotated[Array, Stored("values", "float32 G L")]

    def __post_init__(self) -> None:
        require(1 <= self.counts.min() <= self.counts.max() <= self.values.shape[1], "the grey levels")

    @classmethod
    def of(cls, kl_images: Array, most: int) -> "Levels":
        variances = kl_images.var(axis=(1, 2)) + 1e-20
        shrinking = np.cumprod([1, *np.clip(variances[:-1] / variances[1:], 1, _LARGEST_LEVEL_RATIO)])
        counts = 2 ** np.rint(np.log2(np.maximum(most / shrinking, 2))).astype(np.uint8)  # Whole bits, for all.
        values = np.zeros((len(kl_images), counts.max()), np.float32)
        for row, kl_image, count in zip(values, kl_images, counts.tolist()):
            row[:] = [part.mean() for part in np.array_split(np.sort(kl_image, axis=None), count)] + [0] * (
                len(row) - count
            )
            row[count:] = row[count - 1]
        return cls(counts, values)

    @property
    def used(self) -> Array:
        """Which levels are in use, as a mask (G, 1, 1, L, 1) that broadcasts against tables."""
        return (np.arange(self.values.shape[1]) < self.counts[:, None])[:, None, None, :, None]

    def dequantise(self, levels: Array) -> Array:
        """Turn fractional levels (G, H, W) into values, in place."""
        for image, row, count in zip(levels, self.values, self.counts.tolist()):
            ends = np.pad(row[:count], 1, "reflect", reflect_type="odd")
            image[:] = np.interp(image, np.arange(-1, count + 1), ends)
        return levels

    def quantise(self, kl_images: Array) -> Array:
        """Replace each value of images (G, H, W) by the number of its nearest level."""
        edges = ((row[1:count] + row[: count - 1]) / 2 for row, count in zip(self.values, self.counts.tolist()))
        return np.stack(
            [np.searchsorted(between, kl_image).astype(np.uint8) for between, kl_image in zip(edges, kl_images)]
        )


@dataclass(frozen=True)
class Family:
    maximise: Callable[[Array, Levels], Array]  # normalised counts to parameters
    log_table: Callable[[Array, Levels], Array]  # parameters to log pₛ(level | m)


@dataclass(frozen=True, eq=False)
class Estimate:
    parameters: Array
    weights: Array
    likelihoods: list[float]  # mean log-likelihood of a window, before each iteration
    corners: Array  # the windows' flat indices
    components: Array  # each window's most likely component


def expectation_maximisation(
    images: Array,
    levels: Levels,
    family: Family,
    window: int,
    components: int,
    iterations: int,
    rng: np.random.Generator,
) -> Estimate:
    """Fit a mixture to all windows of quantised images (G, H, W) by EM.

    Each component starts near a random window. The likelihood never falls.
    """
    rows, columns = np.indices((images.shape[1] - window + 1, images.shape[2] - window + 1)).reshape(2, -1)
    chosen = stratified_indices(len(rows), _MOST_TEXELS // (len(images) * window**2))
    corners = (rows * images.shape[2] + columns)[chosen]

    def counted(members: Iterable[Array], responsibilities: Array) -> Array:
        """Give the table of weighted counts, for each component's windows (M, n) and its responsibility for them."""
        counts = np.zeros((components, len(images), window, window, levels.values.shape[1]), np.float32)
        pmap(lambda own: _count(images, *own), zip(members, responsibilities, counts))
        return np.ascontiguousarray(np.moveaxis(counts, 0, -1))

    def expect(span: slice) -> tuple[Array, float]:
        joint = log_likelihoods(images, corners[span], table) + np.log(weights + 1e-30).astype(np.float32)
        best = joint.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(joint - best, 2 * float(np.log(_LEAST_RESPONSIBILITY))))  # Denormals are slow.
        total = shares.sum(axis=1, keepdims=True)
        return (shares / total).T, float(np.sum(best + np.log(total), dtype=np.float64))

    seeds = rng.choice(corners, (components, 1), replace=len(corners) < components)
    counts = counted(seeds, np.ones(seeds.shape, np.float32)) + 2 * levels.used / levels.counts.max()
    parameters, weights = family.maximise(_normalised(counts, levels), levels), np.full(components, 1 / components)
    likelihoods = []
    for _ in track(range(iterations), "Fitting the mixture"):
        table = aligned(family.log_table(parameters, levels))
        parts, scores = zip(*pmap(expect, chunks(len(corners), _WINDOWS_AT_ONCE)))
        responsibilities = np.ascontiguousarray(np.hstack(parts))
        likelihoods.append(sum(scores) / len(corners))
        weights = responsibilities.mean(axis=1, dtype=np.float64)
        counts = counted([corners] * components, responsibilities)
        parameters = family.maximise(_normalised(counts, levels), levels)
    return Estimate(parameters, weights.astype(np.float32), likelihoods, corners, responsibilities.argmax(axis=0))


def _normalised(counts: Array, levels: Levels) -> Array:
    counts = counts + 1e-6 * levels.used  # An empty component becomes uniform.
    return counts / counts.sum(axis=3, keepdims=True)


def log_likelihoods(images: Array, corners: Array, table: Array) -> Array:
    """Give the log-likelihood (n, M) under each component, of the windows of images (G, H, W) at some flat indices."""
    scores = aligned(np.zeros((len(corners), table.shape[-1]), np.float32))
    _add_scores(images.reshape(len(images), -1), images.shape[2], corners, table, scores)
    return scores


@kernel
def _add_scores(flat: Array, stride: int, corners: Array, table: Array, scores: Array) -> None:
    for g in range(len(table)):
        for y in range(table.shape[1]):  # One window row of the table stays in the cache for all windows.
            terms = table[g, y]
            for n in range(len(corners)):
                texels = flat[g, corners[n] + y * stride :]
                for m in range(0, scores.shape[1], LANES):
                    total = splat(0)
                    for x in range(len(terms)):
                        total += load(terms, (x, texels[x], m))
                    store(scores, (n, m), load(scores, (n, m)) + total)


@kernel
def _count(images: Array, corners: Array, responsibilities: Array, counts: Array) -> None:
    """Add each window's levels to one component's `counts` (G, S, S, L), weighted by its responsibility."""
    for n in range(len(corners)):
        if responsibilities[n] > _LEAST_RESPONSIBILITY:
            top, left = divmod(corners[n], images.shape[2])
            for g in range(len(counts)):
                for y in range(counts.shape[1]):
                    texels, row = images[g, top + y, left:], counts[g, y]
                    for x in range(len(row)):
                        row[x, texels[x]] += responsibilities[n]


class ComponentSampler:
    """Draws a component, and a shift within its window, given the texels already set.

    The shifts let a few dozen components line up with any neighbour. Components that have been drawn more
    than their weight are held back, or the flattest one would spread over everything.
    """

    def __init__(self, table: Array, weights: Array, levels: Levels, rng: np.random.Generator) -> None:
        probabilities = np.exp(table - table.max(axis=3, keepdims=True)) * levels.used
        self.probabilities = _normalised(probabilities, levels)
        self.table = aligned(np.log((1 - _UNSEEN) * self.probabilities + _UNSEEN / levels.counts.max()))
        self._weights = np.maximum(weights, 1e-6) / np.maximum(weights, 1e-6).sum()
        self._rng = rng
        self._debt = np.zeros(len(weights))

    def draw(self, seen: Array, known: Array) -> tuple[int, int, int]:
        """Draw a component, and a row and column within its window, by the Gumbel-max trick.

        `seen` (G, h, w) are the levels already set, which count where `known` (h, w) is true.
        """
        scores = np.zeros(
            (self.table.shape[1] - seen.shape[1] + 1, self.table.shape[2] - seen.shape[2] + 1, len(self._debt)),
            np.float32,
        )
        _score_shifts(np.ascontiguousarray(seen), np.argwhere(known), self.table, scores)
        scores = _TEMPER * scores + np.log(self._weights) - self._debt + self._rng.gumbel(size=scores.shape)
        row, column, component = np.unravel_index(scores.argmax(), scores.shape)
        self._debt[component] += _DEBT_RATE / max(self._weights[component], _LEAST_DEBT_WEIGHT)
        self._debt = np.maximum(self._debt - _DEBT_RATE, -_MOST_CREDIT)
        return int(component), int(row), int(column)


@kernel
def _score_shifts(seen: Array, known: Array, table: Array, scores: Array) -> None:
    """Fill `scores` (rows, columns, M) with the log-likelihood of the `known` places (n, 2) at each shift."""
    for g in range(len(seen)):
        for k in range(len(known)):
            y, x = known[k, 0], known[k, 1]
            for i in range(scores.shape[0]):
                for j in range(scores.shape[1]):
                    for m in range(0, scores.shape[2], LANES):
                        terms = load(table, (g, y + i, x + j, seen[g, y, x], m))
                        store(scores, (i, j, m), load(scores, (i, j, m)) + terms)
