"""The run-time form: all that shading needs besides the maps, the planes and the range map.

    code = √reflectance(maps(x), view, light) + residual(planes(x), view, light)

A model hands it on to its materials. One shader, shaders/material/, draws them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np

from ..storage.schema import Stored, require
from . import features
from . import reflectance_model as model
from .map_layout import MapLayout
from .reflectance import Reflectance
from .residual import GROUP, Residual


@dataclass(frozen=True, eq=False)
class Appearance:
    FORM: ClassVar[str] = "run-time"
    split: ClassVar[str] = "joint"  # All pairs of view and light share the one subspace.
    subspaces: ClassVar[int] = 1
    colour_images: ClassVar[int] = 1  # The maps end with red, green and blue.

    reflectance: Annotated[Reflectance, Stored("reflectance", own_axes=True)]
    residual: Annotated[Residual | None, Stored("residual", own_axes=True)]
    # The share of the range map's parallax that the renderer adds. The planes hold the rest.
    parallax: Annotated[float, Stored("parallax")]

    def __post_init__(self) -> None:
        require(0 <= self.parallax <= 1, "the parallax share")

    @property
    def maps(self) -> int:
        return len(self.reflectance.layout.maps)

    @property
    def planes(self) -> int:
        return self.residual.planes if self.residual else 0

    @property
    def layers(self) -> int:
        """Slices of the GPU's texture array: the maps, then the planes."""
        return self.reflectance.layout.slices + self.planes // GROUP

    @property
    def table_bytes(self) -> int:
        return self.reflectance.table_codes.size + (self.residual.table_bytes if self.residual else 0)

    def gpu_bytes(self, width: int, height: int) -> int:
        """Count the bytes of the slices with their mipmaps, and of the tables."""
        return features.PER_LAYER * self.layers * features.mipmapped_texels(width, height) + self.table_bytes

    @property
    def largest_offset(self) -> float:
        return float(np.abs(self.residual.offsets).max()) if self.residual else 0.0

    def with_layout(self, layout: MapLayout) -> "Appearance":
        return replace(self, reflectance=replace(self.reflectance, layout=layout))

    def reductions(self) -> Iterator["Appearance"]:
        """Yield ever smaller forms: with fewer planes, with no residual, and then with fewer maps."""
        if self.residual:
            for planes in range(self.planes - GROUP, -1, -GROUP):
                yield replace(self, residual=self.residual.with_planes(planes))
            yield replace(self, residual=None)
        layout = self.reflectance.layout
        for smaller in dict.fromkeys((replace(layout, finish=False), MapLayout(horizons=False, finish=False))):
            if smaller != layout:
                yield replace(self, residual=None).with_layout(smaller)

    def without_offsets(self) -> "Appearance":
        """Drop the views' misregistration, which is a flaw of the measurement and not of the material."""
        residual = self.residual and replace(self.residual, offsets=np.zeros_like(self.residual.offsets))
        return replace(self, residual=residual)

    def with_offsets_of(self, other: Any) -> "Appearance":
        """Give back the misregistration that another fit of the same capture found."""
        if (
            self.residual is None
            or other.residual is None
            or other.residual.offsets.shape != self.residual.offsets.shape
        ):
            return self
        return replace(self, residual=replace(self.residual, offsets=other.residual.offsets))

    def describe(self) -> dict[str, Any]:
        glossy = self.reflectance.layout.finish or self.reflectance.centres[[model.SPECULAR, model.METALNESS]].any()
        return {
            "subspaces": self.split,
            "subspace_count": self.subspaces,
            "planes": self.maps + self.planes + 1,
            "residual_planes": self.planes,
            "bytes_per_texel": features.PER_LAYER * self.layers,
            "parallax_gain": self.parallax,
            "reflectance": "ggx" if glossy else "none",
            "reflectance_maps": self.maps,
        }
