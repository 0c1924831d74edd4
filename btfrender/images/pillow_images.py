"""Images that Pillow opens, and their stored values. JPEG has a decoder of its own, which notices damage."""

import io
import re
import sys
import warnings
from collections.abc import Sequence

import numpy as np
from PIL import Image, JpegImagePlugin

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array
from .profiles import inks_to_rgb

_JPEG_START = b"\xff\xd8\xff"
# libjpeg's words for lost picture data. Its other complaints are about habits of sound cameras.
_JPEG_DAMAGE = re.compile(
    r"premature end|bad huffman|instead of RST|\d{3} extraneous bytes before marker 0xd[0-9]", re.IGNORECASE
)
_HAS_SIMPLEJPEG = sys.version_info < (3, 15)  # as pyproject.toml has it

warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)  # We have our own limit.


def open_image(data: bytes, formats: Sequence[str]) -> Image.Image:
    """Read an image's header, and leave its pixels for later."""
    if data.startswith(_JPEG_START):  # `Image.open` would refuse a phone's largest photographs.
        return JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    try:
        return Image.open(io.BytesIO(data), formats=tuple(formats))
    except Image.UnidentifiedImageError:
        raise InputError("not an image of a known type, or its header is damaged" if data else "empty") from None
    except Image.DecompressionBombError:
        raise InputError(f"pixels: it has more than the limit of {limits.IMAGE_PIXELS:,}") from None


def pixels_of(image: Image.Image) -> Array:
    """Give an image's stored values: grey or RGB, and then any alpha. Inks are converted to sRGB."""
    if image.mode == "LAB":
        raise InputError("Lab images are not read; save it as RGB")
    if image.mode == "CMYK":
        return inks_to_rgb(np.asarray(image), image.info.get("icc_profile"))
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16)
    return np.asarray(image if image.mode == "F" else image.convert("RGBA" if image.has_transparency_data else "RGB"))


def decode_jpeg(data: bytes, image: Image.Image, halved: bool) -> Array:
    """Decode a JPEG that `image` has opened. Refuse one with a hole, which Pillow would paint over in grey."""
    width, height = (max(side // 2, 1) for side in image.size) if halved else image.size
    if _HAS_SIMPLEJPEG:
        import simplejpeg

        try:
            pixels = simplejpeg.decode_jpeg(data, min_width=width, min_height=height, strict=True)
            if image.mode != "CMYK":
                return pixels
        except ValueError as complaint:
            if _JPEG_DAMAGE.search(str(complaint)):
                raise
    else:
        import av

        # FFmpeg only checks the file, at an eighth of its size: its pixels would differ from libjpeg's.
        checker = av.CodecContext.create("mjpeg", "r")
        checker.options = {"err_detect": "explode", "lowres": "3"}
        checker.decode(av.Packet(data))
    image.draft(None, (width, height))
    return pixels_of(image)
