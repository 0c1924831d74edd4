"""The Material: planes, range map and angular table, as the GPU takes them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from ..numerics import directions
from ..numerics.arrays import Array
from ..runtime.parallel import pmap, serial_blas
from ..shading import features
from ..shading.appearance import Appearance
from ..shading.twin import FlatView
from ..storage.archive import write_archive
from ..storage.outputs import PathLike
from ..storage.schema import Stored, require


@dataclass(frozen=True, eq=False, repr=False)
class Material:
    """What `bake` gives. Public: `height`, `size`, `gpu_bytes`, `relight`, `save` and `describe`."""

    about: Annotated[dict[str, Any], Stored("about")]
    appearance: Annotated[Appearance, Stored("appearance")]
    planes: Annotated[Array, Stored("planes", "uint8 S K H W")]
    height: Annotated[Array, Stored("height", "float32 H W")]  # texels, positive towards the viewer
    wraps: Annotated[bool, Stored("wraps")]

    def __post_init__(self) -> None:
        require(self.planes.shape[1] == self.appearance.planes, "the number of planes")

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in texels."""
        return self.height.shape[1], self.height.shape[0]

    @property
    def gpu_bytes(self) -> int:
        return self.appearance.gpu_bytes(*self.size)

    @cached_property
    def relief(self) -> Array:
        """(4, H, W) bytes"""
        return features.relief_planes(self.height, self.appearance.relief_ranges, self.wraps)

    @cached_property
    def features(self) -> list[Array]:
        """For each subspace, its (F, H, W) bytes, the relief first."""
        relief = self.relief
        with serial_blas():
            return pmap(
                lambda pair: features.subspace_features(relief, *pair), zip(self.planes, self.appearance.polynomial)
            )

    def relight(self, view: directions.Direction, light: directions.Direction) -> Array:
        """The flat sample from θ,φ `view` under a unit `light`, texel for pixel: linear float32 (H, W, 3)."""
        return self.seen_from(view).lit(directions.checked(light, "light"))

    def seen_from(
        self, view: directions.Direction, window: tuple[slice, slice] = (slice(None), slice(None))
    ) -> FlatView:
        return FlatView(
            self.appearance, [stack[:, *window] for stack in self.features], directions.checked(view, "view", 90)
        )

    def save(self, path: PathLike) -> None:
        """Write a `.btfb` file, atomically."""
        write_archive(path, "material", self)

    def describe(self) -> dict[str, Any]:
        """The facts that `btfrender info` prints."""
        facts = {"kind": "material", "width": self.size[0], "height": self.size[1], "tileable": self.wraps}
        return self.about | facts | self.appearance.describe() | {"gpu_bytes": self.gpu_bytes}

    def __repr__(self) -> str:
        return f"<btfrender.Material {self.size[0]}×{self.size[1]}, {self.appearance.split}>"
