"""A library: naming its materials, and the report and index page at the end."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..capture.file_tree import FileTree
from ..capture.readers import pbr_set
from ..errors import InputError
from ..export.asset import file_stem, printable
from ..storage import pages
from ..storage.folders import atomic_folder
from ..storage.outputs import write_json, write_text
from .job import Job, Outcome, Recipe

_ARCHIVES = (".zip", ".btf")
SUMMARY_FILES = ("index.html", "report.json")


def plan_jobs(inputs: Sequence[Path], folder: Path, recipe: Recipe, force: bool) -> list[Job]:
    """Make a job for each input. A folder of zips or .btf files, or of several PBR sets, stands for all of them."""
    sources = dict.fromkeys(Path(os.path.abspath(source)) for path in inputs for source in _expanded(path))  # noqa: PTH100
    wanted = [(source, material) for source in sources for material in _materials(source, recipe)]
    names = [printable(material or (source.name if source.is_dir() else source.stem)) for source, material in wanted]
    names = [
        f"{printable(source.stem if material else source.parent.name)}-{name}" if clash else name
        for (source, material), name, clash in zip(wanted, names, _clashes(names))
    ]
    jobs = []
    for (source, material), name, clash in zip(wanted, names, _clashes(names)):
        own = replace(recipe, reading=replace(recipe.reading, material=material))
        stem = _tagged(name, source / material if material else source) if clash else file_stem(name)
        jobs.append(Job(name, source, folder.resolve() / stem, own, force))
    return jobs


def _materials(source: Path, recipe: Recipe) -> Sequence[str | None]:
    """Name the PBR sets of an input that has several."""
    with suppress(InputError):  # Its job will say what is wrong with it.
        if recipe.reading.material is None and len(sets := pbr_set.sets_in(FileTree(source))) > 1:
            return pbr_set.unique_names(sets)
    return [recipe.reading.material]


def _expanded(path: Path) -> list[Path]:
    members = sorted(path.iterdir()) if path.is_dir() and os.access(path, os.R_OK) else []
    return [member for member in members if member.suffix.lower() in _ARCHIVES and not member.name.startswith(".")] or [
        path
    ]


def _clashes(names: Sequence[str]) -> list[bool]:
    keys = [file_stem(name).casefold() for name in names]
    counts = Counter([*keys, *SUMMARY_FILES])
    return [counts[key] > 1 for key in keys]


def _tagged(name: str, source: Path) -> str:
    """Make a folder's name unique by a hash of its input's path."""
    return f"{file_stem(name)}-{hashlib.sha256(os.fsencode(source)).hexdigest()[:6]}"


def write_summary(folder: Path, outcomes: Iterable[Outcome], *, force: bool = False) -> dict[str, Any]:
    materials = sorted(outcomes, key=lambda outcome: (outcome["name"].casefold(), outcome["folder"]))
    counts = Counter(outcome["status"] for outcome in materials)
    report = (
        {"version": 1}
        | {status: counts[status] for status in ("built", "skipped", "failed")}
        | {"materials": materials}
    )
    with atomic_folder(folder, force=force) as scratch:
        write_json(scratch / "report.json", report)
        write_text(scratch / "index.html", pages.fill("library/index.html", folder.resolve().name, report))
    return report
