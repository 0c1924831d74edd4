"""The residual's angular weights as a smooth function of view and light, which the texture unit interpolates.

The table's rows are first reduced to a few *terms*: the residual is Σ term(view, light) × colour(texel), where each
term's colour is a fixed mix of the texel's features. A shader mixes those colours once, and pays for each light only
the terms. Between the measured directions a term is a Gaussian process's mean (Rasmussen and Williams 2006), which
fades to zero, and so to the reflectance alone, where nothing was measured. It is sampled in an atlas: one tile of
lights for each of some views, between which the shader blends over triangles.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, squared_distances
from ...numerics.directions import rings, to_vectors
from ...storage.schema import Stored, require
from ..features import PER_LAYER
from ..tabulated.table import MEAN, AngularTable
from ..tabulated.triangulation import Triangulation

_LEAST_COSINE = 0.05  # of a measured light, when its fade is divided out
_OWN_REACH = 0.35  # of the directions' spacing: how far the part that is a direction's own extends
_JITTER = 1e-4
_EXTRA_VIEWS = rings({0: 1, 20: 6, 40: 12, 60: 16, 78: 20})  # for the atlas, where no measured view is within
_EXTRA_VIEW_GAP = np.radians(13)
_CELLS_PER_SPACING = 2.7  # A tile needs about this many cells between lights to pass through every measurement.
_TILE_SIDES = (12, 40)


@dataclass(frozen=True)
class Kernel:
    """How alike the weights of two directions are."""

    length: Annotated[float, Stored("length")]  # radians
    # The share of a direction's weights that carries over to its neighbours. The rest is its own, such as noise.
    shared: Annotated[float, Stored("shared")]
    # More of its own towards the horizon, where parallax and masking change so fast that little carries over.
    grazing: Annotated[float, Stored("grazing")]

    def __post_init__(self) -> None:
        require(1e-3 < self.length < 1e3 and 0 <= self.shared <= 1 and 0 <= self.grazing < 1e3, "an angular kernel")

    def between(self, queries: Array, measured: Array) -> Array:
        """Give the covariances (n, m) between unit vectors (n, 3) and the measured ones (m, 3)."""
        distances = np.sqrt(squared_distances(queries, measured))
        own = _matern(distances / (_OWN_REACH * spacing_of(measured)))
        amplitudes = (np.sqrt(1 - self.shared + self.grazing * (1 - one[:, 2]) ** 4) for one in (queries, measured))
        return self.shared * _matern(distances / self.length) + np.outer(*amplitudes) * own

    def precision(self, measured: Array) -> Array:
        return np.linalg.inv(self.between(measured, measured) + _JITTER * np.eye(len(measured)))

    def interpolation(self, queries: Array, measured: Array) -> Array:
        """Give the matrix (n, m) from values at the measured directions to those at the queries."""
        return self.between(queries, measured) @ self.precision(measured)


def _matern(distances: Array) -> Array:
    """Matérn's kernel of order 3/2: smooth enough not to crease, and rough enough not to overshoot."""
    scaled = np.sqrt(3) * distances
    return (1 + scaled) * np.exp(-scaled)


def spacing_of(vectors: Array) -> float:
    """Give the median distance from a direction to its nearest neighbour, or 1 for a lone direction."""
    distances = squared_distances(vectors, vectors) + np.eye(len(vectors))
    return max(float(np.sqrt(np.median(distances.min(axis=1)))), 1e-3)


@dataclass(frozen=True, eq=False)
class Smoothing:
    """What it takes to turn a table into an atlas."""

    views: Annotated[Kernel, Stored("views")]
    lights: Annotated[Kernel, Stored("lights")]
    terms: Annotated[int, Stored("terms")]  # a multiple of four
    # The mean products of a constant 1 and the features, which say how much an error in each weight shows.
    moments: Annotated[Array, Stored("moments", "float32 G G")]

    def __post_init__(self) -> None:
        require(0 < self.terms <= 3 * len(self.moments) and self.terms % PER_LAYER == 0, "the number of terms")
        require(np.abs(self.moments).max() <= 2, "the features' moments")

    def with_features(self, count: int) -> "Smoothing":
        terms = min(self.terms, -(-(count + 1) // PER_LAYER) * PER_LAYER)
        return replace(self, terms=terms, moments=self.moments[: count + 1, : count + 1])


def fade(cosines: Array | float) -> Array:
    """Give the factor on the residual under lights of these cosines. Root codes of a matte surface go so."""
    return np.sqrt(np.maximum(cosines, 0))


def principal_terms(table: AngularTable, moments: Array) -> tuple[Array, Array]:
    """Factor the table, the most important term first. Give the terms (V, L, R) and their colours (R, 1 + F, 3).

    Each term's colour has a mean square of 1 over the texels and channels, and the terms are uncorrelated.
    """
    weights = np.concatenate([table.rows[..., None, MEAN], table.weights], axis=2).astype(np.float64)
    energies, axes = np.linalg.eigh(moments.astype(np.float64))
    roots = np.sqrt(np.maximum(energies, 1e-9) / 3)
    whitened = ((axes * roots).T @ weights).reshape(table.subspace.size, -1)
    directions = np.linalg.eigh(whitened.T @ whitened)[1][:, ::-1]
    colours = (axes / roots) @ directions.T.reshape(len(directions), -1, 3)
    return (whitened @ directions).reshape(*table.subspace.shape, -1), colours


def unfaded(terms: Array, lights: Array) -> Array:
    """Divide the fade of unit lights (L, 3) out of terms (V, L, R), which leaves them smoother."""
    return terms / fade(np.maximum(lights[:, 2:], _LEAST_COSINE))


@dataclass(frozen=True, eq=False)
class Atlas:
    """The terms as the GPU holds them. A term is low + span × its byte / 255."""

    views: Triangulation
    offsets: Array  # (views, 2): each one's misregistration
    tiles: Array  # (views, T, T, R) uint8, over the light's y and x on Lambert's equal-area disc
    low: Array  # (R,)
    span: Array  # (R,)
    colours: Array  # (R, 1 + F, 3): each term's colour, from a constant 1 and the features

    def terms(self, views: Array, shares: Array, light: Array) -> Array:
        """Give the terms (R,) under a unit light, blended over some of the atlas's views."""
        cells, weights = _bilinear_cells(light[None], self.tiles.shape[1])
        tiles = self.tiles[views].reshape(len(views), -1, len(self.low))
        codes = shares @ (weights[0] @ tiles[:, cells[0]])
        return ((self.low + self.span * codes / 255) * fade(light[2])).astype(np.float32)


def atlas_views(table: AngularTable) -> Array:
    """Give the atlas's views (n, 2): the measured ones, and more in the gaps between them."""
    measured = table.views.corners[: len(table.views)]
    far = (to_vectors(_EXTRA_VIEWS) @ measured.T).max(axis=1) < np.cos(_EXTRA_VIEW_GAP)
    return np.vstack([table.views.angles, _EXTRA_VIEWS[far]])


def tile_side(table: AngularTable) -> int:
    return int(np.clip(round(_CELLS_PER_SPACING * np.sqrt(len(table.lights))), *_TILE_SIDES))


def _bilinear_cells(lights: Array, side: int) -> tuple[Array, Array]:
    """Give the four cells (n, 4) of a tile around each unit light, as flat indices, and their weights."""
    place = (0.5 + 0.5 * lights[:, :2] / np.sqrt(1 + np.maximum(lights[:, 2:], 0))).clip(0, 1) * (side - 1)
    corner = np.minimum(place.astype(np.int64), side - 2)
    x, y = (place - corner).T
    cells = (corner[:, 1] * side + corner[:, 0])[:, None] + [0, 1, side, side + 1]
    return cells, np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], axis=1)


def _tile_interpolation(kernel: Kernel, lights: Array, side: int) -> Array:
    """Give the matrix (T², L) from values at the measured lights to the cells of a tile."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1)
    squared = np.minimum(x * x + y * y, 1)
    outside = np.maximum(np.hypot(x, y), 1)
    cells = np.column_stack([x / outside * np.sqrt(2 - squared), y / outside * np.sqrt(2 - squared), 1 - squared])
    matrix = kernel.interpolation(cells, lights)
    # Filtering rounds off the peaks at the measured lights. The least change to the cells puts them back.
    filtering = np.zeros((len(lights), side * side))
    np.put_along_axis(filtering, *_bilinear_cells(lights, side), axis=1)
    lost = np.eye(len(lights)) - filtering @ matrix
    return matrix + filtering.T @ np.linalg.solve(filtering @ filtering.T + 0.01 * np.eye(len(lights)), lost)


def build_atlas(table: AngularTable, smoothing: Smoothing) -> Atlas:
    terms, colours = principal_terms(table, smoothing.moments)
    views, lights = (one.corners[: len(one)] for one in (table.views, table.lights))
    angles = atlas_views(table)
    vectors = to_vectors(angles)
    side = tile_side(table)
    by_view = np.tensordot(
        smoothing.views.interpolation(vectors, views), unfaded(terms[..., : smoothing.terms], lights), 1
    )
    tiles = _tile_interpolation(smoothing.lights, lights, side) @ by_view
    low = tiles.min(axis=(0, 1))
    span = np.maximum(np.ptp(tiles, axis=(0, 1)), 1e-9)
    blends = (table.views.blend(vector) for vector in vectors)
    return Atlas(
        views=Triangulation.of(angles),
        offsets=np.array([shares @ table.offsets[near] for near, shares in blends], np.float32),
        tiles=np.rint((tiles - low) / span * 255).astype(np.uint8).reshape(len(angles), side, side, -1),
        low=low,
        span=span,
        colours=colours[: smoothing.terms].astype(np.float32),
    )
