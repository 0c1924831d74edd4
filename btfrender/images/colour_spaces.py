"""Colour spaces that a file names without an ICC profile: by ITU-T H.273's code points, or by chromaticities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array

_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_D65 = (0.3127, 0.329)  # the white point's x and y
# ITU-R BT.2408 puts a white sheet at these, which become 1.
_PQ_WHITE = 203 / 10_000
_HLG_WHITE_CODE = 0.75


def _pq(codes: Array) -> Array:
    """Decode the perceptual quantiser of SMPTE ST 2084."""
    power = codes ** (32 / 2523)
    return (np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305) / _PQ_WHITE


def _hlg(codes: Array) -> Array:
    """Decode ITU-R BT.2100's hybrid log-gamma, back to the scene's light."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    light = np.where(codes <= 0.5, codes**2 / 3, (np.exp((codes - c) / a) + b) / 12)
    return light / ((np.exp((_HLG_WHITE_CODE - c) / a) + b) / 12)


CURVES: dict[str, Callable[[Array], Array]] = {
    "srgb": lambda codes: colour.decode(codes.astype(np.float32)),
    "linear": lambda codes: codes,
    "gamma 2.2": lambda codes: codes ** (563 / 256),
    "pq": _pq,
    "hlg": _hlg,
}


class ColourSpace(NamedTuple):
    chromaticities: tuple[float, ...]  # x and y of red, green, blue and white
    curve: str  # one of CURVES


SRGB = ColourSpace((0.64, 0.33, 0.3, 0.6, 0.15, 0.06, *_D65), "srgb")
ADOBE_RGB = ColourSpace((0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *_D65), "gamma 2.2")
_PRIMARIES = {9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, *_D65), 12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, *_D65)}
_TRANSFERS = {4: "gamma 2.2", 8: "linear", 16: "pq", 18: "hlg"}


def of_code_points(primaries: int, transfer: int) -> ColourSpace:
    """Give the space of an `nclx` box. Cameras write video's codes, or none, for what is sRGB."""
    return ColourSpace(_PRIMARIES.get(primaries, SRGB.chromaticities), _TRANSFERS.get(transfer, "srgb"))


def to_srgb_matrix(chromaticities: tuple[float, ...]) -> Array:
    """Give the matrix from RGB with these x and y of red, green, blue and white, by Bradford's adaptation."""
    x, y = np.reshape(chromaticities, (4, 2)).T
    colours = np.array([x, y, 1 - x - y])
    white = colours[:, 3] / y[3]
    to_xyz = colours[:, :3] * np.linalg.solve(colours[:, :3], white)
    gains = (_BRADFORD @ colour.RGB_TO_XYZ.sum(axis=1)) / (_BRADFORD @ white)
    return np.linalg.solve(_BRADFORD @ colour.RGB_TO_XYZ, gains[:, None] * _BRADFORD @ to_xyz).astype(np.float32)
