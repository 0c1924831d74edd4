"""What an image file's header says, without decoding its pixels."""

import io
import math
from dataclasses import dataclass

from PIL import ExifTags, Image

from .colour_spaces import ADOBE_RGB, ColourSpace, of_code_points
from .raw import is_raw, raw_exposure

HEIF_SUFFIXES = (".heic", ".heif", ".hif")
_HEIF_BRANDS = (b"heic", b"heix", b"hevc", b"hevx", b"heim", b"heis", b"mif1", b"msf1")
_Tag = ExifTags.Base
_USUAL_FOCAL = 27.0  # mm on 35 mm film: a phone's main camera
_FILM_DIAGONAL = 43.3  # mm, of a frame of 36 × 24
_EXIF_ADOBE_RGB = 2  # Not in the standard, but some makers write it.


@dataclass(frozen=True)
class Metadata:
    size: tuple[int, int] | None = None  # as stored
    orientation: int = 1  # EXIF's
    exposure: float | None = None  # time × ISO / f-number²
    focal_35mm: float | None = None  # the focal length that gives this field of view on 35 mm film
    profile: bytes | ColourSpace | None = None  # ICC, or a space that the header names
    pages: int = 1  # of a TIFF, that have the first one's size
    has_alpha: bool = False
    raw: bool = False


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
        with Image.open(io.BytesIO(data), formats=("JPEG", "PNG", "TIFF", "WEBP")) as image:
            # Asking a PNG for EXIF that it does not announce would decode it.
            exif = image.getexif() if image.format == "TIFF" or "exif" in image.info else Image.Exif()
            exposure, focal = _exposure_and_focal(exif)
            if raw:
                return Metadata(exposure=exposure or raw_exposure(data), focal_35mm=focal, raw=True)
            return Metadata(
                size=_stored_size(image),
                orientation=exif.get(_Tag.Orientation, 1),
                exposure=exposure,
                focal_35mm=focal,
                profile=image.info.get("icc_profile") or _named_in_exif(exif),
                has_alpha=image.has_transparency_data,
                pages=_count_pages(data) if image.format == "TIFF" else 1,
            )
    except Exception:  # Pillow and libheif raise errors of many kinds.
        if raw:
            return Metadata(exposure=raw_exposure(data), raw=True)
        return Metadata(pages=_count_pages(data) if data[:2] in (b"II", b"MM") else 1)


def _stored_size(image: Image.Image) -> tuple[int, int]:
    """Give the size in the file. Pillow turns a TIFF upright by itself, and reports the size that it has then."""
    tags = getattr(image, "tag_v2", None)
    return (tags[_Tag.ImageWidth], tags[_Tag.ImageLength]) if tags else image.size


def _named_in_exif(exif: Image.Exif) -> ColourSpace | None:
    """Recognise Adobe RGB. A camera embeds no profile for it, but names DCF's option file."""
    own = exif.get_ifd(ExifTags.IFD.Exif)
    index = exif.get_ifd(ExifTags.IFD.Interop).get(ExifTags.Interop.InteropIndex) if ExifTags.IFD.Interop in own else ""
    return ADOBE_RGB if own.get(_Tag.ColorSpace) == _EXIF_ADOBE_RGB or index == "R03" else None


def heif_orientation(exif: bytes | None) -> int:
    return int(_parsed(exif).get(_Tag.Orientation, 1))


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
    return Metadata(size, orientation, exposure, focal, file.info.get("icc_profile") or named, has_alpha=file.has_alpha)


def _exposure_and_focal(exif: Image.Exif) -> tuple[float | None, float | None]:
    tags = dict(exif) | exif.get_ifd(ExifTags.IFD.Exif)

    def positive(tag: int) -> float | None:
        value = tags.get(tag) or 0
        number = float(value[0] if isinstance(value, tuple) else value)
        return number if 0 < number < 1e9 else None

    time, speed, stop = map(positive, (_Tag.ExposureTime, _Tag.ISOSpeedRatings, _Tag.FNumber))
    return time and time * (speed or 100) / (stop or 1) ** 2, positive(_Tag.FocalLengthIn35mmFilm)


def _count_pages(data: bytes) -> int:
    import tifffile

    try:
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            shapes = [page.shape for page in file.pages]
    except Exception:
        return 1
    return next((number for number, shape in enumerate(shapes) if shape != shapes[0]), max(len(shapes), 1))
