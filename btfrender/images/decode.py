"""Image files to arrays of their stored values, upright and at full precision."""

import io
import re
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import imagecodecs
import numpy as np

from .. import limits
from ..errors import InputError, decoding, naming, warn
from ..numerics.arrays import Array
from .hdr import EXR_START, RADIANCE_START, decode_exr, decode_radiance
from .metadata import HEIF_SUFFIXES, TIFF_STARTS, exif_of, heif_orientation, is_heif, orientation_in
from .pillow_images import decode_jpeg, open_image, pixels_of
from .profiles import inks_to_rgb
from .raw import RAW_SUFFIXES, TIFF_COLOURS, decode_raw, is_raw

_USUAL_SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".ppm", ".pgm", ".tga", ".hdr", ".exr")
SUFFIXES = (*_USUAL_SUFFIXES, *HEIF_SUFFIXES, *RAW_SUFFIXES)
_PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")
_DEEP_PPM = re.compile(rb"P6(?:(?:\s|#.*\n)+\d+){2}(?:\s|#.*\n)+(25[6-9]|2[6-9]\d|[3-9]\d\d|\d{4,5})\s")


def open_file(path: Path) -> IO[bytes]:
    with decoding(path, "a file"):
        if not stat.S_ISREG(path.stat().st_mode):  # A pipe or a device might never end.
            raise InputError(f"{path}: not a regular file")
        return path.open("rb")


def read_file(path: Path) -> bytes:
    with decoding(path, "a file"), open_file(path) as file:
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        return file.read()


@dataclass(frozen=True)
class Decoding:
    """How the photographs of one stack are decoded alike."""

    xyz: bool = False  # An EXR's channels hold CIE XYZ.
    orientation: int | None = None  # in place of each file's own: EXIF's number, or LibRaw's for a raw file
    overflow: bool = False  # Infinity is taken as the largest half float, with a warning.
    balance: tuple[float, ...] | None = None  # a raw file's white balance, in place of its own
    halved: bool = False  # A JPEG or HEIF file is decoded at half its width and height.


def decode_image(data: bytes, name: str, how: Decoding | None = None, page: int = 0) -> Array:
    """Decode a file's bytes to its stored values (H, W, 3), as uint8, uint16 or float32. `name` is for errors."""
    return as_rgb(decode_channels(data, name, how or Decoding(), page))


def as_rgb(pixels: Array) -> Array:
    """Drop the alpha of channels (H, W, C), and repeat a grey one."""
    return np.repeat(pixels[..., :1], 3, axis=2) if pixels.shape[2] < 3 else pixels[..., :3]


def decode_channels(data: bytes, name: str, how: Decoding, page: int = 0) -> Array:
    """Decode all channels (H, W, C): grey or RGB, and then any alpha."""
    with naming(name), decoding(name, "an image"):
        if data.startswith(RADIANCE_START):
            pixels = decode_radiance(data)
        elif data.startswith(EXR_START):
            pixels = decode_exr(data, how.xyz)
        elif is_raw(data, name):
            pixels = decode_raw(data, how.balance, how.orientation)
        else:
            deep = _decode_deep_tiff(data, page) if data.startswith(TIFF_STARTS) else None
            stored, orientation = deep or (
                _decode_heif(data, how.halved) if is_heif(data) else _decode_common(data, name, page, how.halved)
            )
            pixels = upright(stored, how.orientation or orientation)
        if how.overflow and pixels.dtype.kind == "f" and (count := int(np.isposinf(pixels).any(axis=-1).sum())):
            warn(f"{name}: {count} pixels overflowed to infinity, and are clamped")
            pixels = np.where(np.isposinf(pixels), np.float32(np.finfo(np.float16).max), pixels)
        if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
            row, column = np.argwhere(~np.isfinite(pixels))[0][:2]
            raise InputError(f"NaN or infinity at row {row}, column {column}")
        if pixels.ndim not in (2, 3) or not pixels.size:
            raise InputError(f"not a single two-dimensional image: its shape is {pixels.shape}")
        return np.atleast_3d(pixels)


def _decode_common(data: bytes, name: str, page: int, halved: bool) -> tuple[Array, int]:
    # A TGA has no signature, and too much else would pass for one.
    image = open_image(data, (*_PILLOW_FORMATS, "TGA") if name.lower().endswith(".tga") else _PILLOW_FORMATS)
    image.seek(page)
    is_jpeg, orientation = image.format == "JPEG", orientation_in(exif_of(image))
    limit = limits.HALVED_PIXELS if halved and is_jpeg else limits.IMAGE_PIXELS
    limits.check(image.width * image.height, limit, "pixels")
    if is_jpeg:
        return decode_jpeg(data, image, halved), orientation
    if image.format == "PNG" and data[24] == 16:  # Pillow would cut 16-bit RGB to 8.
        return imagecodecs.png_decode(data), orientation
    if deep_ppm := _DEEP_PPM.match(data):  # Likewise.
        words = np.frombuffer(data, ">u2", 3 * image.width * image.height, deep_ppm.end())
        scaled = np.rint(words * np.float32(65535 / int(deep_ppm[1]))).clip(0, 65535)
        return scaled.astype(np.uint16).reshape(image.height, image.width, 3), orientation
    pixels = pixels_of(image)
    return _as_stored(pixels, orientation) if image.format == "TIFF" else pixels, orientation


def _decode_deep_tiff(data: bytes, number: int) -> tuple[Array, int] | None:
    """Decode a TIFF of more than 8 bits a channel, with its orientation. Give None for one that Pillow reads."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages[number].aspage()
        if page.bitspersample <= 8:
            return None
        if page.photometric not in TIFF_COLOURS:
            raise InputError(
                f"TIFFs in {getattr(page.photometric, 'name', page.photometric)} are not read; save it as RGB"
            )
        if page.sampleformat == tifffile.SAMPLEFORMAT.INT:
            raise InputError("TIFFs of signed integers are not read; save it unsigned")
        limits.check(page.size // min(page.samplesperpixel, 4), limits.IMAGE_PIXELS, "pixels")
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        if pixels.dtype.kind == "f":
            pixels = pixels.astype(np.float32)
        elif pixels.dtype != np.uint16 or page.bitspersample != 16:
            pixels = (pixels.clip(0) * (65535 / (2**page.bitspersample - 1))).round().astype(np.uint16)
        white = 1 if pixels.dtype.kind == "f" else 65535
        if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
            pixels = white - pixels
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            pixels = inks_to_rgb(pixels[..., :4], page.iccprofile)
        return pixels, int(page.tags.valueof("Orientation", 1))


def _decode_heif(data: bytes, halved: bool) -> tuple[Array, int]:
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    limits.check(file.size[0] * file.size[1], limits.HALVED_PIXELS if halved else limits.IMAGE_PIXELS, "pixels")
    orientation = heif_orientation(file.info.get("exif"))
    return _as_stored(_halved(np.asarray(file)) if halved else np.array(file), orientation), orientation


def _halved(pixels: Array) -> Array:
    import cv2

    return cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _as_stored(pixels: Array, orientation: int) -> Array:
    """Turn back an image that its decoder has turned upright, so that it can be given its stack's orientation."""
    return upright(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def upright(pixels: Array, orientation: int) -> Array:
    """Turn stored pixels by an EXIF orientation."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
