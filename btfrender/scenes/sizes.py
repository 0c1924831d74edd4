"""How large to bake each material of a scene: as large as its surface, within one budget for them all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Shape
from ..pipeline.bake.budget import Plan, blocks_within, plans_within
from ..pipeline.bake.draft import Draft, Finished, draft_of
from ..pipeline.bake.tile import DEFAULT_SIZE

_STEP = 64  # texels between the sides of the tiles that are laid whole
_STEP_IN_CELLS = 3072  # which cells of 512, 768 and 1024 divide
_NO_BUDGET = 1 << 62


def whole_shape_of(stored: Model | Material) -> Shape | None:
    """Give the shape of a tile that is not synthesized."""
    return stored.texture.whole_shape if isinstance(stored, Model) else stored.shape


@dataclass(frozen=True, eq=False)
class Demand:
    stored: Model | Material
    span: float  # texels across the largest piece of surface that it covers. A larger tile would not show.
    area: float  # of all that it covers, in any unit
    endless: bool  # It is drawn without repetition.

    @property
    def weight(self) -> float:
        """How much its error counts. A large surface fills more of the view, but is seen from further off."""
        return self.area**0.5 + 1e-12

    def draft(self, seed: int, budget: float | None) -> Draft:
        """Prepare its material. Beyond the usual size it has Wang tiles, whose bytes do not grow with it."""
        if isinstance(self.stored, Material):
            return Finished(self.stored)
        in_cells = self.span > DEFAULT_SIZE or self.endless
        step = _STEP_IN_CELLS if in_cells else _STEP
        side = int(np.clip(np.ceil(self.span / step) * step, step, limits.BAKE_SIDE // step * step))
        most_blocks = None if budget is None else blocks_within(budget)
        return draft_of(self.stored, whole_shape_of(self.stored) or (side, side), seed, most_blocks, in_cells=in_cells)


def plan_scene(demands: Sequence[Demand], budget: int | None, codec: str, seed: int) -> list[tuple[Draft, Plan]]:
    """Give each material's draft, and what of that it keeps."""
    weights = [one.weight for one in demands]
    drafts = [one.draft(seed, budget and budget * one.weight / sum(weights)) for one in demands]
    return list(zip(drafts, plans_within(drafts, weights, _NO_BUDGET if budget is None else budget, codec)))
