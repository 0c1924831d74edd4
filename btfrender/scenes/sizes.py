"""How large to bake each material of a scene: by the surface that it covers, within one budget for them all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Shape
from ..pipeline.bake.budget import LARGEST_SIDE, Plan, gpu_bytes, plan
from ..pipeline.bake.tile import DEFAULT_SIZE
from ..shading.appearance import Appearance

_STEP = 64  # texels between the sides that a surface may ask for
_SMALLEST_SIDE = 64  # A smaller tile shows too little of a material to be worth a budget's last bytes.


def whole_shape_of(stored: Model | Material) -> Shape | None:
    """Give the shape of a tile that is not synthesized. A budget may still shrink one of input that tiled already."""
    return stored.texture.whole_shape if isinstance(stored, Model) else stored.size[::-1]


@dataclass(frozen=True, eq=False)
class Demand:
    stored: Model | Material
    span: float  # texels across the largest piece of surface that it covers. A larger tile would not show.
    area: float  # of all that it covers, in any unit

    @property
    def own_shape(self) -> Shape | None:
        """The shape that the tile must have, or None if it can be baked at any."""
        return self.stored.texture.own_shape if isinstance(self.stored, Model) else self.stored.size[::-1]

    def wanted_shape(self, largest_side: int) -> Shape:
        side = int(np.clip(np.ceil(self.span / _STEP) * _STEP, _SMALLEST_SIDE, largest_side))
        return whole_shape_of(self.stored) or (side, side)

    def least_bytes(self, codec: str) -> int:
        forms: list[Appearance] = [self.stored.appearance, *self.stored.appearance.reductions()]
        return gpu_bytes(forms[-1], self.own_shape or (_SMALLEST_SIDE,) * 2, codec)


def plan_scene(demands: Sequence[Demand], budget: int | None, codec: str) -> list[Plan]:
    """Choose each material's form and shape.

    Each gets the least that it needs. The rest is shared by the root of the area, since a large surface shows more
    repeats, but is seen from further off. Those that want less than their share go first, and leave the rest to others.
    """
    if budget is None:
        return [Plan(one.stored.appearance, one.wanted_shape(DEFAULT_SIZE)) for one in demands]
    least = np.array([one.least_bytes(codec) for one in demands])
    if least.sum() > budget:
        baked = any(isinstance(one.stored, Material) for one in demands)
        advice = "; a baked material keeps its size, so give its model (.btfm)" if baked else ""
        raise InputError(f"a budget of {budget:,} bytes is too small: these materials need {least.sum():,}{advice}")
    shapes = [one.wanted_shape(LARGEST_SIDE) for one in demands]
    wanted = np.array([gpu_bytes(one.stored.appearance, shape, codec) for one, shape in zip(demands, shapes)])
    weights = np.sqrt([one.area for one in demands]) + 1e-12
    order = np.argsort((wanted - least) / weights).tolist()
    spare = budget - int(least.sum())
    plans = {}
    for place, number in enumerate(order):
        demand = demands[number]
        share = int(least[number] + spare * weights[number] / weights[order[place:]].sum())
        chosen = plans[number] = plan(demand.stored.appearance, share, shapes[number], not demand.own_shape, codec)
        spare -= gpu_bytes(chosen.appearance, chosen.shape, codec) - int(least[number])
    return [plans[number] for number in range(len(demands))]
