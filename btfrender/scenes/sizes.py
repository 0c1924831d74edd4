"""How large to bake each material of a scene: as large as its surface, within one budget for them all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..errors import InputError, naming
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Shape
from ..pipeline.bake.boards import GRAIN_SHAPE, as_boards
from ..pipeline.bake.budget import Plan, as_planned, blocks_within, plans_within
from ..pipeline.bake.draft import Draft, Finished, draft_of
from ..pipeline.bake.tile import DEFAULT_SIZE
from ..shading.boards import LONGEST_TILE
from .assignments import Source

_STEP = 64  # texels between the sides of the tiles that are laid whole
_STEP_IN_CELLS = 3072  # The step for layouts of Wang tiles. It is a multiple of cells of 512, 768 and 1024 texels.
_NO_BUDGET = 1 << 62


def whole_shape_of(stored: Model | Material) -> Shape | None:
    """Give the shape of a tile that is not synthesized."""
    return stored.texture.whole_shape if isinstance(stored, Model) else stored.shape


@dataclass(frozen=True, eq=False)
class Demand:
    source: Source
    span: float  # texels across the largest piece of surface that it covers. A larger tile would not show.
    area: float  # of all that it covers, in any unit

    @property
    def weight(self) -> float:
        """How much its error counts. A large surface fills more of the view, but is seen from further off."""
        return self.area**0.5 + 1e-12

    def draft(self, budget: float | None) -> Draft:
        """Prepare its material. Beyond the usual size it has Wang tiles, whose bytes do not grow with it."""
        source, stored = self.source, self.source.stored
        if isinstance(stored, Material):
            return Finished(stored)
        in_cells = self.span > DEFAULT_SIZE or source.hex_tiling
        step = _STEP_IN_CELLS if in_cells else _STEP
        side = int(np.clip(np.ceil(self.span / step) * step, step, limits.BAKE_SIDE // step * step))
        shape = whole_shape_of(stored) or (GRAIN_SHAPE if source.boards_mm else (side, side))
        return draft_of(
            stored, shape, source.seed, None if budget is None else blocks_within(budget), in_cells=in_cells
        )

    def baked(self, draft: Draft, plan: Plan) -> Material:
        material, side = as_planned(draft, plan), min(round(self.span), LONGEST_TILE // 2)
        return as_boards(material, self.source.boards_mm, (side, side)) if self.source.boards_mm else material


def plan_scene(demands: Sequence[Demand], budget: int | None) -> list[tuple[Draft, Plan]]:
    """Give each material's draft, and what of that it keeps. Those without a budget of their own share the scene's."""
    sharing = [one for one in demands if one.source.budget is None and not one.source.pbr_only]
    plans: dict[Demand, tuple[Draft, Plan]] = {}
    for one in (one for one in demands if one not in sharing):
        with naming(one.source.name):
            plans |= _within([one], one.source.budget)
    taken = sum(plan.gpu_bytes for one, (_, plan) in plans.items() if not one.source.pbr_only)
    if budget is not None and taken > max(budget, 0):
        raise InputError(f"the parts with budgets of their own take {taken:,} bytes, and the scene has only {budget:,}")
    plans |= _within(sharing, None if budget is None else budget - taken)
    return [plans[one] for one in demands]


def _within(demands: Sequence[Demand], budget: int | None) -> dict[Demand, tuple[Draft, Plan]]:
    weights, codecs = [one.weight for one in demands], [one.source.codec for one in demands]
    drafts = [one.draft(budget and budget * one.weight / sum(weights)) for one in demands]
    return dict(
        zip(demands, zip(drafts, plans_within(drafts, weights, _NO_BUDGET if budget is None else budget, codecs)))
    )
