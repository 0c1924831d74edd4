"""Arrays to image files."""

import io
from collections.abc import Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from .. import limits
from ..errors import InputError
from ..numerics import colour
from ..numerics.arrays import Array, in_bands
from ..storage.outputs import atomic_file, check_writable, write_bytes

DISPLAY_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
LINEAR_SUFFIXES = (".exr", ".hdr", ".npy")
ANIMATION_SUFFIXES = (".gif", ".webp", ".png")
_LONGEST_SIDES = {".webp": 16_383, ".jpg": 65_500, ".jpeg": 65_500, ".gif": 65_535}
_STILL_QUALITY = 95  # of a JPEG or a WebP, which may be used as a texture
_ANIMATION_QUALITY = 90  # Motion hides more.
_MAP_QUALITY = 88  # of the PBR maps that go beside a BTF, for viewers that cannot draw that
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def check_output(
    path: Path, suffixes: Sequence[str] = DISPLAY_SUFFIXES + LINEAR_SUFFIXES, *, size: Sequence[int] = (1, 1)
) -> None:
    """Refuse now, before long work, if a picture of this `size` could not be written to `path`."""
    suffix = path.suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"{path}: cannot write this type of file; end the name in {', '.join(suffixes)}")
    if suffix in _LONGEST_SIDES:
        limits.check(max(size), _LONGEST_SIDES[suffix], f"{path}: pixels on a side of a {suffix} file", "use .png")
    check_writable(path)


def png_bytes(pixels: Array) -> bytes:
    """Encode uint8 or uint16 pixels as a PNG, as they are and with no colour profile."""
    return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=4))


def jpeg_bytes(pixels: Array) -> bytes:
    """Encode a uint8 map as a JPEG. Its chroma is not subsampled, since a normal map's channels are all detail."""
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", quality=_MAP_QUALITY, subsampling=0, optimize=True)
    return stream.getvalue()


def display_bytes(pixels: Array) -> Array:
    """Give linear pixels as sRGB bytes. Bytes stay as they are."""
    if pixels.dtype == np.uint8:
        return pixels
    return in_bands(lambda band: colour.to_bytes(colour.encode(band)), pixels)


def write_image(path: Path, pixels: Array) -> None:
    """Write pixels (H, W, 3), linear or uint8 sRGB: as floats for LINEAR_SUFFIXES, and otherwise as 8-bit sRGB."""
    check_output(path, size=pixels.shape[:2])
    suffix = path.suffix.lower()
    pixels = np.ascontiguousarray(colour.as_linear(pixels) if suffix in LINEAR_SUFFIXES else display_bytes(pixels))
    with atomic_file(path) as scratch:
        if suffix == ".npy":
            with scratch.open("wb") as file:
                np.save(file, pixels)
        elif suffix == ".exr":
            import OpenEXR

            stream = io.BytesIO()
            OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, {"RGB": pixels}).write(stream)
            scratch.write_bytes(stream.getvalue())
        elif suffix == ".hdr":
            scratch.write_bytes(imagecodecs.rgbe_encode(pixels))
        elif suffix == ".png":
            scratch.write_bytes(png_bytes(pixels))
        else:
            quality = {"quality": _STILL_QUALITY} if suffix in (".jpg", ".jpeg", ".webp") else {}
            Image.fromarray(pixels).save(scratch, None, **quality)


def write_animation(path: Path, frames: Sequence[Array], seconds: float) -> None:
    """Write uint8 sRGB frames as a looping GIF, WebP or animated PNG."""
    check_output(path, ANIMATION_SUFFIXES, size=frames[0].shape[:2])
    first, *rest = (Image.fromarray(frame) for frame in frames)
    stream = io.BytesIO()
    duration = round(1000 * seconds / len(frames))
    first.save(
        stream,
        path.suffix[1:],
        save_all=True,
        append_images=rest,
        duration=duration,
        loop=0,
        quality=_ANIMATION_QUALITY,
    )
    write_bytes(path, stream.getvalue())


def height_preview(height: Array) -> Array:
    """Stretch a range map to uint8 grey, with high points light."""
    low, high = np.percentile(height[:: 1 + len(height) // 1000], [0.1, 99.9]).astype(np.float32)
    return colour.to_bytes((height - low) / max(high - low, 1e-6))


def label_png(labels: Array) -> bytes:
    """Encode uint8 labels as the indices of a palette PNG. Golden-angle hues keep neighbouring numbers apart."""
    image, stream = Image.fromarray(labels), io.BytesIO()
    hues = _GOLDEN_ANGLE * np.arange(256)[:, None] + np.radians([0, 120, 240])
    image.putpalette(colour.to_bytes(0.55 + 0.4 * np.cos(hues)).tobytes())
    image.save(stream, "PNG")
    return stream.getvalue()
