"""Recognising what kind of capture a path holds."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..storage.outputs import PathLike
from .capture import Capture
from .file_tree import FileTree
from .options import ReadOptions
from .readers import bonn, diligent, dome, fitted, lp, materialgan, pbr_set, photographs, table, ubo

# Asked in this order. A new format is one file in readers/ and one line here.
READERS: tuple[Callable[[FileTree, ReadOptions], Capture | None], ...] = (
    pbr_set.read,
    photographs.read_stated,
    ubo.read,
    diligent.read,
    materialgan.read,
    lp.read,
    dome.read,
    bonn.read,
    table.read,
    fitted.refuse,
    photographs.read,
)


def read_registered(path: PathLike, options: ReadOptions) -> Capture:
    """Open a capture in any known format, with its photographs registered and a first guess at their directions."""
    tree = FileTree(Path(path))
    for reader in READERS:
        if (capture := reader(tree, options)) is not None:
            return replace(capture, options=options)
    raise InputError(f"{path}: not a capture: found no images, light file or .btf file")
