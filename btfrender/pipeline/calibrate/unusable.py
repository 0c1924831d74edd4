"""Judging each photograph by what the camera's fit makes of it."""

import numpy as np

from ...numerics.arrays import Array
from .problem import CameraFit, Each, Shared, rows_of

LeftOut = dict[int, str]  # the reason, by the photograph's number

_LEAST_KEPT = 3  # photographs, as photometric stereo needs three
_MORE_CLIPPED = 0.3  # share of a photograph that is clipped, beyond the usual photograph's
_MORE_UNLIT = 0.5  # share of its light that is not the flash's
_FAR_DARKER = 0.1  # of the usual photograph's exposure
_WORSE_FIT = 3.0  # times the usual photograph's median error
_GLINTS = 0.5  # share of what the gloss adds to a photograph, by which single texels may differ from a simple material
_LEAST_ERROR = 0.015  # root codes: a smaller error does no harm, however it stands out


def unusable(fit: CameraFit) -> LeftOut:
    """Give the photographs to leave out. Each is held against the others, so most are always kept."""
    shown = fit.problem.pixels.weights > 0
    clipped = np.array([one[:, seen].any(axis=0).mean() for one, seen in zip(fit.problem.pixels.clipped, shown)])
    errors = np.array([np.median(np.abs(one[:, seen])) for one, seen in zip(fit.errors, shown)])
    glints = _GLINTS * _gloss(fit)
    unlit = fit.unknowns.photographs[Each.UNLIT]
    exposures = np.exp(fit.camera.exposures.mean(axis=1))
    findings = {
        "it does not fit the other photographs": errors - glints > max(_WORSE_FIT * np.median(errors), _LEAST_ERROR),
        "the flash did not light it": unlit > np.median(unlit) + _MORE_UNLIT,
        "it is far too dark": exposures < _FAR_DARKER * np.median(exposures),
        "it is burnt out": clipped > np.median(clipped) + _MORE_CLIPPED,
    }
    reasons = {int(number): reason for reason, marked in findings.items() for number in np.flatnonzero(marked)}
    return dict(sorted(reasons.items())) if len(errors) - len(reasons) >= _LEAST_KEPT else {}


def _gloss(fit: CameraFit) -> Array:
    """Give the root codes (P,) that the gloss adds to each photograph, on average."""
    shared = fit.unknowns.shared.copy()
    for name in (Shared.SPECULAR, Shared.METALNESS, Shared.GLOSS_BY_COLOUR):
        shared[rows_of(name)] = 0
    glossy, matte = (fit.problem.predict(fit.unknowns._replace(shared=one)) for one in (fit.unknowns.shared, shared))
    return np.abs(glossy - matte).mean(axis=(1, 2))
