"""Photographs lit from evenly around the sample, in the order of their names, with no light file."""

import math

from ...errors import InputError, note
from ..capture import Capture
from ..file_tree import FileTree
from ..image_set import capture_from_files
from ..listing import photographs_in
from ..options import ReadOptions


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    if options.ring is None:
        return None
    elevation, first = options.ring
    if not 0 < elevation < 90 or not math.isfinite(first):
        raise InputError(
            f"a ring needs an elevation between 0° and 90° and a first azimuth, not {elevation:g},{first:g}"
        )
    names = photographs_in(tree)
    if len(names) < 3:
        raise InputError(f"{tree.path}: too few images for a ring of lights: {len(names)}, and the least is 3")
    step = (-360 if options.clockwise else 360) / len(names)
    pairs = [(0, 0, 90 - elevation, (first + k * step) % 360) for k in range(len(names))]
    note(f"Ring of {len(names)} lights: {names[0]} from φ = {pairs[0][3]:g}°, {names[1]} from {pairs[1][3]:g}°, …")
    return capture_from_files(tree, options, "ring of lights", names, pairs, azimuth_known=True)
