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


def display_bytes(linear: Array) -> Array:
    return colour.to_bytes(colour.encode(linear))


def write_image(path: Path, linear: Array) -> None:
    """Linear RGB (H, W, 3): as it is in .exr, .hdr and .npy, as 8-bit sRGB in the rest."""
    check_output(path)
    suffix = path.suffix.lower()
    linear = np.ascontiguousarray(linear, np.float32)
    with atomic_file(path) as scratch:
        if suffix == ".npy":
            with scratch.open("wb") as file:
                np.save(file, linear)
        elif suffix == ".exr":
            import OpenEXR

            stream = io.BytesIO()
            OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, {"RGB": linear}).write(stream)
            scratch.write_bytes(stream.getvalue())
        elif suffix == ".hdr":
            scratch.write_bytes(imagecodecs.rgbe_encode(linear))
        elif suffix == ".png":
            scratch.write_bytes(png_bytes(display_bytes(linear)))
        else:
            quality = {"quality": 95} if suffix in (".jpg", ".jpeg", ".webp") else {}
            Image.fromarray(display_bytes(linear)).save(scratch, None, **quality)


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
