"""What every way of splitting a capture into subspaces takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..numerics.arrays import Array
from ..shading.appearance import FlatAppearance
from .reduce import ViewFactors


@dataclass(frozen=True, eq=False)
class SplitInput:
    factors: Sequence[ViewFactors]  # one for each view, the top view first
    views: Array  # (V, 2) degrees
    lights: Array  # (L, 2) degrees
    relief: Array  # (4, H, W): the relief layer, as the GPU holds it
    ranges: Array  # (4,): the relief features' values at ±1
    planes: int  # in a subspace, without the range map
    groups: int  # the most subspaces
    gains: Sequence[float]  # parallax gains to try


@dataclass(frozen=True, eq=False)
class Split:
    planes: Array  # (S, K, H, W) float32 in −1..1, rounded to the values that a byte can hold
    appearance: FlatAppearance
