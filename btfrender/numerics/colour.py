"""Colour encodings. A *code* is an sRGB-encoded value, 1 for white; the curve continues above 1."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from .arrays import Array

# The sRGB curve (IEC 61966-2-1): a power with an offset, and a straight toe up to this code and this light.
GAMMA = 2.4
OFFSET = 0.055
TOE_SLOPE = 12.92
TOE_CODE = 0.04045
TOE_LIGHT = 0.0031308

LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
RGB_TO_XYZ = np.array(
    [[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151522, 0.0721750], [0.0193339, 0.1191920, 0.9503041]],
    np.float32,
)
_RGB_TO_RELATIVE_XYZ = RGB_TO_XYZ / RGB_TO_XYZ.sum(axis=1, keepdims=True)  # White is 1, 1, 1.
_MANY_VALUES = 4096  # For fewer, NumPy is quick enough, and OpenCV need not be imported.


def _power(values: Array, exponent: float) -> Array:
    """Raise float32 values, none negative, to a power. OpenCV's is five times as quick as NumPy's without AVX-512."""
    if values.size < _MANY_VALUES or values.dtype != np.float32:
        return values**exponent
    import cv2  # Loading a material must not wait for it.

    return cv2.pow(np.ascontiguousarray(values).reshape(1, -1), exponent).reshape(values.shape)


def decode(codes: Array) -> Array:
    """Convert sRGB codes to linear light. Negative codes give 0."""
    codes = np.maximum(codes, 0, dtype=np.float32)
    return np.where(codes <= TOE_CODE, codes / TOE_SLOPE, ((codes + OFFSET) / (1 + OFFSET)) ** GAMMA)


def encode(linear: Array) -> Array:
    """Convert linear light to sRGB codes."""
    linear = np.maximum(linear, 0, dtype=np.float32)
    curve = (1 + OFFSET) * _power(np.maximum(linear, TOE_LIGHT), 1 / GAMMA) - OFFSET
    return np.minimum(linear * TOE_SLOPE, curve)  # The toe is the lower of the two up to where they meet.


BYTE_TO_LINEAR = decode(np.arange(256) / 255)


def as_linear(pixels: Array) -> Array:
    """Give pixels as linear float32, whether they are kept as uint8 sRGB or as linear floats."""
    if pixels.dtype != np.uint8:
        return pixels
    if pixels.size < _MANY_VALUES:
        return BYTE_TO_LINEAR[pixels]
    import cv2  # Its look-up is several times as quick as NumPy's indexing.

    return cv2.LUT(np.ascontiguousarray(pixels).reshape(len(pixels), -1), BYTE_TO_LINEAR).reshape(pixels.shape)


def as_codes(pixels: Array) -> Array:
    """Give pixels as float32 codes, whether they are kept as uint8 sRGB or as linear floats."""
    return np.multiply(pixels, 1 / 255, dtype=np.float32) if pixels.dtype == np.uint8 else encode(pixels)


def to_bytes(values: Array) -> Array:
    """Clip values to 0..1 and round them to uint8."""
    return (np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)


def to_lab(linear: Array) -> Array:
    """Convert linear RGB (..., 3) to CIE L*a*b* under D65."""
    xyz = linear @ _RGB_TO_RELATIVE_XYZ.T
    roots = _power(np.abs(xyz), 1 / 3)
    x, y, z = np.moveaxis(np.where(xyz > 216 / 24389, roots, xyz * (841 / 108) + 4 / 29), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def from_lab(lab: Array) -> Array:
    """Convert CIE L*a*b* (..., 3) under D65 to linear RGB."""
    y = (lab[..., 0] + 16) / 116
    roots = np.stack([y + lab[..., 1] / 500, y, y - lab[..., 2] / 200], axis=-1)
    xyz = np.where(roots > 6 / 29, roots**3, (roots - 4 / 29) * (108 / 841))
    return xyz @ np.linalg.inv(_RGB_TO_RELATIVE_XYZ).T


def psnr(mean_squared_error: float) -> float:
    """Convert a mean squared error of codes to PSNR in dB. An exact match gives 100."""
    return float(-10 * np.log10(max(mean_squared_error, 1e-10)))


def parse_colour(given: str | Sequence[float]) -> tuple[float, float, float]:
    """Give the linear RGB of `#rrggbb` or `#rgb` in sRGB, or check three linear numbers from 0 to 1."""
    if not isinstance(given, str):
        if len(given) != 3 or not all(0 <= one <= 1 for one in given):
            raise InputError(f"a colour in numbers is linear red, green and blue from 0 to 1, not {tuple(given)}")
        red, green, blue = map(float, given)
    elif found := re.fullmatch(r"#?([0-9a-fA-F]{6}|[0-9a-fA-F]{3})", given.strip()):
        digits = found[1] if len(found[1]) == 6 else "".join(2 * digit for digit in found[1])
        red, green, blue = BYTE_TO_LINEAR[list(bytes.fromhex(digits))].tolist()
    else:
        raise InputError(f"a colour is written as '#rrggbb', such as '#1f2a55', not {given!r}")
    return red, green, blue


def as_hex(linear: Sequence[float]) -> str:
    return "#" + to_bytes(encode(np.array(linear))).tobytes().hex()
