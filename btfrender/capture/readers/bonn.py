"""Bonn UBO2003 and ATRIUM, and UTIA: images whose names hold their directions.

`00008 tl000 pl000 tv030 pv030.jpg` or `tl000_pl000_tv030_pv030.png`, in any nesting of folders. The tags
come in any order, and only the base name counts, because folders repeat two of them.
"""

import re
from pathlib import PurePosixPath

from ..file_tree import FileTree
from ..image_set import calibrated_capture
from ..options import ReadOptions
from ..photos import Photos

_TAG = re.compile(r"(?<![a-z])([tp][lv])[ _]?(-?\d{1,3}(?:[.,]\d+)?)(?!\d)", re.IGNORECASE)
_ORDER = ("tv", "pv", "tl", "pl")
_UTIA_EXR = re.compile(r"tl\d+_pl\d+_tv\d+_pv\d+\.exr$", re.IGNORECASE)


def angles_in_name(name: str) -> list[float] | None:
    """Give the θv, φv, θl and φl in a file's name, or None if it lacks one."""
    tags = {tag.lower(): float(value.replace(",", ".")) for tag, value in _TAG.findall(PurePosixPath(name).stem)}
    return [tags[tag] for tag in _ORDER] if len(tags) == len(_ORDER) else None


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    found = [(name, angles) for name in tree.images() if (angles := angles_in_name(name))]
    if not found or tree.chosen:
        return None
    names, pairs = zip(*found)
    xyz = bool(_UTIA_EXR.match(PurePosixPath(names[0]).name))
    return calibrated_capture(tree, options, "Bonn or UTIA image set", names, pairs, xyz=xyz)
