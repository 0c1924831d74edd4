"""Decoding a normal map. Its data say how it is stored, since only one reading gives unit vectors around +z."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...images.profiles import fractions
from ...numerics import colour
from ...numerics.arrays import Array, centre_window, normalise, stratified_indices
from ...relief.azimuth import curl_share
from ...relief.normals import LEAST_MAP_Z

FLIP_GREEN = np.array([1, -1, 1], np.float32)
_CLEAR_EVIDENCE = 0.04  # of curl share and correlation, for the data to tell which way green points
_PROBE = 512  # texels on a side of the middle that is asked
_PROBED_TEXELS = 20_000  # on which the readings are compared
_LEVEL, _UPRIGHT = 0.06, 0.25  # how near a half a normal map's mean red and green are, and how far its blue is

# From stored fractions to a vector's components. The usual one comes first.
_CURVES: dict[str, Callable[[Array], Array]] = {
    "": lambda stored: 2 * stored - 1,
    "signed": lambda stored: stored,
    "saved through the sRGB curve": lambda stored: 2 * colour.decode(stored) - 1,
    "saved through a gamma of 2.2": lambda stored: 2 * np.maximum(stored, 0) ** 2.2 - 1,
    "linearised as if it were colour": lambda stored: 2 * colour.encode(stored) - 1,
}
# The channels that hold x, y and perhaps z. Unity's DXT5nm and Doom's RXGB keep x in alpha.
_LAYOUTS = {
    (0, 1, 2): "",
    (2, 1, 0): "with z in red",
    (0, 2, 1): "with z in green",
    (3, 1, 2): "with x in alpha",
    (0, 1): "in two channels",
    (3, 1): "in two channels",
}
# A reading's misfit is the mean error in the vectors' lengths, plus these.
_LEAN_WEIGHT = 0.5  # for the length of the mean x and y. Shingles and pile do lean, so it counts for less.
_UNCHECKED = 0.06  # where z is not stored. Filtering shortens stored vectors by less than this.
_UNUSUAL = 0.003  # for anything but the usual curve, so that rounding does not decide
_UNIT = 0.01  # mean error in the length of vectors that were stored whole
_WORST_MISFIT = 0.3  # A map in object space, or a photograph, is beyond it.


class NormalEncoding(NamedTuple):
    channels: tuple[int, ...]
    curve: str

    @property
    def remarks(self) -> list[str]:
        return [words for words in (self.curve, _LAYOUTS[self.channels]) if words]

    def vectors(self, stored: Array) -> Array:
        """Decode stored values (..., C) to vectors (..., 3), which are not normalised."""
        parts = _CURVES[self.curve](fractions(stored[..., self.channels]))
        if len(self.channels) == 3:
            return parts
        return np.concatenate([parts, np.sqrt(np.maximum(1 - np.sum(parts**2, axis=-1, keepdims=True), 0))], axis=-1)


def find_encoding(stored: Array) -> NormalEncoding | None:
    """Find how a normal map (H, W, C) is stored. None if no reading gives normals in tangent space."""
    probe = stored[np.divmod(stratified_indices(stored[..., 0].size, _PROBED_TEXELS), stored.shape[1])]
    misfits = {encoding: _misfit(encoding, probe) for encoding in _possible(probe)}
    best = min(misfits, key=misfits.__getitem__, default=None)
    return best if best and misfits[best] < _WORST_MISFIT else None


def _possible(probe: Array) -> Iterator[NormalEncoding]:
    varies = np.ptp(probe, axis=0) > 0
    is_grey = probe.shape[1] < 3 or (probe.shape[1] == 3 and varies.any() and not np.ptp(probe, axis=1).any())
    if is_grey:
        return
    lengths = np.linalg.norm(_CURVES[""](fractions(probe[:, :3])), axis=1)
    stores_z = varies[:3].all() and np.abs(lengths - 1).mean() < _UNIT  # So it may not be made up from x and y.
    for channels in (one for one in _LAYOUTS if max(one) < probe.shape[1]):
        # A z that is the same everywhere, beside an x that is not, is only a filler.
        if (varies[channels[2]] or not varies[channels[0]]) if len(channels) == 3 else not stores_z:
            for curve in _CURVES:
                if curve != "signed" or probe.dtype.kind == "f":
                    yield NormalEncoding(channels, curve)


def _misfit(encoding: NormalEncoding, probe: Array) -> float:
    vectors = encoding.vectors(probe)
    misfit = np.abs(np.linalg.norm(vectors, axis=1) - 1).mean() + np.mean(vectors[:, 2] < 0)
    misfit += _LEAN_WEIGHT * np.linalg.norm(vectors[:, :2].mean(axis=0))
    return float(misfit + _UNCHECKED * (len(encoding.channels) == 2) + _UNUSUAL * bool(encoding.curve))


def upward_unit_vectors(vectors: Array) -> Array:
    return normalise(np.maximum(vectors, np.array([-np.inf, -np.inf, LEAST_MAP_Z], np.float32)))


def looks_like_normals(stored: Array) -> bool:
    """Tell a usual normal map (H, W, C) from a photograph: only its blue is far from a half."""
    means = fractions(stored).mean(axis=(0, 1))
    return len(means) > 2 and bool(np.abs(means[:2] - 0.5).max() < _LEVEL and abs(means[2] - 0.5) > _UPRIGHT)


def green_points_down(normals: Array, height: Array | None) -> bool | None:
    """Tell from the data whether normals are DirectX style. None if the data do not say.

    Only one of the two readings is the slope of a surface. A height map also tells on a grid of tiles, where both are.
    """
    window = centre_window(normals.shape, _PROBE)
    evidence = curl_share(normals[window]) - curl_share(normals[window] * FLIP_GREEN)
    if height is not None and min(height.shape) > 1:
        rising, green = np.gradient(height[window], axis=0), normals[*window, 1]
        evidence -= float(np.mean(rising * green) / (rising.std() * green.std() + 1e-12))
    return bool(evidence > 0) if abs(evidence) > _CLEAR_EVIDENCE else None
