"""The Material: an atlas of maps, planes and a range map, its layout and its tables, as the GPU takes them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ..errors import InputError
from ..numerics import directions
from ..numerics.arrays import Array, Shape, bilinear, centre_window
from ..runtime.public import public
from ..shading import features
from ..shading.appearance import Appearance
from ..shading.edits import Edits
from ..shading.gpu_data import GpuData, gpu_data_of
from ..shading.laid_view import LaidView
from ..shading.layout import WHOLE, Layout, Window
from ..shading.mipmaps import halved, next_level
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
    """What `bake` gives: an atlas of reflectance maps, planes and a range map, and a layout that makes a tile of it.

    `height`, `size`, `texel_mm`, `gpu_bytes`, `relight`, `save` and `describe` are public too. In a notebook it shows
    itself.
    """

    about: Annotated[dict[str, Any], Stored("about")]
    appearance: Annotated[Appearance, Stored("appearance")]
    atlas_planes: Annotated[Array, Stored("planes", "uint8 S k H W")]
    atlas_height: Annotated[Array, Stored("height", "float32 H W")]  # texels, positive towards the viewer
    wraps: Annotated[bool, Stored("wraps")]
    atlas_maps: Annotated[Array, Stored("maps", "uint8 m H W")]  # any common planes, and then the BRDF's maps
    # Without one, the atlas is the tile.
    layout: Annotated[Layout | None, Stored("layout", own_axes=True)] = None

    def __post_init__(self) -> None:
        planes = (self.appearance.subspaces, self.appearance.planes)
        require(self.atlas_planes.shape[:2] == planes, "the number of planes")
        require(len(self.atlas_maps) == self.appearance.maps, "the number of maps")
        require(self.appearance.reflectance or not (self.layout and self.layout.boards), "boards without a BRDF")

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.about)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in texels."""
        return self.shape[1], self.shape[0]

    @property
    def shape(self) -> Shape:
        return self.layout.shape if self.layout else self.stored_shape

    @property
    def stored_shape(self) -> Shape:
        """The rows and columns of the atlas, as the GPU has it."""
        return self.atlas_height.shape[0], self.atlas_height.shape[1]

    @cached_property
    def height(self) -> Array:
        """The range map (H, W), as float32 texels, positive towards the viewer."""
        if self.appearance.edits:
            return self.unedited.height * np.float32(self.appearance.depth)
        if self.layout is None or self.layout.boards or not self.wraps:
            return self.height_in(WHOLE)
        from ..relief.integrate import blend_on_torus  # Opening a material should not wait for SciPy.

        # Two patches differ in level at a cut. Blended, that is a ramp, so the surface follows their own slopes
        # instead.
        own = self.atlas.height
        fields = np.dstack([own, np.roll(own, -1, axis=1) - own, np.roll(own, -1, axis=0) - own])
        return blend_on_torus(*np.moveaxis(self.layout.copied(fields), -1, 0))

    def height_in(self, window: Window) -> Array:
        """Give a window of the range map, with its cuts blended as the shader's are."""
        if self.appearance.edits:
            return self.unedited.height_in(window) * np.float32(self.appearance.depth)
        if self.layout is None:
            return self.atlas_height[window]
        height = self.layout.copied(self.atlas.height[..., None], window)[..., 0]
        return height + self.layout.joints(lambda joints: joints.height, window) if self.layout.boards else height

    @property
    def texel_mm(self) -> float | None:
        """The width of a texel in millimetres, or None if it is not known."""
        return self.provenance.texel_mm

    @property
    def gpu_bytes(self) -> int:
        """The bytes of GPU memory that its textures take, mipmaps included."""
        return self.appearance.gpu_bytes(*self.stored_shape) + self.layout_bytes

    @property
    def layout_bytes(self) -> int:
        return self.layout.codes.nbytes if self.layout else 0

    @cached_property
    def atlas_stack(self) -> Array:
        """All channels (F, h, w) of the atlas as bytes, in the order that the GPU has them."""
        zoom = self.layout.atlas_shape[1] / self.stored_shape[1] if self.layout else 1
        return self.appearance.stack(self.atlas_height, self.atlas_maps, self.atlas_planes, self.wraps, zoom)

    @cached_property
    def atlas(self) -> "Material":
        """The atlas as a material of its own, with texels as large as this one's. Work on each texel is done there."""
        if self.layout is None or self.layout.atlas_shape == self.stored_shape:
            return replace(self, layout=None) if self.layout else self
        shape, stored = self.layout.atlas_shape, self.stored_shape
        rows, columns = np.broadcast_arrays(
            *np.ix_(*((np.arange(n) + 0.5) * m / n - 0.5 for n, m in zip(shape, stored)))
        )
        stack = np.rint(bilinear(np.moveaxis(self.atlas_stack, 0, -1), rows, columns)).astype(np.uint8)
        return self._with_texels(stack, bilinear(self.atlas_height[..., None], rows, columns)[..., 0], self.wraps)

    def _with_texels(self, texels: Array, height: Array, wraps: bool) -> "Material":
        """Give a material without a layout, from a stack whose channels are last (H, W, F)."""
        stack = np.ascontiguousarray(np.moveaxis(texels, -1, 0))
        maps, planes = self.appearance.unstacked(stack)
        return DrawnMaterial(self.about, self.appearance, planes, height, wraps, maps, drawn=stack)

    def gpu_data(self) -> GpuData:
        """Lay the material out as textures, defines and uniforms."""
        data = gpu_data_of(self.appearance, self.atlas_stack)
        lattice = np.zeros((2, 4))  # for each period: its cycles along u and v, and its length in tiles
        if len(cycles := self.provenance.periods[:, ::-1]):
            lattice[: len(cycles)] = np.hstack([cycles, np.linalg.pinv(cycles).T])
        uniforms = {"size": self.size, "lattice": lattice}
        if self.layout:
            data.tables["layout"] = self.layout.codes
            data.defines.update(self.layout.defines)
            uniforms |= self.layout.uniforms(self.stored_shape[1])
        data.uniforms.update({name: np.asarray(value, np.float64).tolist() for name, value in uniforms.items()})
        return data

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
        stack = self.cropped(WHOLE).atlas_stack
        radiance = near_radiance(self.appearance, stack, self.texel_mm / reach, camera / reach, lamp / reach)
        if self.layout and self.layout.boards:
            radiance *= self.layout.joints(lambda joints: joints.tone)[..., None]
        return radiance

    def seen_from(self, view: directions.Direction, window: Window = WHOLE) -> FlatView | LaidView:
        """Prepare a window of the flat sample for many lights from one view."""
        to_camera, stack = directions.checked(view, "view", 90), self.atlas.atlas_stack
        if self.layout:
            return LaidView(self.appearance, stack, to_camera, self.layout, window)
        return FlatView(self.appearance, stack[:, *window], to_camera)

    def cropped(self, window: Window) -> "Material":
        """Give a window's texels, with no layout and no boards. It does not tile unless it is the whole."""
        is_whole = all(len(range(side)[part]) == side for side, part in zip(self.shape, window))
        texels = np.moveaxis(self.atlas.atlas_stack, 0, -1)
        if self.layout:
            height = self.unedited.height if is_whole else self.unedited.height_in(window)
            return self._with_texels(self.layout.copied(texels, window), height, self.wraps and is_whole)
        return self if is_whole else self._with_texels(texels[window], self.atlas_height[window], wraps=False)

    def texels_at(self, rows: Array, columns: Array) -> "Material":
        """Give a material of some of the atlas's texels (H, W)."""
        texels = np.moveaxis(self.atlas_stack, 0, -1)[rows, columns]
        return self._with_texels(texels, self.atlas_height[rows, columns], wraps=False)

    def with_edits(self, edits: Edits | None) -> "Material":
        if edits == self.appearance.edits:
            return self
        return replace(self, appearance=replace(self.appearance, edits=edits))

    @cached_property
    def unedited(self) -> "Material":
        return self.with_edits(None)

    def swatch(self, side: int) -> "Material":
        """Give a tile of the same material that repeats after about `side` texels, if its layout allows."""
        return replace(self, layout=self.layout.swatch(side)) if self.layout else self

    def in_form(self, appearance: Appearance) -> "Material":
        """Give the material in an appearance that was made from its own, with fewer planes or with other maps."""
        maps, planes = appearance.maps_from(self.appearance, self.atlas_maps), self.atlas_planes[:, : appearance.planes]
        return Material(self.about, appearance, planes, self.atlas_height, self.wraps, maps, self.layout)

    def at_half_resolution(self) -> "Material":
        """Give the same tile, with an atlas that starts at the next mipmap level."""
        reflectance, stack = self.appearance.reflectance, self.atlas_stack
        level = next_level(reflectance, stack) if reflectance else halved(features.as_values(stack))
        maps, planes = self.appearance.unstacked(features.quantise(level))
        appearance = replace(self.appearance, reflectance=reflectance and reflectance.from_next_level())
        layout = self.layout or Layout.repeating(self.shape)
        return Material(self.about, appearance, planes, halved(self.atlas_height), self.wraps, maps, layout)

    @public
    def save(self, path: PathLike) -> None:
        """Write the material to a `.btfb` file, atomically. `load` reads it back."""
        write_archive(path, "material", self)

    def describe(self) -> dict[str, Any]:
        """Give the facts that `btfrender info --json` prints, as plain JSON values."""
        facts = {"kind": "material", "width": self.size[0], "height": self.size[1], "tileable": self.wraps}
        facts |= {"atlas_size": list(self.stored_shape[::-1]), "layout_bytes": self.layout_bytes}
        return self.about | facts | self.appearance.describe() | {"gpu_bytes": self.gpu_bytes}

    def _repr_png_(self) -> bytes:
        """Draw the middle of the flat sample, for a notebook."""
        from ..images.encode import display_bytes, png_bytes

        seen = self.seen_from((0, 0), centre_window(self.shape, _NOTEBOOK_SIDE))
        return png_bytes(display_bytes(seen.lit(directions.to_vectors(_NOTEBOOK_LIGHT))))

    def __repr__(self) -> str:
        return f"<btfrender.Material {self.size[0]}×{self.size[1]}, {self.appearance.split}>"


@dataclass(frozen=True, eq=False, repr=False)
class DrawnMaterial(Material):
    """A material whose channels are those that a GPU reads, which block compression or a glTF has rounded."""

    drawn: Array = field(kw_only=True)

    @property
    def atlas_stack(self) -> Array:
        return self.drawn
