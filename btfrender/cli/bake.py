"""`btfrender bake`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..errors import naming
from ..storage.outputs import check_writable
from . import options, values
from .console import wrote

if TYPE_CHECKING:
    from ..material.material import Material
    from ..material.model import Model


def bake(
    model: Annotated[Path, Argument(metavar="X.btfm", help="A fitted model.")],
    output: options.Output,
    size: options.Size = None,
    seed: options.Seed = 0,
    budget: options.Budget = None,
) -> None:
    """Synthesize a tileable material (.btfb) from a model."""
    from ..material.store import load_model

    check_writable(output)
    with naming(model):
        material = baked(load_model(model), size, seed, budget)
    material.save(output)
    wrote(output)


def baked(model: "Model", size: str | None, seed: int, budget: str | None, codec: str = "none") -> "Material":
    """Bake within the budget that was given, or else within the one that the model remembers."""
    from ..pipeline.bake import bake
    from ..pipeline.budget import bake_within, parse_budget

    limit = parse_budget(budget) if budget else model.about.get("budget")
    sides = values.size(size) if size else None
    return bake_within(model, limit, sides, seed, codec) if isinstance(limit, int) else bake(model, sides, seed)
