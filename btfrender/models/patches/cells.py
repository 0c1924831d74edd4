"""Laying a regular pattern in step with its lattice (near-regular texture synthesis: Liu, Tsin and Lin 2005).

The sample is first stretched a little, so that the tile holds whole periods of it. A patch may then come only from
where the pattern has the same phase as at its place, so the pattern cannot break. Which of those windows it takes is
free, and that varies the cells. Overlaps are a cell wide, so that a cut can follow the joints.
"""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array, Shape
from ..statistics.lattice import Lattice
from ..structure.edges import edge_tensor, saturated
from .greedy import GreedyPass
from .patchwork import Exemplar, Grid
from .search import Costs

_OVERLAP_CELLS = 1.1  # of the box around a cell, so that an overlap holds a way along the joints
_PATCH_CELLS = 2.3  # on a patch's side: its two overlaps, and a little between them
_PATCH_SHARES = (0.3, 0.58)  # of the sample's side. Smaller patches only add seams, and larger ones leave no choice.
_LEAST_OVERLAP_SHARE = 0.3  # of a patch
_SHRINKING = 0.88  # Patches shrink by this factor until every place has a window in phase.
_ANY_PHASE = np.mgrid[:12, :12].reshape(2, -1).T / 12  # A grid of phases over one cell.
_SLACK = 0.12  # of the shortest period, by which a window may move to meet cells that lie off the lattice
_SLIP = 0.1  # The cost of moving by that whole slack.
# Where cells are exactly alike, any slip shows. It costs this for each squared texel, times a power of the regularity.
_DRIFT, _DRIFT_POWER = 0.3, 8
_CONTINUATION = 1.0  # See `Costs.continuation`.
_NEAR_REPEAT_COST = 6.0  # A copy next door costs as much as this many elsewhere.
_EDGE_SCALE = 1.0  # texels
_JOINT_ENERGY = 6  # times the median of the edges' energy, which is that of the faces between the joints
_LEAST_JOINT_SHARE = 0.03  # of the texels
_FACE_COST = 0.3  # A cut pays this for each texel off the joints, since even a faint step shows on a tile's face.
_JOINTS_COINCIDE = 0.5  # It pays only above this regularity, at which the joints of two patches coincide.
_EDGE_WEIGHT = 2.0  # against colours with a variance of 1


def stretched(exemplar: Exemplar, lattice: Lattice, shape: Shape) -> tuple[Exemplar, Array]:
    """Resample an exemplar so that its pattern closes on a torus. Give it, and its translations (2, 2)."""
    basis = lattice.whole_cycles(shape) / shape
    matrix = np.linalg.solve(lattice.basis, basis)  # from the new texels to the old
    extent = np.array(exemplar.codes.shape[1:]) - 1
    inner = extent / np.abs(np.diag(matrix))
    inner = np.floor(inner * (extent / (np.abs(matrix) @ inner)).min() + 1e-6).clip(3).astype(int)
    offset = np.rint(extent / 2 - matrix @ inner / 2)  # whole, so that a pattern that closes as it is stays sharp
    return exemplar.resampled(matrix, offset, (int(inner[0]) + 1, int(inner[1]) + 1)), np.linalg.inv(basis).T


def pass_for_cells(kl_images: Array, translations: Array, regularity: float, variety: float) -> GreedyPass:
    """Prepare the greedy pass for K-L images (G, h, w), whose `translations` close on the tile."""
    tensor = edge_tensor(kl_images, _EDGE_SCALE)
    edges = saturated(tensor, float(tensor[0].mean()))[0]
    slack = max(float(_SLACK * np.linalg.norm(translations, axis=1).min()), 1.0)
    costs = Costs(
        variety,
        _NEAR_REPEAT_COST * variety,
        _CONTINUATION,
        _SLIP / slack**2 + _DRIFT * regularity**_DRIFT_POWER,
        slack,
        0.0,
        _FACE_COST if regularity > _JOINTS_COINCIDE else 0.0,
    )
    basis = np.linalg.inv(translations).T
    return GreedyPass(kl_images, _EDGE_WEIGHT * (edges - edges.mean())[None], edges, costs, basis, basis)


def in_joints(kl_images: Array) -> Array | None:
    """Mark the texels that lie in a thin joint, or at the edge of a wide one. None if few do, as in a weave."""
    energy = edge_tensor(kl_images, _EDGE_SCALE)[0]
    joints = energy > _JOINT_ENERGY * np.median(energy)
    return joints if joints.mean() > _LEAST_JOINT_SHARE else None


def grid_for_cells(sample: tuple[int, ...], translations: Array, grid_of: Callable[[int, int], Grid]) -> Grid:
    """Choose a patch and its overlap, for which `grid_of` gives the grid, so that each place has a window in step."""
    cell = np.abs(translations).sum(axis=0)  # the box around one
    patch = np.clip(_PATCH_CELLS * cell.max(), *np.multiply(_PATCH_SHARES, min(sample)))
    basis = np.linalg.inv(translations)
    while True:
        grid = grid_of(int(max(patch, 3)), round(max(_OVERLAP_CELLS * cell.max(), _LEAST_OVERLAP_SHARE * patch)))
        last = np.subtract(sample, grid.patch)
        if patch <= 3 or (last >= cell).all():
            return grid
        most = np.ceil(np.array(sample) @ np.abs(basis)).astype(int) + 1
        steps = np.mgrid[-most[0] : most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1).T
        phases = _ANY_PHASE if grid.margin else np.array(list(grid)) @ basis % 1  # A frame may lie anywhere.
        windows = ((phase + steps) @ translations for phase in phases)
        if all((np.abs(one - one.clip(0, last)).max(axis=1) <= 0.5).any() for one in windows):
            return grid
        patch *= _SHRINKING
