"""`btfrender bake`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import naming
from ..storage.outputs import check_writable
from . import options, values
from .console import wrote


def bake(
    model: Annotated[Path, Argument(metavar="X.btfm", help="A fitted model.")],
    output: options.Output,
    size: options.Size = None,
    seed: options.Seed = 0,
    budget: options.Budget = None,
    boards: Annotated[
        str | None, Option(metavar="LxW", help="Lay it as staggered boards along the grain, such as 1200x140mm.")
    ] = None,
) -> None:
    """Synthesize a tileable material (.btfb) from a model."""
    from ..api.bake import bake
    from ..material.store import load_model

    check_writable(output)
    with naming(model):
        material = bake(
            load_model(model), values.size(size) if size else None, seed, budget=budget or None, boards=boards
        )
    material.save(output)
    wrote(output)
