"""Subspaces that the view and the light select, as in Haindl and Filip's BTF models.

Every measured pair of view and light names one subspace, and has red, green and blue weights for its features:

    code = mean(v, l) + Σ weight(v, l) × feature(x)

The features are the relief slice, any planes that all subspaces have in common, and the subspace's own planes. A pixel
blends the nine pairs around its view and light, each with its own subspace, so the picture is continuous where the
selection changes. Where the view alone selects, and there is a BRDF to fall back on, the lights are interpolated by a
Gaussian process instead, through a grid. With a BRDF, the code is added to the root code of that. Without, it is the
whole sRGB code. shaders/material/subspaces.glsl is the twin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..storage.schema import Stored, require
from . import pair_volume, parallax
from .angular_kernel import Kernel
from .features import PER_LAYER, ZERO, layers_for
from .pair_table import BUMP, HEAD, MEAN, PairTable
from .relief_slice import HEIGHT, RELIEF, relief_slice

SHADOW_COSINES = (0.0, 0.2, 0.4, 0.6, 0.8)  # of the lights for which `CastShadows.mean` is stated
LARGEST_COSINE_GAIN = 4.0  # Caps the brightening of a light far above all those measured.
_COLOUR_IMAGE_SPLITS = ("clusters", "photograph")
_CODES_PER_BUMP_SLOPE = 0.2  # how much a unit slope changes a mid-grey under Lambertian bump shading


@dataclass(frozen=True, eq=False)
class CastShadows:
    """The range map's shadows, which the parallax and displacement modes add to a material without a BRDF."""

    strength: Annotated[float, Stored("strength")]  # the share of them that the planes do not already hold
    mean: Annotated[Array, Stored("mean", "float32 5")]  # the share of the light that they take, at each cosine

    def __post_init__(self) -> None:
        require(0 <= self.strength <= 1, "the shadow strength")


class Blend(NamedTuple):
    """The rows of the nine pairs around a view and a light, summed by their shares."""

    mean: Array  # (3,)
    bump: float  # the strength of Lambertian relief shading
    shared_weights: Array  # (F, 3), of the relief and the common planes. It is empty if those are not weighed.
    own_weights: dict[int, Array]  # (K, 3) for each subspace that is selected
    cosine_gain: float  # the light's cosine over that of the measured lights


@dataclass(frozen=True, eq=False)
class Subspaces:
    FORM: ClassVar[str] = "pairs"

    split: Annotated[str, Stored("split")]  # a name of `--subspaces`, or `photograph`
    count: Annotated[int, Stored("count")]
    planes: Annotated[int, Stored("planes")]  # that each subspace has for itself
    common_planes: Annotated[int, Stored("common_planes")]  # a multiple of four. They are stored before the maps.
    table: Annotated[PairTable, Stored("table")]
    relief_ranges: Annotated[Array, Stored("relief_ranges", "float32 4")]  # the relief slice's values at ±1
    least_rate: Annotated[float, Stored("least_rate")]  # of the parallax that the planes were fitted through
    shadows: Annotated[CastShadows | None, Stored("shadows")] = None
    # If there are any, they carry the table to a grid of lights, which the texture unit interpolates.
    light_kernels: Annotated[tuple[Kernel, ...], Stored("light_kernels")] = ()

    def __post_init__(self) -> None:
        require(self.planes > 0 and self.common_planes >= 0 and self.common_planes % PER_LAYER == 0, "the planes")
        weighs_all_shared = self.weighed_shared == RELIEF + self.common_planes
        weighs_only_own = self.weighed_shared == 0 and self.common_planes == 0
        require(weighs_all_shared or weighs_only_own, "the table's rows")
        require(self.table.subspace.max() < self.count <= 256, "the table's subspaces")
        require(self.relief_ranges.min() > 0 and self.relief_ranges.max() < 1e6, "the relief's ranges")
        require(0.1 <= self.least_rate <= 1, "the parallax's least rate")
        if self.light_kernels:
            require(len(self.light_kernels) == 1 + self.table.features // PER_LAYER, "the lights' kernels")

    @cached_property
    def drawn_table(self) -> PairTable:
        return self.table.on_grid(self.light_kernels) if self.light_kernels else self.table

    @property
    def own_channels(self) -> int:
        """The planes of one subspace, padded to whole slices."""
        return PER_LAYER * layers_for(self.planes)

    @property
    def weighed_shared(self) -> int:
        """The features before a subspace's own that have weights: all of them, or for colour images none."""
        return self.table.features - self.own_channels

    @property
    def slices(self) -> int:
        return (RELIEF + self.common_planes + self.count * self.own_channels) // PER_LAYER

    @property
    def colour_images(self) -> int:
        """The number of subspaces whose three planes are red, green and blue."""
        return self.count if self.split in _COLOUR_IMAGE_SPLITS else 0

    @property
    def table_bytes(self) -> int:
        return int(np.prod(pair_volume.shape_of(self.drawn_table)))

    @property
    def offsets(self) -> Array:
        return self.table.offsets

    def with_offsets(self, offsets: Array) -> "Subspaces":
        return replace(self, table=replace(self.table, offsets=offsets))

    def offset_at(self, view: Array) -> Array:
        """Give a unit view's misregistration, in rows and columns."""
        views, shares = self.table.views.blend(view)
        return shares @ self.offsets[views]

    def reductions(self) -> Iterator["Subspaces"]:
        """Yield it with ever fewer slices in a subspace. Planes are uncorrelated, so the weights left stay right."""
        for planes in reversed(range(PER_LAYER, self.planes, PER_LAYER)):
            table = self.table.with_features(np.arange(self.weighed_shared + planes))
            kernels = self.light_kernels[: 1 + table.features // PER_LAYER]
            yield replace(self, planes=planes, table=table, light_kernels=kernels)

    def stack(self, height: Array, common: Array, planes: Array, wraps: bool, zoom: float) -> list[Array]:
        """List the channels (n, H, W) of its slices, from a range map, the common planes and the own (S, K, H, W)."""
        padding = np.full((self.own_channels - self.planes, *height.shape), ZERO, np.uint8)
        own = (part for subspace in planes for part in (subspace, padding))
        return [
            relief_slice(height, self.relief_ranges * np.array([zoom, zoom, 1, 1], np.float32), wraps),
            common,
            *own,
        ]

    def seen_positions(self, channels: Array, runs: Array, offset: Array | None) -> tuple[Array, Array]:
        """Find the rows and columns that rays see, from its slices' channels as bytes."""
        return parallax.newton_positions(channels[:RELIEF], self.relief_ranges, runs, offset, self.least_rate)

    def blend(self, view: Array, light: Array) -> Blend:
        table = self.drawn_table
        (views, view_shares), (lights, light_shares) = table.views.blend(view), table.lights.blend(light)
        shares, corners = np.outer(view_shares, light_shares).astype(np.float32), np.ix_(views, lights)
        rows, selected = table.rows[corners] * shares[..., None], table.subspace[corners]
        total, own = rows.sum(axis=(0, 1)), HEAD + 3 * self.weighed_shared
        return Blend(
            total[MEAN],
            float(total[BUMP]),
            total[HEAD:own].reshape(-1, 3),
            {k: rows[selected == k, own:].sum(axis=0).reshape(-1, 3) for k in set(selected[shares > 1e-6].tolist())},
            float(np.clip(light[2] / (light_shares @ table.lights.cosines[lights]), 0, LARGEST_COSINE_GAIN)),
        )

    def energies(self) -> Array:
        """Give the mean squared change of a code, over all pairs, for a unit change of each of its channels."""
        by_pair = (self.table.weights**2).mean(axis=-1) / self.table.subspace.size
        shared = by_pair[..., : self.weighed_shared].sum(axis=(0, 1)) if self.weighed_shared else np.zeros(RELIEF)
        own = (by_pair[self.table.subspace == k, self.weighed_shared :].sum(axis=0) for k in range(self.count))
        return np.concatenate([shared, *own])

    def relief_importance(self) -> tuple[float, float]:
        """Give the RMS change of a code for a texel of height, and for a unit slope."""
        energies, bump = self.energies(), _CODES_PER_BUMP_SLOPE * self.table.rows[..., BUMP].mean()
        return (
            float(np.sqrt(energies[HEIGHT]) / self.relief_ranges[HEIGHT]),
            float(np.sqrt(energies[:2].mean()) / self.relief_ranges[0] + bump),
        )
