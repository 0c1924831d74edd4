"""The Capture: photographs whose camera has been fitted and taken out. It is the input of every later stage."""

from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from ...capture.photos import Photos
from ...errors import naming, quietly, repaired
from ...numerics.arrays import Array
from ...runtime.parallel import serial_blas
from ...shading.camera_model import CameraModel


@dataclass(frozen=True, eq=False)
class Capture(Photos):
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

    camera: CameraModel | None = field(default=None, repr=False)  # None if the files state distant lights

    @classmethod
    def of(cls, photos: Photos, camera: CameraModel | None = None) -> "Capture":
        return cls(**{one.name: getattr(photos, one.name) for one in fields(Photos)}, camera=camera)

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
        from ...capture.arrays import photos_of_arrays  # It loads the image libraries.

        return calibrate(photos_of_arrays(images, lights, views, texel_mm))

    def subset(self, keep: Array) -> Self:
        return replace(super().subset(keep), camera=self.camera and self.camera.of_photographs(np.flatnonzero(keep)))

    @cached_property
    def sample(self) -> "Capture":
        """The part that shows the material alone."""
        found = self.find_sample() if self.find_sample else None
        return self if found is None else Capture.of(found, self.camera)


@serial_blas()
def calibrate(photos: Photos) -> Capture:
    """Fit the camera, and take it out of the photographs. Those under the distant lights of a file stay as they are."""
    with naming(photos.name):
        if photos.positions is None and photos.lights_from == "file":
            return Capture.of(replace(photos, find_sample=lambda: _sample_of(photos)))
        # These imports load the compiler and OpenCV, which other captures need not wait for.
        from ...capture.masks import without_holes

        if (part := photos.sample) is photos:
            photos = without_holes(photos)
        else:
            photos = replace(photos, find_sample=cache(lambda: without_holes(part)))
        if photos.positions is not None:
            from .flashes import calibrate_flashes

            return Capture.of(*calibrate_flashes(photos))
        from .lamps import calibrate_lamps

        return Capture.of(*calibrate_lamps(photos))


def _sample_of(photos: Photos) -> Photos | None:
    """Give the material alone, of photographs that need no camera or of a single one; None if that is all of them."""
    from ...capture.masks import without_holes

    with naming(photos.name):
        if not photos.light_known and photos.options.repairs("flash"):
            from .one_flash import sample_under_flash

            with quietly():  # A white label would pass for a hot spot.
                whole = without_holes(photos)
            if found := sample_under_flash(whole):
                for sentence in whole.repairs[len(photos.repairs) :]:
                    repaired(sentence)
                return found
        return None if (part := without_holes(photos.sample)) is photos else part
