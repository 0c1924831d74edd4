"""A Picture: stored values with what their source says of them, from a file, an array or a Pillow image."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from ..errors import InputError, decoding, naming
from ..numerics import colour
from ..numerics.arrays import Array
from .decode import Decoding, as_rgb, decode_channels, read_file
from .metadata import Metadata, metadata_of, metadata_of_image
from .pillow_images import pixels_of
from .profiles import developed, fractions

MOST_CHANNELS = 4  # RGBA


@dataclass(frozen=True, eq=False)
class Picture:
    channels: Array  # (H, W, C) of uint8, uint16 or float32, upright: grey or RGB, and then any alpha
    header: Metadata = field(default_factory=Metadata)

    def developed(self, transfer: str = "auto") -> Array:
        """Give the colours (H, W, 3), as uint8 sRGB or linear float32."""
        return developed(as_rgb(self.channels), self.header.profile, transfer)

    @property
    def alpha(self) -> Array | None:
        return fractions(self.channels[..., -1]) if self.channels.shape[2] in (2, 4) else None


def read_picture(path: Path, how: Decoding | None = None) -> Picture:
    data = read_file(path)
    header = metadata_of(data, path.name)
    return Picture(decode_channels(data, str(path), replace(how or Decoding(), halved=header.must_be_halved)), header)


def read_linear(path: Path, how: Decoding | None = None) -> Array:
    """Read an image file as linear float32 RGB."""
    return colour.as_linear(read_picture(path, how).developed())


def picture_of(image: Any, name: str) -> Picture:
    """Copy an array or a Pillow image, as the same file would be read. `name` is for errors."""
    with naming(name), decoding(name, "an image"):
        if isinstance(image, Image.Image):
            image = ImageOps.exif_transpose(image)
            header, stored = metadata_of_image(image), pixels_of(image)
            stored = stored[..., 0] if image.mode in ("1", "L") and stored.shape[2] == 3 else stored
        else:
            header, stored = Metadata(), np.asarray(image)
        if stored.ndim not in (2, 3) or not stored.size or np.atleast_3d(stored).shape[2] > MOST_CHANNELS:
            raise InputError(f"an image has the shape (H, W), or (H, W, C) with up to 4 channels, not {stored.shape}")
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):
                channels = np.atleast_3d(stored).astype(np.float32)
            if not np.isfinite(channels).all():
                raise InputError("it holds NaN or infinity")
        elif stored.dtype.kind == "u" and stored.itemsize <= 2:
            channels = np.atleast_3d(stored).astype(stored.dtype.newbyteorder("="))
        else:
            raise InputError(f"an image is uint8 or uint16 sRGB, or linear floats, not {stored.dtype}")
    return Picture(channels, replace(header, size=channels.shape[1::-1], has_alpha=channels.shape[2] in (2, 4)))
