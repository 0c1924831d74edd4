"""Mixtures over a sliding window (Haindl, Havlíček and Grim 2011): P(Y) = Σₘ p(m)·Πₛ pₛ(Yₛ | m).

On quantised images every family of pₛ is a table of log probabilities, and its sufficient statistics are
weighted counts. So one EM and one synthesis serve all; a family says only how to get from counts to tables.
Tables have the axes (K-L image, window row, window column, level, component).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, chunks, stratified_indices
from ...runtime.kernels import kernel
from ...runtime.parallel import imap
from ...runtime.progress import track
from ...storage.schema import Stored, require

_MOST_WINDOWS = 60_000  # that EM learns from: about all of those in a 256² sample
_WINDOWS_AT_ONCE = 8192  # for one thread, which sums them into a table of its own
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
    scores: Array  # each window's log-likelihood under it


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
    corners = (rows * images.shape[2] + columns)[stratified_indices(len(rows), _MOST_WINDOWS)]
    shape = (len(images), window, window, levels.values.shape[1], components)
    counts = np.zeros(shape, np.float32)
    _count(
        images,
        rng.choice(corners, components, replace=len(corners) < components),
        np.eye(components, dtype=np.float32),
        counts,
    )
    parameters = family.maximise(_normalised(counts + 2 * levels.used / levels.counts.max(), levels), levels)
    weights = np.full(components, 1 / components)
    likelihoods = []

    def expect(span: slice) -> tuple[Array, Array, float, Array, Array]:
        joint = np.tile(np.log(weights + 1e-30).astype(np.float32), (span.stop - span.start, 1))
        _score(images, corners[span], table, joint)
        best = joint.max(axis=1, keepdims=True)
        shares = np.exp(joint - best)
        total = shares.sum(axis=1, keepdims=True)
        shares /= total
        shares[shares < 1e-12] = 0  # Denormal numbers are slow.
        part = np.zeros(shape, np.float32)
        _count(images, corners[span], shares, part)
        return (
            part,
            shares.sum(axis=0),
            float(np.sum(best + np.log(total), dtype=np.float64)),
            joint.argmax(axis=1),
            best[:, 0],
        )

    for _ in track(range(iterations), "Fitting the mixture"):
        table = np.ascontiguousarray(family.log_table(parameters, levels), np.float32)
        parts, shares, scores, labels, best = zip(*imap(expect, chunks(len(corners), _WINDOWS_AT_ONCE)))
        likelihoods.append(sum(scores) / len(corners))
        weights = np.sum(shares, axis=0) / len(corners)
        parameters = family.maximise(_normalised(np.sum(parts, axis=0), levels), levels)
    return Estimate(
        parameters, weights.astype(np.float32), likelihoods, corners, np.concatenate(labels), np.concatenate(best)
    )


def _normalised(counts: Array, levels: Levels) -> Array:
    counts = counts + 1e-6 * levels.used  # An empty component becomes uniform.
    return counts / counts.sum(axis=3, keepdims=True)


@kernel
def _score(images: Array, corners: Array, table: Array, joint: Array) -> None:
    """Add to `joint` (windows, M) each window's log-likelihood under each component."""
    flat = images.reshape(len(images), -1)
    stride = images.shape[2]
    for g in range(len(table)):
        for y in range(table.shape[1]):  # One window row of the table stays in the cache for all windows.
            for n in range(len(corners)):
                total = joint[n]
                for x in range(table.shape[2]):
                    terms = table[g, y, x, flat[g, corners[n] + y * stride + x]]
                    for m in range(len(total)):
                        total[m] += terms[m]


@kernel
def _count(images: Array, corners: Array, shares: Array, counts: Array) -> None:
    """Add each window's levels to the `counts` table, weighted by its `shares` (windows, M) of the components."""
    flat = images.reshape(len(images), -1)
    stride = images.shape[2]
    for n in range(len(corners)):
        for m in range(shares.shape[1]):
            if shares[n, m] > 1e-6:  # Nearly every window belongs to one component alone.
                for g in range(len(counts)):
                    for y in range(counts.shape[1]):
                        for x in range(counts.shape[2]):
                            counts[g, y, x, flat[g, corners[n] + y * stride + x], m] += shares[n, m]


class ComponentSampler:
    """Draws a component, and a shift within its window, given the texels already set.

    The shifts let a few dozen components line up with any neighbour. Components that have been drawn more
    than their weight are held back, or the flattest one would spread over everything.
    """

    def __init__(self, table: Array, weights: Array, levels: Levels, rng: np.random.Generator) -> None:
        probabilities = np.exp(table - table.max(axis=3, keepdims=True)) * levels.used
        self.probabilities = _normalised(probabilities, levels)
        self.table = np.ascontiguousarray(
            np.log((1 - _UNSEEN) * self.probabilities + _UNSEEN / levels.counts.max()), np.float32
        )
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
        _score_shifts(np.ascontiguousarray(seen), known, self.table, scores)
        scores = _TEMPER * scores + np.log(self._weights) - self._debt + self._rng.gumbel(size=scores.shape)
        row, column, component = np.unravel_index(scores.argmax(), scores.shape)
        self._debt[component] += _DEBT_RATE / max(self._weights[component], _LEAST_DEBT_WEIGHT)
        self._debt = np.maximum(self._debt - _DEBT_RATE, -_MOST_CREDIT)
        return int(component), int(row), int(column)


@kernel
def _score_shifts(seen: Array, known: Array, table: Array, scores: Array) -> None:
    for g in range(len(seen)):
        for y in range(seen.shape[1]):
            for x in range(seen.shape[2]):
                if not known[y, x]:
                    continue
                for i in range(scores.shape[0]):
                    for j in range(scores.shape[1]):
                        terms = table[g, y + i, x + j, seen[g, y, x]]
                        total = scores[i, j]
                        for m in range(len(total)):
                            total[m] += terms[m]
