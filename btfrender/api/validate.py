"""The public `validate_material`."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice, naming, note
from ..material import compression
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Array
from ..pipeline.calibrate.capture import Capture
from ..runtime.progress import Progress
from ..runtime.public import public
from ..storage.archive import archive_size
from ..storage.folders import atomic_folder, check_folder
from ..storage.outputs import PathLike, write_json, write_text
from ..validate.page import page_of
from ..validate.reconstruction import check_size, fitted_part, in_image_frame, reconstruct, recorded_reading
from ..validate.report import summarise
from .inputs import FittedOrPath, announced_capture, opened

REPORT_FILES = ("report.json", "report.html")
_LIGHT_OPTIONS = ("ring", "clockwise", "ball")  # These describe the fitted photographs' lights, and no others'.
_MOST_DECIBELS = 1000  # far beyond any PSNR, so that only infinity and nonsense are refused


@dataclass(frozen=True, repr=False)
class Report:
    """What `validate_material` gives. Its attributes are the keys of report.json, which docs/commands.md describes."""

    version: int
    source: str
    material: dict[str, Any]
    psnr: float | None
    delta_e: float | None
    flip: float | None
    pairs: int
    border: int
    above_white: bool
    refitted: bool
    held_out: dict[str, Any] | None
    against: dict[str, Any] | None
    bytes: dict[str, Any]
    synthesis: dict[str, Any] | None
    texels: dict[str, Any] | None
    views: list[dict[str, Any]]
    lights: list[dict[str, Any]]
    outliers: list[str]
    unmeasured: list[str]
    verdict: dict[str, Any]
    min_psnr: float | None
    passed: bool

    def as_dict(self) -> dict[str, Any]:
        """Give what report.json holds."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        return f"<btfrender report: {self.verdict['grade']}, PSNR {self.psnr} dB, passed {self.passed}>"


def failures(report: Mapping[str, Any]) -> list[str]:
    """Say why a report did not pass."""
    reasons = []
    if report["min_psnr"] is not None and report["psnr"] < report["min_psnr"]:
        reasons.append(f"its PSNR of {report['psnr']} dB is below --min-psnr {report['min_psnr']:g}")
    if report["texels"] and not report["texels"]["passed"]:
        reasons.append("its synthesized texels do not have the photographs' statistics")
    return reasons


@public
def validate_material(
    material: FittedOrPath,
    capture: Capture | PathLike,
    *,
    hold_out: float | None = None,
    against: Capture | PathLike | None = None,
    min_psnr: float | None = None,
    compress: str = "none",
    height: Array | None = None,
    output: PathLike | None = None,
    force: bool = False,
    progress: Progress = None,
) -> Report:
    """Compare a material with its photographs, and with some that a second fit never sees.

    Parameters
    ----------
    material
        A model or a material, or the file of either.
    capture
        The capture that it was fitted to. A path is read as it was for the fit.
    hold_out
        The share of the directions, up to 0.5, that the second fit leaves out; 0 for no second fit. By default it
        leaves out the fit's own test photographs.
    against
        Other photographs of the same sample in the same frame, to score as well.
    min_psnr
        Decibels, below which the report has not `passed`.
    compress
        `bc` or `astc`, to measure the planes as a GPU draws them after block compression.
    height
        The measured range map (H, W) in texels, if the fit was given one.
    output
        A folder for `report.html` and `report.json`. By default nothing is written.
    force
        Replace those files even if btfrender did not write them.
    progress
        As for `bake`.

    Returns
    -------
    An object with the keys of `report.json` as attributes, such as `psnr` in dB, `held_out`, `verdict` and `passed`.
    Its `as_dict()` gives them all.

    Examples
    --------
    >>> report = btfrender.validate_material("stone.btfm", "capture.zip", hold_out=0, min_psnr=20)
    >>> report.passed, report.psnr > 20
    (True, True)
    """
    if output is not None:
        check_folder(Path(output), REPORT_FILES, force=force)
    if min_psnr is not None and not -_MOST_DECIBELS < min_psnr < _MOST_DECIBELS:
        raise InputError(f"min_psnr takes a number of decibels, not {min_psnr}")
    check_choice("compression", compress.lower(), compression.CHOICES)
    stored, label = opened(material)
    if stored.appearance.edits:
        note("The photographs show the material as it was measured, so it is compared without its edits")
        stored = stored.with_edits(None)
    if not isinstance(capture, Capture):
        capture = fitted_capture(stored, label, capture, {})
    others = None
    if against is not None:
        others = against if isinstance(against, Capture) else other_capture(stored, label, against, {})
        others = _scorable(stored, others)
    if min_psnr is not None and fitted_part(stored, capture).surface:
        raise InputError(f"{capture.name}: --min-psnr needs photographs under known lights, and this input has none")

    result = reconstruct(stored, capture, hold_out, height)
    if compress.lower() != "none":
        with naming(label):
            result = result.compressed(compress.lower())
    in_memory = isinstance(material, Material | Model)
    size = archive_size(stored.describe()["kind"], stored) if in_memory else Path(label).stat().st_size
    report: dict[str, Any] = summarise(stored, result, size, against=others, count_held=hold_out is None)
    report["min_psnr"] = min_psnr
    report["passed"] = not failures(report)
    if output is not None:
        with atomic_folder(Path(output), force=force) as scratch:
            write_json(scratch / "report.json", report)
            write_text(scratch / "report.html", page_of(report, result, Path(label).stem))
    return Report(**report)


def fitted_capture(stored: Model | Material, label: str, path: PathLike, overrides: Mapping[str, Any]) -> Capture:
    """Read a capture as the fit did, except for the `overrides`."""
    with naming(label):
        recorded = recorded_reading(stored)
    return announced_capture(path, recorded | dict(overrides))


def other_capture(stored: Model | Material, label: str, path: PathLike, overrides: Mapping[str, Any]) -> Capture:
    """Read other photographs in the frame of the sample that was fitted."""
    with naming(label):
        options = recorded_reading(stored)
    if stored.provenance.sample_box:
        options |= {"crop": stored.provenance.sample_box, "max_size": max(stored.provenance.sample_size)}
    options |= overrides
    return announced_capture(path, {name: value for name, value in options.items() if name not in _LIGHT_OPTIONS})


def _scorable(stored: Model | Material, others: Capture) -> Capture:
    check_size(stored, others)
    if others.surface:
        raise InputError(f"{others.name}: it holds maps, and only real photographs can test a material")
    if not others.light_known:
        raise InputError(f"{others.name}: nothing gives this photograph's light; list it in an .lp or .csv file")
    return in_image_frame(stored, others)
