"""Recognising what kind of capture a path holds."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..storage.outputs import PathLike
from .file_tree import VIDEO_SUFFIXES, FileTree
from .listing import only_one
from .options import ReadOptions
from .photos import Photos
from .readers import bonn, diligent, fitted, lp, materialgan, pbr_set, photographs, relightlab, table, ubo

# Asked in this order. A new format is one file in readers/ and one line here.
READERS: tuple[Callable[[FileTree, ReadOptions], Photos | None], ...] = (
    pbr_set.read,
    photographs.read_stated,
    ubo.read,
    diligent.read,
    materialgan.read,
    lp.read,
    relightlab.read_project,
    relightlab.read_dome,
    bonn.read,
    table.read,
    fitted.refuse,
    photographs.read,
)


def read_registered(path: PathLike, options: ReadOptions) -> Photos:
    """Open a capture in any known format, with its photographs registered and a first guess at their directions."""
    return read_tree(FileTree(Path(path)), options)


def read_tree(tree: FileTree, options: ReadOptions) -> Photos:
    if (videos := tree.ending(*VIDEO_SUFFIXES)) and not tree.images():
        from .video import chosen_frames  # FFmpeg is slow to load.

        name = only_one(tree, videos, "videos")
        with tree.open(name) as file:
            tree.hold(chosen_frames(file, tree.label(name)))
    for reader in READERS:
        if (capture := reader(tree, options)) is not None:
            capture = replace(capture, options=replace(options, crop=options.crop or capture.options.crop))
            if not options.mask:
                return capture
            from .masks import with_given_mask  # OpenCV is slow to load.

            return with_given_mask(capture)
    raise InputError(f"{tree.path}: not a capture: found no images, video, light file or .btf file")
