"""`btfrender validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import BtfError
from ..storage.folders import check_folder
from . import options
from .console import say, wrote
from .groups import CaptureOptions, MeasuredRelief


def validate(
    stored: Annotated[Path, Argument(metavar="X.btfm|X.btfb", help="A model or a material.")],
    source: options.Input,
    output: options.OutputFolder,
    hold_out: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="Fit again without this share of the directions; 0 for none. [default: about 0.15]"
        ),
    ] = None,
    against: Annotated[Path | None, Option(metavar="CAPTURE", help="Also score on these other photographs.")] = None,
    min_psnr: Annotated[float | None, Option(metavar="DB", help="Exit with status 1 if the PSNR is lower.")] = None,
    *,
    compress: options.Compress = "none",
    force: options.Force = False,
    measured_relief: MeasuredRelief,
    reading: CaptureOptions,
) -> None:
    """Compare with the measurements, in an HTML page and JSON.

    The capture is read with the options that the fit used, unless others are given.
    """
    from ..api.validate import REPORT_FILES, failures, fitted_capture, other_capture, validate_material
    from ..material.store import load

    check_folder(output, REPORT_FILES, force=force)
    fitted = load(stored)
    capture = fitted_capture(fitted, str(stored), source, reading.given())
    report = validate_material(
        stored,
        capture,
        hold_out=hold_out,
        against=other_capture(fitted, str(stored), against, reading.given()) if against else None,
        min_psnr=min_psnr,
        compress=compress,
        height=measured_relief.read(capture),
        output=output,
        force=force,
    )
    say(f"Verdict: {report.verdict['grade']}. {' '.join(report.verdict['reasons'] + report.verdict['advice'])}")
    if report.pairs:
        say(f"On the fitted photographs: PSNR {report.psnr} dB, mean ΔE {report.delta_e}")
    wrote(output / "report.html")
    if not report.passed:
        raise BtfError(f"{stored}: {', and '.join(failures(report.as_dict()))}")
