"""`btfrender validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import BtfError, InputError, naming
from ..storage.folders import atomic_folder, check_folder
from . import options
from .console import say, wrote
from .groups import MeasuredRelief, Reading


def validate(
    stored: Annotated[Path, Argument(metavar="X.btfm|X.btfb", help="A model or a material.")],
    source: options.Input,
    output: options.OutputFolder,
    hold_out: Annotated[
        float, Option(metavar="SHARE", help="Fit again without this share of the directions, such as 0.2.")
    ] = 0,
    min_psnr: Annotated[float | None, Option(metavar="DB", help="Exit with status 1 if the PSNR is lower.")] = None,
    *,
    force: options.Force = False,
    measured_relief: MeasuredRelief,
    reading: Reading,
) -> None:
    """Compare with the measurements, in an HTML page and JSON.

    The capture is read with the options that the fit used, unless others are given.
    """
    from ..material.store import load
    from ..validate.reconstruction import reconstruct, recorded_reading
    from ..validate.report import FILES, summarise, write_report

    check_folder(output, FILES, force=force)
    if min_psnr is not None and not -1e3 < min_psnr < 1e3:
        raise InputError(f"--min-psnr takes a number of decibels, not {min_psnr}")
    fitted = load(stored)
    with naming(stored):
        recorded = recorded_reading(fitted)
    capture = reading.open(source, recorded)
    result = reconstruct(fitted, capture, hold_out, measured_relief.read(capture))
    report = summarise(fitted, result, stored.stat().st_size)
    report |= {"min_psnr": min_psnr, "passed": min_psnr is None or report["psnr"] >= min_psnr}
    with atomic_folder(output, force=force) as scratch:
        write_report(scratch, report, result)
    held = f"; held out {report['held_out']['all']['psnr']} dB" if report["held_out"] else ""
    say(f"PSNR {report['psnr']} dB, mean ΔE {report['delta_e']}{held}")
    wrote(output / "report.html")
    if not report["passed"]:
        raise BtfError(f"{stored}: its PSNR of {report['psnr']} dB is below --min-psnr {min_psnr:g}")
