"""Camera raw files, developed linearly by LibRaw."""

import io
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array
from . import dng

_MAKERS_SUFFIXES = (
    "3fr ari arw bay cap cr2 cr3 crw cs1 dcr dcs dng drf erf fff gpr iiq k25 kc2 kdc mdc mef mos mrw nef nrw orf "
    "ori pef ptx pxn raf raw rdc rw2 rwl sr2 srf srw sti x3f"
)
RAW_SUFFIXES = tuple(f".{suffix}" for suffix in _MAKERS_SUFFIXES.split())
_ORDINARY_STARTS = (b"\xff\xd8", b"\x89PNG", b"RIFF", b"BM", b"P5", b"P6", b"#?")
TIFF_COLOURS = (0, 1, 2, 5)  # as photometric interpretations: grey either way round, RGB and CMYK
_TIFF_SUFFIXES = (".tif", ".tiff")


def is_raw(data: bytes, name: str) -> bool:
    """Tell a raw file, which may look like a TIFF of its preview: by its suffix, as a DNG, or by asking LibRaw."""
    suffix = PurePosixPath(name).suffix.lower()
    if dng.is_dng(data) or suffix in RAW_SUFFIXES:
        return True
    if data.startswith(_ORDINARY_STARTS) or data[4:8] == b"ftyp" or not data or _is_developed_tiff(data):
        return False
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(data)) as file:
            # LibRaw also opens some developed TIFFs, and those have no mosaic.
            return suffix not in _TIFF_SUFFIXES or (file.raw_pattern is not None and file.raw_pattern.size > 1)
    except (rawpy.LibRawError, OSError):
        return False


def _is_developed_tiff(data: bytes) -> bool:
    """Tell a deep TIFF of ordinary colours. LibRaw would take one of 16-bit grey, RGBA or CMYK for a mosaic."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page = file.pages.first
            return page.bitspersample > 8 and page.photometric in TIFF_COLOURS and not page.is_reduced
    except Exception:  # It is no TIFF, or a damaged one, which its decoder reports.
        return False


def _opened(data: bytes) -> Any:
    import rawpy

    try:
        return rawpy.imread(io.BytesIO(dng.without_jpeg_xl(data)))
    except rawpy.LibRawFileUnsupportedError:
        raise InputError(
            "LibRaw does not know this camera or its compression; convert it with Adobe's DNG Converter, or export a "
            "16-bit TIFF"
        ) from None


def raw_exposure(data: bytes) -> float | None:
    """Give time × ISO / f-number², if the file states it and LibRaw's version passes it on."""
    import rawpy

    try:
        with rawpy.imread(io.BytesIO(data)) as file:
            shot = file.other
    except (rawpy.LibRawError, AttributeError):
        return None
    return shot.shutter_speed * (shot.iso_speed or 100) / (shot.aperture or 1) ** 2 or None


def flip_and_balance(data: bytes) -> tuple[int, tuple[float, ...]]:
    """Give LibRaw's orientation, and the camera's four multipliers, or daylight's if it recorded none."""
    with _opened(data) as file:
        return int(file.sizes.flip), _balance(file, data)


def _balance(file: Any, data: bytes) -> tuple[float, ...]:
    fallback = [1.0] * 4 if dng.is_uncalibrated(data) else file.daylight_whitebalance
    red, green, blue, _ = file.camera_whitebalance if min(file.camera_whitebalance[:3]) > 0 else fallback
    return (red, green, blue, green) if min(red, green, blue) > 0 else (1.0,) * 4


def decode_raw(data: bytes, balance: Sequence[float] | None, orientation: int | None) -> Array:
    """Develop to linear sRGB (H, W, 3) as uint16, with the sensor's white at 65,535.

    `orientation` is LibRaw's flip, in place of the file's own.
    """
    import rawpy

    with _opened(data) as file:
        limits.check(file.sizes.raw_width * file.sizes.raw_height, limits.IMAGE_PIXELS, "pixels")
        for gain_map in dng.gain_maps(data):
            _undo_shading(file, gain_map)
        return file.postprocess(
            user_wb=list(balance or _balance(file, data)),
            user_flip=orientation,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            output_bps=16,
            output_color=rawpy.ColorSpace.raw if dng.is_uncalibrated(data) else rawpy.ColorSpace.sRGB,
        )


def _undo_shading(file: Any, gain_map: dng.GainMap) -> None:
    """Multiply the sensor's counts above black by a gain map, in LibRaw's own buffer."""
    counts = file.raw_image_visible
    black = np.array(file.black_level_per_channel, np.float32)
    if counts.ndim == 2:  # A mosaic has one plane, in which a map may pick out one colour's pixels.
        own = counts[gain_map.rows, gain_map.columns, None]
        black = black[file.raw_colors_visible[gain_map.rows, gain_map.columns, None]]
    else:
        own, black = counts[gain_map.rows, gain_map.columns, gain_map.planes], black[gain_map.planes]
    gains = gain_map.over(counts.shape)[..., : own.shape[2]]
    own[:] = np.rint(black + (own - black) * gains).clip(0, file.white_level)
