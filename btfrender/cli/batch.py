"""`btfrender batch`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import BtfError, InputError
from ..storage.folders import check_folder
from . import options, values
from .console import say, wrote
from .groups import CaptureOptions, Packing, ReliefEstimate, TextureOptions


def batch(
    inputs: Annotated[
        list[Path], Argument(metavar="INPUT...", help="Captures, or folders of zips, .btf files, PBR sets or pictures.")
    ],
    output: options.OutputFolder,
    kinds: Annotated[
        list[str] | None,
        Option("--format", metavar="NAME", help="What to export; repeatable. [default: maps]"),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Local processes. [default: as cores and memory allow]")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Build what is up to date too, and replace files that btfrender did not write.")
    ] = False,
    *,
    texture: TextureOptions,
    packing: Packing,
    size: options.Size = None,
    seed: options.Seed = 0,
    budget: options.Budget = None,
    mesh: options.Mesh = "shell",
    relief: options.Relief = "bump",
    normals: options.Normals = "opengl",
    compress: options.Compress = "none",
    unit: options.Unit = "m",
    estimate: ReliefEstimate,
    reading: CaptureOptions,
) -> None:
    """Fit, bake and export a library, skipping what is up to date."""
    from ..batch import runners
    from ..batch.job import Recipe
    from ..batch.library import SUMMARY_FILES, plan_jobs, run_all, write_summary
    from ..capture.options import ReadOptions
    from ..export.asset import Options
    from ..pipeline.bake.budget import parse_budget
    from ..render.meshes.shapes import SHAPES

    check_folder(output, SUMMARY_FILES, force=force)
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    if mesh not in SHAPES and not Path(mesh).is_file():
        raise InputError(f"{mesh}: no such mesh; use {', '.join(SHAPES)} or a file")
    recipe = Recipe(
        reading=ReadOptions(**reading.given()),
        settings=packing.settings(estimate),
        model=texture.model,
        parameters=texture.parameters,
        prefer=texture.prefer,
        size=values.size(size) if size else None,
        seed=seed,
        budget=parse_budget(budget) if budget else None,
        formats=tuple(sorted({name for kind in kinds or ["maps"] for name in kind.split(",")})),
        export=Options(
            mesh if mesh in SHAPES else str(Path(mesh).resolve()),
            relief,
            normals=normals,
            unit=unit,
            compress=compress.lower(),
        ),
        allow_folder=str(reading.allow_folder.resolve()) if reading.allow_folder else None,
    )
    planned = plan_jobs(inputs, output, recipe, force)
    outcomes = []
    run = (
        partial(runners.run_on_cluster, address=scheduler)
        if scheduler
        else partial(runners.run_locally, workers=jobs or runners.default_workers())
    )
    say(f"Building the materials of {len(planned)} input{'s' * (len(planned) != 1)}…")
    for done, (outcome, total) in enumerate(run_all(planned, run), 1):
        outcomes.append(outcome)
        say(
            f"[{done}/{total}] {outcome['name']}: {outcome['status']}"
            + (f": {outcome['error']}" if "error" in outcome else "")
        )
        for warning in outcome.get("warnings", []) if outcome["status"] == "built" else []:
            say(f"warning: {warning}")
    report = write_summary(output, outcomes, force=force)
    kept = f"; the library holds {report['kept']} more" if report["kept"] else ""
    say(f"{report['built']} built, {report['skipped']} up to date, {report['failed']} failed" + kept)
    wrote(output / "index.html")
    if report["failed"]:
        raise BtfError(f"{report['failed']} of {len(outcomes)} materials failed; see {output / 'report.json'}")
