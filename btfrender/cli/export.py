"""`btfrender export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import naming
from . import options
from .bake import baked
from .console import wrote


def export(
    stored: Annotated[Path, Argument(metavar="X.btfb", help="A material; or a model, which is baked first.")],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="OUT", help="A file for glb and usd, a folder for maps and web."),
    ],
    kind: Annotated[
        str | None, Option("--format", metavar="NAME", help="glb, usd, maps or web. [default: by OUT's name]")
    ] = None,
    mesh: options.Mesh = "shell",
    relief: Annotated[
        str, Option(metavar="MODE", help="displacement moves the mesh's vertices; web takes any mode.")
    ] = "bump",
    scale: options.Scale = 1.0,
    normals: options.Normals = "opengl",
    budget: options.Budget = None,
    force: options.Force = False,
) -> None:
    """Export a material for an engine or the browser."""
    from ..export.asset import Asset, Options, file_stem
    from ..export.formats import checked_target, export_asset, format_of
    from ..material.material import Material
    from ..material.store import load
    from ..pipeline.budget import parse_budget, reduce_within

    kind = kind or format_of(output)
    chosen = Options(mesh, relief, scale, normals)
    checked_target(kind, output, file_stem(stored.stem))
    material = load(stored)
    with naming(stored):
        if not isinstance(material, Material):
            material = baked(material, None, 0, budget)
        elif budget:
            material = reduce_within(material, parse_budget(budget))
    wrote(export_asset(Asset(stored.stem, material, chosen), kind, output, force=force))
