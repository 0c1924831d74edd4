"""What every way of splitting a capture takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Array
from .reduce import ViewFactors
from .table import AngularTable


@dataclass(frozen=True, eq=False)
class Problem:
    factors: Sequence[ViewFactors]  # one for each view, the top view first
    views: Array  # (V, 2)
    lights: Array  # (L, 2)
    relief: Array  # (4, H, W) bytes
    ranges: Array  # (4,)
    planes: int  # in a subspace, without the range map
    groups: int  # the most subspaces
    gains: Sequence[float]  # parallax gains to try


@dataclass(frozen=True, eq=False)
class Split:
    planes: Array  # (S, K, H, W) bytes
    derived: Array  # (S, D) coefficients
    table: AngularTable
    parallax: float
