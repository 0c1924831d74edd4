"""One material of a library: fit, bake and export it, unless that has been done."""

import hashlib
import json
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from ..api.bake import bake
from ..api.fit import fit
from ..capture.file_tree import FileTree
from ..capture.options import ReadOptions
from ..errors import BtfError, BtfWarning, decoding
from ..export.asset import Asset, Options
from ..export.formats import FORMATS, exporter
from ..images.encode import write_image
from ..material.verdict import Verdict
from ..pipeline.bake import Size, checked_shape
from ..pipeline.budget import gpu_bytes
from ..pipeline.read import read_capture
from ..pipeline.settings import Settings
from ..pipeline.synthesize import check_request
from ..render.thumbnail import thumbnail
from ..storage.folders import atomic_folder
from ..storage.inputs import guarding_inputs, mark_inputs
from ..storage.outputs import write_json

STAMP = "stamp.json"
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    reading: ReadOptions = field(default_factory=ReadOptions)
    settings: Settings = field(default_factory=Settings)
    model: str = "auto"
    parameters: dict[str, str] = field(default_factory=dict)
    prefer: str = "look"
    size: Size | None = None
    seed: int = 0
    budget: int | None = None
    formats: tuple[str, ...] = ("maps",)
    export: Options = field(default_factory=Options)

    def __post_init__(self) -> None:
        check_request(self.model, self.parameters, self.prefer, self.seed)
        checked_shape(self.size)
        for name in self.formats:
            exporter(name)
        self.export.check_for(self.formats)


@dataclass(frozen=True)
class Job:
    name: str
    source: Path  # These two are absolute, since a worker may run anywhere.
    folder: Path
    recipe: Recipe
    force: bool = False

    def outcome(self, status: str, **facts: Any) -> Outcome:
        return {"name": self.name, "input": str(self.source), "folder": self.folder.name, "status": status} | facts


def run_job(job: Job) -> Outcome:
    """Build one material, unless it is up to date. A failure is an outcome, not an exception."""
    start = time.perf_counter()
    try:
        with guarding_inputs():
            mark_inputs([Path(job.recipe.export.mesh)])
            fingerprint = _fingerprint(job)
            if not job.force and (facts := _up_to_date(job.folder, fingerprint)) is not None:
                return job.outcome("skipped", **facts)
            with warnings.catch_warnings(record=True) as caught, atomic_folder(job.folder, force=job.force) as scratch:
                warnings.simplefilter("always", BtfWarning)
                facts = _build(job, scratch)
                facts["warnings"] = [str(one.message) for one in caught if one.category is BtfWarning]
                files = (file for file in scratch.rglob("*") if file.is_file())
                sizes = {file.relative_to(scratch).as_posix(): file.stat().st_size for file in files}
                write_json(scratch / STAMP, {"fingerprint": fingerprint, "files": sizes, "facts": facts})
        return job.outcome("built", **facts, seconds=round(time.perf_counter() - start, 2))
    except Exception as error:
        cause = str(error) if isinstance(error, BtfError) else f"{type(error).__name__}: {error}"
        return job.outcome("failed", error=cause)


def _build(job: Job, folder: Path) -> dict[str, Any]:
    """Fit, bake and export into `folder`, and give the facts for the library's report."""
    recipe = job.recipe
    stem = job.folder.name
    capture = read_capture(job.source, **asdict(recipe.reading))
    settings = asdict(recipe.settings)
    model = fit(capture, recipe.model, parameters=recipe.parameters, prefer=recipe.prefer, seed=recipe.seed, **settings)
    verdict = Verdict.recorded(model.about)
    assert verdict is not None
    size = None if model.texture.own_shape else recipe.size
    material = bake(model, size, recipe.seed, budget=recipe.budget, compress=recipe.export.codec)
    links = {"model": f"{stem}.btfm", "material": f"{stem}.btfb"}
    model.save(folder / links["model"])
    material.save(folder / links["material"])
    write_image(folder / "thumbnail.png", thumbnail(material))
    asset = Asset(job.name, material, recipe.export)
    for name in recipe.formats:
        links[name] = f"{stem}{FORMATS[name][0]}" if FORMATS[name] else f"{name}/"
        exporter(name)(asset, folder / links[name])
    return {
        "model": model.texture.name,
        "size": list(material.size),
        "gpu_bytes": gpu_bytes(material.appearance, material.height.shape, recipe.export.codec),
        "verdict": verdict.grade,
        "explanation": verdict.explanation,
        "links": links,
        "entries": {name: link + _entry_of(folder / link) for name, link in links.items() if link.endswith("/")},
    }


def _entry_of(folder: Path) -> str:
    """Name the file to open first in an export's folder."""
    patterns = ("index.html", "README.md", "*.py", "*.json")
    return next(
        file.name for pattern in patterns for file in sorted(folder.glob(pattern)) if not file.name.startswith(".")
    )


def _fingerprint(job: Job) -> str:
    """Hash the input's content, the mesh's, the options and the release. Times are not trusted."""
    digest = hashlib.sha256(json.dumps([__version__, job.name, asdict(job.recipe)], sort_keys=True).encode())
    files = {"": job.source}
    if job.source.suffix.lower() in (".lp", ".csv", ".tsv", ".txt") or not job.source.is_file():
        tree = FileTree(job.source)
        tree.with_neighbours()
        files = {name: tree.root / name for name in tree.names}
        if not job.source.is_relative_to(job.folder.parent):  # A library inside the input is no part of it.
            files = {name: file for name, file in files.items() if not file.is_relative_to(job.folder.parent)}
    if Path(job.recipe.export.mesh).is_absolute():
        files["/mesh"] = Path(job.recipe.export.mesh)
    for name, file in files.items():
        with decoding(file, "a file"), file.open("rb") as stream:
            digest.update(json.dumps(name).encode() + hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _up_to_date(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    try:
        stamp = json.loads((folder / STAMP).read_bytes())
        whole = all((folder / name).stat().st_size == size for name, size in stamp["files"].items())
        return dict(stamp["facts"]) if whole and stamp["fingerprint"] == fingerprint else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
