"""`btfrender validate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import BtfError, InputError, naming
from ..storage.folders import atomic_folder, check_folder
from ..storage.outputs import write_json, write_text
from . import options
from .console import say, wrote
from .groups import MeasuredRelief, Reading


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
    reading: Reading,
) -> None:
    """Compare with the measurements, in an HTML page and JSON.

    The capture is read with the options that the fit used, unless others are given.
    """
    from ..material.store import load
    from ..validate.page import page_of
    from ..validate.reconstruction import check_size, fitted_part, in_image_frame, reconstruct, recorded_reading
    from ..validate.report import summarise

    check_folder(output, ("report.json", "report.html"), force=force)
    if min_psnr is not None and not -1e3 < min_psnr < 1e3:
        raise InputError(f"--min-psnr takes a number of decibels, not {min_psnr}")
    fitted = load(stored)
    with naming(stored):
        recorded = recorded_reading(fitted)
    capture = reading.open(source, recorded)
    others = None
    if against:  # A ring describes the lights of the fitted photographs, and not of these.
        same_frame = {name: value for name, value in recorded.items() if name not in ("ring", "clockwise", "ball")}
        if box := fitted.about.get("sample_box"):
            same_frame |= {"crop": box, "max_size": max(fitted.about["sample_size"])}
        others = replace(reading, ring=None, clockwise=False, ball=None).open(against, same_frame)
        check_size(fitted, others)
        if others.surface:
            raise InputError(f"{against}: it holds maps, and only real photographs can test a material")
        if not others.light_known:
            raise InputError(f"{against}: nothing gives this photograph's light; list it in an .lp or .csv file")
        others = in_image_frame(fitted, others)
    if min_psnr is not None and fitted_part(fitted, capture).surface:
        raise InputError(f"{source}: --min-psnr needs photographs under known lights, and this input has none")
    result = reconstruct(fitted, capture, hold_out, measured_relief.read(capture))
    if compress.lower() != "none":
        with naming(stored):
            result = result.compressed(compress.lower())
    report = summarise(fitted, result, stored.stat().st_size, against=others, count_held=hold_out is None)
    failures = []
    if min_psnr is not None and report["psnr"] < min_psnr:
        failures.append(f"its PSNR of {report['psnr']} dB is below --min-psnr {min_psnr:g}")
    if report["texels"] and not report["texels"]["passed"]:
        failures.append("its synthesized texels do not have the photographs' statistics")
    report |= {"min_psnr": min_psnr, "passed": not failures}
    with atomic_folder(output, force=force) as scratch:
        write_json(scratch / "report.json", report)
        write_text(scratch / "report.html", page_of(report, result, stored.stem))
    verdict = report["verdict"]
    say(f"Verdict: {verdict['grade']}. {' '.join(verdict['reasons'] + verdict['advice'])}")
    if report["pairs"]:
        say(f"On the fitted photographs: PSNR {report['psnr']} dB, mean ΔE {report['delta_e']}")
    wrote(output / "report.html")
    if failures:
        raise BtfError(f"{stored}: {', and '.join(failures)}")
