"""The pair table: for every measured view and light, a subspace and the weights of its features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array
from ..runtime.parallel import serial_blas
from ..storage.schema import Stored, require
from .angular_kernel import LIGHT_GRID, Kernel, LightGrid, grid_interpolation, grid_side, unfaded
from .features import PER_LAYER
from .parallax import LARGEST_OFFSET
from .triangulation import Triangulation

# A row is the mean colour, the bump strength, then red, green and blue weights for each feature.
MEAN = slice(0, 3)
BUMP = 3
HEAD = 4

_LARGEST_ENTRY = 3e4  # Beyond this, sums would overflow a half-float framebuffer.


@dataclass(frozen=True, eq=False)
class PairTable:
    """A row of weights for each of V views × L lights. An entry of a row is low + step × its byte."""

    subspace: Annotated[Array, Stored("subspace", "uint8 V L")]
    codes: Annotated[Array, Stored("codes", "uint8 R V L")]  # One entry of the row after another, which deflates best.
    low: Annotated[Array, Stored("low", "float32 R")]
    step: Annotated[Array, Stored("step", "float32 R")]
    offsets: Annotated[Array, Stored("offsets", "float32 V 2")]  # each view's misregistration: rows, columns
    views: Annotated[Triangulation, Stored("views", own_axes=True)]
    lights: Annotated[Triangulation | LightGrid, Stored("lights", own_axes=True)]

    def __post_init__(self) -> None:
        require(self.subspace.shape == (len(self.views), len(self.lights)), "the table's directions")
        require(len(self.codes) > HEAD and (len(self.codes) - HEAD) % 12 == 0, "the length of the table's rows")
        require(max(np.abs(self.low).max(), 255 * np.abs(self.step).max()) < _LARGEST_ENTRY, "the table's range")
        require(np.abs(self.offsets).max() <= LARGEST_OFFSET, "the views' offsets")
        require(isinstance(self.lights, Triangulation) or self.is_by_view, "the subspaces on a grid")

    @classmethod
    def quantised(
        cls,
        rows: Array,
        subspace: Array,
        offsets: Array,
        directions: tuple[Triangulation, Triangulation | LightGrid],
        least_step: Array | float = 0.0,
    ) -> "PairTable":
        """Round rows (V, L, R) to bytes. `least_step` gives coarser steps than 8 bits do, which deflate better."""
        low = rows.min(axis=(0, 1))
        step = np.maximum((rows.max(axis=(0, 1)) - low) / 255, least_step).astype(np.float32)
        codes = np.rint((rows - low) / np.maximum(step, 1e-20)).clip(0, 255).astype(np.uint8)
        codes = np.ascontiguousarray(np.moveaxis(codes, -1, 0))
        return cls(subspace, codes, low, step, offsets.astype(np.float32), *directions)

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

    def with_features(self, features: Array) -> "PairTable":
        """Keep the weights of only these features, in this order."""
        kept = np.concatenate([np.arange(HEAD), (HEAD + 3 * features[:, None] + np.arange(3)).ravel()])
        return replace(self, codes=self.codes[kept], low=self.low[kept], step=self.step[kept])

    @serial_blas()
    def on_grid(self, kernels: Sequence[Kernel]) -> "PairTable":
        """Carry each view's rows to a grid of lights, by one Gaussian process for the head and one for each slice."""
        lights = self.lights.vectors
        grid = LightGrid(grid_side(len(lights), LIGHT_GRID))
        groups = np.split(unfaded(self.rows, lights), range(HEAD, len(self.codes), 3 * PER_LAYER), axis=2)
        matrices = {kernel: grid_interpolation(kernel, lights, grid.side) for kernel in set(kernels)}
        rows = np.concatenate([matrices[kernel] @ group for kernel, group in zip(kernels, groups)], axis=2)
        subspace = self.subspace[:, :1].repeat(len(grid), axis=1)
        return PairTable.quantised(rows.astype(np.float32), subspace, self.offsets, (self.views, grid))

    @property
    def is_by_view(self) -> bool:
        """Whether the view alone selects the subspace."""
        return bool((self.subspace == self.subspace[:, :1]).all())
