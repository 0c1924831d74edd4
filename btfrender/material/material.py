"""The Material: maps, planes, a range map and their tables, as the GPU takes them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..errors import InputError
from ..numerics import directions
from ..numerics.arrays import Array, centre_window
from ..runtime.public import public
from ..shading.appearance import Appearance
from ..shading.gpu_data import GpuData, gpu_data_of
from ..shading.near import near_radiance
from ..shading.twin import FlatView
from ..storage.archive import write_archive
from ..storage.outputs import PathLike
from ..storage.schema import Stored, require
from .provenance import Provenance

_NOTEBOOK_SIDE = 512  # texels at most, from the middle, so that a notebook stays small
_NOTEBOOK_LIGHT = (50, 60)  # low enough to show the relief


@dataclass(frozen=True, eq=False, repr=False)
class Material:
    """What `bake` gives: reflectance maps, planes and a range map, ready to render.

    Attributes
    ----------
    height
        The range map (H, W), as float32 texels, positive towards the viewer.

    `size`, `texel_mm`, `gpu_bytes`, `relight`, `save` and `describe` are public too. In a notebook it shows itself.
    """

    about: Annotated[dict[str, Any], Stored("about")]
    appearance: Annotated[Appearance, Stored("appearance")]
    planes: Annotated[Array, Stored("planes", "uint8 S k H W")]
    height: Annotated[Array, Stored("height", "float32 H W")]  # texels, positive towards the viewer
    wraps: Annotated[bool, Stored("wraps")]
    maps: Annotated[Array, Stored("maps", "uint8 m H W")]  # any common planes, and then the BRDF's maps

    def __post_init__(self) -> None:
        require(self.planes.shape[:2] == (self.appearance.subspaces, self.appearance.planes), "the number of planes")
        require(len(self.maps) == self.appearance.maps, "the number of maps")

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.about)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in texels."""
        return self.height.shape[1], self.height.shape[0]

    @property
    def texel_mm(self) -> float | None:
        """The width of a texel in millimetres, or None if it is not known."""
        return self.provenance.texel_mm

    @property
    def gpu_bytes(self) -> int:
        """The bytes of GPU memory that its textures take, mipmaps included."""
        return self.appearance.gpu_bytes(*self.size)

    @cached_property
    def stack(self) -> Array:
        """All channels (F, H, W) as bytes, in the order that the GPU has them."""
        return self.appearance.stack(self.height, self.maps, self.planes, self.wraps)

    def gpu_data(self) -> GpuData:
        """Lay the material out as textures, defines and uniforms."""
        data = gpu_data_of(self.appearance, self.stack)
        lattice = np.zeros((2, 4))  # for each period: its cycles along u and v, and its length in tiles
        if len(cycles := self.provenance.periods[:, ::-1]):
            lattice[: len(cycles)] = np.hstack([cycles, np.linalg.pinv(cycles).T])
        return replace(data, uniforms=data.uniforms | {"lattice": lattice.tolist()})

    def relight(self, view: directions.Direction, light: directions.Direction) -> Array:
        """Draw the flat sample, one texel to a pixel, without OpenGL.

        Parameters
        ----------
        view, light
            θ,φ in degrees, pointing away from the surface. The light is distant, with unit irradiance.

        Returns
        -------
        Linear radiance (H, W, 3) as float32, with the light's cosine included.

        Examples
        --------
        >>> material = btfrender.load("stone.btfb")
        >>> material.relight(view=(30, 0), light=(60, 90)).shape == (*material.height.shape, 3)
        True
        """
        return self.seen_from(view).lit(directions.checked(light, "light"))

    def relight_near(self, camera: Array, lamp: Array) -> Array:
        """Draw the flat sample as `relight` does, for positions in millimetres from its middle."""
        if self.texel_mm is None:
            raise InputError("positions need the material's real size; fit it with --sample-width")
        if not min(camera[2], lamp[2]) > 0:
            raise InputError("the camera and the lamp must be above the sample, with z over 0")
        reach = self.provenance.lamp_mm or float(np.linalg.norm(lamp))
        return near_radiance(self.appearance, self.stack, self.texel_mm / reach, camera / reach, lamp / reach)

    def seen_from(
        self, view: directions.Direction, window: tuple[slice, slice] = (slice(None), slice(None))
    ) -> FlatView:
        """Prepare a window of the flat sample for many lights from one view."""
        return FlatView(self.appearance, self.stack[:, *window], directions.checked(view, "view", 90))

    def cropped(self, window: tuple[slice, slice]) -> "Material":
        """Give a window of the material, which does not tile unless it is the whole."""
        if self.height[window].shape == self.height.shape:
            return self
        maps = self.maps[:, *window]
        return replace(self, planes=self.planes[..., *window], height=self.height[window], maps=maps, wraps=False)

    def in_form(self, appearance: Appearance) -> "Material":
        """Give the material in an appearance that was made from its own, with fewer planes or with other maps."""
        maps = appearance.maps_from(self.appearance, self.maps)
        return replace(self, appearance=appearance, planes=self.planes[:, : appearance.planes], maps=maps)

    @public
    def save(self, path: PathLike) -> None:
        """Write the material to a `.btfb` file, atomically. `load` reads it back."""
        write_archive(path, "material", self)

    def describe(self) -> dict[str, Any]:
        """Give the facts that `btfrender info --json` prints, as plain JSON values."""
        facts = {"kind": "material", "width": self.size[0], "height": self.size[1], "tileable": self.wraps}
        return self.about | facts | self.appearance.describe() | {"gpu_bytes": self.gpu_bytes}

    def _repr_png_(self) -> bytes:
        """Draw the middle of the flat sample, for a notebook."""
        from ..images.encode import display_bytes, png_bytes

        seen = self.seen_from((0, 0), centre_window(self.height.shape, _NOTEBOOK_SIDE))
        return png_bytes(display_bytes(seen.lit(directions.to_vectors(_NOTEBOOK_LIGHT))))

    def __repr__(self) -> str:
        return f"<btfrender.Material {self.size[0]}×{self.size[1]}, {self.appearance.split}>"


@dataclass(frozen=True, eq=False, repr=False)
class DrawnMaterial(Material):
    """A material whose channels are those that a GPU reads, which block compression or a glTF has rounded."""

    drawn: Array

    @property
    def stack(self) -> Array:
        return self.drawn

    def cropped(self, window: tuple[slice, slice]) -> Material:
        return replace(super().cropped(window), drawn=self.drawn[:, *window])  # type: ignore[call-arg]
