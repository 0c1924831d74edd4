"""The angular table: for every measured view and light, a subspace and the weights of its features."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...numerics.directions import to_vectors
from ...storage.schema import Stored, require
from ..features import PER_LAYER, RELIEF
from .triangulation import Triangulation

# A row is the mean colour, the bump strength, then red, green and blue weights for each feature.
MEAN = slice(0, 3)
BUMP = 3
HEAD = 4

_LARGEST_ENTRY = 3e4  # Beyond this, sums would overflow a half-float framebuffer.
_GAMMA = 2.2  # Rows are codes, and codes go about as this root of the light.
_LEAST_COSINE = 0.05  # of a light, where a row is scaled by a ratio of two
_VIEW_WEIGHT = 3  # A change of view counts more than one of light: it moves the pattern too.
_CANDIDATES = 2000  # measured pairs, of the nearest views, that a missing pair is compared with
_BLENDED = 6  # of those, which fill it


@dataclass(frozen=True, eq=False)
class AngularTable:
    """A row of weights for each of V views × L lights. An entry of a row is low + step × its byte."""

    subspace: Annotated[Array, Stored("subspace", "uint8 V L")]
    codes: Annotated[Array, Stored("codes", "uint8 R V L")]  # One entry of the row after another, which deflates best.
    low: Annotated[Array, Stored("low", "float32 R")]
    step: Annotated[Array, Stored("step", "float32 R")]
    offsets: Annotated[Array, Stored("offsets", "float32 V 2")]  # each view's misregistration: rows, columns
    views: Annotated[Triangulation, Stored("views", own_axes=True)]
    lights: Annotated[Triangulation, Stored("lights", own_axes=True)]

    def __post_init__(self) -> None:
        require(self.subspace.shape == (len(self.views), len(self.lights)), "the table's directions")
        require(len(self.codes) > HEAD and (len(self.codes) - HEAD) % 12 == 0, "the length of the table's rows")
        require(max(np.abs(self.low).max(), 255 * np.abs(self.step).max()) < _LARGEST_ENTRY, "the table's range")

    @property
    def features(self) -> int:
        return (len(self.codes) - HEAD) // 3

    @cached_property
    def rows(self) -> Array:
        """The decoded rows (V, L, R)."""
        return self.low + self.step * np.ascontiguousarray(np.moveaxis(self.codes, 0, -1))

    @property
    def weights(self) -> Array:
        """The red, green and blue weights of each feature (V, L, F, 3)."""
        return self.rows[..., HEAD:].reshape(*self.subspace.shape, -1, 3)

    def with_features(self, count: int) -> "AngularTable":
        """Keep the weights of only the first `count` features."""
        kept = slice(HEAD + 3 * count)
        return replace(self, codes=self.codes[kept], low=self.low[kept], step=self.step[kept])


def make_rows(mean: Array, weights: Array, bump: Array | float = 0.0) -> Array:
    """Assemble rows (P, R) from mean colours (P, 3), the features' weights (P, F, 3) and bump strengths (P,)."""
    rows = np.empty((len(mean), HEAD + weights[0].size), np.float32)
    rows[:, MEAN] = mean
    rows[:, BUMP] = bump
    rows[:, HEAD:] = weights.reshape(len(mean), -1)
    return rows


def colour_image_weights(contrasts: Array, shared: int = RELIEF) -> Array:
    """Give the weights (P, F, 3) that show a subspace's three planes as red, green and blue, with contrasts (P, 3)."""
    weights = np.zeros((len(contrasts), shared + PER_LAYER, 3), np.float32)
    weights[:, shared : shared + 3] = contrasts[:, :, None] * np.eye(3)
    return weights


@dataclass
class Entries:
    """Table rows for the measured pairs, before they are completed and quantised."""

    view: Array  # (P,)
    light: Array  # (P,)
    subspace: Array  # (P,)
    rows: Array  # (P, R)
    least_step: Array | float = 0.0  # Coarser steps than 8 bits give, where size matters more.


def build_table(views: Array, lights: Array, entries: Entries, offsets: Array | None = None) -> AngularTable:
    """Make a table from the measured pairs' rows: fill in the other pairs, and quantise each entry to a byte."""
    subspace = np.zeros((len(views), len(lights)), np.uint8)
    rows = np.full((*subspace.shape, entries.rows.shape[1]), np.nan, np.float32)
    subspace[entries.view, entries.light] = entries.subspace
    rows[entries.view, entries.light] = entries.rows
    _fill(rows, subspace, to_vectors(views), to_vectors(lights), entries)
    low = rows.min(axis=(0, 1))
    high = rows.max(axis=(0, 1))
    step = np.maximum((high - low) / 255, entries.least_step).astype(np.float32)
    codes = np.rint((rows - low) / np.maximum(step, 1e-20)).clip(0, 255).astype(np.uint8)
    offsets = np.zeros((len(views), 2)) if offsets is None else offsets
    return AngularTable(
        subspace,
        np.ascontiguousarray(np.moveaxis(codes, -1, 0)),
        low,
        step,
        offsets.astype(np.float32),
        Triangulation.of(views),
        Triangulation.of(lights),
    )


def _fill(rows: Array, subspace: Array, views: Array, lights: Array, entries: Entries) -> None:
    """Fill each missing pair in place, by inverse-distance weighting of near pairs in its subspace.

    Rows are scaled by the ratio of the lights' cosines, which is exact for a matte surface.
    """
    cosines = np.maximum(lights[:, 2], _LEAST_COSINE) ** (1 / _GAMMA)
    for view in np.flatnonzero(np.isnan(rows[..., 0]).any(axis=1)):
        missing = np.flatnonzero(np.isnan(rows[view, :, 0]))
        view_distance = _VIEW_WEIGHT * (1 - views[entries.view] @ views[view])
        near = np.argsort(view_distance, kind="stable")[:_CANDIDATES]
        distance = view_distance[near] + 1 - lights[missing] @ lights[entries.light[near]].T
        own = np.where(entries.view[near] == view, distance, np.inf).argmin(axis=1)
        subspace[view, missing] = entries.subspace[near[own]]
        distance[entries.subspace[near] != subspace[view, missing, None]] = np.inf
        order = np.argsort(distance, axis=1, kind="stable")[:, :_BLENDED]
        shares = (np.take_along_axis(distance, order, axis=1) + 1e-6) ** -2
        shares /= shares.sum(axis=1, keepdims=True)
        sources = entries.rows[near[order]]
        dimming = cosines[missing, None] / cosines[entries.light[near[order]]]
        rows[view, missing] = np.einsum("mk,mkr->mr", shares * dimming, sources)
        rows[view, missing, BUMP] = (shares * sources[..., BUMP]).sum(axis=1)
