"""Telling the user what was fitted about the camera, and which photographs were left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...capture.photos import Photos
from ...errors import note, repaired, warn
from ...shading.camera_model import CameraModel
from .unusable import LeftOut

_GRID = np.linspace(-1, 1, 5)  # across the sample, in its half widths
_NOTICEABLE = 1.02  # A correction by a smaller factor is not reported.
_DARK_AND_BRIGHT = np.sqrt([0.04, 0.5])  # root codes, between which the curve's contrast is reported


def without_unusable(capture: Photos, left_out: LeftOut) -> Photos:
    """Leave photographs out, each by name and with its reason."""
    for number, reason in left_out.items():
        warn(f"{capture.name}: {capture.label(number)} is left out: {reason}")
    if not left_out:
        return capture
    sentences = (f"Left out: {capture.label(number)}, since {reason}" for number, reason in left_out.items())
    kept = capture.subset(~np.isin(np.arange(len(capture)), list(left_out)))
    return replace(kept, repairs=(*capture.repairs, *sentences))


def with_finding(capture: Photos, sentence: str) -> Photos:
    note(sentence)
    return replace(capture, repairs=(*capture.repairs, sentence))


def with_camera_report(capture: Photos, camera: CameraModel, more: Sequence[str], needed: bool) -> Photos:
    """Record one sentence on the camera, with `more` findings. Unless the fit is `needed`, name its off switch."""
    places = camera.half_width * np.array(np.meshgrid(_GRID, _GRID)).reshape(2, -1)
    exposures = np.exp(np.ptp(camera.exposures.mean(axis=1)))
    unevenness = np.exp(np.median(np.ptp(camera.log_unevenness(places), axis=1)))
    contrast = np.ptp(np.log(camera.curve.applied(_DARK_AND_BRIGHT))) / np.ptp(np.log(_DARK_AND_BRIGHT))
    steady = camera.steady
    findings = {
        f"exposure or the lamp's strength varies {exposures:.2f}×": exposures,
        f"the light and the lens vary {unevenness:.2f}× across the frame": unevenness,
        f"the tone curve has {contrast:.2f}× the stated contrast": max(contrast, 1 / contrast),
        f"steady light is {steady:.0%} of the flash's": 1 + steady,
    }
    parts = [*(text for text, factor in findings.items() if factor > _NOTICEABLE), *more] or ["it is nearly ideal"]
    switch = "" if needed else f" (--no-repair {'camera' if camera.near else 'lamps'})"
    repaired(sentence := f"Camera: fitted and taken out; {', '.join(parts)}{switch}")
    return replace(capture, repairs=(*capture.repairs, sentence))
