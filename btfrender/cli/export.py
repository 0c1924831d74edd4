"""`btfrender export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import naming
from . import options
from .bake import baked
from .console import wrote


def export(
    stored: Annotated[
        Path,
        Argument(metavar="X.btfb", help="A material; a model, which is baked first; or for `web` a dressed scene."),
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="OUT", help="A file for glb and usd, and otherwise a folder."),
    ],
    kind: Annotated[
        str | None, Option("--format", metavar="NAME", help="glb, usd, maps, web, three, godot, hlsl or mitsuba.")
    ] = None,
    mesh: options.Mesh = "shell",
    relief: Annotated[
        str, Option(metavar="MODE", help="displacement moves the mesh's vertices; shaders take any mode.")
    ] = "bump",
    scale: options.Scale = 1.0,
    normals: options.Normals = "opengl",
    budget: options.Budget = None,
    force: options.Force = False,
    *,
    compress: options.Compress = "none",
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Change only this object or material of a glTF scene; repeatable."),
    ] = None,
    unit: options.Unit = "m",
    hex_tiling: options.HexTiling = False,
    btf: Annotated[bool, Option("--btf", help="A GLB carries the whole material, beside its PBR maps.")] = False,
) -> None:
    """Export a material for an engine or the browser."""
    from ..export.asset import Asset, Options, file_stem
    from ..export.formats import checked_target, export_asset, export_scene, format_of
    from ..material.material import Material
    from ..material.store import load
    from ..pipeline.budget import parse_budget, reduce_within
    from ..scenes.dressed import is_scene

    kind = kind or format_of(output)
    chosen = Options(
        mesh,
        relief,
        scale,
        normals,
        unit=unit,
        compress=compress.lower(),
        only=tuple(only or ()),
        hex_tiling=hex_tiling,
        btf=btf,
    )
    checked_target(kind, output, file_stem(stored.stem))
    chosen.check_for([kind])
    if is_scene(stored):
        wrote(export_scene(stored, kind, output, chosen, budgeted=bool(budget), force=force))
        return
    material = load(stored)
    with naming(stored):
        if not isinstance(material, Material):
            material = baked(material, None, 0, budget, chosen.codec)
        elif budget:
            material = reduce_within(material, parse_budget(budget), codec=chosen.codec)
    wrote(export_asset(Asset(stored.stem, material, chosen), kind, output, force=force))
