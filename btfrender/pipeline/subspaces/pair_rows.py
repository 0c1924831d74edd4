"""Assembling a pair table from the rows that were fitted to the measured pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.directions import to_vectors
from ...shading.features import PER_LAYER
from ...shading.pair_table import BUMP, HEAD, MEAN, PairTable
from ...shading.triangulation import Triangulation
from ...solver.principal_images import ViewFactors

_GAMMA = 2.2  # Rows are codes, and codes go about as this root of the light.
_LEAST_COSINE = 0.05  # of a light, where a row is scaled by a ratio of two
_VIEW_WEIGHT = 3  # A change of view counts more than one of light: it moves the pattern too.
_CANDIDATES = 2000  # measured pairs, of the nearest views, that a missing pair is compared with
_BLENDED = 6  # of those, which fill it


def make_rows(mean: Array, weights: Array, bump: Array | float = 0.0) -> Array:
    """Assemble rows (P, R) from mean colours (P, 3), the features' weights (P, F, 3) and bump strengths (P,)."""
    rows = np.empty((len(mean), HEAD + weights[0].size), np.float32)
    rows[:, MEAN] = mean
    rows[:, BUMP] = bump
    rows[:, HEAD:] = weights.reshape(len(mean), -1)
    return rows


def colour_image_weights(contrasts: Array) -> Array:
    """Give the weights (P, 4, 3) that show a subspace's three planes as red, green and blue, with contrasts (P, 3)."""
    weights = np.zeros((len(contrasts), PER_LAYER, 3), np.float32)
    weights[:, :3] = contrasts[:, :, None] * np.eye(3)
    return weights


@dataclass
class Entries:
    """Table rows for the measured pairs, before they are completed and quantised."""

    view: Array  # (P,)
    light: Array  # (P,)
    subspace: Array  # (P,)
    rows: Array  # (P, R)
    least_step: Array | float = 0.0  # Coarser steps than 8 bits give, where size matters more.


def pair_numbers(factors: Sequence[ViewFactors]) -> tuple[Array, Array]:
    """Give the view's and the light's number (P,) of each pair that some views' factors hold, in their order."""
    views = [np.full(len(one.lights), one.view) for one in factors]
    return np.concatenate(views), np.concatenate([one.lights for one in factors])


def build_table(views: Array, lights: Array, entries: Entries, offsets: Array | None = None) -> PairTable:
    """Make a table from the measured pairs' rows: fill in the other pairs, and quantise each entry to a byte."""
    subspace = np.zeros((len(views), len(lights)), np.uint8)
    rows = np.full((*subspace.shape, entries.rows.shape[1]), np.nan, np.float32)
    subspace[entries.view, entries.light] = entries.subspace
    rows[entries.view, entries.light] = entries.rows
    _fill(rows, subspace, to_vectors(views), to_vectors(lights), entries)
    offsets = np.zeros((len(views), 2)) if offsets is None else offsets
    directions = (Triangulation.of(views), Triangulation.of(lights))
    return PairTable.quantised(rows, subspace, offsets, directions, entries.least_step)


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
