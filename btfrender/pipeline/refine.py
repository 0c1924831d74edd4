"""The fifth stage: fitting every texel's BRDF as the score chose, from where the training photographs left it."""

from dataclasses import replace

import numpy as np

from ..errors import note
from ..numerics.arrays import Array
from ..relief.integrate import integrate
from ..shading import reflectance_model as model
from ..shading.map_layout import FULLEST
from ..shading.surface import Surface
from .score.report import Report
from .settings import Settings
from .surface.all_texels import fit_all_texels, prefilter, refitted_start
from .surface.estimate import DistantFit, Estimate, levelled
from .surface.near import NearFit, fit_near_texels
from .surface.observe import among
from .surface.reflectance import fit_sample_wide, fit_texels, for_layout, with_prior_refitted
from .surface.shared_prior import FittedPrior

_WARM_ROUNDS = 1  # in which the shared prior takes in the test photographs


def refine(estimate: Estimate, report: Report, settings: Settings, keep: Array) -> Surface:
    """Give the Surface of the photographs where `keep` (P,) is true: all of them, or the training set."""
    brdf, capture = estimate.brdf, estimate.capture
    assert brdf is not None
    if isinstance(brdf, DistantFit):
        fit = brdf.fit.with_views(among(brdf.views, keep))
        one_view = len(capture.views) == 1 and len(capture) > 1
        # Photometric stereo took highlights and shadows for slopes, so the height is integrated again from fitted ones.
        # Several views have scaled it by their parallax instead, and one photograph has no better slopes to give.
        if one_view and estimate.height is None:
            start = refitted_start(fit)
            height = levelled(integrate(start.slopes[0], start.slopes[1], capture.mask), settings.flatten, capture.mask)
            problem = replace(fit.problem, height=height, start=start, exposure=fit.exposure)
            fit = fit_sample_wide(problem, report.prior_number)
            if report.layout != FULLEST:
                data, predictors = fit.shared_readings()
                fullest = FittedPrior(fit.prior, fit_texels(fit.prior, predictors, data))
                fit = replace(fit, prior=for_layout(fullest, report.layout, data, predictors).prior)
        else:
            fit = replace(fit, prior=report.prior or brdf.priors[0])
            if fit.prior.table_processes:  # The test views show the lobe table at angles that it has not seen.
                fit = with_prior_refitted(fit, _WARM_ROUNDS)
        surface = fit_all_texels(fit)
        if one_view:
            prefilter(surface)
        if capture.camera:  # Its exposure is known, so no more light may go out than came in.
            np.minimum(surface.varying[model.COLOUR], surface.exposure**-0.5, out=surface.varying[model.COLOUR])
        return surface
    if isinstance(brdf, NearFit):
        brdf = fit_near_texels(brdf.with_weights(keep.astype(float)), report.texel_prior)
        note("Reflectance: fitted with each texel's own view, light and distance. Other directions come from it alone")
    elif estimate.relief:  # One photograph's was made for its range map.
        return brdf
    return replace(brdf, height=levelled(brdf.height, settings.flatten) if estimate.height is None else estimate.height)
