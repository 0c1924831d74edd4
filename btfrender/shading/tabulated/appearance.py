"""All that shading needs besides the planes and the range map. A model hands it on to its materials."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from ...numerics.arrays import Array
from ...runtime.parallel import serial_blas
from ...storage.schema import Stored, require
from .. import features
from ..version2.atlas import Atlas, Smoothing, atlas_views, build_atlas, tile_side
from ..version2.reflectance import MixedReflectance
from .parallax import FAST_DIVISOR, SAFE_DIVISOR
from .table import AngularTable

SHADOW_COSINES = (0.0, 0.2, 0.4, 0.6, 0.8)  # of the lights for which `mean_shadow` is stated
_COLOUR_IMAGE_SPLITS = ("clusters", "photograph")


@dataclass(frozen=True, eq=False)
class FlatAppearance:
    """How features become a picture of the flat sample. It is all that `twin` needs."""

    split: Annotated[str, Stored("split")]  # a name of `--subspaces`, or `photograph`
    planes: Annotated[int, Stored("planes")]  # in a subspace, without the range map
    table: Annotated[AngularTable, Stored("table")]
    polynomial: Annotated[Array, Stored("derived", "float32 S d")]  # each subspace's polynomial plane's coefficients
    relief_ranges: Annotated[Array, Stored("relief_ranges", "float32 4")]  # the relief features' values at ±1
    # The share of the range map's parallax that the renderer adds. The planes hold the rest.
    parallax: Annotated[float, Stored("parallax")]

    # With a reflectance, the table gives a residual in root codes. Without, it gives the whole sRGB code.
    reflectance: Annotated[MixedReflectance | None, Stored("reflectance", own_axes=True)]
    # With a smoothing, the table is read through an atlas. Without, the nine measured pairs around are blended.
    smoothing: Annotated[Smoothing | None, Stored("smoothing", own_axes=True)]
    # Reflectance maps that all subspaces share, a multiple of four. Version 2's `joint` has them among its planes.
    maps: Annotated[int, Stored("shared_maps")]

    def __post_init__(self) -> None:
        require(self.maps >= 0 and self.maps % features.PER_LAYER == 0, "the number of shared maps")
        slots = features.RELIEF + self.maps + features.PER_LAYER * features.layers_for(self.planes)
        if self.reflectance:
            own = self.planes if self.smoothing else 0
            require(self.reflectance.maps <= self.maps + own, "the reflectance maps and the planes")
        if self.smoothing:
            require(self.reflectance and self.subspaces == 1 and not self.maps, "the smoothing")
            require(len(self.smoothing.moments) == 1 + slots, "the features' moments and the planes")
        require(self.planes > 0 and self.table.features == slots, "the table's rows and the number of planes")
        require(
            self.polynomial.shape[1] == features.polynomial_terms(self.maps + self.planes),
            "the polynomial planes",
        )
        require(self.table.subspace.max() < self.subspaces, "the table's subspaces")
        require(self.relief_ranges.min() > 0 and self.relief_ranges.max() < 1e6, "the relief's ranges")
        require(0 <= self.parallax <= 1, "the parallax share")
        require(abs(self.table.offsets).max() < 1e3 and abs(self.polynomial).max(initial=0) < 1e9, "the offsets")

    @property
    def subspaces(self) -> int:
        return len(self.polynomial)

    @property
    def colour_images(self) -> int:
        """The number of subspaces whose three planes are red, green and blue."""
        return self.subspaces if self.split in _COLOUR_IMAGE_SPLITS else 0

    @property
    def least_divisor(self) -> float:
        """The floor on the denominator of each Newton step in parallax mapping."""
        return FAST_DIVISOR if self.reflectance else SAFE_DIVISOR

    @cached_property
    def atlas(self) -> Atlas:
        assert self.smoothing
        with serial_blas():
            return build_atlas(self.table, self.smoothing)

    @classmethod
    def plain(
        cls,
        split: str,
        planes: int,
        table: AngularTable,
        polynomial: Array,
        *,
        ranges: Array,
        parallax: float,
        maps: int = 0,
    ) -> "FlatAppearance":
        """Make an appearance that has no reflectance yet."""
        return cls(
            split,
            planes,
            table,
            polynomial,
            ranges,
            parallax,
            reflectance=None,
            smoothing=None,
            maps=maps,
        )

    def with_shadows(self, strength: float, mean_shadow: Array) -> "TabulatedAppearance":
        flat = {field.name: getattr(self, field.name) for field in fields(FlatAppearance)}
        return TabulatedAppearance(**flat, shadow_strength=strength, mean_shadow=mean_shadow)


@dataclass(frozen=True, eq=False)
class TabulatedAppearance(FlatAppearance):
    """A flat appearance, and the cast shadows that the parallax and displacement modes add to it."""

    FORM: ClassVar[str] = "tabulated"

    # From 0 to 1: the share of the range map's cast shadows that the planes do not already hold.
    shadow_strength: Annotated[float, Stored("shadow")]
    # At each of SHADOW_COSINES, the share of the light that those shadows take on average.
    mean_shadow: Annotated[Array, Stored("shadowed", "float32 5")]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.shadow_strength <= 1, "the shadow strength")

    @property
    def layers(self) -> int:
        """Layers of the GPU's texture array: the relief and the shared maps, then each subspace's."""
        return 1 + self.maps // features.PER_LAYER + self.subspaces * features.layers_for(self.planes)

    def gpu_bytes(self, width: int, height: int) -> int:
        """Count the bytes of the planes with their mipmaps, and of the table."""
        return features.PER_LAYER * self.layers * features.mipmapped_texels(width, height) + self.table_bytes

    @property
    def largest_offset(self) -> float:
        return float(np.abs(self.table.offsets).max())

    @property
    def table_bytes(self) -> int:
        if self.smoothing:
            return len(atlas_views(self.table)) * tile_side(self.table) ** 2 * self.smoothing.terms
        # A row gains a texel for its variances and its subspace.
        return self.table.subspace.size * (len(self.table.codes) + 4)

    def with_planes(self, planes: int) -> "TabulatedAppearance":
        """Keep only the first `planes`, a multiple of four. They are uncorrelated, so their weights stay right."""
        if planes >= self.planes:
            return self
        count = features.RELIEF + self.maps + planes
        return replace(
            self,
            planes=planes,
            table=self.table.with_features(count),
            polynomial=self.polynomial[:, :0],
            reflectance=self.reflectance and self.reflectance.with_features(count),
            smoothing=self.smoothing and self.smoothing.with_features(count),
        )

    def reductions(self) -> Iterator["TabulatedAppearance"]:
        """Yield ever smaller forms, each with a layer of planes fewer."""
        return map(self.with_planes, reversed(range(features.PER_LAYER, self.planes, features.PER_LAYER)))

    def without_offsets(self) -> "TabulatedAppearance":
        """Drop the views' misregistration, which is a flaw of the measurement and not of the material."""
        return replace(self, table=replace(self.table, offsets=np.zeros_like(self.table.offsets)))

    def with_offsets_of(self, other: Any) -> "TabulatedAppearance":
        """Give back the misregistration that another fit of the same capture found."""
        return replace(self, table=replace(self.table, offsets=other.table.offsets))

    def describe(self) -> dict[str, Any]:
        return {
            "subspaces": self.split,
            "subspace_count": self.subspaces,
            "planes": self.planes + 1,
            "views": len(self.table.views),
            "lights": len(self.table.lights),
            "parallax_gain": self.parallax,
            "reflectance": "ggx" if self.reflectance else "none",
            "reflectance_maps": self.reflectance.maps if self.reflectance else 0,
        }
