"""Image files to arrays (H, W, 3), upright and at full precision."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np
import simplejpeg
from PIL import ExifTags, Image

from .. import limits
from ..errors import InputError, decoding, naming, warn
from ..numerics import colour
from ..numerics.arrays import Array
from .hdr import decode_exr, decode_radiance
from .metadata import HEIF_SUFFIXES, heif_orientation, is_heif, metadata_of
from .profiles import profile_of
from .raw import RAW_SUFFIXES, decode_raw, is_raw

_USUAL_SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".ppm", ".pgm", ".tga", ".hdr", ".exr")
SUFFIXES = (*_USUAL_SUFFIXES, *HEIF_SUFFIXES, *RAW_SUFFIXES)
_PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TIFF_COLOURS = (0, 1, 2, 5)  # grey either way round, RGB and CMYK
_DEEP_PPM = re.compile(rb"P6(?:(?:\s|#.*\n)+\d+){2}(?:\s|#.*\n)+(25[6-9]|2[6-9]\d|[3-9]\d\d|\d{4,5})\s")
# libjpeg's words for lost picture data. Its other complaints are about habits of sound cameras.
_JPEG_DAMAGE = re.compile(
    r"premature end|bad huffman|instead of RST|\d{3} extraneous bytes before marker 0xd[0-9]", re.IGNORECASE
)

warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)  # We have our own limit.


def read_file(path: Path) -> bytes:
    with decoding(path, "a file"):
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        return path.read_bytes()


def read_linear(path: Path, how: "Decoding | None" = None) -> Array:
    """Read an image file as linear float32 RGB, by its profile or else the usual transfer curve of its type."""
    data = read_file(path)
    pixels, header = decode_image(data, str(path), how), metadata_of(data, path.name)
    if pixels.dtype.kind == "u" and (profile := profile_of(header.profile)):
        return profile.to_linear(pixels)
    return colour.as_linear(apply_transfer(pixels, "linear" if header.raw else "auto"))


@dataclass(frozen=True)
class Decoding:
    """How the photographs of one stack are decoded alike."""

    xyz: bool = False  # An EXR's channels hold CIE XYZ.
    orientation: int | None = None  # in place of each file's own: EXIF's number, or LibRaw's for a raw file
    overflow: bool = False  # Infinity is taken as the largest half float, with a warning.
    balance: tuple[float, ...] | None = None  # a raw file's white balance, in place of its own


def decode_image(data: bytes, name: str, how: Decoding | None = None, page: int = 0) -> Array:
    """Decode a file's bytes to its stored values (H, W, 3), as uint8, uint16 or float32. `name` is for errors."""
    pixels = decode_channels(data, name, how or Decoding(), page)
    return np.repeat(pixels[..., :1], 3, axis=2) if pixels.shape[2] < 3 else pixels[..., :3]


def decode_channels(data: bytes, name: str, how: Decoding, page: int = 0) -> Array:
    """Decode all channels (H, W, C): grey or RGB, and then any alpha."""
    with naming(name), decoding(name, "an image"):
        if data.startswith(b"#?"):
            pixels = decode_radiance(data)
        elif data.startswith(b"\x76\x2f\x31\x01"):
            pixels = decode_exr(data, how.xyz)
        elif is_raw(data, name):
            pixels = decode_raw(data, how.balance, how.orientation)
        else:
            deep = _decode_deep_tiff(data, page) if data[:4] in _TIFF else None
            stored, orientation = deep or (_decode_heif(data) if is_heif(data) else _decode_common(data, name, page))
            pixels = _upright(stored, how.orientation or orientation)
        if how.overflow and pixels.dtype.kind == "f" and (count := int(np.isposinf(pixels).any(axis=-1).sum())):
            warn(f"{name}: {count} pixels overflowed to infinity, and are clamped")
            pixels = np.where(np.isposinf(pixels), np.float32(np.finfo(np.float16).max), pixels)
        if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
            row, column = np.argwhere(~np.isfinite(pixels))[0][:2]
            raise InputError(f"NaN or infinity at row {row}, column {column}")
        if pixels.ndim not in (2, 3) or not pixels.size:
            raise InputError(f"not a single two-dimensional image: its shape is {pixels.shape}")
        return np.atleast_3d(pixels)


def check_transfer(transfer: str) -> None:
    try:
        known = transfer in ("auto", "srgb", "linear") or 0.1 <= float(transfer) <= 10
    except ValueError:
        known = False
    if not known:
        raise InputError(f"unknown transfer curve {transfer!r}; use auto, srgb, linear, or a gamma such as 2.2")


def assumed_transfer(pixels: Array, transfer: str) -> str:
    return transfer if transfer != "auto" else "linear" if pixels.dtype.kind == "f" else "srgb"


def apply_transfer(pixels: Array, transfer: str) -> Array:
    """Convert stored values to the form kept in memory: uint8 if they are 8-bit sRGB, else linear float32."""
    transfer = assumed_transfer(pixels, transfer)
    if pixels.dtype == np.uint8 and transfer == "srgb":
        return pixels

    def curve(values: Array) -> Array:
        values = np.maximum(values, 0, dtype=np.float32)
        if transfer == "linear":
            return values
        return colour.decode(values) if transfer == "srgb" else values ** np.float32(transfer)

    if pixels.dtype.kind == "f":
        return curve(pixels)
    return curve(np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1))[pixels]


def _decode_common(data: bytes, name: str, page: int) -> tuple[Array, int]:
    # A TGA has no signature, and too much else would pass for one.
    formats = (*_PILLOW_FORMATS, "TGA") if name.lower().endswith(".tga") else _PILLOW_FORMATS
    try:
        image = Image.open(io.BytesIO(data), formats=formats)
    except Image.UnidentifiedImageError:
        raise InputError("not an image of a known type, or its header is damaged" if data else "empty") from None
    image.seek(page)
    limits.check(image.width * image.height, limits.IMAGE_PIXELS, "pixels")
    if image.mode == "LAB":
        raise InputError("Lab images are not read; save it as RGB")
    is_tiff = image.format == "TIFF"
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1) if is_tiff or "exif" in image.info else 1
    if image.format in ("JPEG", "MPO") and image.mode != "CMYK":
        try:  # Other decoders paint over damage in grey and say nothing.
            return simplejpeg.decode_jpeg(data, strict=True), orientation
        except ValueError as complaint:
            if _JPEG_DAMAGE.search(str(complaint)):
                raise
    if image.format == "PNG" and data[24] == 16:  # Pillow would cut 16-bit RGB to 8.
        return imagecodecs.png_decode(data), orientation
    if deep_ppm := _DEEP_PPM.match(data):  # Likewise.
        words = np.frombuffer(data, ">u2", 3 * image.width * image.height, deep_ppm.end())
        scaled = np.rint(words * np.float32(65535 / int(deep_ppm[1]))).clip(0, 65535)
        return scaled.astype(np.uint16).reshape(image.height, image.width, 3), orientation
    if image.mode in ("I", "I;16"):
        return np.asarray(image).astype(np.uint16), orientation
    pixels = np.asarray(image if image.mode == "F" else image.convert("RGBA" if image.has_transparency_data else "RGB"))
    return _as_stored(pixels, orientation) if is_tiff else pixels, orientation


def _decode_deep_tiff(data: bytes, number: int) -> tuple[Array, int] | None:
    """Decode a TIFF of more than 8 bits a channel, with its orientation. Give None for one that Pillow reads."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages[number].aspage()
        if page.bitspersample <= 8:
            return None
        if page.photometric not in _TIFF_COLOURS:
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
            pixels = ((white - pixels[..., :3]) * (1 - pixels[..., 3:4] / white)).astype(pixels.dtype)
        return pixels, int(page.tags.valueof("Orientation", 1))


def _decode_heif(data: bytes) -> tuple[Array, int]:
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    limits.check(file.size[0] * file.size[1], limits.IMAGE_PIXELS, "pixels")
    orientation = heif_orientation(file.info.get("exif"))
    return _as_stored(np.array(file), orientation), orientation


def _as_stored(pixels: Array, orientation: int) -> Array:
    """Turn back an image that its decoder has turned upright, so that it can be given its stack's orientation."""
    return _upright(pixels, {6: 8, 8: 6}.get(orientation, orientation))


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
