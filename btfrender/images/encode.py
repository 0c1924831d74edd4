"""Arrays to image files."""

import io
from collections.abc import Sequence
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from .. import colour
from ..arrays import Array
from ..errors import InputError
from ..outputs import atomic_file, check_writable, write_bytes

DISPLAY_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp")
LINEAR_SUFFIXES = (".exr", ".hdr", ".npy")
ANIMATION_SUFFIXES = (".gif", ".webp", ".png")


def check_output(path: Path, suffixes: Sequence[str] = DISPLAY_SUFFIXES + LINEAR_SUFFIXES) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: cannot write this type of file; end the name in {', '.join(suffixes)}")
    check_writable(path)


def png_bytes(pixels: Array) -> bytes:
    """uint8 or uint16 samples, written as they are, with no colour profile."""
    return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=4))


def display_bytes(pixels: Array) -> Array:
    return pixels if pixels.dtype == np.uint8 else colour.to_bytes(colour.encode(pixels))


def write_image(path: Path, pixels: Array) -> None:
    """(H, W, 3), linear or uint8 sRGB. It is stored linear in .exr, .hdr and .npy, and as 8-bit sRGB in the rest."""
    check_output(path)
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
            quality = {"quality": 95} if suffix in (".jpg", ".jpeg", ".webp") else {}
            Image.fromarray(pixels).save(scratch, None, **quality)


def write_animation(path: Path, frames: Sequence[Array], seconds: float) -> None:
    """uint8 sRGB frames as a looping GIF, WebP or animated PNG."""
    check_output(path, ANIMATION_SUFFIXES)
    first, *rest = (Image.fromarray(frame) for frame in frames)
    stream = io.BytesIO()
    duration = round(1000 * seconds / len(frames))
    first.save(stream, path.suffix[1:], save_all=True, append_images=rest, duration=duration, loop=0, quality=90)
    write_bytes(path, stream.getvalue())


def height_preview(height: Array) -> Array:
    """A range map stretched to uint8 grey."""
    low, high = np.percentile(height[:: 1 + len(height) // 1000], [0.1, 99.9]).astype(np.float32)
    return colour.to_bytes((height - low) / max(high - low, 1e-6))


def label_png(labels: Array) -> bytes:
    """uint8 labels as palette indices. Golden-angle hues keep neighbouring numbers apart."""
    image, stream = Image.fromarray(labels), io.BytesIO()
    hues = 2.39996 * np.arange(256)[:, None] + np.array([0, 2.094, 4.189])
    image.putpalette(colour.to_bytes(0.55 + 0.4 * np.cos(hues)).tobytes())
    image.save(stream, "PNG")
    return stream.getvalue()
