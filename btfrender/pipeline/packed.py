"""A sample as bytes, before any texture model."""

from typing import NamedTuple

from ..numerics.arrays import Array
from ..shading.forms import AnyAppearance


class Packed(NamedTuple):
    appearance: AnyAppearance
    planes: Array  # (subspaces, K, H, W) bytes
    height: Array  # (H, W) in texels
    maps: Array | None = None  # (M, H, W) bytes: the reflectance's
