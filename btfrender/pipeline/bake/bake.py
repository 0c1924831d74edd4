"""From a model to a material, at a size, within a budget, or as boards."""

from ...material.material import Material
from ...material.model import Model
from .boards import GRAIN_SHAPE, as_boards, check_boards
from .budget import USUAL_SIDE, blocks_within, within_budget
from .draft import draft_of
from .tile import Size, checked_shape, output_shape


def bake_model(
    model: Model,
    size: Size | None = None,
    seed: int = 0,
    budget: int | None = None,
    codec: str = "none",
    boards_mm: tuple[float, float] | None = None,
    *,
    endless: bool = False,
) -> Material:
    """Bake a material. One that is `endless` has Wang tiles if it can, so that a shader need never repeat it."""
    texture = model.texture
    if boards_mm:
        check_boards(model, boards_mm)
        asked, shape = None if size is None else checked_shape(size), texture.tile_shape or GRAIN_SHAPE
    else:
        shape = output_shape(texture, USUAL_SIDE if budget and size is None and not texture.whole_shape else size)
    draft = draft_of(model, shape, seed, None if budget is None else blocks_within(budget), in_cells=endless)
    material = draft.baked() if budget is None else within_budget(draft, budget, codec)
    return as_boards(material, boards_mm, asked) if boards_mm else material
