"""One photograph, seen from above, under a light that the file does not state."""

from dataclasses import replace

from ..capture import Capture
from ..file_tree import FileTree
from ..image_set import capture_from_files
from ..options import ReadOptions


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    # A lone file is read whatever its name, so that a damaged one is reported as such.
    names = [tree.chosen] if tree.chosen else tree.images()
    if len(names) != 1:
        return None
    capture = capture_from_files(tree, options, "single photograph", names, [[0, 0, 0, 0]], azimuth_known=True)
    return replace(capture, light_known=False)
