"""MaterialGAN (Guo et al. 2020): rectified flash photographs, with their positions and their width in centimetres."""

from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array
from ..file_tree import FileTree
from ..image_set import at_positions, open_stack
from ..listing import only_one, photographs_in
from ..options import ReadOptions
from ..photos import Photos
from ..text import number, read_lines

_MILLIMETRES = 10  # in the files' unit, the centimetre


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    if not (found := tree.ending("camera_pos.txt")):
        return None
    listing = PurePosixPath(only_one(tree, found, "MaterialGAN captures"))
    tree.with_neighbours()
    cameras, lamps = (_rows(tree, str(listing.with_name(name)), 3) for name in (listing.name, "light_pos.txt"))
    numbered = [
        name
        for name in tree.images()
        if PurePosixPath(name).stem.isdigit() and PurePosixPath(name).parent == listing.parent
    ]
    names = numbered or photographs_in(tree)
    if not len(names) == len(cameras) == len(lamps):
        raise InputError(f"{tree.path}: there are {len(names)} images, {len(cameras)} cameras and {len(lamps)} lights")
    if options.sample_width is None:
        options = replace(options, sample_width=float(_rows(tree, str(listing.with_name("image_size.txt")), 1)[0, 0]))
    stack = open_stack(tree, options, names)
    return at_positions(stack, stack.capture("MaterialGAN", np.zeros((len(names), 4))), np.hstack([cameras, lamps]))


def _rows(tree: FileTree, name: str, count: int) -> Array:
    """Read lines of `count` lengths, in millimetres."""
    if name not in tree.names:
        raise InputError(f"{tree.label(name)}: is missing, and camera_pos.txt needs it")
    rows = []
    for line, text in enumerate(read_lines(tree, name), 1):
        fields = text.split(";") if ";" in text else text.replace(",", " ").split()
        values = [number(field.strip()) for field in fields]
        if values and (len(values) != count or None in values or not np.isfinite(np.array(values, float)).all()):
            raise InputError(f"{tree.label(name)}, line {line}: expected {count} numbers, found {text[:80]!r}")
        if values:
            rows.append(values)
    if not rows:
        raise InputError(f"{tree.label(name)}: is empty")
    return _MILLIMETRES * np.array(rows, np.float64)
