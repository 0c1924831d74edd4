"""Version 2's atlas of weights, as a pair table.

Its `joint` files stored a pair table too, but drew a smoothed one. The rows were reduced to a few principal terms, and
Gaussian processes carried those to more views, and to a grid of lights. That is done here once, and the terms are
multiplied out into rows again.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...numerics.directions import rings, to_vectors
from ...runtime.parallel import serial_blas
from ...shading.angular_kernel import Kernel, LightGrid, grid_interpolation, unfaded
from ...shading.features import PER_LAYER
from ...shading.pair_table import BUMP, HEAD, MEAN, PairTable
from ...shading.triangulation import Triangulation
from ...storage.schema import Stored, require

_EXTRA_VIEWS = rings({0: 1, 20: 6, 40: 12, 60: 16, 78: 20})  # that were added where no measured view is within
_EXTRA_VIEW_GAP = np.radians(13)
_CELLS_PER_SPACING = 2.7  # of the grid, between two measured lights
_GRID_SIDES = (12, 40)  # the least and the most nodes


@dataclass(frozen=True, eq=False)
class Smoothing:
    views: Annotated[Kernel, Stored("views")]
    lights: Annotated[Kernel, Stored("lights")]
    terms: Annotated[int, Stored("terms")]
    # The mean products of a constant 1 and the features, which say how much an error in each weight shows.
    moments: Annotated[Array, Stored("moments", "float32 G G")]

    def __post_init__(self) -> None:
        require(0 < self.terms <= 3 * len(self.moments) and self.terms % PER_LAYER == 0, "the number of terms")
        require(np.abs(self.moments).max() <= 2, "the features' moments")


def _principal_terms(table: PairTable, smoothing: Smoothing) -> tuple[Array, Array]:
    """Factor the table. Give the most important terms (V, L, R), and each one's weights (R, 3 × (1 + F))."""
    weights = np.concatenate([table.rows[..., None, MEAN], table.weights], axis=2).astype(np.float64)
    energies, axes = np.linalg.eigh(smoothing.moments.astype(np.float64))
    roots = np.sqrt(np.maximum(energies, 1e-9) / 3)
    whitened = ((axes * roots).T @ weights).reshape(table.subspace.size, -1)
    directions = np.linalg.eigh(whitened.T @ whitened)[1][:, ::-1][:, : smoothing.terms]
    colours = (axes / roots) @ directions.T.reshape(smoothing.terms, -1, 3)
    return (whitened @ directions).reshape(*table.subspace.shape, -1), colours.reshape(smoothing.terms, -1)


@serial_blas()
def resampled(table: PairTable, smoothing: Smoothing) -> tuple[PairTable, Array]:
    """Give the table on a grid of lights, and the four features that it weighs a second time, in one more slice.

    A few pairs near the mirror direction can have weights a hundred times the others', which a byte cannot span. The
    second weights hold what rounding leaves of the first.
    """
    require(len(smoothing.moments) == 1 + table.features, "the features' moments and the planes")
    terms, colours = _principal_terms(table, smoothing)
    views, lights = table.views.vectors, table.lights.vectors
    is_far = (to_vectors(_EXTRA_VIEWS) @ views.T).max(axis=1) < np.cos(_EXTRA_VIEW_GAP)
    angles = np.vstack([table.views.angles, _EXTRA_VIEWS[is_far]])
    by_view = np.tensordot(smoothing.views.interpolation(to_vectors(angles), views), unfaded(terms, lights), 1)

    side = int(np.clip(round(_CELLS_PER_SPACING * np.sqrt(len(lights))), *_GRID_SIDES))
    tiles = grid_interpolation(smoothing.lights, lights, side) @ by_view
    low, step = tiles.min(axis=(0, 1)), np.maximum(np.ptp(tiles, axis=(0, 1)), 1e-9) / 255
    tiles = low + step * np.rint((tiles - low) / step)  # as that version's GPU had them

    rows = np.insert(tiles @ colours, BUMP, 0, axis=2).astype(np.float32)
    offsets = np.array([shares @ table.offsets[near] for near, shares in map(table.views.blend, to_vectors(angles))])
    directions = (Triangulation.of(angles), LightGrid(side))
    subspace = np.zeros(rows.shape[:2], np.uint8)
    coarse = PairTable.quantised(rows, subspace, offsets, directions)
    errors = coarse.step[HEAD:].reshape(-1, 3).sum(axis=1) ** 2 * np.diag(smoothing.moments)[1:]
    repeated = np.argsort(-errors, kind="stable")[:PER_LAYER]
    left = (rows - coarse.rows)[..., HEAD:].reshape(*subspace.shape, -1, 3)[:, :, repeated].reshape(*subspace.shape, -1)
    return PairTable.quantised(np.concatenate([rows, left], axis=2), subspace, offsets, directions), repeated
