"""Laying a regular pattern in step with its lattice (near-regular texture synthesis: Liu, Tsin and Lin 2005).

The sample is first stretched a little, so that the tile holds whole periods of it. A patch may then come only from
where the pattern has the same phase as at its place, so the pattern cannot break. Which of those windows it takes is
free, and that varies the cells. Overlaps are a cell wide, so that a cut can follow the joints.
"""

from dataclasses import replace

import cv2
import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.progress import track
from ..statistics.lattice import Lattice
from ..structure.edges import blurred, edge_tensor, saturated
from .boundary_cut import place
from .patchwork import Exemplar, Grid, window
from .settle import Settler

_OVERLAP_CELLS = 1.1  # of the box around a cell, so that an overlap holds a way along the joints
_PATCH_CELLS = 2.3  # on a patch's side: its two overlaps, and a little between them
_PATCH_SHARES = (0.3, 0.58)  # of the sample's side. Smaller patches only add seams, and larger ones leave no choice.
_LEAST_OVERLAP_SHARE = 0.3  # of a patch
_SHRINKING = 0.88  # of the patches, until every place has a window in step
_CANDIDATES = 16  # windows that are tried for a place
_SLACK = 0.12  # of the shortest period, by which a window may move to meet cells that lie off the lattice
_CONTINUATION = 1.0  # cost of carrying a neighbour straight on, which would copy the sample whole
_NEAR_REPEAT_COST = 6.0  # A copy next door costs as much as this many elsewhere.
_CHANCE = 0.03  # by which the seed varies a window's cost
_EDGE_SCALE = 1.0  # texels
_EDGE_WEIGHT = 2.0  # against colours with a variance of 1


def stretched(exemplar: Exemplar, lattice: Lattice, shape: Shape) -> tuple[Exemplar, Array]:
    """Resample an exemplar so that its pattern closes on a torus. Give it, and its translations (2, 2)."""
    basis = lattice.whole_cycles(shape) / shape
    matrix = np.linalg.solve(lattice.basis, basis)  # from the new texels to the old
    extent = np.array(exemplar.codes.shape[1:]) - 1
    inner = extent / np.abs(np.diag(matrix))
    inner = np.floor(inner * (extent / (np.abs(matrix) @ inner)).min() + 1e-6).clip(3).astype(int)
    offset = np.rint(extent / 2 - matrix @ inner / 2)  # whole, so that a pattern that closes as it is stays sharp
    affine = np.column_stack([matrix[::-1, ::-1], offset[::-1]])
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    size = (int(inner[1]) + 1, int(inner[0]) + 1)
    codes = [cv2.warpAffine(one, affine, size, None, flags, cv2.BORDER_REFLECT) for one in exemplar.codes]
    return replace(exemplar, codes=np.array(codes)), np.linalg.inv(basis).T


def lay_cells(kl_images: Array, translations: Array, shape: Shape, variety: float, rng: np.random.Generator) -> Array:
    """Give a layout (H, W) of flat indices into K-L images (G, h, w), whose `translations` close on the torus."""
    tensor = edge_tensor(kl_images, _EDGE_SCALE)
    edges = saturated(tensor, float(tensor[0].mean()))[0]
    looks = np.concatenate([kl_images, _EDGE_WEIGHT * (edges - edges.mean())[None]]).astype(np.float32)
    grid, in_step = _plan(kl_images.shape[1:], translations, shape)
    slack = max(_SLACK * np.linalg.norm(translations, axis=1).min(), 1.0)
    settle = Settler(blurred(looks, _EDGE_SCALE), grid.patch, slack, rng)
    layout = np.full(shape, -1, np.int32)
    chosen = np.full((len(grid.tops), len(grid.lefts), 2), np.inf)  # the corners of the windows laid
    reuse_counts = _ReuseCounts(kl_images.shape[1:], grid.patch)
    for k, (top, left) in track(enumerate(grid), "Laying cells", len(grid)):
        cell = divmod(k, len(grid.lefts))
        corners, costs = settle(window(layout, top, left, grid.patch), rng.permutation(in_step[k])[:_CANDIDATES])
        costs += variety * (reuse_counts.of(corners) + _NEAR_REPEAT_COST * grid.near_repeats(chosen, cell, *corners.T))
        costs += _CONTINUATION * _continues(chosen, cell, corners, grid, 2 * slack) + _CHANCE * rng.random(len(costs))
        chosen[cell] = row, column = corners[costs.argmin()]
        reuse_counts.add(row, column)
        place(layout, kl_images, top, left, row * looks.shape[2] + column, grid.patch, grid.overlap, edges)
    return layout


def _plan(sample: tuple[int, ...], translations: Array, shape: Shape) -> tuple[Grid, list[Array]]:
    """Choose the patches. Give their grid, and for each the corners (n, 2) of the sample's windows in step with it."""
    period, cell = np.abs(translations).max(), np.abs(translations).sum(axis=0).max()
    patch = np.clip(_PATCH_CELLS * cell, *np.multiply(_PATCH_SHARES, min(sample)))
    basis = np.linalg.inv(translations)
    most = np.ceil(np.array(sample) @ np.abs(basis)).astype(int) + 1
    steps = np.mgrid[-most[0] : most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1).T @ translations
    steps = steps[((steps > -2 * period) & (steps < np.add(sample, 2 * period))).all(axis=1)]
    while True:
        patch = max(patch, 3)
        grid = Grid.of(shape, int(patch), round(max(_OVERLAP_CELLS * cell, _LEAST_OVERLAP_SHARE * patch)))
        last = np.subtract(sample, grid.patch)
        in_step = []
        for phase in np.array(list(grid)) @ basis % 1:
            corners = phase @ translations + steps
            outside = np.abs(corners - corners.clip(0, last)).max(axis=1)
            in_step.append(corners[outside <= (0.5 if patch > 3 else outside.min())])
        if min(map(len, in_step)):
            return grid, in_step
        patch *= _SHRINKING


def _continues(chosen: Array, cell: tuple[int, int], corners: Array, grid: Grid, within: float) -> Array:
    """Count the neighbours, of those above and to the left, that each window (n, 2) would carry straight on."""
    steps = np.diag(np.subtract(grid.patch, grid.overlap))
    onward = np.array([chosen[cell[0] - 1, cell[1]], chosen[cell[0], cell[1] - 1]]) + steps
    return np.sum(np.abs(corners[:, None] - onward).max(axis=2) <= within + 1, axis=1)


class _ReuseCounts:
    """How often each part of the sample has been used, counted on a coarse grid."""

    _CELLS = 8  # on a patch's side

    def __init__(self, sample: tuple[int, ...], patch: Shape) -> None:
        self._step = np.array(patch) / self._CELLS
        self._uses = np.zeros((np.subtract(sample, patch) / self._step).astype(int) + 1)

    def of(self, corners: Array) -> Array:
        return self._uses[*(corners / self._step).astype(int).T]

    def add(self, row: int, column: int) -> None:
        down, across = (
            np.maximum(1 - np.abs(np.arange(count) - start // step) / self._CELLS, 0)
            for count, start, step in zip(self._uses.shape, (row, column), self._step)
        )
        self._uses += np.outer(down, across)
