"""The Capture: what every reader produces and every fit consumes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import colour, directions
from ..numerics.arrays import Array
from .options import ReadOptions


@dataclass(frozen=True, eq=False)
class Capture:
    """Registered photographs of one sample, each with a view and a light. Get one from `read_capture`.

    Attributes
    ----------
    name
        The path that it was read from.
    size
        (width, height) in texels.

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
    light_known: bool = True  # False for a lone photograph
    azimuth_known: bool = False  # The format defines how φ lies in the image.
    files: tuple[str, ...] = field(default=(), repr=False)  # each photograph's, if it has one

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

    def in_view(self, view: int) -> Array:
        """Give the numbers of one view's photographs, in the order of `lights`."""
        numbers = np.flatnonzero(self.view_of == view)
        return numbers[np.argsort(self.light_of[numbers])]

    def read_view(self, index: int) -> tuple[Array, Array]:
        """Decode the photographs taken from `views[index]`.

        The result is their lights (n, 2) in degrees, and their images (n, H, W, 3) in linear float32.
        """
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
            pairs=self.pairs[numbers],
            load=lambda some: self.load(numbers[list(some)].tolist()),
            files=tuple(self.files[number] for number in numbers) if self.files else (),
        )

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
            "bytes": self.source_bytes,
        }
