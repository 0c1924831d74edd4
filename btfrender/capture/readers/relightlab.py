"""RelightLab's JSON files: a `.relight` project, which names its photographs, and a `.dome`, which does not."""

import json
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from ... import limits
from ...errors import InputError, decoding, warn
from ..capture import Capture
from ..file_tree import FileTree
from ..image_set import capture_from_listing
from ..listing import Entry, direction_of, only_one, photographs_in
from ..options import ReadOptions


def read_project(tree: FileTree, options: ReadOptions) -> Capture | None:
    if not (found := tree.ending(".relight")):
        return None
    name = only_one(tree, found, "RelightLab projects")
    label = tree.label(name)
    with decoding(label, "a RelightLab project"):
        project = json.loads(tree.read(name, limits.TEXT_BYTES))
        dome = project.get("dome") or {}
        images = [(str(one["filename"]), bool(one.get("skip"))) for one in project["images"]]
        vectors = _vectors(dome.get("directions") or [])
        pixel = float(project.get("pixelSize") or project.get("scale") or 0)
        width = pixel * float(project.get("width") or 0) or float(dome.get("imageWidth") or 0)
        folder = PurePosixPath(name).parent / str(project.get("folder") or ".").replace("\\", "/")
    if not any(map(any, vectors)):
        if tree.chosen:
            raise InputError(
                f"{label}: it holds no lights yet; find them in RelightLab, or give the photographs' folder"
            )
        warn(f"{label}: it holds no lights yet, and is ignored")
        return None
    if len(vectors) != len(images):
        raise InputError(f"{label}: it has {len(vectors)} lights, but {len(images)} photographs")
    entries = []
    for number, ((file, skipped), vector) in enumerate(zip(images, vectors), 1):
        if skipped or not any(vector):
            warn(f"{label}: {file} is left out: {'the project skips it' if skipped else 'it has no light'}")
        else:
            entries.append(Entry(number, str(folder / file), direction_of(vector, f"{label}, light {number}")))
    if not entries:
        raise InputError(f"{label}: it skips all its photographs")
    tree.with_folder(str(folder))
    return capture_from_listing(tree, _with_width(options, width), "RelightLab project", name, entries)


def read_dome(tree: FileTree, options: ReadOptions) -> Capture | None:
    """Read a `.dome` file. Its lights go to the photographs in the order of their names."""
    if not (found := tree.ending(".dome")):
        return None
    name = only_one(tree, found, "dome files")
    label = tree.label(name)
    with decoding(label, "a dome file"):
        dome = json.loads(tree.read(name, limits.TEXT_BYTES))
        vectors = _vectors(dome["directions"])
        width = float(dome.get("imageWidth") or 0)
    tree.with_neighbours()
    names = photographs_in(tree)
    if len(names) != len(vectors) or not names:
        raise InputError(f"{label}: it has {len(vectors)} lights, but there are {len(names)} photographs")
    entries = [
        Entry(k, one, direction_of(vector, f"{label}, light {k}"))
        for k, (one, vector) in enumerate(zip(names, vectors), 1)
    ]
    return capture_from_listing(tree, _with_width(options, width), "RTI dome", name, entries)


def _vectors(lights: list[dict[str, Any]]) -> list[list[float]]:
    return [[float(light[axis]) for axis in "xyz"] for light in lights]


def _with_width(options: ReadOptions, width: float) -> ReadOptions:
    return replace(options, sample_width=width) if width > 0 and options.sample_width is None else options
