"""Array types and small helpers that every layer shares."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.parallel import pmap

Array = NDArray[Any]
Shape = tuple[int, int]  # rows, columns
CACHED_TEXELS = 1 << 16  # Work on an image goes in bands of about this many texels, which stay in the cache.
STATISTIC_TEXELS = 1 << 16  # A statistic of a large image is taken on this many of its texels.
DEVIATION_PER_MEDIAN = 1.48  # A normal distribution's standard deviation, over the median of its absolute values.
_FEW_AXES = 3  # times fewer than the matrix has, from which iterating is quicker than a whole decomposition
_OVERSAMPLING = 8  # extra directions, which make the wanted ones converge
_POWER_ITERATIONS = 3
_KMEANS_ITERATIONS = 20  # at most. No caller needs the clusters to have settled.


def normalise(vectors: Array) -> Array:
    """Scale vectors (..., n) to unit length. Zero vectors stay zero."""
    return vectors / np.maximum(np.sqrt(row_dots(vectors, vectors)), 1e-20)[..., None]


def row_dots(first: Array, second: Array) -> Array:
    """Give the dot products of vectors (..., n), several times as fast as a sum or `linalg.norm` over a short axis."""
    return np.einsum("...n,...n->...", first, second)


def sum_arrays(arrays: Iterable[Array]) -> Array:
    """Add up one or more arrays in order, without holding them all."""
    rest = iter(arrays)
    result = np.array(next(rest))
    for array in rest:
        result += array
    return result


def percentile_of_few(images: Array, percent: float) -> Array:
    """Give NumPy's percentile over the first axis. Insertion sort is quicker for a few large images."""
    place = percent / 100 * (len(images) - 1)
    least: list[Array] = []  # in rising order, as many as are needed
    for image in images:
        for rank, one in enumerate(least):
            least[rank], image = np.minimum(one, image), np.maximum(one, image)
        least += [image] if len(least) <= np.ceil(place) else []
    return least[int(place)] + (least[-1] - least[int(place)]) * (place % 1)


def chunks(count: int, step: int) -> list[slice]:
    """Cut range(count) into slices of at most `step` items."""
    step = max(step, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def in_bands(function: Callable[[Array], Array], image: Array) -> Array:
    """Apply a function of each texel to an image (H, W, ...) on all cores, in bands of rows that stay in the cache."""
    if image.ndim < 2 or image.size <= CACHED_TEXELS:
        return function(image)
    first = function(image[:1])
    result = np.empty((len(image), *first.shape[1:]), first.dtype)
    pmap(
        lambda rows: np.copyto(result[rows], function(image[rows])), chunks(len(image), CACHED_TEXELS // image.shape[1])
    )
    return result


def stratified_indices(count: int, most: int, seed: int = 0) -> Array:
    """Choose at most `most` sorted indices into range(count), one at random from each equal stratum.

    Evenly spaced indices would alias with a weave. The choice is the same on every call with one seed.
    """
    if count <= most:
        return np.arange(count)
    edges = np.linspace(0, count, most + 1).astype(np.int64)
    return edges[:-1] + (np.random.default_rng(seed).random(most) * np.diff(edges)).astype(np.int64)


def spread_spans(length: int, count: int, each: int) -> Array:
    """Give the indices of `count` evenly spread spans of a side, or all of it if they would not leave any out."""
    if length <= count * each:
        return np.arange(length)
    starts = ((np.arange(count) + 0.5) * length / count - each / 2).astype(int)
    return (starts[:, None] + np.arange(each)).ravel()


def principal_axes(gram: Array, count: int) -> tuple[Array, Array]:
    """Give the largest eigenvalues (count,) of a symmetric matrix, and their eigenvectors (n, count).

    Each vector's largest entry is positive, so the result does not depend on LAPACK's signs.
    """
    values, vectors = np.linalg.eigh(gram.astype(np.float64))
    values = values[::-1][:count]
    vectors = vectors[:, ::-1][:, :count]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])
    return np.maximum(values, 0), (vectors * signs).astype(np.float32)


def leading_axes(gram: Array, count: int) -> Array:
    """Give about the eigenvectors of `principal_axes`, by subspace iteration if they are few (Halko et al. 2011)."""
    if len(gram) <= _FEW_AXES * count:
        return principal_axes(gram, count)[1]
    gram = gram.astype(np.float64)
    span = np.random.default_rng(0).standard_normal((len(gram), count + _OVERSAMPLING))
    for _ in range(_POWER_ITERATIONS):
        span = np.linalg.qr(gram @ span)[0]
    return (span @ principal_axes(span.T @ gram @ span, count)[1]).astype(np.float32)


def solve_ridge(gram: Array, moments: Array, ridge: float = 1e-6) -> Array:
    """Solve normal equations, damped by `ridge` times the mean diagonal so that they are never singular."""
    damping = ridge * np.trace(gram).real / max(len(gram), 1) + 1e-20
    return np.linalg.solve(gram + np.eye(len(gram)) * damping, moments)


def bilinear(image: Array, rows: Array, columns: Array) -> Array:
    """Interpolate a wrapping image (H, W, C) at these positions, as a texture unit does.

    Texel centres are whole numbers. The result is float32, with the positions' shape and C channels.
    """
    height, width = image.shape[:2]
    top, left = np.floor(rows), np.floor(columns)
    down = (rows - top).astype(np.float32)[..., None]
    right = (columns - left).astype(np.float32)[..., None]
    flat = image.reshape(height * width, -1)
    row = top.astype(np.int64)
    column = left.astype(np.int64)

    def along(r: Array) -> Array:
        start = (r % height) * width
        first = flat.take(start + column % width, axis=0).astype(np.float32, copy=False)
        return first + right * (flat.take(start + (column + 1) % width, axis=0) - first)

    upper = along(row)
    return upper + down * (along(row + 1) - upper)


def interpolation_matrix(count: int, nodes: int) -> Array:
    """Give the matrix (count, nodes) that interpolates linearly between even nodes, from the first to the last."""
    return np.maximum(1 - np.abs(np.linspace(0, nodes - 1, count)[:, None] - np.arange(nodes)), 0)


def centre_window(shape: tuple[int, ...], side: int) -> tuple[slice, slice]:
    """Give the rows and columns of the middle of an image, at most `side` long."""
    top, left = (max(length - side, 0) // 2 for length in shape[:2])
    return slice(top, top + side), slice(left, left + side)


def squared_distances(first: Array, second: Array) -> Array:
    """Give the squared distances (n, m) between the rows of (n, d) and of (m, d)."""
    distances = first @ (-2 * second.T)
    distances += np.einsum("nd,nd->n", first, first)[:, None]
    distances += np.einsum("md,md->m", second, second)
    return np.maximum(distances, 0, out=distances)


def kmeans(points: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Cluster points (n, d) by k-means from a k-means++ start. Give the centres (k, d) and labels (n,).

    k is less than `count` if there are fewer distinct points. SciPy's version fails on coincident points, which
    constant images and tiny captures give.
    """
    centres = points[[rng.integers(len(points))]]
    nearest = ((points - centres) ** 2).sum(axis=1, dtype=np.float64)
    while len(centres) < count and nearest.max() > 1e-10:
        centres = np.vstack([centres, points[rng.choice(len(points), p=nearest / nearest.sum())]])
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
    labels = np.full(len(points), -1)
    for _ in range(_KMEANS_ITERATIONS):
        before, labels = labels, np.unique(squared_distances(points, centres).argmin(axis=1), return_inverse=True)[1]
        if np.array_equal(before, labels):
            break
        members = (labels == np.arange(labels.max() + 1)[:, None]).astype(points.dtype)
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return centres, labels
