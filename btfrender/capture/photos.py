"""The Photos that every reader produces: pixels and the facts that came with them, before anything is fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..errors import Guess, InputError
from ..images.resize import Crop
from ..numerics import colour, directions
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..shading.surface import Surface
from .decoded import DecodedViews
from .options import ReadOptions


class SheetView(NamedTuple):
    """What a phone's photographs show of the printed sheet. Places are in millimetres from the sample's middle."""

    aims: Array  # (P, 2): the places that the camera points at
    places: Array  # (M, 2) on the white paper
    values: Array  # (P, M, 3) of the paper there: uint8 sRGB, or linear float32
    seen: Array  # (P, M): false where a place is outside the photograph
    reflectance: float  # that the paper would need, if it lay at the sample's height


@dataclass(frozen=True, eq=False)
class Photos:
    """Registered photographs of one sample, with all that their files state. They are decoded when first asked for."""

    name: str
    format: str
    size: tuple[int, int]
    pairs: Array = field(repr=False)  # (P, 4): θv, φv, θl, φl of each photograph
    # Photographs by number, as (n, H, W, 3): uint8 sRGB or float32 linear. They must not be written to.
    load: Callable[[Sequence[int]], Array] = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions)
    transfer: str = "linear"
    source_bytes: int = 0
    mask: Array | None = field(default=None, repr=False)  # (H, W), true on the object or the material
    is_object: bool = False  # Its mask is that of a thing, which is kept as it is.
    left_out: Array | None = field(default=None, repr=False)  # a picture of any holes that were filled, as sRGB bytes
    wraps: bool = False  # It tiles already.
    light_known: bool = True  # False for a lone photograph
    azimuth_known: bool = False  # The format defines how φ lies in the image.
    files: tuple[str, ...] = field(default=(), repr=False)  # each photograph's, if it has one
    texel_mm: float | None = None
    focal_texels: float | None = None  # the lens's focal length, from EXIF or else a usual one
    repairs: tuple[str, ...] = ()  # what was done to the photographs, a sentence each
    guesses: tuple[Guess, ...] = ()  # what had to be assumed, and reaches the verdict
    box: Crop | None = None  # the pixels of the photographs that it shows
    frame_width: float | None = None  # of the whole photographs, in its texels, if it may show only a part of them
    # (P, 6): each photograph's camera and lamp, in millimetres from the sample's middle, if they are near.
    positions: Array | None = field(default=None, repr=False)
    lamp_mm: float | None = None  # the distance from which such a lamp gives unit irradiance
    sheet: SheetView | None = field(default=None, repr=False)
    # Where the lights in `pairs` came from. Those of the shading are all zeros until the camera has been fitted.
    lights_from: Literal["file", "ring", "ball", "shading"] = "file"
    # The sample's Surface, if the input gives it outright, as a PBR set does. `load` then gives only previews of it.
    surface: Surface | None = field(default=None, repr=False)
    # Gives some whole photographs, shrunk to a longest side, and the factor that they were shrunk by.
    frames: Callable[[Sequence[int], int], tuple[list[Array], float]] | None = field(default=None, repr=False)
    # Gives the capture of the material alone, at a size to work at, if this one may show more.
    find_sample: "Callable[[], Photos | None] | None" = field(default=None, repr=False)

    def __len__(self) -> int:
        """Count the photographs."""
        return len(self.pairs)

    @cached_property
    def _unique(self) -> list[tuple[Array, Array]]:
        halves = (directions.canonical(self.pairs[:, :2]), directions.canonical(self.pairs[:, 2:]))
        return [np.unique(half, axis=0, return_inverse=True) for half in halves]

    @property
    def views(self) -> Array:
        """The distinct views (V, 2), as θ,φ in degrees, sorted by θ and then φ."""
        return self._unique[0][0]

    @property
    def lights(self) -> Array:
        """The distinct lights (L, 2), as θ,φ in degrees, sorted by θ and then φ."""
        return self._unique[1][0]

    @property
    def view_of(self) -> Array:
        """Each photograph's index in `views`."""
        return self._unique[0][1].ravel()

    @property
    def light_of(self) -> Array:
        """Each photograph's index in `lights`."""
        return self._unique[1][1].ravel()

    @property
    def flat_material(self) -> bool:
        """True if its camera or its lights were found by taking it for a flat material, so that it is no object."""
        return self.positions is not None or self.lights_from == "shading" or self.format == "flash photograph"

    @cached_property
    def by_view(self) -> list[Array]:
        """The numbers of each view's photographs, in the order of `lights`."""
        order = np.lexsort((self.light_of, self.view_of))
        return np.split(order, np.flatnonzero(np.diff(self.view_of[order])) + 1)

    def in_view(self, view: int) -> Array:
        return self.by_view[view]

    def read_view(self, index: int) -> tuple[Array, Array]:
        """Decode the photographs taken from `views[index]`.

        The result is their lights (n, 2) in degrees, and their images (n, H, W, 3) in linear float32.
        """
        if not isinstance(index, int | np.integer):
            raise InputError(f"`index` must be a whole number, not {index!r}")
        numbers = self.in_view(range(len(self.views))[index])
        return self.lights[self.light_of[numbers]], np.array(colour.as_linear(self.load(numbers.tolist())))

    def image(self, view: directions.Direction, light: directions.Direction) -> Array:
        """Decode the photograph nearest to a view and a light, each θ,φ in degrees, as linear float32 (H, W, 3)."""
        closeness = directions.to_vectors(self.pairs[:, :2]) @ directions.checked(view, "view")
        closeness += directions.to_vectors(self.pairs[:, 2:]) @ directions.checked(light, "light")
        return np.array(colour.as_linear(self.load([int(closeness.argmax())])[0]))

    def subset(self, keep: Array) -> Self:
        """Give the capture of only those photographs where `keep` (P,) is true."""
        numbers = np.flatnonzero(keep)
        return replace(
            self,
            find_sample=None,
            frames=None,
            sheet=None,
            positions=None if self.positions is None else self.positions[numbers],
            pairs=self.pairs[numbers],
            load=lambda some: self.load(numbers[list(some)].tolist()),
            files=tuple(self.files[number] for number in numbers) if self.files else (),
        )

    def in_memory(self) -> Self:
        """Give the same photographs, each view of which is decoded only once, as far as the memory allows."""
        if isinstance(self.load, DecodedViews) or self.surface:
            return self
        return replace(self, load=DecodedViews(self.load, self.by_view))

    def window(self, rows: slice, columns: slice) -> Self:
        """Give a rectangle of the texels."""
        width, height = (len(range(length)[span]) for length, span in zip(self.size, (columns, rows)))
        box = None
        if self.box:
            scale = np.divide(self.box[2:], self.size)
            corner, extent = self.box[:2] + scale * (columns.start, rows.start), scale * (width, height)
            box = tuple(np.rint([*corner, *extent]).astype(int).tolist())
        return replace(
            self,
            size=(width, height),
            load=lambda numbers: np.array(pmap(lambda one: self.load([one])[0, rows, columns].copy(), numbers)),
            mask=None if self.mask is None else self.mask[rows, columns],
            surface=self.surface and self.surface.window(rows, columns),
            box=box,
            frame_width=self.frame_width or self.size[0],
            wraps=False,
            find_sample=None,
        )

    @cached_property
    def sample(self) -> "Photos":
        """The part that shows the material alone."""
        found = self.find_sample() if self.find_sample else None
        return self if found is None else found

    def at_positions(self, positions: Array) -> Self:
        """Give the capture with each photograph's camera and lamp (P, 6) in millimetres."""
        if self.texel_mm is None:
            raise InputError(f"{self.name}: positions need the sample's real size; give it with --sample-width")
        pairs = np.hstack([directions.to_angles(half) for half in np.hsplit(positions, 2)])
        lamp_mm = float(np.linalg.norm(positions[:, 3:], axis=1).mean())
        return replace(self, pairs=pairs, positions=positions, lamp_mm=lamp_mm, find_sample=None)

    def label(self, number: int) -> str:
        """Name a photograph for a message."""
        view, light = map(directions.label, self.pairs[number].reshape(2, 2))
        return self.files[number] if self.files else f"the photograph with view {view} and light {light}"

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "capture",
            "format": self.format,
            "width": self.size[0],
            "height": self.size[1],
            "images": len(self),
            "views": len(self.views),
            "lights": len(self.lights),
            "transfer": self.transfer,
            "masked": self.mask is not None,
            "texel_mm": self.texel_mm,
            "repairs": list(self.repairs),
            "bytes": self.source_bytes,
        }
