"""Quilting's greedy pass (Efros and Freeman 2001).

Patches are laid in raster order, each drawn from the windows of the sample that best match its overlap.

Beyond the paper: the error is relative, as the plain one prefers dull patches; it also compares the grain's
direction; windows already used cost more, and most if used nearby, which keeps the sample's proportions and spaces
out repeats; and a sample's lattice is matched too, so that ribs and checks close up round the torus.
"""

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array, Shape
from ...runtime.parallel import imap
from ...runtime.progress import track
from ..statistics.lattice import Lattice
from ..structure.edges import blurred
from .boundary_cut import NO_EDGES, place
from .correlation import WindowSums
from .patchwork import Exemplar, Grid, window
from .settle import ENERGY_FLOOR, Settler

_SLACK = 2.5  # texels by which a window may be out of step with a rigid lattice, at little cost
_DRIFT = 0.12  # for each squared texel of that
_NEAR_REPEAT_COST = 12  # A copy next door costs as much as this many elsewhere.
_TOLERANCE = 0.015  # Windows that cost no more than this above the best are drawn at random.
_CONTINUATION = 0.4  # cost of carrying a neighbour straight on
_GRAIN_BLUR = 2.5  # texels
_GRAIN_WEIGHT = 2  # of the grain's strength, against colours with a variance of 1
_SEARCHED_PATCH = 32  # texels on a side, at least, of a patch in the coarse search
# A window is out of step if its likeness to the periodic part is under a share of the best. The share grows with the
# sample's regularity.
_IN_STEP_SHARE = 0.3
_IN_STEP_GROWTH = 0.6
_IN_STEP_SLACK = 0.01
_AHEAD = 4  # places whose lattice costs are worked out before their turn
_OUT_OF_STEP = 1e3  # cost: more than any reuse adds


def lay_greedily(
    exemplar: Exemplar, lattice: Lattice, grid: Grid, variety: float, rng: np.random.Generator, *, coarse: bool
) -> Array:
    """Give a layout (H, W) of flat indices into the exemplar. `variety` is the cost of using a window again.

    A `coarse` search compares large patches on fewer texels, and then settles the window that it chose.
    """
    kl_images = _with_grain(exemplar.kl_images())
    shape = grid.shape
    step = max(min(grid.patch) // _SEARCHED_PATCH, 1) if coarse and not lattice else 1  # A weave needs every texel.
    search = _Search(kl_images, grid.patch, step)
    settle = Settler(kl_images, grid.patch, step, rng) if step > 1 else None
    periodic = lattice.render(exemplar.kl_axes.T[:3], shape).astype(np.float16) if lattice else None
    regularity = lattice.regularity
    reuse = variety * (1 - regularity)  # What is periodic repeats anyway, and is better matched closely.
    basis = lattice.rigid_basis
    phases = lattice.corner_phases(shape, grid.tops, grid.lefts, grid.patch).reshape(len(grid), len(basis))
    layout = np.full(shape, -1, np.int32)
    reuse_counts = np.zeros(search.corners, np.float32)
    # How much two windows overlap, by their distance along each axis.
    shared = [
        np.maximum(1 - np.abs(np.arange(-n, n)) * step / p, 0).astype(np.float32)
        for n, p in zip(reuse_counts.shape, grid.patch)
    ]
    sources = np.full((len(grid.tops), len(grid.lefts), 2), np.inf)  # the corners of the windows laid

    def place_cost(job: tuple[Shape, Array]) -> Array:
        """Give the part of the windows' costs that does not depend on the patches laid, so that it can run ahead."""
        corner, phase = job
        cost = _slip_cost(basis, phase, search.corners)
        if periodic is not None:
            search.add_lattice_cost(cost, window(periodic, *corner, grid.patch), regularity)
        return cost

    costs = imap(place_cost, zip(grid, phases), _AHEAD if lattice else 1)
    for k, ((top, left), cost) in track(enumerate(zip(grid, costs)), "Laying patches", len(grid)):
        cell = divmod(k, len(grid.lefts))
        laid = window(layout, top, left, grid.patch)
        rows, columns, cost = search.candidates(laid, cost)
        cost += reuse * (
            reuse_counts[rows, columns]
            + _NEAR_REPEAT_COST * grid.near_repeats(sources, cell, step * rows, step * columns)
        )
        # Carrying a neighbour straight on is a perfect match, and would copy the sample whole.
        for y, x in ((0, grid.patch[1] // 2), (grid.patch[0] // 2, 0)):
            if laid[y, x] >= 0 and variety > 0:
                row, column = divmod(laid[y, x], kl_images.shape[2])
                apart = np.maximum(np.abs(step * rows + y - row), np.abs(step * columns + x - column))
                cost[apart < step] += _CONTINUATION
        chosen = rng.choice(np.flatnonzero(cost <= cost.min() + _TOLERANCE))
        row, column = rows[chosen], columns[chosen]
        corner = step * np.array([row, column])
        sources[cell] = corner = settle(laid, corner[None])[0][0] if settle else corner
        place(layout, kl_images, top, left, corner @ (kl_images.shape[2], 1), grid.patch, grid.overlap, NO_EDGES)
        reuse_counts += np.outer(
            shared[0][len(reuse_counts) - row :][: len(reuse_counts)],
            shared[1][reuse_counts.shape[1] - column :][: reuse_counts.shape[1]],
        )
    return layout


def _slip_cost(basis: Array, phases: Array, corners: tuple[int, ...]) -> Array:
    """Give each window's cost of being out of step with a rigid lattice.

    A check matches nearly as well one thread over, and a thin joint one texel lower, but the eye sees the step at
    once.
    """
    cost = np.zeros(corners, np.float32)
    for (down, across), phase in zip(basis, phases):
        slip = np.add.outer(
            (np.arange(corners[0]) * down - phase).astype(np.float32),
            (np.arange(corners[1]) * across).astype(np.float32),
        )
        slip = np.abs(slip - np.rint(slip)) / float(np.hypot(down, across))
        cost += _DRIFT * np.minimum(slip, _SLACK) ** 2 + np.maximum(slip - _SLACK, 0)
    return cost


def _with_grain(kl_images: Array) -> Array:
    """Add the local strength of change across and down, which tells grain of one colour apart."""
    grain = np.array([ndimage.gaussian_filter(np.abs(change), _GRAIN_BLUR) for change in np.gradient(kl_images[0])])
    return np.concatenate([kl_images, _GRAIN_WEIGHT * (grain - grain.mean(axis=(1, 2), keepdims=True))]).astype(
        np.float32
    )


class _Search:
    """Compares an overlap with every window of the exemplar at once, on texels that are `step` apart."""

    def __init__(self, kl_images: Array, patch: Shape, step: int) -> None:
        smooth = blurred(kl_images, step / 2) if step > 1 else kl_images
        self._flat = smooth.reshape(len(smooth), -1)
        self._step = step
        self._energies: dict[bytes, Array] = {}
        rows, columns = (-(-(length - side) // step) for length, side in zip(kl_images.shape[1:], patch))
        self.corners = (rows, columns)
        self._sums = WindowSums(smooth[:, ::step, ::step], self.corners)

    def add_lattice_cost(self, cost: Array, prior: Array, regularity: float) -> None:
        """Favour the windows that are like `prior`, the periodic part here, whose share of the variance is given."""
        likeness = self._sums.products(prior.astype(np.float32)) / prior[0].size
        cost -= 2 * likeness
        # However often the windows in step were used, one out of step must not win.
        least = (_IN_STEP_SHARE + _IN_STEP_GROWTH * regularity) * likeness.max() - _IN_STEP_SLACK
        cost[likeness < least] += _OUT_OF_STEP

    def candidates(self, laid: Array, cost: Array) -> tuple[Array, Array, Array]:
        """Give the rows, columns and costs of the windows that fit better than those a texel away.

        `laid` is the layout under the new patch. The mismatch with it is added to `cost`.
        """
        laid = laid[:: self._step, :: self._step]
        covered = laid >= 0
        if covered.any():  # The squared error over the overlap, relative to that of an unrelated window.
            target = self._flat[:, laid] * covered
            if (key := covered.tobytes()) not in self._energies:
                self._energies[key] = self._sums.energies(covered)
            error = self._energies[key] + float(np.sum(target**2))
            cost += (error - 2 * self._sums.products(target)) / (error + ENERGY_FLOOR * int(covered.sum()))
        best = cost < cost.min() + _OUT_OF_STEP / 10
        best[1:] &= cost[1:] <= cost[:-1]
        best[:-1] &= cost[:-1] <= cost[1:]
        best[:, 1:] &= cost[:, 1:] <= cost[:, :-1]
        best[:, :-1] &= cost[:, :-1] <= cost[:, 1:]
        rows, columns = np.nonzero(best)
        return rows, columns, cost[rows, columns]
