"""Stripes, checks, tartans and planks: textures whose lines run from edge to edge.

Each row of the output is one row of the sample, and each column one column, so no line can break off. Along each axis
the output walks through the sample, and jumps where two places look alike, as a video texture does in time (Schödl et
al. 2000). Dynamic programming finds the cheapest walk that closes on itself.

Suits whatever its row and column means explain. The lines must lie along the axes, and a feature that is not a line
repeats on a grid. Uneven light is kept, since it cannot be told from a broad stripe.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array, Shape, squared_distances
from ...storage.schema import Stored, require
from ..interface import Channels, require_size
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage
from .patchwork import Exemplar, channels_of

LEAST_SIDE = 16
_BLUR = 2.0  # texels: hides the threads, and keeps the stripes
_CONTEXT = 1 / 16  # of the side, on each side of a jump, that must look alike
_LEAST_JUMP = 1 / 8  # of the side
_JUMPS = 12  # that may lead to each place
_JUMP_COST = 0.02  # of the variance
_CHANCE = 0.3  # by which the seed varies a jump's cost
_STARTS = 3


@dataclass(frozen=True)
class Parameters:
    pass


@dataclass(frozen=True, eq=False)
class Fitted:
    exemplar: Annotated[Exemplar, Stored("exemplar")]

    def __post_init__(self) -> None:
        require(min(self.exemplar.codes.shape[1:]) >= LEAST_SIDE, "the sample's size")


def share_in_lines(kl_images: Array) -> float:
    """Give the share of the variance of images (G, H, W) that their row and column means explain, after a blur."""
    smooth = ndimage.gaussian_filter(kl_images, (0, _BLUR, _BLUR))
    explained = smooth.mean(axis=1).var(axis=1) + smooth.mean(axis=2).var(axis=1)
    return float(explained.sum() / (smooth.var(axis=(1, 2)).sum() + 1e-12))


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, LEAST_SIDE, "to find its stripes")
    return Fitted(Exemplar.of(training.channels))


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    kl_images = fitted.exemplar.kl_images()
    rows = _walk(kl_images.transpose(1, 0, 2), shape[0], rng)
    columns = _walk(kl_images.transpose(2, 0, 1), shape[1], rng)
    return channels_of(fitted.exemplar, (rows[:, None] * kl_images.shape[2] + columns).astype(np.int32))


def _walk(lines: Array, length: int, rng: np.random.Generator) -> Array:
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
