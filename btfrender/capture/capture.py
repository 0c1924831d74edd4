"""The Capture: what every reader produces and every fit consumes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..images.resize import Crop
from ..numerics import colour, directions
from ..numerics.arrays import Array
from ..shading.camera_model import CameraModel
from ..shading.surface import Surface
from .options import ReadOptions

_HELD_BYTES = 400 << 20  # So that, with the copies that a fit makes, a capture in memory stays within 2 GB.


class SheetView(NamedTuple):
    """What a phone's photographs show of the printed sheet. Places are in millimetres from the sample's middle."""

    aims: Array  # (P, 2): the places that the camera points at
    places: Array  # (M, 2) on the white paper
    values: Array  # (P, M, 3) of the paper there: uint8 sRGB, or linear float32
    seen: Array  # (P, M): false where a place is outside the photograph
    reflectance: float  # that the paper would need, if it lay at the sample's height


@dataclass(frozen=True, eq=False)
class Capture:
    """Registered photographs of one sample, each with a view and a light. Get one from `read_capture` or `from_arrays`.

    Attributes
    ----------
    name
        The path that it was read from.
    size
        (width, height) in texels.
    texel_mm
        The width of a texel in millimetres, or None if it is not known.

    `views`, `lights`, `len()`, `read_view` and `image` are public too.

    Examples
    --------
    >>> capture = btfrender.read_capture("capture.zip")
    >>> lights, images = capture.read_view(0)
    >>> len(lights) == len(images)
    True
    """

    name: str
    format: str
    size: tuple[int, int]
    pairs: Array = field(repr=False)  # (P, 4): θv, φv, θl, φl of each photograph
    # Photographs by number, as (n, H, W, 3): uint8 sRGB or float32 linear.
    load: Callable[[Sequence[int]], Array] = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions)
    transfer: str = "linear"
    source_bytes: int = 0
    mask: Array | None = field(default=None, repr=False)  # (H, W), true on the object
    wraps: bool = False  # It tiles already.
    light_known: bool = True  # False for a lone photograph
    azimuth_known: bool = False  # The format defines how φ lies in the image.
    files: tuple[str, ...] = field(default=(), repr=False)  # each photograph's, if it has one
    texel_mm: float | None = None
    focal_texels: float | None = None  # the lens's focal length, from EXIF or else a usual one
    repairs: tuple[str, ...] = ()  # what was done to the photographs, a sentence each
    box: Crop | None = None  # the pixels of the photographs that it shows
    # (P, 6): each photograph's camera and lamp, in millimetres from the sample's middle, if they are near.
    positions: Array | None = field(default=None, repr=False)
    lamp_mm: float | None = None  # the distance from which such a lamp gives unit irradiance
    sheet: SheetView | None = field(default=None, repr=False)
    # Where the lights in `pairs` came from. Those of the shading are all zeros until the camera has been fitted.
    lights_from: Literal["file", "ring", "ball", "shading"] = "file"
    # The camera that was fitted to the photographs. `load` then gives them with that camera taken out.
    camera: CameraModel | None = field(default=None, repr=False)
    # The sample's Surface, if the input gives it outright, as a PBR set does. `load` then gives only previews of it.
    surface: Surface | None = field(default=None, repr=False)
    # Gives some whole photographs, shrunk to a longest side, and the factor that they were shrunk by.
    frames: Callable[[Sequence[int], int], tuple[list[Array], float]] | None = field(default=None, repr=False)
    # Gives the capture of the material alone, at a size to work at, if this one may show more.
    find_sample: "Callable[[], Capture | None] | None" = field(default=None, repr=False)

    @classmethod
    def from_arrays(
        cls, images: Array, *, lights: Array | None = None, views: Array | None = None, texel_mm: float | None = None
    ) -> "Capture":
        """Make a capture of registered photographs that are in memory. They are copied.

        Parameters
        ----------
        images
            (N, H, W, 3) with row 0 on top, as linear floats or as uint8 or uint16 sRGB; or a list of Pillow images.
        lights
            (N, 2) of θ,φ in degrees. Without them the images are prepared as files are, and their shading gives the
            lights.
        views
            (N, 2) of θ,φ in degrees. By default all are from above.
        texel_mm
            The width of a pixel in millimetres, if it is known.

        Examples
        --------
        >>> lights, images = btfrender.read_capture("capture.zip").read_view(0)
        >>> len(btfrender.Capture.from_arrays(images, lights=lights, texel_mm=0.2)) == len(lights)
        True
        """
        from ..api.arrays import capture_from_arrays  # Finding lights is a fit, which lives far above this class.

        return capture_from_arrays(images, lights, views, texel_mm)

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

    def in_view(self, view: int) -> Array:
        """Give the numbers of one view's photographs, in the order of `lights`."""
        numbers = np.flatnonzero(self.view_of == view)
        return numbers[np.argsort(self.light_of[numbers])]

    def read_view(self, index: int) -> tuple[Array, Array]:
        """Decode the photographs taken from `views[index]`.

        The result is their lights (n, 2) in degrees, and their images (n, H, W, 3) in linear float32.
        """
        if not isinstance(index, int | np.integer):
            raise InputError(f"`index` must be a whole number, not {index!r}")
        numbers = self.in_view(range(len(self.views))[index])
        return self.lights[self.light_of[numbers]], colour.as_linear(self.load(numbers.tolist()))

    def image(self, view: directions.Direction, light: directions.Direction) -> Array:
        """Decode the photograph nearest to a view and a light, each θ,φ in degrees, as linear float32 (H, W, 3)."""
        closeness = directions.to_vectors(self.pairs[:, :2]) @ directions.checked(view, "view")
        closeness += directions.to_vectors(self.pairs[:, 2:]) @ directions.checked(light, "light")
        return colour.as_linear(self.load([int(closeness.argmax())])[0])

    def subset(self, keep: Array) -> "Capture":
        """Give the capture of only those photographs where `keep` (P,) is true."""
        numbers = np.flatnonzero(keep)
        return replace(
            self,
            find_sample=None,
            frames=None,
            sheet=None,
            camera=self.camera and self.camera.of_photographs(numbers),
            positions=None if self.positions is None else self.positions[numbers],
            pairs=self.pairs[numbers],
            load=lambda some: self.load(numbers[list(some)].tolist()),
            files=tuple(self.files[number] for number in numbers) if self.files else (),
        )

    def in_memory(self) -> "Capture":
        """Give a capture that decodes each photograph only once, unless they would take too much memory."""
        if self.load([0]).nbytes * len(self) > _HELD_BYTES:
            return self
        held: dict[int, Array] = {}

        def load(numbers: Sequence[int]) -> Array:
            if missing := [number for number in numbers if number not in held]:
                held.update(zip(missing, self.load(missing)))
            return np.array([held[number] for number in numbers])

        return replace(self, load=load)

    @cached_property
    def sample(self) -> "Capture":
        """The part that a texture model should learn from."""
        found = self.find_sample() if self.find_sample else None
        return self if found is None else found

    def at_positions(self, positions: Array) -> "Capture":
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
