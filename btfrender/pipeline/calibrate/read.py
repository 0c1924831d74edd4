"""From files to a capture: read them, register the photographs, and fit their camera."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...capture.capture import Capture
from ...capture.options import ReadOptions, millimetres
from ...capture.read import read_registered
from ...errors import naming
from ...images.resize import Crop
from ...runtime.parallel import serial_blas
from ...runtime.progress import Progress
from ...runtime.public import public
from ...storage.confinement import allowing
from ...storage.outputs import PathLike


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
    )
    with allowing(allow_folder):
        return with_camera(read_registered(path, options))


def _as(kind: type, numbers: Sequence[float] | None) -> Any:
    """Give plain numbers of one type, so that a model records the same however its options were written."""
    return None if numbers is None else tuple(map(kind, numbers))


def with_camera(capture: Capture) -> Capture:
    """Fit the camera, and take it out of the photographs. Those under the distant lights of a file stay as they are."""
    with serial_blas(), naming(capture.name):
        # These imports load the compiler, which other captures need not wait for.
        if capture.positions is not None:
            from .flashes import with_flash_camera

            return with_flash_camera(capture)
        if capture.lights_from != "file":
            from .lamps import with_lamp_camera

            return with_lamp_camera(capture)
    if not capture.light_known and capture.options.repairs("flash"):
        return replace(capture, find_sample=lambda: _sample_of_one(capture))
    return capture


def _sample_of_one(capture: Capture) -> Capture | None:
    from .one_flash import sample_under_flash

    return sample_under_flash(capture) or (capture.find_sample and capture.find_sample())
