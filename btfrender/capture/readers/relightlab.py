"""RelightLab's JSON files: a `.relight` project, which names its photographs, and a `.dome`, which does not."""

import json
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ...errors import InputError, decoding, note, warn
from ...images.resize import Crop
from ..file_tree import FileTree
from ..image_set import capture_from_listing
from ..listing import Entry, direction_of, only_one, photographs_in
from ..options import ReadOptions
from ..photos import Photos
from ..text import read_text


def read_project(tree: FileTree, options: ReadOptions) -> Photos | None:
    if not (found := tree.ending(".relight")):
        return None
    name = only_one(tree, found, "RelightLab projects")
    label = tree.label(name)
    with decoding(label, "a RelightLab project"):
        project = json.loads(read_text(tree, name))
        dome = project.get("dome") or {}
        images = [(str(one["filename"]), bool(one.get("skip"))) for one in project["images"]]
        vectors = _vectors(dome.get("directions") or [])
        pixel = float(project.get("pixelSize") or project.get("scale") or 0)
        width = pixel * float(project.get("width") or 0) or float(dome.get("imageWidth") or 0)
        folder = PurePosixPath(name).parent / str(project.get("folder") or ".").replace("\\", "/")
        crop = _crop(project) if project.get("crop") and options.crop is None else options.crop
    if not any(map(any, vectors)):
        if tree.chosen:
            raise InputError(
                f"{label}: it holds no lights yet; find them in RelightLab, or give the photographs' folder"
            )
        warn(f"{label}: it holds no lights yet, and is ignored")
        return None
    if len(vectors) == sum(not skipped for _, skipped in images):  # RelightLab stores no light for a skipped one.
        stored = iter(vectors)
        vectors = [[] if skipped else next(stored) for _, skipped in images]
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
    if crop and crop != options.crop:
        note("RelightLab: the project's crop is used, as --crop {},{},{},{}".format(*crop))
    options = replace(_with_width(options, width), crop=crop)
    return capture_from_listing(tree, options, "RelightLab project", name, entries)


def read_dome(tree: FileTree, options: ReadOptions) -> Photos | None:
    """Read a `.dome` file. Its lights go to the photographs in the order of their names."""
    if not (found := tree.ending(".dome")):
        return None
    name = only_one(tree, found, "dome files")
    label = tree.label(name)
    with decoding(label, "a dome file"):
        dome = json.loads(read_text(tree, name))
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


def _crop(project: dict[str, Any]) -> Crop | None:
    """Give the project's crop, or the box around one that is turned. None if it leaves the whole photograph."""
    left, top, width, height, angle = (
        float(project["crop"].get(key) or 0) for key in ("left", "top", "width", "height", "angle")
    )
    frame = np.array([project["width"], project["height"]], float)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    turn = np.array([[cos, -sin], [sin, cos]])
    # The crop is stated in the box around the photograph, after that has been turned about its centre.
    centre = (np.array([left + width / 2, top + height / 2]) - np.abs(turn) @ frame / 2) @ turn + frame / 2
    reach = np.abs(turn) @ [width / 2, height / 2]
    low, high = (np.rint(corner).clip(0, frame).astype(int) for corner in (centre - reach, centre + reach))
    if (high <= low).any() or (high - low == frame).all():
        return None
    return int(low[0]), int(low[1]), int(high[0] - low[0]), int(high[1] - low[1])


def _vectors(lights: list[dict[str, Any]]) -> list[list[float]]:
    return [[float(light[axis]) for axis in "xyz"] for light in lights]


def _with_width(options: ReadOptions, width: float) -> ReadOptions:
    return replace(options, sample_width=width) if width > 0 and options.sample_width is None else options
