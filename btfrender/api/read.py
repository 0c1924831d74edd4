"""The public `read_capture`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..capture.options import ReadOptions, millimetres
from ..capture.photos import Photos
from ..capture.read import read_registered
from ..errors import FalseBallError, note
from ..images.resize import Crop
from ..numerics.arrays import Array
from ..pipeline.calibrate.capture import Capture, calibrate
from ..runtime.progress import Progress
from ..runtime.public import public
from ..storage.confinement import allowing
from ..storage.outputs import PathLike


@public
def read_capture(
    path: PathLike,
    *,
    transfer: str | float = "auto",
    crop: Crop | None = None,
    max_size: int | None = None,
    ring: tuple[float, float] | None = None,
    clockwise: bool = False,
    ball: tuple[float, float, float] | None = None,
    sample_width: str | float | None = None,
    no_repair: str | Sequence[str] = (),
    material: str | None = None,
    mask: PathLike | Array | None = None,
    allow_folder: PathLike | None = None,
    progress: Progress = None,
) -> Capture:
    """Open a capture in any known format. Unless a light file states their lights, the photographs' camera is fitted.

    Parameters
    ----------
    path
        A folder, a zip, a light file (`.lp`, `.csv`, `.relight`), a Bonn `.btf` file, a video, or one photograph.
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
    ball
        (x, y, radius) in pixels of a glossy ball, whose highlights give the lights. It is looked for if not given.
    sample_width
        The real width of the photographs as given: millimetres, or a length such as `"5.5cm"`. For a scan with
        the printed sheet, it is the width of the window.
    no_repair
        The names of repairs to leave undone, such as `align`; or `all`.
    material
        The name of a PBR set or of a picture, where the path holds several.
    mask
        A picture or its file, or an array (H, W), over the whole of the photographs. White is the material, and all
        else is left out.
    allow_folder
        A folder outside the input's own, that its symbolic links and its paths may lead into.
    progress
        A function of (step, done, total) that is called as the work goes on; or True, to print the steps.

    Raises
    ------
    InputError
        If the path holds no capture, or a damaged one. Repairs are reported as `BtfWarning`.

    Examples
    --------
    >>> capture = btfrender.read_capture("photos", ring=(40, 0), max_size=32)
    >>> capture.size, len(capture.lights)
    ((32, 32), 4)
    """
    options = ReadOptions(
        transfer=str(transfer).lower(),
        crop=_as(int, crop),
        max_size=None if max_size is None else int(max_size),
        ring=_as(float, ring),
        clockwise=bool(clockwise),
        ball=_as(float, ball),
        sample_width=None if sample_width is None else millimetres(sample_width),
        no_repair=(no_repair,) if isinstance(no_repair, str) else tuple(no_repair),
        material=material,
        mask=None if mask is None else _mask_text(mask),
    )
    with allowing(allow_folder):
        return calibrated(partial(read_registered, path), options)


def calibrated(read: Callable[[ReadOptions], Photos], options: ReadOptions) -> Capture:
    """Read photographs and fit their camera. Only that fit can show that a ball which the reader found is none."""
    try:
        return calibrate(read(options))
    except FalseBallError as error:
        note(str(error))
        return calibrate(read(replace(options, no_repair=(*options.no_repair, "ball"))))


def _mask_text(given: PathLike | Array) -> str:
    from ..capture.masks import mask_text  # OpenCV is slow to load.

    return mask_text(given)


def _as(kind: type, numbers: Sequence[float] | None) -> Any:
    """Give plain numbers of one type, so that a model records the same however its options were written."""
    return None if numbers is None else tuple(map(kind, numbers))
