"""A library: naming its materials, and the report and index page at the end."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..export.asset import file_stem, printable
from ..images.decode import SUFFIXES
from ..storage import pages
from ..storage.folders import atomic_folder
from ..storage.outputs import write_json, write_text
from ..storage.small_files import read_object
from .job import SEVERAL, STAMP, Job, Outcome, Recipe, content_hash

_ARCHIVES = (".zip", ".btf")
SUMMARY_FILES = ("index.html", "report.json")
_STATUSES = ("built", "skipped", "kept", "failed")  # A material that this run was not given is kept.
_TAG_DIGITS = 6


def plan_jobs(inputs: Sequence[Path], folder: Path, recipe: Recipe, force: bool) -> list[Job]:
    """Make a job for each input. A folder of zips or .btf files stands for all of them."""
    found_in: dict[Path, Path | None] = {}
    for path in (Path(os.path.abspath(path)) for path in inputs):  # noqa: PTH100, since links keep their own names
        members = sorted(path.iterdir()) if path.is_dir() and os.access(path, os.R_OK) else []
        archives = [one for one in members if one.suffix.lower() in _ARCHIVES and not one.name.startswith(".")]
        found_in.update((one, path if archives else None) for one in archives or [path])
    return _named([Job("", source, folder.resolve() / "_", recipe, force, given) for source, given in found_in.items()])


def run_all(jobs: list[Job], run: Callable[[list[Job]], Iterator[Outcome]]) -> Iterator[tuple[Outcome, int]]:
    """Run jobs, and then the parts of any that holds several materials. Yield each outcome with the total so far."""
    total, taken = len(jobs), set()
    while jobs:
        by_folder, parts = {job.folder.name: job for job in jobs}, []
        for outcome in run(jobs):
            if outcome["status"] == SEVERAL:
                parts += [_part(by_folder[outcome["folder"]], material) for material in outcome["materials"]]
                total += len(outcome["materials"]) - 1
            else:
                taken.add(outcome["folder"].casefold())
                yield outcome, total
        jobs = _named(parts, taken)


def _part(job: Job, material: str) -> Job:
    """Make the job for one material of several. A picture in a folder is an input of its own."""
    if (job.source / material).is_file():
        return replace(job, source=job.source / material, found_in=job.source)
    return replace(job, recipe=replace(job.recipe, reading=replace(job.recipe.reading, material=material)))


def _named(jobs: Sequence[Job], taken: Iterable[str] = ()) -> list[Job]:
    """Give jobs their names, and folders that no other material has, of this run or of an earlier one."""
    names = [printable(_own_name(job)) for job in jobs]
    names = [
        f"{printable(job.source.stem if job.recipe.reading.material else job.source.parent.name)}-{name}"
        if clash
        else name
        for job, name, clash in zip(jobs, names, _clashes(names, taken))
    ]
    named = []
    for job, name, clash in zip(jobs, names, _clashes(names, taken)):
        plain = replace(job, name=name, folder=job.folder.with_name(file_stem(name)))
        tagged = replace(plain, folder=job.folder.with_name(f"{file_stem(name)}-{job.origin[:_TAG_DIGITS]}"))
        named.append(tagged if clash or _holds_another(plain) else plain)
    return named


def _own_name(job: Job) -> str:
    if material := job.recipe.reading.material:
        return str(Path(material).with_suffix("")) if material.lower().endswith(SUFFIXES) else material
    return job.source.name if job.source.is_dir() else job.source.stem


def _clashes(names: Sequence[str], taken: Iterable[str]) -> list[bool]:
    keys = [file_stem(name).casefold() for name in names]
    counts = Counter([*keys, *SUMMARY_FILES, *taken])
    return [counts[key] > 1 for key in keys]


def _holds_another(job: Job) -> bool:
    """Tell whether a job's folder was built from another input. A moved or an edited one is the same."""
    stamp = read_object(job.folder / STAMP)
    if stamp.get("origin", job.origin) == job.origin:
        return False
    with suppress(InputError):  # Its job will say what is wrong with it.
        return stamp.get("content") != content_hash(job)
    return True


def write_summary(folder: Path, outcomes: Iterable[Outcome], *, force: bool = False) -> dict[str, Any]:
    """List this run's outcomes, and every other material that the library holds."""
    by_folder = {one["folder"]: one for one in _built_earlier(folder)}
    for outcome in outcomes:  # A failure leaves what was built before, so that stays listed with it.
        by_folder[outcome["folder"]] = by_folder.get(outcome["folder"], {}) | outcome
    materials = sorted(by_folder.values(), key=lambda outcome: (outcome["name"].casefold(), outcome["folder"]))
    counts = Counter(outcome["status"] for outcome in materials)
    report = {"version": 1} | {status: counts[status] for status in _STATUSES} | {"materials": materials}
    with atomic_folder(folder, force=force) as scratch:
        write_json(scratch / "report.json", report)
        write_text(scratch / "index.html", pages.fill("library/index.html", folder.resolve().name, report))
    return report


def _built_earlier(folder: Path) -> Iterator[Outcome]:
    for file in folder.glob(f"*/{STAMP}"):
        stamp = read_object(file)
        if isinstance(facts := stamp.get("facts"), dict) and "links" in facts:
            own = {
                "name": str(stamp.get("name", file.parent.name)),
                "input": stamp.get("input"),
                "folder": file.parent.name,
            }
            # A stamp without a name is from release 3, whose warnings hold local paths.
            yield facts | own | {"status": "kept"} | ({} if "name" in stamp else {"warnings": []})
