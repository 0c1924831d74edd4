"""Quilting's greedy pass (Efros and Freeman 2001).

Patches are laid in raster order, each drawn from the windows of the sample that best match its overlap.

Beyond the paper: the error is relative; it also compares the grain's direction; windows already used cost more, and
most if used nearby, which keeps the sample's proportions and spaces out repeats; and a sample's lattice is matched too,
so that ribs and checks close up round the torus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, Shape, principal_axes
from ...runtime.lanes import LANES
from ..statistics.lattice import Lattice
from ..structure.edges import blurred
from .boundary_cut import NO_EDGES
from .patchwork import Exemplar, Grid
from .search import CANDIDATES, ENERGY, MATCHED, MOST_REACH, PERIODIC, Costs, Level, lay_patches

_SLACK = 2.5  # texels by which a window may be out of step with a rigid lattice, at little cost
_DRIFT = 0.12  # The cost of each squared texel within that slack.
_NEAR_REPEAT_COST = 12  # A copy next door costs as much as this many elsewhere.
_CONTINUATION = 0.4  # See `Costs.continuation`.
_CHANCE = 0.02  # The amplitude of the random cost, by which seeds differ.
_GRAIN_BLUR = 2.5  # texels
_GRAIN_WEIGHT = 2  # of the grain's strength, against colours with a variance of 1
# A window is out of step if it shows less than a share of the periodic part, which grows with the sample's regularity.
_IN_STEP_SHARE = 0.3
_IN_STEP_GROWTH = 0.6
# The low resolution has so many pixels across a patch. If that gave too many windows it has fewer, down to a limit.
_COARSE_PIXELS, _LEAST_COARSE_PIXELS = 20, 8
_MOST_WINDOWS = 2500
# Points across a patch that are compared: at the low resolution, and at least and at most at the full one.
_COARSE_POINTS, _FINE_POINTS = 12, (10, 18)
_TEXELS_PER_POINT = 3


@dataclass(frozen=True, eq=False)
class GreedyPass:
    """Lays one sample on tiles of one shape."""

    kl_images: Array  # (G, h, w)
    structure: Array  # (2 or fewer, h, w): further images that overlaps should agree in
    edges: Array  # that cuts follow, or NO_EDGES
    costs: Costs
    basis: Array  # (b, 2) of the rigid lattice in the sample, in cycles a texel
    tile_basis: Array  # and in the tile, on which it closes
    periodic: "PeriodicPart | None" = None

    @classmethod
    def of(cls, exemplar: Exemplar, lattice: Lattice, shape: Shape, variety: float) -> "GreedyPass":
        """Prepare the pass for a sample without cells. `variety` is the cost of using a window again."""
        kl_images, regularity, basis = exemplar.kl_images(), lattice.regularity, lattice.rigid_basis
        reuse = variety * (1 - regularity)  # What is periodic repeats anyway, and is better matched closely.
        in_step = _IN_STEP_SHARE + _IN_STEP_GROWTH * regularity
        costs = Costs(reuse, _NEAR_REPEAT_COST * reuse, _CONTINUATION * float(variety > 0), _DRIFT, _SLACK, in_step)
        periodic = PeriodicPart.of(lattice, exemplar.kl_axes, shape) if lattice else None
        tile_basis = lattice.whole_cycles(shape)[: len(basis)] / shape
        return cls(kl_images, _grain(kl_images[0]), NO_EDGES, costs, basis, tile_basis, periodic)

    def lay(self, layout: Array, grid: Grid, rng: np.random.Generator, origin: Shape = (0, 0)) -> Array:
        """Lay a grid's patches on a layout (H, W) of flat indices into the sample, which is −1 where it is empty.

        `origin` is the tile's row and column at which the layout starts.
        """
        corners = np.add(list(grid), origin)
        spare = np.subtract(self.kl_images.shape[1:], grid.patch)
        for_speed = min(np.sqrt(spare.prod() / _MOST_WINDOWS), min(grid.patch) / _LEAST_COARSE_PIXELS)
        step = int(np.clip(round(max(min(grid.patch) / _COARSE_PIXELS, for_speed)), 1, 2 * MOST_REACH))
        fine = int(np.clip(min(grid.patch) // _TEXELS_PER_POINT, *_FINE_POINTS))
        levels = (
            self._level(step, min(fine, _COARSE_POINTS), grid, corners, rng),
            self._level(1, fine, grid, corners, rng),
        )
        middle = np.array(grid.patch) / 2  # A patch is in step there, if the tile's lattice is not quite the sample's.
        phases = (corners + middle) @ self.tile_basis.T - self.basis @ middle
        windows = spare // step + 1
        uses, chances = (_CHANCE * rng.random(shape, np.float32) for shape in (windows, (len(grid), CANDIDATES)))
        places = (grid.tops, grid.lefts, grid.patch, grid.overlap, grid.margin)
        lattice = (np.ascontiguousarray(self.basis), phases)
        lay_patches(layout, (self.kl_images, self.edges), places, levels, lattice, self.costs, chances, uses)
        return layout

    def _level(self, step: int, across: int, grid: Grid, corners: Array, rng: np.random.Generator) -> Level:
        images, sources = self._images(step)
        width = -(-self.kl_images.shape[2] // step)
        # One point falls at random in each cell of a grid. Evenly spaced ones would alias with a weave.
        cells = np.indices((across, across)).reshape(2, -1).T
        pixels = ((cells + rng.random(cells.shape)) / across * np.floor_divide(grid.patch, step)).astype(np.int64)
        periodic = np.zeros((len(corners), 0), np.float32)
        if self.periodic:
            periodic = self.periodic.at(corners, step * pixels, _blur_for(step))
        return Level(images, width, step, sources, step * pixels, pixels @ (width, 1), periodic)

    @cached_property
    def _resolutions(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def _images(self, step: int) -> tuple[Array, Array]:
        """Give a `Level`'s images and sources."""
        if step not in self._resolutions:
            count, height, width = self.kl_images.shape
            images = np.zeros((PERIODIC + 1, height, width), np.float32)
            images[:count], images[MATCHED - len(self.structure) : MATCHED] = self.kl_images, self.structure
            if self.periodic:
                images[PERIODIC] = np.tensordot(self.periodic.axis, self.kl_images, 1)
            if step > 1:
                images = blurred(images, _blur_for(step))[:, ::step, ::step]
            images[ENERGY] = np.sum(images[:MATCHED] ** 2, axis=0)
            rows, columns = (
                np.minimum((np.arange(texels, dtype=np.int32) + step // 2) // step, pixels - 1)
                for texels, pixels in zip((height, width), images.shape[1:])
            )
            flat = np.pad(images.reshape(len(images), -1), ((0, 0), (0, LANES)))
            self._resolutions[step] = flat, (rows[:, None] * images.shape[2] + columns).ravel()
        return self._resolutions[step]


@dataclass(frozen=True, eq=False)
class PeriodicPart:
    """A lattice's Fourier series on a tile, along the one K-L axis that holds most of it."""

    axis: Array  # (G,)
    frequencies: Array  # (n, 2), in cycles a texel
    series: Array  # (n,)

    @classmethod
    def of(cls, lattice: Lattice, kl_axes: Array, shape: Shape) -> "PeriodicPart":
        series = kl_axes.T @ lattice.series
        axis = principal_axes((series @ series.conj().T).real, 1)[1][:, 0]
        return cls(axis, lattice.orders @ lattice.whole_cycles(shape) / shape, axis @ series)

    def at(self, corners: Array, points: Array, blur: float) -> Array:
        """Evaluate it (corners, points) at points from each corner, after a Gaussian blur."""
        gains = np.exp(-2 * np.sum((np.pi * blur * self.frequencies) ** 2, axis=1))
        at_corners, at_points = (np.exp(2j * np.pi * (one @ self.frequencies.T)) for one in (corners, points))
        return (at_corners @ (at_points * gains * self.series).T).real.astype(np.float32)


def _blur_for(step: int) -> float:
    """Give the σ in texels of a resolution's Gaussian."""
    return 0.5 * step if step > 1 else 0.0


def _grain(image: Array) -> Array:
    """Give the local strength (2, H, W) of change down and across, which tells grain of one colour apart."""
    grain = blurred(np.abs(np.gradient(image)), _GRAIN_BLUR)
    return _GRAIN_WEIGHT * (grain - grain.mean(axis=(1, 2), keepdims=True))
