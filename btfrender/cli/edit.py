"""`btfrender edit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError, naming
from ..storage.outputs import check_writable
from . import options
from .console import wrote


def edit(
    source: Annotated[Path, Argument(metavar="X.btfm|X.btfb", help="A model or a material.")],
    output: options.Output,
    colour: Annotated[
        str | None, Option("--colour", "--color", metavar="'#rrggbb'", help="The new mean base colour.")
    ] = None,
    roughness: Annotated[float | None, Option(metavar="R", help="The new mean roughness, from 0.15 to 1.")] = None,
    depth: Annotated[float | None, Option(metavar="X", help="Multiplies the relief.")] = None,
    sample_width: Annotated[
        str | None, Option(metavar="LENGTH", help="The real width of what the photographs show, such as 55mm.")
    ] = None,
    control: Annotated[
        Path | None, Option(metavar="Y.btfm", help="A compound model, whose regions a compound model's textures fill.")
    ] = None,
) -> None:
    """Change the colour, the roughness, the relief or the real size of a model or a material."""
    from ..api import edit as editing
    from ..material.store import load, load_model

    check_writable(output)
    editing.changes_of(colour, roughness, depth, sample_width)  # A bad option is no fault of the file.
    stored, regions = load(source), load_model(control) if control else None
    kind = stored.describe()["kind"]
    if output.suffix.lower() == (".btfb" if kind == "model" else ".btfm"):
        raise InputError(f"{output}: {source} is a {kind}, and so is its edit. `bake` makes a material of a model")
    with naming(control if regions and regions.texture.name != "compound" else source):
        edited = editing.edit(
            stored, regions, colour=colour, roughness=roughness, depth=depth, sample_width=sample_width
        )
    edited.save(output)
    wrote(output)
