"""Recognising what kind of capture a path holds."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..images.resize import Crop
from ..storage.outputs import PathLike
from .capture import Capture
from .file_tree import FileTree
from .options import ReadOptions
from .readers import bonn, diligent, lp, ring, single, table, ubo

# Asked in this order. A new format is one file in readers/ and one line here.
READERS = (
    ring.read,
    ubo.read,
    diligent.read,
    lp.read,
    bonn.read,
    table.read,
    single.read,
)


def read_capture(
    path: PathLike,
    *,
    transfer: str = "auto",
    crop: Crop | None = None,
    max_size: int | None = None,
    ring: tuple[float, float] | None = None,
    clockwise: bool = False,
) -> Capture:
    """Open a capture in any known format: a folder, a zip, a light file, a `.btf` file or a photograph.

    transfer: `srgb`, `linear` or a gamma such as `2.2`. `auto` takes integers as sRGB and floats as linear.
    crop: (left, top, width, height) in pixels, applied before `max_size`, the longest side to shrink to.
    ring: (elevation, first azimuth) in degrees, for photographs lit from evenly around the sample, in the
    order of their names: counter-clockwise in the image unless `clockwise`.
    """
    options = ReadOptions(str(transfer).lower(), crop, max_size, ring, clockwise)
    tree = FileTree(Path(path))
    for reader in READERS:
        if (capture := reader(tree, options)) is not None:
            return replace(capture, options=options)
    count = len(tree.images())
    if count:
        raise InputError(
            f"{path}: {count} images, but nothing gives their lights. Add an .lp or .csv file, name them like "
            "tl045_pl090_tv000_pv000, or use --ring ELEVATION,AZIMUTH for photographs lit from around the sample"
        )
    raise InputError(f"{path}: not a capture: found no images, light file or .btf file")
