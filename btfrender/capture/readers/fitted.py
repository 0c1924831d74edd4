"""RTI files that hold a fit and no photographs. They are refused by name, lest their planes pass for photographs."""

from pathlib import PurePosixPath

from ...errors import InputError
from ..file_tree import FileTree
from ..options import ReadOptions

_ADVICE = "which holds a fit and not the photographs; give the photographs, with their .lp file"


def refuse(tree: FileTree, options: ReadOptions) -> None:
    images = [PurePosixPath(name).stem for name in tree.images()]
    if tree.chosen == "info.json" or (tree.ending("info.json") and "plane_0" in images):
        raise InputError(f"{tree.path}: this is a Relight RTI, {_ADVICE}")
    if len(images) < 3 and (fits := tree.ending(".rti", ".ptm")):
        raise InputError(f"{tree.label(fits[0])}: this is a {fits[0][-3:].upper()} file, {_ADVICE}")
