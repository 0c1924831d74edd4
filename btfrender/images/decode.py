"""Image files to arrays (H, W, 3), upright and at full precision."""

import io
import re
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import simplejpeg
from PIL import ExifTags, Image

from .. import limits
from ..errors import InputError, decoding, naming
from ..numerics import colour
from ..numerics.arrays import Array
from .hdr import decode_exr, decode_radiance

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".ppm", ".pgm", ".hdr", ".exr")
_PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# libjpeg's words for lost picture data. Its other complaints are about habits of sound cameras.
_JPEG_DAMAGE = re.compile(
    r"premature end|bad huffman|instead of RST|\d{3} extraneous bytes before marker 0xd[0-9]", re.IGNORECASE
)

warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)  # We have our own limit.


def read_file(path: Path) -> bytes:
    with decoding(path, "a file"):
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        return path.read_bytes()


def read_linear(path: Path) -> Array:
    """An image file as linear float32 RGB, with the usual transfer curve of its type."""
    return colour.as_linear(apply_transfer(decode_image(read_file(path), str(path)), "auto"))


def decode_image(data: bytes, name: str, *, xyz: bool = False) -> Array:
    """Decode a file's bytes to its stored values (H, W, 3), as uint8, uint16 or float32.

    `name` is for errors. `xyz` says that an EXR's channels hold CIE XYZ.
    """
    with naming(name), decoding(name, "an image"):
        if data.startswith(b"#?"):
            pixels = decode_radiance(data)
        elif data.startswith(b"\x76\x2f\x31\x01"):
            pixels = decode_exr(data, xyz)
        else:
            deep = _decode_deep_tiff(data) if data[:4] in _TIFF else None
            pixels = _upright(*(deep or _decode_common(data)))
        if pixels.dtype.kind == "f" and not np.isfinite(pixels).all():
            row, column = np.argwhere(~np.isfinite(pixels))[0][:2]
            raise InputError(f"NaN or infinity at row {row}, column {column}")
        return _as_rgb(pixels)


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


def _decode_common(data: bytes) -> tuple[Array, int]:
    try:
        image = Image.open(io.BytesIO(data), formats=_PILLOW_FORMATS)
    except Image.UnidentifiedImageError:
        raise InputError("not an image of a known type, or its header is damaged" if data else "empty") from None
    limits.check(image.width * image.height, limits.IMAGE_PIXELS, "pixels")
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1) if "exif" in image.info else 1
    if image.format in ("JPEG", "MPO") and image.mode != "CMYK":
        try:  # Other decoders paint over damage in grey and say nothing.
            return simplejpeg.decode_jpeg(data, strict=True), orientation
        except ValueError as complaint:
            if _JPEG_DAMAGE.search(str(complaint)):
                raise
    if image.format == "PNG" and data[24] == 16:  # Pillow would cut 16-bit RGB to 8.
        return imagecodecs.png_decode(data), orientation
    if image.mode in ("I", "I;16"):
        return np.asarray(image).astype(np.uint16), orientation
    return np.asarray(image if image.mode == "F" else image.convert("RGB")), orientation


def _decode_deep_tiff(data: bytes) -> tuple[Array, int] | None:
    """Decode a TIFF of more than 8 bits a channel, with its orientation. Give None for one that Pillow reads."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages.first
        if page.bitspersample <= 8:
            return None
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


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _as_rgb(pixels: Array) -> Array:
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or not pixels.size:
        raise InputError(f"not a single two-dimensional image: its shape is {pixels.shape}")
    return np.repeat(pixels[..., :1], 3, axis=2) if pixels.shape[2] < 3 else pixels[..., :3]
