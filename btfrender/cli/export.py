"""`btfrender export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options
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
    preset: options.Preset = None,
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
    allow_folder: options.AllowFolder = None,
) -> None:
    """Export a material for an engine or the browser."""
    from ..api.export import export_material

    written = export_material(
        stored,
        output,
        format=kind,
        mesh=mesh,
        relief=relief,
        scale=scale,
        normals=normals,
        preset=preset,
        budget=budget or None,
        compress=compress,
        btf=btf,
        only=only or (),
        unit=unit,
        hex_tiling=hex_tiling,
        force=force,
        allow_folder=allow_folder,
    )
    wrote(written)
