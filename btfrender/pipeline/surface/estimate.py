"""Estimating a capture's Surface, and deciding what its residual should get."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...capture.capture import Capture
from ...errors import note, warn
from ...numerics import colour, directions
from ...numerics.arrays import Array
from ...numerics.polynomials import polynomial_trend
from ...relief.integrate import integrate
from ...relief.normals import slopes_of
from ...shading import reflectance_model as model
from ...shading.surface import Surface
from ..score.trial import TrialResult, can_leave_out, run_trial
from ..settings import Settings
from .align_views import align_views
from .alignment import Alignment
from .misfires import misfires_of
from .observe import ViewPhotographs
from .one_picture import matte_surface
from .photographs import read_into_memory, read_photographs
from .range_map import RangeMap, parallax_gains
from .reflectance import (
    ReflectanceProblem,
    Start,
    fit_all_texels,
    fit_formulas,
    plausible_priors,
    prefilter,
    refitted_start,
)

_LARGEST_OWN_TILT = 0.25  # of the height's standard deviation


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """A Surface, and what a residual needs of the photographs that it was fitted to, if there were any."""

    surface: Surface
    capture: Capture  # without any photographs that were left out as misfires
    alignment: Alignment | None = None
    in_memory: dict[int, ViewPhotographs] = field(default_factory=dict)  # by view number
    trial: TrialResult | None = None  # None if no photographs could be left out

    def photographs(self, view: int) -> ViewPhotographs:
        """Give all of one view's photographs, reading them unless they are in memory."""
        numbers = self.capture.in_view(view)
        held = self.in_memory.get(view)
        return held if held and len(held.lights) == len(numbers) else read_photographs(self.capture, numbers)

    def describe(self) -> dict[str, Any]:
        if self.trial is None:
            return {}
        best, alone = (round(one.left_out_psnr, 1) for one in (self.trial.best, self.trial.without_residual))
        scores = {"psnr": best, "psnr_without_residual": alone}
        return {"reflectance_trial": {"left_out": self.trial.photographs, "used": True} | scores}


def as_stored(height: Array) -> Array:
    """Round a range map as a model stores it."""
    return height.astype(np.float16).astype(np.float32)


def _levelled(height: Array) -> Array:
    """Take out a tilt, which is how the sample lay. One that is small against the relief is part of the relief."""
    tilt = polynomial_trend(height, 1)
    return as_stored(height - tilt if tilt.std() > _LARGEST_OWN_TILT * height.std() else height)


def _without_misfires(
    capture: Capture, in_memory: dict[int, ViewPhotographs], misfires: list[Array]
) -> tuple[Capture, dict[int, ViewPhotographs]]:
    kept, in_memory = np.ones(len(capture), bool), dict(in_memory)
    for (view, one), dark in zip(list(in_memory.items()), misfires):
        if dark.any():
            numbers = capture.in_view(view)
            kept[numbers[(one.lights[dark] @ directions.to_vectors(capture.pairs[numbers, 2:]).T).argmax(1)]] = False
            in_memory[view] = replace(one, lights=one.lights[~dark], images=one.images[~dark])
    for number in np.flatnonzero(~kept).tolist():
        warn(f"{capture.name}: {capture.label(number)} is far too dark, as if its lamp failed, and is left out")
    return capture if kept.all() else capture.subset(kept), in_memory


def estimate_surface(capture: Capture, settings: Settings, relief: RangeMap, given: Array | None) -> SurfaceFit:
    """Give the Surface of a capture whose directions are in the image's frame. `given` is a measured range map."""
    height = _levelled(relief.height) if given is None else given
    if capture.surface:
        return SurfaceFit(replace(capture.surface, height=height), capture)
    if len(capture) == 1 and settings.reflectance == "auto":
        note("Reflectance: matte. One photograph does not show the gloss; --reflectance ggx assumes a usual one")
        light = directions.to_vectors(capture.pairs[0, 2:])
        return SurfaceFit(matte_surface(colour.as_linear(capture.load([0])[0]), light, height), capture)

    in_memory = read_into_memory(capture)
    gains = (1.0,) if relief.parallax and relief.parallax.convincing else parallax_gains(capture, relief)
    alignment = align_views(capture, in_memory, height, gains)
    in_memory = {view: replace(one, offset=tuple(alignment.offsets[view])) for view, one in in_memory.items()}
    start = Start(np.array(slopes_of(relief.normals)), relief.albedo, relief.metal, relief.pile)
    fit = fit_formulas(ReflectanceProblem(list(in_memory.values()), height, alignment.gain, start, capture.mask))
    capture, in_memory = _without_misfires(capture, in_memory, misfires_of(fit))
    fit = replace(fit, problem=replace(fit.problem, views=list(in_memory.values())))
    # Photometric stereo took highlights and shadows for slopes, so the height is integrated again from the fitted ones.
    # Several views have scaled it by their parallax instead, and one photograph has no better slopes to give.
    one_view = len(capture.views) == 1 and len(capture) > 1
    if one_view and given is None:
        start = refitted_start(fit)
        height = integrate(start.slopes[0], start.slopes[1], capture.mask)
        height = _levelled(height - polynomial_trend(height, 2, capture.mask) if settings.flatten else height)
        fit = fit_formulas(replace(fit.problem, height=height, start=start), exposure=fit.exposure)

    priors, trial = plausible_priors(fit), None
    if can_leave_out(fit):
        most_slices = settings.most_slices if settings.subspaces == "joint" else Settings().most_slices
        trial = run_trial(fit, priors, most_slices)
    surface = fit_all_texels(replace(fit, prior=trial.best.prior if trial else priors[0]))
    if one_view:
        prefilter(surface)
    if capture.camera:  # Its exposure is known, so no more light may go out than came in.
        np.minimum(surface.varying[model.COLOUR], surface.exposure**-0.5, out=surface.varying[model.COLOUR])
    return SurfaceFit(surface, capture, alignment, in_memory, trial)
