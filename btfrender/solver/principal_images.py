"""The streaming step: each view's photographs shrink to a few principal images, and are then let go."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array, Shape, chunks, leading_axes, stratified_indices
from ..runtime.parallel import pmap

_BASIS_TEXELS = 3056  # texels from which a view's basis is estimated
_CHUNK = 1008  # texels converted to floats at a time, to stay in the cache
_FACTOR_BYTES = 1 << 30  # for the principal images of all views together
_INT16_BYTES = 2
_LEAST_WANTED_RANK = 24  # Below this, even a few planes lose detail to the reduction.
_LEAST_RANK = 16  # whatever the memory
_OVERSAMPLING = 8  # principal images beyond a view's share of the planes


@dataclass(frozen=True, eq=False)
class ViewFactors:
    """One view's photographs as principal images: codes[texel, light, colour] ≈ mean + scores @ basis."""

    view: int
    lights: Array  # (n,) indices
    mean: Array  # (3n,)
    basis: Array  # (r, 3n), orthonormal rows
    packed: Array  # (H, W, r) int16
    scale: Array  # (r,)

    @property
    def shape(self) -> Shape:
        return self.packed.shape[0], self.packed.shape[1]

    def scores(self, texels: Array | slice = slice(None)) -> Array:
        """Give the principal images at some flat texel indices, as float32 (texels, r)."""
        return self.packed.reshape(-1, len(self.scale))[texels] * self.scale

    def codes(self, texels: Array | slice = slice(None)) -> Array:
        """Rebuild the photographs at some flat texel indices, as codes (n, 3, texels)."""
        return (self.basis.T @ self.scores(texels).T + self.mean[:, None]).reshape(len(self.lights), 3, -1)

    def cropped(self, window: tuple[slice, slice]) -> "ViewFactors":
        return replace(self, packed=np.ascontiguousarray(self.packed[window]))


def affordable_rank(planes: int, texels: int, views: int) -> int:
    """Choose how many principal images to keep of each view."""
    wanted = max(planes + planes // 2, _LEAST_WANTED_RANK)
    affordable = _FACTOR_BYTES // (_INT16_BYTES * texels * views)
    needed = max(_LEAST_RANK, planes // views + _OVERSAMPLING)
    return min(wanted, max(affordable, needed))


def reduce_view(view: int, lights: Array, images: Array, rank: int) -> ViewFactors:
    """Reduce one view's photographs (n, H, W, 3), uint8 sRGB or linear floats, to `rank` principal images."""
    pixels = images.reshape(len(images), -1, 3)

    def columns(texels: Array | slice) -> Array:
        block = pixels[:, texels] if isinstance(texels, slice) else pixels.take(texels, axis=1)
        block = block if block.dtype == np.uint8 else colour.encode(block)
        return block.transpose(0, 2, 1).astype(np.float32, order="C").reshape(3 * len(images), -1)

    unit = 1 / 255 if images.dtype == np.uint8 else 1.0
    return reduce_columns(view, lights, columns, (images.shape[1], images.shape[2]), rank, unit)


def reduce_columns(
    view: int, lights: Array, columns: Callable[[Array | slice], Array], shape: Shape, rank: int, unit: float = 1.0
) -> ViewFactors:
    """Reduce n images to `rank` principal ones. `columns` gives their codes (3n, k), over `unit`, at flat indices."""
    texels = shape[0] * shape[1]
    subset = columns(stratified_indices(texels, _BASIS_TEXELS))
    mean = subset.mean(axis=1, keepdims=True)
    subset -= mean
    basis = np.ascontiguousarray(leading_axes(subset @ subset.T, rank).T)
    offset = basis @ mean
    scores = np.empty((texels, len(basis)), np.float32)

    def project(span: slice) -> None:
        scores[span] = (basis @ columns(span) - offset).T

    pmap(project, chunks(texels, _CHUNK))
    scale = np.maximum(np.maximum(scores.max(axis=0), -scores.min(axis=0)), 1e-6) / np.iinfo(np.int16).max
    scores /= scale
    packed = np.rint(scores, out=scores).astype(np.int16).reshape(*shape, -1)
    return ViewFactors(view, lights, mean.ravel() * unit, basis, packed, scale * unit)
