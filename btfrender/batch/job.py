"""One material of a library: fit, bake and export it, unless that has been done."""

import hashlib
import json
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from ..arrays import centre_window
from ..capture.options import ReadOptions
from ..capture.read import read_capture
from ..capture.source import Source
from ..directions import to_vectors
from ..errors import BtfError, BtfWarning, decoding
from ..export.asset import Asset, Options
from ..export.formats import FORMATS, exporter
from ..images.encode import write_image
from ..outputs import write_json
from ..pipeline.baking import Size, bake, checked_shape
from ..pipeline.budget import bake_within
from ..pipeline.fitting import fit_model
from ..pipeline.sampling import Settings, fit_sample
from ..pipeline.textures import check_request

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
    """Never raises for the material's sake: a failure is an outcome."""
    start = time.perf_counter()
    try:
        fingerprint = _fingerprint(job)
        if not job.force and (facts := _up_to_date(job.folder, fingerprint)) is not None:
            return job.outcome("skipped", **facts)
        (job.folder / STAMP).unlink(missing_ok=True)  # From here until the end, the folder is not up to date.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BtfWarning)
            facts, written = _build(job)
        facts["warnings"] = [str(one.message) for one in caught if one.category is BtfWarning]
        files = [file for path in written for file in (path.iterdir() if path.is_dir() else [path]) if file.is_file()]
        sizes = {file.relative_to(job.folder).as_posix(): file.stat().st_size for file in files}
        write_json(job.folder / STAMP, {"fingerprint": fingerprint, "files": sizes, "facts": facts})
        return job.outcome("built", **facts, seconds=round(time.perf_counter() - start, 2))
    except Exception as error:
        return job.outcome(
            "failed", error=str(error) if isinstance(error, BtfError) else f"{type(error).__name__}: {error}"
        )


def _build(job: Job) -> tuple[dict[str, Any], list[Path]]:
    recipe, stem = job.recipe, job.folder.name
    sample = fit_sample(read_capture(job.source, **asdict(recipe.reading)), recipe.settings)
    model = fit_model(sample, recipe.model, recipe.parameters, recipe.prefer, recipe.seed)
    size = None if model.texture.own_shape else recipe.size
    material = (
        bake(model, size, recipe.seed)
        if recipe.budget is None
        else bake_within(model, recipe.budget, size, recipe.seed)
    )
    links = {"model": f"{stem}.btfm", "material": f"{stem}.btfb"}
    model.save(job.folder / links["model"])
    material.save(job.folder / links["material"])
    corner = material.seen_from((0, 0), centre_window(material.height.shape, 256 if material.wraps else 1024))
    write_image(job.folder / "thumbnail.png", corner.lit(to_vectors((40, 45))))
    asset = Asset(job.name, material, recipe.export)
    for name in recipe.formats:
        links[name] = f"{stem}{FORMATS[name][0]}" if FORMATS[name] else f"{name}/"
        exporter(name)(asset, job.folder / links[name])
    facts = {"model": model.texture.model, "size": list(material.size), "gpu_bytes": material.gpu_bytes, "links": links}
    return facts, [job.folder / name for name in (*links.values(), "thumbnail.png")]


def _fingerprint(job: Job) -> str:
    """Of the input's content, the mesh's, the options and the release. Times are not trusted."""
    digest = hashlib.sha256(json.dumps([__version__, job.name, asdict(job.recipe)], sort_keys=True).encode())
    files = {"": job.source}
    if job.source.suffix.lower() in (".lp", ".csv", ".tsv", ".txt") or not job.source.is_file():
        source = Source(job.source)
        source.with_neighbours()
        files = {name: source.root / name for name in source.names}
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
