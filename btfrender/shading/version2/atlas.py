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

from ...numerics.arrays import Array
from ...numerics.directions import rings, to_vectors
from ...storage.schema import Stored, require
from ..angular_kernel import Kernel, bilinear_nodes, fade, grid_interpolation, unfaded
from ..features import PER_LAYER
from ..tabulated.table import MEAN, AngularTable
from ..tabulated.triangulation import Triangulation

_EXTRA_VIEWS = rings({0: 1, 20: 6, 40: 12, 60: 16, 78: 20})  # for the atlas, where no measured view is within
_EXTRA_VIEW_GAP = np.radians(13)
_CELLS_PER_SPACING = 2.7  # A tile needs about this many cells between lights to pass through every measurement.
_TILE_SIDES = (12, 40)  # the least and the most cells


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
        cells, weights = bilinear_nodes(light[None], self.tiles.shape[1])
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


def build_atlas(table: AngularTable, smoothing: Smoothing) -> Atlas:
    terms, colours = principal_terms(table, smoothing.moments)
    views, lights = (one.corners[: len(one)] for one in (table.views, table.lights))
    angles = atlas_views(table)
    vectors = to_vectors(angles)
    side = tile_side(table)
    by_view = np.tensordot(
        smoothing.views.interpolation(vectors, views), unfaded(terms[..., : smoothing.terms], lights), 1
    )
    tiles = grid_interpolation(smoothing.lights, lights, side) @ by_view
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
