"""Colour management: from stored values to linear sRGB, by what the file or the user states. LittleCMS converts.

Every picture of colour goes through `developed`. Data, such as normals and heights, go through `fractions` alone.
"""

from collections.abc import Callable
from functools import lru_cache

import imagecodecs
import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array
from .colour_spaces import LINEAR_SRGB, SRGB, ColourSpace

Profile = bytes | ColourSpace  # an ICC profile, or a space that a header names
_ICC_MODEL = slice(16, 20)  # where a profile's header says RGB, GRAY or CMYK
_RELATIVE_COLORIMETRIC = 1  # as a rendering intent
_LEVELS = 1024  # at which a profile's curves are tabulated: four to each byte
_SAME = 0.004  # linear radiance, within which two conversions are one
_PROBES = np.random.default_rng(0).integers(256, size=(64, 3), dtype=np.uint8)  # colours to compare conversions on


def fractions(pixels: Array) -> Array:
    """Give stored values as float32, with an integer type's largest value as 1."""
    return pixels if pixels.dtype.kind == "f" else pixels / np.float32(np.iinfo(pixels.dtype).max)


def developed(pixels: Array, profile: Profile | None = None, transfer: str = "auto") -> Array:
    """Convert stored RGB (..., 3) to the form kept in memory: uint8 if it is 8-bit sRGB, else linear float32.

    The user's `transfer` overrides the file's `profile`. With neither, integers are sRGB and floats are linear.
    Colours outside sRGB's gamut are clipped to it.
    """
    if transfer == "auto" and profile is not None and needs_conversion(profile, pixels):
        return np.maximum(_converted(pixels, profile) if pixels.dtype.kind == "f" else _tabulated(profile)(pixels), 0)
    transfer = assumed_transfer(pixels, transfer)
    if pixels.dtype == np.uint8 and transfer == "srgb":
        return pixels
    space = {"srgb": SRGB, "linear": LINEAR_SRGB}.get(transfer) or SRGB._replace(curve=float(transfer))
    if pixels.dtype.kind == "f":
        return space.linearised(np.maximum(pixels, 0, dtype=np.float32))
    return space.linearised(np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1, dtype=np.float32))[pixels]


def check_transfer(transfer: str) -> None:
    try:
        known = transfer in ("auto", "srgb", "linear") or 0.1 <= float(transfer) <= 10
    except ValueError:
        known = False
    if not known:
        raise InputError(f"unknown transfer curve {transfer!r}; use auto, srgb, linear, or a gamma such as 2.2")


def assumed_transfer(pixels: Array, transfer: str) -> str:
    return transfer if transfer != "auto" else "linear" if pixels.dtype.kind == "f" else "srgb"


def needs_conversion(profile: Profile | None, pixels: Array) -> bool:
    """Tell whether a profile can be read, and says anything but what is assumed of these pixels without one."""
    return profile is not None and _differs(profile, LINEAR_SRGB if pixels.dtype.kind == "f" else SRGB)


def inks_to_rgb(inks: Array, profile: bytes | None) -> Array:
    """Convert CMYK (H, W, 4) to sRGB codes of the same type. Without a profile, inks are taken as ideal filters."""
    if profile and profile[_ICC_MODEL] == b"CMYK":
        # LittleCMS counts floats of ink in per cent.
        stored = np.ascontiguousarray(100 * inks if inks.dtype.kind == "f" else inks)
        output = _linear_icc(SRGB.chromaticities) if inks.dtype.kind == "f" else imagecodecs.cms_profile("srgb")
        return _transform(stored, profile, output, "cmyk")
    left = (1 - fractions(inks[..., :3])) * (1 - fractions(inks[..., 3:]))
    return left if inks.dtype.kind == "f" else np.rint(left * np.iinfo(inks.dtype).max).astype(inks.dtype)


def to_srgb_matrix(chromaticities: tuple[float, ...]) -> Array:
    """Give the matrix to linear sRGB, from linear RGB with these x and y of red, green, blue and white."""
    return _converted(np.eye(3, dtype=np.float32), _linear_icc(chromaticities)).T


def _linear_icc(chromaticities: tuple[float, ...]) -> bytes:
    *primaries, white = np.column_stack([np.reshape(chromaticities, (4, 2)), np.ones(4)]).tolist()  # as xyY
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=np.ravel(primaries).tolist(), gamma=1.0)


def _transform(pixels: Array, source: bytes, output: bytes, model: str) -> Array:
    return imagecodecs.cms_transform(
        pixels, source, output, colorspace=model, outcolorspace="rgb", intent=_RELATIVE_COLORIMETRIC
    )


def _converted(values: Array, profile: Profile) -> Array:
    """Convert float RGB (..., 3) to linear sRGB, without clipping."""
    values = np.ascontiguousarray(values, np.float32)
    if isinstance(profile, ColourSpace):
        return profile.linearised(values) @ to_srgb_matrix(profile.chromaticities).T
    output = _linear_icc(SRGB.chromaticities)
    if profile[_ICC_MODEL] == b"GRAY":  # A grey picture arrives with its one channel repeated.
        return _transform(values.reshape(-1, 3), profile, output, "gray")[..., 1].reshape(values.shape)
    return _transform(values.reshape(1, -1, 3), profile, output, "rgb").reshape(values.shape)


@lru_cache(maxsize=8)
def _differs(profile: Profile, usual: ColourSpace) -> bool:
    if isinstance(profile, bytes) and profile[_ICC_MODEL] not in (b"RGB ", b"GRAY"):
        return False  # Inks have been converted as they were decoded.
    try:
        found = _converted(fractions(_PROBES), profile)
    except (imagecodecs.CmsError, ValueError):  # Some programs write zeros for chromaticities that they do not know.
        return False
    return bool(np.abs(found - usual.linearised(fractions(_PROBES))).max() >= _SAME)


@lru_cache(maxsize=8)
def _tabulated(profile: Profile) -> Callable[[Array], Array]:
    """Give the conversion of integer pixels. Most profiles are three curves and a matrix, which are far quicker."""
    ramps = _converted(np.linspace(0, 1, _LEVELS)[:, None, None] * np.eye(3), profile)
    matrix = ramps[-1]
    curves = np.diagonal(ramps, axis1=1, axis2=2) / np.diag(matrix)

    def by_table(pixels: Array) -> Array:
        levels = np.linspace(0, 1, np.iinfo(pixels.dtype).max + 1), np.linspace(0, 1, _LEVELS)
        channels = [np.interp(*levels, curves[:, k]).astype(np.float32)[pixels[..., k]] for k in range(3)]
        return np.stack(channels, axis=-1) @ matrix

    def exactly(pixels: Array) -> Array:
        return _converted(fractions(pixels), profile)

    return by_table if np.allclose(by_table(_PROBES), exactly(_PROBES), rtol=_SAME, atol=_SAME) else exactly
