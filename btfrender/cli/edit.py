"""`btfrender edit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import naming
from ..storage.outputs import check_writable
from . import options
from .console import wrote


def edit(
    model: Annotated[Path, Argument(metavar="X.btfm", help="A compound model, which gives the local textures.")],
    control: Annotated[Path, Option(metavar="Y.btfm", help="A compound model, which gives the regions.")],
    output: options.Output,
) -> None:
    """Fill one material's regions with another's textures."""
    from ..api import synthesize
    from ..material.store import load_model

    check_writable(output)
    first = load_model(model)
    second = load_model(control)
    with naming(model if first.texture.name != "compound" else control):
        synthesize.edit(first, second).save(output)
    wrote(output)
