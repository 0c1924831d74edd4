"""What every way of splitting a capture into subspaces takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...numerics.arrays import Array
from ...shading.subspaces import Subspaces
from ...solver.principal_images import ViewFactors
from ..surface.alignment import Alignment


@dataclass(frozen=True, eq=False)
class SplitInput:
    factors: Sequence[ViewFactors]  # one for each view, the top view first
    views: Array  # (V, 2) degrees
    lights: Array  # (L, 2) degrees
    relief: Array  # (4, H, W): the relief slice, as the GPU holds it
    ranges: Array  # (4,): the relief features' values at ±1
    planes: int  # in a subspace, without the range map
    groups: int  # the most subspaces
    gains: Sequence[float]  # parallax gains to try
    # If the factors are of what a reflectance leaves: the alignment with which that was taken out.
    alignment: Alignment | None = None


@dataclass(frozen=True, eq=False)
class Split:
    planes: Array  # (S, K, H, W) float32 in −1..1, rounded to the values that a byte can hold
    subspaces: Subspaces
    parallax: float  # the share of the range map's that the planes leave to the renderer
