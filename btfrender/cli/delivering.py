"""`export` and `batch`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import BtfError, InputError, about
from ..outputs import check_writable
from . import options as o
from . import values
from .console import say, wrote
from .fitting import baked


def export(
    stored: Annotated[Path, Argument(metavar="X.btfb", help="A material; or a model, which is baked first.")],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="OUT", help="A file for glb and usd, a folder for maps and web."),
    ],
    kind: Annotated[
        str | None, Option("--format", metavar="NAME", help="glb, usd, maps or web. [default: by OUT's name]")
    ] = None,
    mesh: o.Mesh = "shell",
    relief: Annotated[
        str, Option(metavar="MODE", help="displacement moves the mesh's vertices; web takes any mode.")
    ] = "bump",
    scale: o.Scale = 1.0,
    normals: o.Normals = "opengl",
    budget: o.Budget = None,
) -> None:
    """Export a material for an engine or the browser."""
    from ..export.asset import Asset, Options, file_stem
    from ..export.formats import checked_target, exporter, format_of
    from ..material.material import Material
    from ..material.store import load
    from ..pipeline.budget import parse_budget, reduce_within

    kind = kind or format_of(output)
    options = Options(mesh, relief, scale, normals)
    target = checked_target(kind, output, file_stem(stored.stem))
    material = load(stored)
    with about(stored):
        if not isinstance(material, Material):
            material = baked(material, None, 0, budget)
        elif budget:
            material = reduce_within(material, parse_budget(budget))
    exporter(kind)(Asset(stored.stem, material, options), target)
    wrote(target)


def batch(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Captures, or folders of zips and .btf files.")],
    output: o.OutputFolder,
    kinds: Annotated[
        list[str] | None,
        Option("--format", metavar="NAME", help="What to export; repeatable. [default: maps]"),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Local processes. [default: as cores and memory allow]")
    ] = None,
    force: Annotated[bool, Option("--force", help="Build what is up to date too.")] = False,
    model: o.ModelName = "auto",
    param: o.Parameters = None,
    prefer: o.Prefer = "look",
    subspaces: o.Subspaces = "joint",
    planes: o.Planes = None,
    groups: o.Groups = 16,
    size: o.Size = None,
    seed: o.Seed = 0,
    budget: o.Budget = None,
    mesh: o.Mesh = "shell",
    relief: o.Relief = "bump",
    normals: o.Normals = "opengl",
    light: o.PhotoLight = None,
    azimuth: o.Azimuth = "auto",
    flatten: o.Flatten = False,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Fit, bake and export a library, skipping what is up to date."""
    from ..batch import runners
    from ..batch.job import Recipe
    from ..batch.library import plan_jobs, write_summary
    from ..capture.options import ReadOptions
    from ..export.asset import Options
    from ..pipeline.budget import parse_budget
    from ..pipeline.sampling import Settings
    from ..render.meshes.shapes import SHAPES

    check_writable(output, folder=True)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    if mesh not in SHAPES and not Path(mesh).is_file():
        raise InputError(f"{mesh}: no such mesh; use {', '.join(SHAPES)} or a file")
    recipe = Recipe(
        ReadOptions(**values.reading(transfer, crop, max_size, ring, clockwise)),
        Settings(subspaces, planes, groups, values.direction(light, "--light") if light else None, azimuth, flatten),
        model,
        values.parameters(param),
        prefer,
        values.size(size) if size else None,
        seed,
        parse_budget(budget) if budget else None,
        tuple(sorted({name for kind in kinds or ["maps"] for name in kind.split(",")})),
        Options(mesh if mesh in SHAPES else str(Path(mesh).resolve()), relief, normals=normals),
    )
    planned = plan_jobs(inputs, output, recipe, force)
    outcomes = []
    running = (
        runners.run_on_cluster(planned, scheduler)
        if scheduler
        else runners.run_locally(planned, jobs or runners.default_workers())
    )
    say(f"Building {len(planned)} materials…")
    for done, outcome in enumerate(running, 1):
        outcomes.append(outcome)
        say(
            f"[{done}/{len(planned)}] {outcome['name']}: {outcome['status']}"
            + (f": {outcome['error']}" if "error" in outcome else "")
        )
        for warning in outcome.get("warnings", []) if outcome["status"] == "built" else []:
            say(f"warning: {warning}")
    report = write_summary(output, outcomes)
    say(f"{report['built']} built, {report['skipped']} up to date, {report['failed']} failed")
    wrote(output / "index.html")
    if report["failed"]:
        raise BtfError(f"{report['failed']} of {len(planned)} materials failed; see {output / 'report.json'}")
