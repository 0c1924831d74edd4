"""What an image file's header says, without decoding its pixels."""

import io
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image
from PIL.PngImagePlugin import PngImageFile

from .. import limits
from .colour_spaces import ADOBE_RGB, LINEAR_SRGB, SRGB, ColourSpace, of_code_points
from .hdr import EXR_START, RADIANCE_START, colour_space_of
from .pillow_images import open_image
from .profiles import Profile
from .raw import is_raw, raw_exposure

HEIF_SUFFIXES = (".heic", ".heif", ".hif")
_HEIF_BRANDS = (b"heic", b"heix", b"hevc", b"hevx", b"heim", b"heis", b"mif1", b"msf1")
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_Tag = ExifTags.Base
_USUAL_FOCAL = 27.0  # mm on 35 mm film: a phone's main camera
_FILM_DIAGONAL = 43.3  # mm, of a frame of 36 × 24
_EXIF_ADOBE_RGB = 2  # Not in the standard, but some makers write it.
_PNG_CODE_POINTS = re.compile(rb"\0\0\0\x04cICP(.)(.)", re.DOTALL)  # a chunk that Pillow skips
_PNG_SRGB_GAMMAS = (0.45, 0.46)  # Programs write 1/2.2 for sRGB, as the PNG standard tells them to.
_SD_PRIMARIES = (5, 6)  # the code points of standard-definition video


@dataclass(frozen=True)
class Metadata:
    size: tuple[int, int] | None = None  # as stored
    orientation: int = 1  # EXIF's
    exposure: float | None = None  # time × ISO / f-number²
    focal_35mm: float | None = None  # the focal length that gives this field of view on 35 mm film
    profile: Profile | None = None
    pages: int = 1  # of a TIFF, that have the first one's size
    has_alpha: bool = False
    raw: bool = False

    @property
    def must_be_halved(self) -> bool:
        return self.size is not None and math.prod(self.size) > limits.IMAGE_PIXELS


def focal_length(focal_35mm: float | None, size: tuple[int, int]) -> float:
    """Give a lens's focal length in the pixels of its photograph. One that is not stated is taken to be a phone's."""
    return (focal_35mm or _USUAL_FOCAL) / _FILM_DIAGONAL * math.hypot(*size)


def is_heif(data: bytes) -> bool:
    return data[4:8] == b"ftyp" and data[8:12] in _HEIF_BRANDS


def metadata_of(data: bytes, name: str) -> Metadata:
    """Read a header. One that is damaged or unknown says nothing: decoding reports it."""
    raw = is_raw(data, name)
    try:
        if is_heif(data):
            return _of_heif(data)
        if data.startswith((EXR_START, RADIANCE_START)):
            return Metadata(profile=colour_space_of(data))
        image = open_image(data, ("PNG", "TIFF", "WEBP"))
        header = metadata_of_image(image)
    except Exception:  # Pillow and libheif raise errors of many kinds.
        image, header = None, Metadata()
    if raw:
        return Metadata(
            exposure=header.exposure or raw_exposure(data), focal_35mm=header.focal_35mm, profile=LINEAR_SRGB, raw=True
        )
    if data.startswith(TIFF_STARTS):
        return _with_pages(header, data)
    if isinstance(image, PngImageFile) and (codes := _PNG_CODE_POINTS.search(data, 0, image.tile[0].offset)):
        return replace(header, profile=of_code_points(ord(codes[1]), ord(codes[2])))
    return header


def metadata_of_image(image: Image.Image) -> Metadata:
    exif = exif_of(image)
    profile = image.info.get("icc_profile") or _named_in_png(image.info) or _named_in_exif(exif)
    return Metadata(
        _stored_size(image),
        orientation_in(exif),
        *_exposure_and_focal(exif),
        profile,
        has_alpha=image.has_transparency_data,
    )


def exif_of(image: Image.Image) -> Image.Exif:
    # Asking a PNG for EXIF that it does not announce would decode it.
    return image.getexif() if image.format == "TIFF" or "exif" in image.info else Image.Exif()


def orientation_in(exif: Image.Exif) -> int:
    return int(exif.get(_Tag.Orientation, 1))


def _stored_size(image: Image.Image) -> tuple[int, int]:
    """Give the size in the file. Pillow turns a TIFF upright by itself, and reports the size that it has then."""
    tags = getattr(image, "tag_v2", None)
    return (tags[_Tag.ImageWidth], tags[_Tag.ImageLength]) if tags else image.size


def _named_in_png(chunks: dict[Any, Any]) -> ColourSpace | None:
    """Read a PNG's gAMA and cHRM chunks, which its sRGB chunk overrides."""
    if "srgb" in chunks or not chunks.keys() & {"gamma", "chromaticity"}:
        return None
    white_first, gamma = chunks.get("chromaticity"), chunks.get("gamma", 0)
    is_srgb_curve = not gamma or _PNG_SRGB_GAMMAS[0] <= gamma <= _PNG_SRGB_GAMMAS[1]
    if white_first and not np.allclose(own := (*white_first[2:], *white_first[:2]), SRGB.chromaticities, atol=1e-3):
        return ColourSpace(own, 1 / gamma if gamma else SRGB.curve)
    return None if is_srgb_curve else SRGB._replace(curve=1 / gamma)


def _named_in_exif(exif: Image.Exif) -> ColourSpace | None:
    """Recognise Adobe RGB. A camera embeds no profile for it, but names DCF's option file."""
    own = exif.get_ifd(ExifTags.IFD.Exif)
    index = exif.get_ifd(ExifTags.IFD.Interop).get(ExifTags.Interop.InteropIndex) if ExifTags.IFD.Interop in own else ""
    return ADOBE_RGB if own.get(_Tag.ColorSpace) == _EXIF_ADOBE_RGB or index == "R03" else None


def heif_orientation(exif: bytes | None) -> int:
    return orientation_in(_parsed(exif))


def _parsed(data: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    if data:
        exif.load(data)
    return exif


def _of_heif(data: bytes) -> Metadata:
    import pillow_heif

    file = pillow_heif.open_heif(io.BytesIO(data))
    orientation = heif_orientation(file.info.get("exif"))
    exposure, focal = _exposure_and_focal(_parsed(file.info.get("exif")))
    size = file.size[::-1] if orientation > 4 else file.size
    codes = file.info.get("nclx_profile")
    named = of_code_points(codes["color_primaries"], codes["transfer_characteristics"]) if codes else None
    if named and named.curve == "bt709":  # Cameras write the codes of their video encoder on stills that are sRGB.
        named = SRGB if codes["color_primaries"] in _SD_PRIMARIES else named._replace(curve=SRGB.curve)
    return Metadata(size, orientation, exposure, focal, file.info.get("icc_profile") or named, has_alpha=file.has_alpha)


def _exposure_and_focal(exif: Image.Exif) -> tuple[float | None, float | None]:
    tags = dict(exif) | exif.get_ifd(ExifTags.IFD.Exif)

    def positive(tag: int) -> float | None:
        value = tags.get(tag) or 0
        number = float(value[0] if isinstance(value, tuple) else value)
        return number if 0 < number < 1e9 else None

    time, speed, stop = map(positive, (_Tag.ExposureTime, _Tag.ISOSpeedRatings, _Tag.FNumber))
    return time and time * (speed or 100) / (stop or 1) ** 2, positive(_Tag.FocalLengthIn35mmFilm)


def _with_pages(header: Metadata, data: bytes) -> Metadata:
    """Add a TIFF's count of pages, and the profile of one that is too deep for Pillow."""
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            shapes, profile = [page.shape for page in file.pages], file.pages.first.iccprofile
    except Exception:
        return header
    pages = next((number for number, shape in enumerate(shapes) if shape != shapes[0]), len(shapes))
    return replace(header, pages=pages, profile=header.profile or profile)
