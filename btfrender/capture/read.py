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
    """Open a capture in any known format. Its photographs are decoded only when they are used.

    Parameters
    ----------
    path
        A folder, a zip, a light file (`.lp`, `.csv`), a Bonn `.btf` file, or one photograph.
    transfer
        The images' transfer curve: `srgb`, `linear`, or a gamma such as `2.2`. `auto` takes integers as sRGB and
        floats as linear.
    crop
        (left, top, width, height) in pixels.
    max_size
        The longest side, in pixels, to shrink to after cropping.
    ring
        (elevation, first azimuth) in degrees, for photographs that were lit from evenly around the sample, in the
        order of their names.
    clockwise
        The ring goes clockwise in the image.

    Raises
    ------
    InputError
        If the path holds no capture, or a damaged one. Repairs are reported as `BtfWarning`.

    Examples
    --------
    >>> capture = btfrender.read_capture("photos", ring=(40, 0), max_size=64)
    >>> capture.size, len(capture.lights)
    ((64, 64), 8)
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
