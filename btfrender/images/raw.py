"""Camera raw files, developed linearly by LibRaw."""

import io
from collections.abc import Sequence
from pathlib import PurePosixPath

from .. import limits
from ..numerics.arrays import Array

RAW_SUFFIXES = (".dng", ".cr2", ".cr3", ".nef", ".arw", ".raf", ".orf", ".rw2", ".pef")
_DNG_VERSION_ENTRIES = (b"\x12\xc6\x01\x00\x04\x00\x00\x00", b"\xc6\x12\x00\x01\x00\x00\x00\x04")  # tag 50706
_HEAD_BYTES = 4096


def is_raw(data: bytes, name: str) -> bool:
    """Tell a raw file by its suffix, or a DNG under any name. Both may look like a TIFF of their preview."""
    is_dng = data[:2] in (b"II", b"MM") and any(entry in data[:_HEAD_BYTES] for entry in _DNG_VERSION_ENTRIES)
    return is_dng or PurePosixPath(name).suffix.lower() in RAW_SUFFIXES


def raw_exposure(data: bytes) -> float | None:
    """Give time × ISO / f-number², if the file states it and LibRaw's version passes it on."""
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(data)) as file:
            shot = file.other
    except (rawpy.LibRawError, AttributeError):
        return None
    return shot.shutter_speed * (shot.iso_speed or 100) / (shot.aperture or 1) ** 2 or None


def white_balance(data: bytes) -> list[float]:
    """Give the camera's four multipliers, or daylight's if it recorded none."""
    import rawpy

    with rawpy.imread(io.BytesIO(data)) as file:
        fallback = [1.0] * 4 if is_uncalibrated(data) else file.daylight_whitebalance
        red, green, blue, _ = file.camera_whitebalance if min(file.camera_whitebalance[:3]) > 0 else fallback
    return [red, green, blue, green] if min(red, green, blue) > 0 else [1.0] * 4


def is_uncalibrated(data: bytes) -> bool:
    """Tell whether a DNG's colour matrix is the identity, which writers put in where they know none."""
    if not is_raw(data, ""):
        return False
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        rationals = file.pages.first.tags.valueof("ColorMatrix1", ())
    return [a / (b or 1) for a, b in zip(rationals[::2], rationals[1::2])] == [1, 0, 0, 0, 1, 0, 0, 0, 1]


def decode_raw(data: bytes, balance: Sequence[float] | None, orientation: int | None) -> Array:
    """Develop to linear sRGB (H, W, 3) as uint16, with the sensor's white at 65,535.

    `orientation` is LibRaw's flip, in place of the file's own.
    """
    import rawpy

    with rawpy.imread(io.BytesIO(data)) as file:
        limits.check(file.sizes.raw_width * file.sizes.raw_height, limits.IMAGE_PIXELS, "pixels")
        return file.postprocess(
            user_wb=list(balance or white_balance(data)),
            user_flip=orientation,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            output_bps=16,
            output_color=rawpy.ColorSpace.raw if is_uncalibrated(data) else rawpy.ColorSpace.sRGB,
        )


def raw_flip(data: bytes) -> int:
    import rawpy

    with rawpy.imread(io.BytesIO(data)) as file:
        return int(file.sizes.flip)
