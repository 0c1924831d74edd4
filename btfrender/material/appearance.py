"""All that shading needs besides the planes and the range map. A model hands it on to its materials."""

from dataclasses import dataclass
from typing import Annotated, Any

from ..arrays import Array
from ..records import require
from ..subspaces import features
from ..subspaces.table import AngularTable

SHADOW_COSINES = (0.0, 0.2, 0.4, 0.6, 0.8)  # of the lights for which `shadowed` is stated


@dataclass(frozen=True, eq=False)
class Appearance:
    split: str
    planes: int  # in a subspace, without the range map
    table: AngularTable
    derived: Annotated[Array, "float32 S d"]
    relief_ranges: Annotated[Array, "float32 4"]  # the relief features' values at a code of ±1
    parallax: float  # The share of the range map's parallax that the renderer adds. The planes hold the rest.
    shadow: float  # The share of its cast shadows that the planes lack.
    shadowed: Annotated[Array, "float32 5"]  # the share of the light that those shadows take on average

    def __post_init__(self) -> None:
        slots = features.RELIEF + 4 * features.layers_for(self.planes)
        require(self.planes > 0 and self.table.features == slots, "the table's rows and the number of planes")
        require(self.derived.shape[1] == features.derived_terms(self.planes), "the derived planes")
        require(self.table.subspace.max() < self.subspaces, "the table's subspaces")
        require(self.relief_ranges.min() > 0 and self.relief_ranges.max() < 1e6, "the relief's ranges")
        require(0 <= self.parallax <= 1 and 0 <= self.shadow <= 1, "the parallax and shadow shares")
        require(abs(self.table.offsets).max() < 1e3 and abs(self.derived).max(initial=0) < 1e9, "the offsets")

    @property
    def subspaces(self) -> int:
        return len(self.derived)

    @property
    def layers(self) -> int:
        """Layers of the GPU's texture array: the relief, then each subspace's."""
        return 1 + self.subspaces * features.layers_for(self.planes)

    def gpu_bytes(self, width: int, height: int) -> int:
        """The planes with their mipmaps, and the table."""
        texels = sum(max(width >> k, 1) * max(height >> k, 1) for k in range(max(width, height).bit_length()))
        return 4 * self.layers * texels + self.table.subspace.size * (len(self.table.codes) + 4)

    def describe(self) -> dict[str, Any]:
        return {
            "subspaces": self.split,
            "subspace_count": self.subspaces,
            "planes": self.planes + 1,
            "views": len(self.table.views),
            "lights": len(self.table.lights),
            "parallax_gain": self.parallax,
        }
