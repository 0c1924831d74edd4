"""DiLiGenT (Shi et al.): linear images, with files of names, light directions, light intensities and a mask."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError
from ...images.decode import as_rgb
from ...images.resize import crop_image, resize
from ...numerics.arrays import Array
from ..file_tree import FileTree
from ..image_set import calibrated_capture
from ..listing import Entry, direction_of, match_files, only_one, photographs_in
from ..options import ReadOptions
from ..photos import Photos
from ..text import number, read_lines


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    if not (found := tree.ending("light_directions.txt")):
        return None
    listing = only_one(tree, found, "DiLiGenT objects")
    tree.with_neighbours()

    def beside(name: str) -> str | None:
        wanted = str(PurePosixPath(listing).with_name(name)).lower()
        return next((member for member in tree.names if member.lower() == wanted), None)

    lights = _triples(tree, listing)
    names_file = beside("filenames.txt")
    names = (
        [line.strip() for line in read_lines(tree, names_file) if line.strip()] if names_file else photographs_in(tree)
    )
    intensities = (
        _triples(tree, name) if (name := beside("light_intensities.txt")) else dict.fromkeys(lights, (1, 1, 1))
    )
    if not lights or not len(names) == len(lights) == len(intensities):
        counts = f"{len(lights)} directions, {len(intensities)} intensities and {len(names)} images"
        raise InputError(f"{tree.label(listing)}: there are {counts}; the counts must agree")
    for line, values in intensities.items():
        if not all(1e-9 < value < 1e9 for value in values):
            raise InputError(f"{tree.label(name or listing)}, line {line}: an intensity must be positive")
    where = tree.label(listing)
    entries = [
        Entry(line, name, direction_of(vector, f"{where}, line {line}"))
        for name, (line, vector) in zip(names, lights.items())
    ]
    files, kept = zip(*match_files(tree, listing, entries))
    by_line = dict(zip(lights, intensities.values()))
    gains = 1 / np.array([by_line[entry.line] for entry in kept], np.float32)
    options = replace(options, transfer="linear") if options.transfer == "auto" else options
    pairs = [(0, 0, *entry.light) for entry in kept]
    capture = calibrated_capture(tree, options, "DiLiGenT", files, pairs, gains=gains, azimuth_known=True)
    mask = beside("mask.png")
    return (
        replace(capture, mask=_mask(tree, mask, files[0], options, capture.size), is_object=True) if mask else capture
    )


def _triples(tree: FileTree, name: str) -> dict[int, tuple[float, ...]]:
    """Read three numbers from each line that is not blank, by line number."""
    triples = {}
    for line, text in enumerate(read_lines(tree, name), 1):
        fields = text.replace(";", " ").split()
        values = tuple(value for field in fields if (value := number(field)) is not None)
        if fields and not len(fields) == len(values) == 3:
            raise InputError(f"{tree.label(name)}, line {line}: expected three numbers, found {text[:80]!r}")
        if fields:
            triples[line] = values
    return triples


def _mask(tree: FileTree, name: str, photograph: str, options: ReadOptions, size: tuple[int, int]) -> Array:
    mask, image = (as_rgb(tree.channels(one)) for one in (name, photograph))
    if mask.shape != image.shape:
        raise InputError(
            f"{tree.label(name)}: is {mask.shape[1]}×{mask.shape[0]}, "
            f"but the images are {image.shape[1]}×{image.shape[0]}"
        )
    inside = (
        resize(crop_image((mask.max(axis=2, keepdims=True) > 0).astype(np.float32), options.crop), size)[..., 0] > 0.5
    )
    if not inside.any():
        raise InputError(f"{tree.label(name)}: the mask is empty")
    return inside
