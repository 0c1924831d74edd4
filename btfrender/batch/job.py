"""One material of a library: fit, bake and export it, unless that has been done."""

import fnmatch
import hashlib
import json
import os
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..api.bake import bake
from ..api.fit import fit
from ..api.read import read_capture
from ..capture.file_tree import FileTree
from ..capture.options import ReadOptions
from ..errors import BtfError, BtfWarning, SeveralMaterialsError, decoding, quietly
from ..export.asset import Asset, Options
from ..export.formats import FORMATS, exporter
from ..images.encode import write_image
from ..material.compression import gpu_bytes
from ..material.verdict import Verdict
from ..pipeline.bake.tile import Size, checked_shape
from ..pipeline.settings import Settings
from ..pipeline.texture.fit import check_request
from ..render.thumbnail import thumbnail
from ..storage import ownership, pages
from ..storage.confinement import Confinement, allowing
from ..storage.folders import atomic_folder
from ..storage.inputs import guarding_inputs, mark_inputs
from ..storage.outputs import write_json, write_text
from ..storage.small_files import read_object
from ..version import __version__

STAMP = "stamp.json"
SEVERAL = "several"
_NAMING_OTHERS = (".lp", ".csv", ".tsv", ".txt", ".relight", ".dome")  # files that list the photographs beside them
_ORIGIN_DIGITS = 12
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
    allow_folder: str | None = None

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
    found_in: Path | None = None  # the folder that the user gave, if `source` was only found there

    @property
    def origin(self) -> str:
        """A hash that tells this input from another of its name, and does not give its path away."""
        return hashlib.sha256(os.fsencode(self.source / (self.recipe.reading.material or ""))).hexdigest()[
            :_ORIGIN_DIGITS
        ]

    def outcome(self, status: str, **facts: Any) -> Outcome:
        return {"name": self.name, "input": self.source.name, "folder": self.folder.name, "status": status} | facts

    def without_local_paths(self, message: object) -> str:
        """Shorten a message's paths to the input's name or the material's, since a library gets published."""
        files = (self.source, self.folder, Path(self.recipe.export.mesh))
        text = str(message)
        for folder in sorted((file.parent for file in files if file.parent.name), key=lambda one: -len(str(one))):
            text = text.replace(f"{folder}{os.sep}", "").replace(str(folder), folder.name)
        return text


def run_job(job: Job) -> Outcome:
    """Build one material, unless it is up to date. A failure is an outcome, not an exception.

    An input that turns out to hold several materials gives their names, under the status SEVERAL.
    """
    start = time.perf_counter()
    try:
        with guarding_inputs(), allowing(job.recipe.allow_folder):
            mark_inputs([Path(job.recipe.export.mesh)])
            stamp = {"name": job.name, "input": job.source.name, "origin": job.origin, "content": content_hash(job)}
            stamp["fingerprint"] = _fingerprint(job, stamp["content"])
            if not job.force and (facts := _up_to_date(job.folder, stamp["fingerprint"])) is not None:
                return job.outcome("skipped", **facts)
            with warnings.catch_warnings(record=True) as caught, atomic_folder(job.folder, force=job.force) as scratch:
                warnings.simplefilter("always", BtfWarning)
                facts = _build(job, scratch)
                facts["warnings"] = [
                    job.without_local_paths(one.message) for one in caught if one.category is BtfWarning
                ]
                files = (file for file in scratch.rglob("*") if file.is_file())
                sizes = {file.relative_to(scratch).as_posix(): file.stat().st_size for file in files}
                write_json(scratch / STAMP, stamp | {"files": sizes, "facts": facts})
        return job.outcome("built", **facts, seconds=round(time.perf_counter() - start, 2))
    except SeveralMaterialsError as error:
        return job.outcome(SEVERAL, materials=error.names)
    except Exception as error:
        cause = error if isinstance(error, BtfError) else f"{type(error).__name__}: {error}"
        return job.outcome("failed", error=job.without_local_paths(cause))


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
        "gpu_bytes": gpu_bytes(material, recipe.export.codec),
        "verdict": verdict.grade,
        "explanation": verdict.explanation,
        "links": links,
        "entries": {name: _entry_of(folder, name, job.name) for name, link in links.items() if link.endswith("/")},
    }


def _entry_of(folder: Path, name: str, title: str) -> str:
    """Name the file to open first for an export that is a folder. One of maps gets a page that shows them."""
    files = sorted(file.name for file in (folder / name).iterdir() if not file.name.startswith("."))
    for pattern in ("index.html", "README.md", "*.py"):
        if found := fnmatch.filter(files, pattern):
            return f"{name}/{found[0]}"
    write_text(folder / f"{name}.html", pages.fill("library/maps.html", title, {"folder": name, "files": files}))
    return f"{name}.html"


def content_hash(job: Job) -> str:
    """Hash the input's files. Their times are not trusted."""
    if job.found_in:
        Confinement(job.found_in).check(job.source, f"{job.source}: this link")
    files = {"": job.source}
    if job.source.suffix.lower() in _NAMING_OTHERS or not job.source.is_file():
        with quietly():  # The reader will say it again.
            tree = FileTree(job.source)
            tree.with_neighbours()
        files = {name: tree.root / name for name in tree.names if tree.may_read(tree.root / name)}
        if not job.source.is_relative_to(job.folder.parent):  # A library inside the input is no part of it.
            files = {name: file for name, file in files.items() if not file.is_relative_to(job.folder.parent)}
    digest = hashlib.sha256()
    for name, file in files.items():
        if file.is_file():  # A reader refuses anything else that it needs.
            digest.update(json.dumps(name).encode() + _file_hash(file))
    return digest.hexdigest()


def _file_hash(path: Path) -> bytes:
    with decoding(path, "a file"):
        return bytes.fromhex(ownership.digest(path))


def _fingerprint(job: Job, content: str) -> str:
    """Hash the input's content, the mesh's, the options and the release."""
    options = json.dumps([__version__, job.name, content, asdict(job.recipe)], sort_keys=True).encode()
    mesh = Path(job.recipe.export.mesh)
    return hashlib.sha256(options + (_file_hash(mesh) if mesh.is_absolute() else b"")).hexdigest()


def _up_to_date(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    try:
        stamp = read_object(folder / STAMP)
        whole = all((folder / name).stat().st_size == size for name, size in stamp["files"].items())
        return dict(stamp["facts"]) if whole and stamp["fingerprint"] == fingerprint else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
