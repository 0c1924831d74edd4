"""The residual: the subspace that holds what a Surface leaves of the photographs.

It is added to the root code of the reflectance. Its weights depend on view and light together, in groups of four:

    residual = √cos θl × (offset(v, l) + root colour(x) × gain(v, l) + Σₖ colourₖ(x) × planeₖ(x) × weightₖ(v, l))

The first group is the red, green and blue offset, and the gain. Each further group goes with a slice of four planes.
A plane has one weight, not three, since its colour is fixed: a share of the texel's own hue, its *tint*, plus one RGB
for the whole sample. The first changes a texel's brightness. The second changes its hue, as where a dyed thread hides
a white one.

The weights are stored for the measured pairs. `angular_kernel` turns them into a regular table over views and lights,
which the texture unit interpolates. shaders/material/residual.glsl is the twin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from ..numerics.arrays import Array
from ..numerics.directions import to_vectors
from ..runtime.parallel import serial_blas
from ..storage.schema import Stored, require
from . import features
from .angular_kernel import LIGHT_GRID, Kernel, bilinear_nodes, fade, grid_interpolation, grid_side, unfaded
from .parallax import LARGEST_OFFSET

GROUP = 4  # weights in one texel of the table, and planes in one slice
GAIN = 3  # its place in the first group, after the offset
TINT = 3  # where a plane's colour has its share of the tint, after red, green and blue
_LARGEST_COLOUR = 1e3  # A plane's RGB is a unit vector on average, but its two parts may cancel.
_TINT_FLOOR = 0.02  # added to a root colour, so that black has a hue: grey
_VIEW_GRID = (3.0, 7, 15)  # 15² layers are within the 256 that WebGL 2 promises of a 3D texture.
_OFFSET_KERNEL = Kernel(0.3, 1.0, 0.0)  # A misregistration says nothing of the views around it.


def tint_of(root_colour: Array) -> tuple[Array, Array]:
    """Split root colours (3, N) into unit hues (3, N) and their lengths (N,)."""
    lifted = root_colour + np.float32(_TINT_FLOOR)
    length = np.sqrt(np.einsum("cn,cn->n", lifted, lifted))
    return lifted / length, length


def plane_colours(tint: Array, colours: Array) -> Array:
    """Give the RGB (K, 3, N) in which each plane shows, from the texels' tint (3, N) and the planes' colours (K, 4)."""
    shown = np.multiply(colours[:, TINT, None, None], tint, dtype=np.float32)
    shown += colours[:, :TINT, None]
    return shown


def basis_images(root_colour: Array, planes: Array, colours: Array) -> Array:
    """Give the root codes (4 + K, 3, N) that a unit of each weight adds, for planes (K, N) in −1..1."""
    tint, length = tint_of(root_colour)
    images = np.empty((GROUP + len(planes), *tint.shape), np.float32)
    images[:GAIN] = np.eye(3)[..., None]
    images[GAIN] = tint * length
    np.multiply(plane_colours(tint, colours), planes[:, None], out=images[GROUP:])
    return images


@dataclass(frozen=True)
class Kernels:
    """How far one group of weights carries over to other directions."""

    views: Annotated[Kernel, Stored("views")]
    lights: Annotated[Kernel, Stored("lights")]


@dataclass(frozen=True, eq=False)
class WeightTable:
    """The weights as the GPU holds them. A weight is its range times its byte's value in −1..1.

    On a sample of even colour the offset and the gain nearly cancel, and their bytes would show as bands of hue. So
    here the offset includes the gain times the mean colour, which is taken out again after interpolation.
    """

    codes: Array  # (groups, view nodes, light nodes, 4) uint8. The nodes of a square grid go row by row.
    ranges: Array  # (groups, 4)


@dataclass(frozen=True, eq=False)
class Residual:
    """One subspace for all pairs. `Subspaces` has the same members, for a residual whose subspace is selected."""

    FORM: ClassVar[str] = "regular"
    split: ClassVar[str] = "joint"
    count: ClassVar[int] = 1
    common_planes: ClassVar[int] = 0
    colour_images: ClassVar[int] = 0

    views: Annotated[Array, Stored("views", "float32 V 2")]  # θ,φ in degrees
    lights: Annotated[Array, Stored("lights", "float32 L 2")]
    measured: Annotated[Array, Stored("measured", "bool V L")]  # true for the pairs that have weights
    weights: Annotated[Array, Stored("weights", f"float16 G {GROUP} V L")]
    kernels: Annotated[tuple[Kernels, ...], Stored("kernels")]  # for each group
    colours: Annotated[Array, Stored("colours", "float32 k 4")]  # of each plane: red, green, blue and tint
    mean_colour: Annotated[Array, Stored("mean_colour", "float32 3")]  # of what the gain multiplies
    offsets: Annotated[Array, Stored("offsets", "float32 V 2")]  # each view's misregistration: rows, columns

    def __post_init__(self) -> None:
        require(len(self.weights) == len(self.kernels) == 1 + len(self.colours) / GROUP, "the residual's groups")
        require(self.measured.any(axis=1).all(), "the residual's measured pairs")
        require(np.abs(np.append(self.colours, self.mean_colour)).max() < _LARGEST_COLOUR, "the residual's colours")
        require(np.abs(self.offsets).max() <= LARGEST_OFFSET, "the views' offsets")

    @property
    def planes(self) -> int:
        return len(self.colours)

    @property
    def own_channels(self) -> int:
        return self.planes

    @property
    def slices(self) -> int:
        return self.planes // GROUP

    @property
    def view_side(self) -> int:
        return grid_side(len(self.views), _VIEW_GRID)

    @property
    def light_side(self) -> int:
        return grid_side(len(self.lights), LIGHT_GRID)

    @property
    def table_bytes(self) -> int:
        return GROUP * (len(self.weights) + bool(self.offsets.any())) * (self.view_side * self.light_side) ** 2

    @cached_property
    def table(self) -> WeightTable:
        views, lights = (to_vectors(one).astype(np.float64) for one in (self.views, self.lights))
        # Views that were measured under the same lights are interpolated together. Usually that is all of them.
        light_sets, set_of = np.unique(self.measured, axis=0, return_inverse=True)
        groups = np.empty((len(self.weights), self.view_side**2, self.light_side**2, GROUP), np.float32)
        with serial_blas():
            for weights, kernels, group in zip(self.weights, self.kernels, groups):
                weights = unfaded(np.moveaxis(weights, 0, -1).astype(np.float64), lights)
                by_view = np.empty((len(views), *group.shape[1:]))
                for number, lit in enumerate(light_sets):
                    members = set_of.ravel() == number
                    to_grid = grid_interpolation(kernels.lights, lights[lit], self.light_side)
                    by_view[members] = to_grid @ weights[members][:, lit]
                group[:] = np.tensordot(grid_interpolation(kernels.views, views, self.view_side), by_view, 1)
        groups[0, ..., :GAIN] += groups[0, ..., GAIN:] * self.mean_colour
        ranges = np.array([[features.quantiser_range(group[..., k]) for k in range(GROUP)] for group in groups])
        return WeightTable(features.quantise(groups / ranges[:, None, None]), ranges.astype(np.float32))

    @cached_property
    def _offset_grid(self) -> Array:
        return (
            grid_interpolation(_OFFSET_KERNEL, to_vectors(self.views).astype(np.float64), self.light_side)
            @ self.offsets
        )

    @property
    def offset_range(self) -> float:
        return float(np.abs(self._offset_grid).max())

    @cached_property
    def offset_codes(self) -> Array:
        """The views' offsets (light_side², 2) over their range, as bytes. They take the place of one light grid."""
        return features.quantise(self._offset_grid / self.offset_range)

    def offset_at(self, view: Array) -> Array:
        """Give a unit view's misregistration, in rows and columns."""
        if not self.offsets.any():
            return np.zeros(2, np.float32)
        nodes, shares = bilinear_nodes(view[None], self.light_side)
        return self.offset_range * shares[0] @ features.dequantise(self.offset_codes[nodes[0]])

    def weights_at(self, view: Array, lights: Array) -> Array:
        """Give the weights (L, 4 + K) for a unit view and lights (L, 3), as the texture unit gives them, faded."""
        view_nodes, view_shares = bilinear_nodes(view[None], self.view_side)
        light_nodes, light_shares = bilinear_nodes(lights, self.light_side)
        corners = features.dequantise(self.table.codes[:, view_nodes[0, :, None, None], light_nodes])
        blended = np.einsum("v,nl,gvnlk->ngk", view_shares[0], light_shares, corners) * self.table.ranges
        weights = (blended.reshape(len(lights), -1) * fade(lights[:, 2:])).astype(np.float32)
        weights[:, :GAIN] -= weights[:, GAIN, None] * self.mean_colour
        return weights

    def with_planes(self, planes: int) -> "Residual":
        """Keep only the first `planes`, a multiple of four. Each slice was fitted to what those before it left."""
        groups = 1 + planes // GROUP
        return replace(
            self, weights=self.weights[:groups], kernels=self.kernels[:groups], colours=self.colours[:planes]
        )

    def reductions(self) -> Iterator["Residual | None"]:
        """Yield it with ever fewer slices, and then nothing in its place."""
        yield from map(self.with_planes, range(self.planes - GROUP, -1, -GROUP))
        yield None

    def with_offsets(self, offsets: Array) -> "Residual":
        return replace(self, offsets=offsets)

    def stack(self, height: Array, common: Array, planes: Array, wraps: bool, zoom: float) -> list[Array]:
        """List the channels of its slices, which are its planes (1, K, H, W) alone."""
        return list(planes)

    def energies(self) -> Array:
        """Give the mean squared change of a code for a unit change of each plane."""
        # A tint or a colour is a unit vector, which is shared among three channels.
        return (self.weights[1:, :, self.measured].astype(np.float32) ** 2).mean(axis=2).ravel() / 3
