"""A sample as bytes, before any texture model."""

from typing import NamedTuple

from ...numerics.arrays import Array
from ...shading.appearance import Appearance


class Packed(NamedTuple):
    appearance: Appearance
    planes: Array  # (subspaces, K, H, W) bytes
    height: Array  # (H, W) in texels
    maps: Array  # (M, H, W) bytes: any common planes, and then the reflectance's
