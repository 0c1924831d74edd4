"""Colour spaces that a file names without an ICC profile: by ITU-T H.273's code points, or by chromaticities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array

_D65 = (0.3127, 0.329)  # the white point's x and y
# ITU-R BT.2408 puts a white sheet at these, which become 1.
_PQ_WHITE = 203 / 10_000
_HLG_WHITE_CODE = 0.75


def _pq(codes: Array) -> Array:
    """Decode the perceptual quantiser of SMPTE ST 2084."""
    power = codes ** (32 / 2523)
    return (np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305) / _PQ_WHITE


def _hlg(codes: Array) -> Array:
    """Decode ITU-R BT.2100's hybrid log-gamma to scene radiance."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    light = np.where(codes <= 0.5, codes**2 / 3, (np.exp((codes - c) / a) + b) / 12)
    return light / ((np.exp((_HLG_WHITE_CODE - c) / a) + b) / 12)


def _bt709(codes: Array) -> Array:
    """Invert the camera curve of ITU-R BT.709, which BT.601 and BT.2020 share."""
    return np.where(codes < 0.081, codes / 4.5, ((codes + 0.099) / 1.099) ** (1 / 0.45))


_CURVES: dict[str, Callable[[Array], Array]] = {"srgb": colour.decode, "bt709": _bt709, "pq": _pq, "hlg": _hlg}


class ColourSpace(NamedTuple):
    chromaticities: tuple[float, ...]  # x and y of red, green, blue and white
    curve: str | float  # a transfer curve's name, or a gamma

    def linearised(self, codes: Array) -> Array:
        """Undo the transfer curve. The primaries stay the space's own."""
        if self.curve == 1:
            return codes
        codes = np.maximum(codes, 0)
        return _CURVES[self.curve](codes) if isinstance(self.curve, str) else codes**self.curve


SRGB = ColourSpace((0.64, 0.33, 0.3, 0.6, 0.15, 0.06, *_D65), "srgb")
LINEAR_SRGB = SRGB._replace(curve=1.0)
ADOBE_RGB = ColourSpace((0.64, 0.33, 0.21, 0.71, 0.15, 0.06, *_D65), 563 / 256)
ACES_CG = ColourSpace((0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767), 1.0)

_SMPTE_170M = (0.63, 0.34, 0.31, 0.595, 0.155, 0.07, *_D65)
_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
_PRIMARIES = {
    5: (0.64, 0.33, 0.29, 0.6, 0.15, 0.06, *_D65),
    6: _SMPTE_170M,
    7: _SMPTE_170M,
    9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, *_D65),
    11: (*_P3, 0.314, 0.351),
    12: (*_P3, *_D65),
}
_TRANSFERS: dict[int, str | float] = dict.fromkeys((1, 6, 14, 15), "bt709")
_TRANSFERS |= {4: 2.2, 5: 2.8, 8: 1.0, 16: "pq", 18: "hlg"}


def of_code_points(primaries: int, transfer: int) -> ColourSpace:
    """Give the space that a video, a HEIF file or a PNG names. What it leaves unspecified is as in sRGB."""
    return ColourSpace(_PRIMARIES.get(primaries, SRGB.chromaticities), _TRANSFERS.get(transfer, SRGB.curve))
