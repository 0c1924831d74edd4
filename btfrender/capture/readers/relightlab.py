"""RelightLab's `.dome` files: JSON with a light for each photograph, in the order of their names."""

import json
from dataclasses import replace

from ... import limits
from ...errors import InputError, decoding
from ..capture import Capture
from ..file_tree import FileTree
from ..image_set import capture_from_listing
from ..listing import Entry, direction_of, only_one, photographs_in
from ..options import ReadOptions


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    if not (found := tree.ending(".dome")):
        return None
    name = only_one(tree, found, "dome files")
    label = tree.label(name)
    with decoding(label, "a dome file"):
        dome = json.loads(tree.read(name, limits.TEXT_BYTES))
        vectors = [[float(light[axis]) for axis in "xyz"] for light in dome["directions"]]
        width = float(dome.get("imageWidth") or 0)
    tree.with_neighbours()
    names = photographs_in(tree)
    if len(names) != len(vectors) or not names:
        raise InputError(f"{label}: it has {len(vectors)} lights, but there are {len(names)} photographs")
    entries = [
        Entry(k, one, direction_of(vector, f"{label}, light {k}"))
        for k, (one, vector) in enumerate(zip(names, vectors), 1)
    ]
    if width > 0 and options.sample_width is None:
        options = replace(options, sample_width=width)
    return capture_from_listing(tree, options, "RTI dome", name, entries)
