"""Image quilting (Efros and Freeman 2001).

Patches are laid in raster order, each drawn from the windows of the sample that best match its overlap. All
overlap errors come at once from the FFT.

Beyond the paper: the error is relative, as the plain one prefers dull patches; it also compares the grain's
direction; windows already used cost more, and most if used nearby, which keeps the sample's proportions and spaces
out repeats; and a regular sample's lattice is matched too, so that courses and checks close up round the torus.

That greedy pass is only the start: `optimise` then mends its seams by graph cuts. A sample that lies in courses, as
bricks do, is laid by `courses` instead. With `passes=0` there is neither.

Suits nearly everything, and is the one for outlines: bricks, cells, cracks, veins. The file holds the sample,
and a striking feature will be seen again in a large bake.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy import fft, ndimage

from ...numerics.arrays import Array, Shape
from ...runtime.parallel import imap
from ...runtime.progress import track
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage
from .courses import Courses
from .guide import has_outlines, line_strengths
from .optimise import optimise
from .patchwork import Exemplar, Grid, channels_of, place, window

_SLACK = 2.5  # texels by which a window may be out of step with a rigid lattice, at little cost
_DRIFT = 0.12  # for each squared texel of that
_NEARBY = 2  # patches
_ECHO = 12  # A copy next door costs as much as this many elsewhere.
_TOLERANCE = 0.015  # Windows that cost no more than this above the best are drawn at random.
_PATCH_SHARE = 0.28  # of the sample's side, by default
_LARGEST_DEFAULT_PATCH = 192
_CONTINUATION = 0.4  # cost of carrying a neighbour straight on
_GRAIN_BLUR = 2.5  # texels
_GRAIN_WEIGHT = 2
_ENERGY_FLOOR = 0.05  # for each texel, so that the relative error of flat patches stays finite
# A window is out of step if its likeness to the periodic part is under a share of the best. The share grows with the
# sample's regularity.
_IN_STEP_SHARE = 0.3
_IN_STEP_GROWTH = 0.6
_IN_STEP_SLACK = 0.01
_AHEAD = 4  # places whose lattice costs are worked out before their turn
_MOST_PASSES = 50
_OUT_OF_STEP = 1e3  # cost: more than any wear adds


@dataclass(frozen=True)
class Parameters:
    patch: int = parameter(0, 0, 512, "side of a patch; 0 takes a little over a quarter of the sample")
    overlap: float = parameter(0.3, 0.05, 0.5, "share of a patch that overlaps the next")
    variety: float = parameter(0.04, 0, 1, "cost of using a window again, against a mismatch of 1")
    passes: int = parameter(6, 0, _MOST_PASSES, "most passes of graph cuts over the whole layout")


@dataclass(frozen=True, eq=False)
class Fitted:
    exemplar: Annotated[Exemplar, Stored("exemplar")]
    patch: Annotated[int, Stored("patch")]
    overlap: Annotated[int, Stored("overlap")]
    variety: Annotated[float, Stored("variety")]
    passes: Annotated[int, Stored("passes")] = 0

    def __post_init__(self) -> None:
        require(2 <= self.patch < min(self.exemplar.codes.shape[1:]), "the patch size")
        require(0 <= self.passes <= _MOST_PASSES, "the number of passes")


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, max(parameters.patch + 2, 8), "to choose patches from")
    patch = max(parameters.patch or min(round(_PATCH_SHARE * min(training.shape)), _LARGEST_DEFAULT_PATCH), 4)
    return Fitted(
        Exemplar.of(training.channels), patch, round(patch * parameters.overlap), parameters.variety, parameters.passes
    )


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return channels_of(fitted.exemplar, lay_out(fitted, lattice, shape, rng))


def lay_out(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Array:
    """Choose a texel of the sample for each of the output, as flat indices (H, W)."""
    if not fitted.passes:
        return _greedy_layout(fitted, lattice, shape, rng)
    kl_images = fitted.exemplar.kl_images()
    lines = line_strengths(kl_images)
    if courses := Courses.find(kl_images, lines):
        return courses.lay_out(lattice, shape, rng)
    layout = _greedy_layout(fitted, lattice, shape, rng)
    # Graph cuts are slow. In grain they find nothing to mend, and from a rigid lattice they would slip.
    if has_outlines(lines) and not len(lattice.rigid_basis):
        optimise(layout, kl_images, lines, fitted.patch, fitted.passes, fitted.variety, rng)
    return layout


def _greedy_layout(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Array:
    """Lay patches greedily, in raster order."""
    kl_images = _with_grain(fitted.exemplar.kl_images())
    grid = Grid.of(shape, fitted.patch, fitted.overlap)
    search = _Search(kl_images, grid.patch)
    periodic = lattice.render(fitted.exemplar.kl_axes.T[:3], shape).astype(np.float16) if lattice else None
    regularity = lattice.regularity
    variety = fitted.variety * (1 - regularity)  # What is periodic repeats anyway, and is better matched closely.
    basis = lattice.rigid_basis
    phases = lattice.corner_phases(shape, grid.tops, grid.lefts, grid.patch).reshape(len(grid), len(basis))
    layout = np.full(shape, -1, np.int32)
    wear = np.zeros(search.corners, np.float32)
    # How much two windows overlap, by their distance along each axis.
    shared = [
        np.maximum(1 - np.abs(np.arange(-n, n)) / p, 0).astype(np.float32) for n, p in zip(wear.shape, grid.patch)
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
        cost += variety * (wear[rows, columns] + _echoes(sources, cell, rows, columns, grid))
        origins = rows * kl_images.shape[2] + columns
        # Carrying a neighbour straight on is a perfect match, and would copy the sample whole.
        for y, x in ((0, grid.patch[1] // 2), (grid.patch[0] // 2, 0)):
            if laid[y, x] >= 0 and fitted.variety > 0:
                cost[origins == laid[y, x] - y * kl_images.shape[2] - x] += _CONTINUATION
        chosen = rng.choice(np.flatnonzero(cost <= cost.min() + _TOLERANCE))
        sources[cell] = row, column = rows[chosen], columns[chosen]
        place(layout, kl_images, top, left, origins[chosen], grid.patch, grid.overlap)
        wear += np.outer(
            shared[0][len(wear) - row :][: len(wear)], shared[1][wear.shape[1] - column :][: wear.shape[1]]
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


def _echoes(sources: Array, cell: tuple[int, int], rows: Array, columns: Array, grid: Grid) -> Array:
    """Give each window's cost of repeating the patches around `cell`. The eye finds a copy beside its original at
    once.
    """
    steps = np.mgrid[-_NEARBY : _NEARBY + 1, -_NEARBY : _NEARBY + 1].reshape(2, -1).T
    near = sources[*((steps + cell) % sources.shape[:2]).T]
    laid = np.isfinite(near[:, 0]) & steps.any(axis=1)
    down, across = (
        np.maximum(1 - np.abs(own[:, None] - near[laid, axis]) / (grid.patch[axis] - grid.overlap / 2), 0)
        for axis, own in enumerate((rows, columns))
    )
    return (down * across) @ (_ECHO / np.sum(steps[laid] ** 2, axis=1))


def _with_grain(kl_images: Array) -> Array:
    """Add the local strength of change across and down, which tells grain of one colour apart."""
    grain = np.array([ndimage.gaussian_filter(np.abs(change), _GRAIN_BLUR) for change in np.gradient(kl_images[0])])
    return np.concatenate([kl_images, _GRAIN_WEIGHT * (grain - grain.mean(axis=(1, 2), keepdims=True))]).astype(
        np.float32
    )


class _Search:
    """Compares an overlap with every window of the exemplar at once, by FFT correlation."""

    def __init__(self, kl_images: Array, patch: Shape) -> None:
        self._flat = kl_images.reshape(len(kl_images), -1)
        self._padded = tuple(fft.next_fast_len(length, real=True) for length in kl_images.shape[1:])
        self._spectra = fft.rfft2(kl_images, self._padded)
        self._energy = fft.rfft2((kl_images**2).sum(axis=0, keepdims=True), self._padded)
        self._energies: dict[bytes, Array] = {}
        self.corners = (kl_images.shape[1] - patch[0], kl_images.shape[2] - patch[1])

    def _correlate(self, spectra: Array, templates: Array) -> Array:
        # Transforming the short side first skips the rows of padding.
        conjugate = fft.fft(fft.rfft(templates, self._padded[1]), self._padded[0], axis=1).conj()
        rows = fft.ifft(np.einsum("gyx,gyx->yx", spectra, conjugate), axis=0)[: self.corners[0]]
        return fft.irfft(rows, self._padded[1])[:, : self.corners[1]]

    def add_lattice_cost(self, cost: Array, prior: Array, regularity: float) -> None:
        """Favour the windows that are like `prior`, the periodic part here, whose share of the variance is given."""
        likeness = self._correlate(self._spectra[: len(prior)], prior.astype(np.float32)) / prior[0].size
        cost -= 2 * likeness
        # However worn the windows in step are, one out of step must not win.
        least = (_IN_STEP_SHARE + _IN_STEP_GROWTH * regularity) * likeness.max() - _IN_STEP_SLACK
        cost[likeness < least] += _OUT_OF_STEP

    def candidates(self, laid: Array, cost: Array) -> tuple[Array, Array, Array]:
        """Give the rows, columns and costs of the windows that fit better than those a texel away.

        `laid` is the layout under the new patch. The mismatch with it is added to `cost`.
        """
        covered = laid >= 0
        if covered.any():  # The squared error over the overlap, relative to that of an unrelated window.
            target = self._flat[:, laid] * covered
            if (key := covered.tobytes()) not in self._energies:
                self._energies[key] = self._correlate(self._energy, covered[None].astype(np.float32))
            error = self._energies[key] + float(np.sum(target**2))
            cost += (error - 2 * self._correlate(self._spectra, target)) / (error + _ENERGY_FLOOR * int(covered.sum()))
        best = cost < cost.min() + _OUT_OF_STEP / 10
        best[1:] &= cost[1:] <= cost[:-1]
        best[:-1] &= cost[:-1] <= cost[1:]
        best[:, 1:] &= cost[:, 1:] <= cost[:, :-1]
        best[:, :-1] &= cost[:, :-1] <= cost[:, 1:]
        rows, columns = np.nonzero(best)
        return rows, columns, cost[rows, columns]
