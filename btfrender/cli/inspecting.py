"""`info` and `validate`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import BtfError, InputError, about
from ..outputs import check_writable
from . import options as o
from . import values
from .console import harmless, say, size_text, wrote
from .fitting import open_capture


def info(
    path: Annotated[Path, Argument(help="A capture, a model or a material.")],
    as_json: Annotated[bool, Option("--json", help="For scripts. A capture's directions are listed too.")] = False,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Describe a capture, a model or a material."""
    from ..capture.read import read_capture
    from ..material.archive import is_archive
    from ..material.store import load

    lists: dict[str, Any] = {}
    if is_archive(path):
        facts = load(path).describe() | {"bytes": path.stat().st_size}
    else:
        capture = read_capture(path, **values.reading(transfer, crop, max_size, ring, clockwise))
        facts = capture.describe()
        if capture.light_known:
            lists = {"view_directions": capture.views.tolist(), "light_directions": capture.lights.tolist()}
    if as_json:
        print(json.dumps(facts | lists, indent=2))
        return
    for name, value in ({"kind": facts["kind"]} | facts).items():
        if not isinstance(value, dict) and name != "trials":
            text = size_text(value) if name.endswith("bytes") and isinstance(value, int) else value
            print(harmless(f"{name.replace('_', ' '):<16}{text}"))


def validate(
    stored: Annotated[Path, Argument(metavar="X.btfm|X.btfb", help="A model or a material.")],
    source: o.Input,
    output: o.OutputFolder,
    hold_out: Annotated[
        float, Option(metavar="SHARE", help="Fit again without this share of the directions, such as 0.2.")
    ] = 0,
    min_psnr: Annotated[float | None, Option(metavar="DB", help="Exit with status 1 if the PSNR is lower.")] = None,
    range_map: o.RangeMapFile = None,
    range_scale: o.RangeScale = 1.0,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Compare with the measurements, in an HTML page and JSON.

    The capture is read with the options that the fit used, unless others are given.
    """
    from ..capture.heights import read_heights
    from ..material.store import load
    from ..validate.reconstruction import reconstruct, recorded_reading
    from ..validate.report import summarise, write_report

    check_writable(output, folder=True)
    if min_psnr is not None and not -1e3 < min_psnr < 1e3:
        raise InputError(f"--min-psnr takes a number of decibels, not {min_psnr}")
    fitted = load(stored)
    with about(stored):
        recorded = recorded_reading(fitted)
    capture = open_capture(source, recorded | values.reading(transfer, crop, max_size, ring, clockwise))
    result = reconstruct(
        fitted, capture, hold_out, read_heights(range_map, capture, range_scale) if range_map else None
    )
    report = summarise(fitted, result, stored.stat().st_size)
    report |= {"min_psnr": min_psnr, "passed": min_psnr is None or report["psnr"] >= min_psnr}
    write_report(output, report, result)
    held = f"; held out {report['held_out']['all']['psnr']} dB" if report["held_out"] else ""
    say(f"PSNR {report['psnr']} dB, mean ΔE {report['delta_e']}{held}")
    wrote(output / "report.html")
    if not report["passed"]:
        raise BtfError(f"{stored}: its PSNR of {report['psnr']} dB is below --min-psnr {min_psnr:g}")
