"""`btfrender lights`."""

from ..errors import InputError
from ..storage.outputs import check_signed, check_writable, write_bytes, write_text
from . import options
from .console import wrote
from .groups import CaptureOptions


def lights(
    source: options.Input, output: options.Output, *, force: options.Force = False, reading: CaptureOptions
) -> None:
    """Find the lights of photographs, from a glossy ball or their shading, and write an .lp file.

    Beside it goes a picture to check them by. Any light file that is there already is ignored.
    """
    from ..api.read import calibrated
    from ..capture.file_tree import FileTree
    from ..capture.options import ReadOptions
    from ..capture.overview import overview
    from ..capture.photos import Photos
    from ..capture.readers import photographs
    from ..images.contact_sheet import SIGNATURE
    from ..numerics.directions import to_vectors

    if output.suffix.lower() != ".lp":
        raise InputError(f"{output}: the name of a light file ends in .lp")
    picture = output.with_name(f"{output.stem}-preview.png")
    for path in (output, picture):
        check_writable(path)
    if not force:
        check_signed(picture, SIGNATURE, "move it, or use --force to replace it")

    def registered(options: ReadOptions) -> Photos:
        photos = photographs.read(FileTree(source), options)
        if photos is None or not photos.light_known or photos.positions is not None:
            raise InputError(f"{source}: finding lights takes three photographs or more, from one place")
        for name in photos.files:
            if "\n" in name or "\r" in name:
                raise InputError(
                    f"{source}: a light file cannot hold the line break in the name {name!r}; rename that file"
                )
        return photos

    capture = calibrated(registered, ReadOptions(**reading.given()))
    rows = [
        f"{name} {x:.6f} {y:.6f} {z:.6f}" for name, (x, y, z) in zip(capture.files, to_vectors(capture.pairs[:, 2:]))
    ]
    write_bytes(picture, overview(capture))
    write_text(output, "\n".join([str(len(rows)), *rows, ""]))
    wrote(picture)
    wrote(output)
