"""Converting pixels to linear sRGB by their ICC profile, or by the colour space that their file names."""

from dataclasses import dataclass
from functools import lru_cache

import imagecodecs
import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array
from .colour_spaces import CURVES, SRGB, ColourSpace, to_srgb_matrix

_LEVELS = 1024  # at which a profile's curves are tabulated: four to each byte
_SAME = 0.004  # linear light, within which two conversions are one


@dataclass(frozen=True, eq=False)
class Profile:
    """An RGB profile. Nearly all are three curves and a matrix, which are far quicker than the general case."""

    data: bytes
    curves: Array  # (levels, 3)
    matrix: Array | None  # None if the profile is more than that

    def to_linear(self, pixels: Array) -> Array:
        """Convert integer pixels (..., 3). Colours outside sRGB's gamut are clipped to it."""
        white = np.iinfo(pixels.dtype).max
        if self.matrix is None:
            return np.maximum(_convert(pixels / np.float32(white), self.data), 0)
        levels = np.linspace(0, 1, white + 1), np.linspace(0, 1, _LEVELS)
        channels = [np.interp(*levels, self.curves[:, k]).astype(np.float32)[pixels[..., k]] for k in range(3)]
        return np.maximum(np.stack(channels, axis=-1) @ self.matrix, 0)


def linear_profile() -> bytes:
    """Make the profile of linear sRGB, from the xyY of its white and its primaries."""
    primaries = (0.64, 0.33, 1.0, 0.3, 0.6, 1.0, 0.15, 0.06, 1.0)
    return imagecodecs.cms_profile("rgb", whitepoint=(0.3127, 0.329, 1.0), primaries=primaries, gamma=1.0)


def _convert(values: Array, data: bytes) -> Array:
    rows = np.ascontiguousarray(values.reshape(1, -1, 3), np.float32)
    return imagecodecs.cms_transform(
        rows, data, linear_profile(), colorspace="rgb", outcolorspace="rgb", intent=1
    ).reshape(values.shape)


@lru_cache(maxsize=8)
def profile_of(data: bytes | ColourSpace | None) -> Profile | None:
    """Give None for no profile, for sRGB, and for one that is not RGB or cannot be read."""
    if isinstance(data, ColourSpace):
        curve = CURVES[data.curve](np.linspace(0, 1, _LEVELS))
        return None if data == SRGB else Profile(b"", np.tile(curve[:, None], 3), to_srgb_matrix(data.chromaticities).T)
    if not data or data[16:20] != b"RGB ":
        return None
    probes = np.random.default_rng(0).integers(256, size=(64, 3), dtype=np.uint8)
    try:
        expected = np.maximum(_convert(probes / 255, data), 0)
        ramps = _convert(np.linspace(0, 1, _LEVELS)[:, None, None] * np.eye(3), data)
    except imagecodecs.CmsError:
        return None
    if np.abs(expected - colour.as_linear(probes)).max() < _SAME:
        return None
    matrix = ramps[-1]
    simple = Profile(data, np.diagonal(ramps, axis1=1, axis2=2) / np.diag(matrix), matrix)
    return simple if np.abs(simple.to_linear(probes) - expected).max() < _SAME else Profile(data, simple.curves, None)
