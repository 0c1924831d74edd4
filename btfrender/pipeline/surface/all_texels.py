"""Fitting every texel's BRDF under a shared prior, and sharpening the maps against the renderer's filtering."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...numerics.arrays import Array, chunks
from ...numerics.sampling import bilinear_planes
from ...runtime.lanes import LANES
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading import parallax
from ...shading import reflectance_model as model
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface
from .observe import ViewPhotographs, observe
from .reflectance import FEW_PHOTOGRAPHS, TEXEL_STEPS, SampleFit, Start, choose_photographs, fit_texels

# Photographs × texels in a step over all texels, which decides its time; but never fewer photographs than the least.
_STEP_WORK = 4_000_000
_LEAST_PHOTOGRAPHS = 90
_BAND_READINGS = 400_000  # photographs × texels that a thread works on at a time, which then stay in the cache
_MOST_BAND_TEXELS = 16_000
_START_STEPS = 3  # for a fit that only gives the start of another
_SHARPENING_STEPS = 1  # The correction is small, so one step follows it.
_PREFILTER = 0.05  # Bilinear filtering blurs by 1/12 of the Laplacian on average. Noise forbids undoing it all.
# Fibres make no smooth lobe. Under a few low lights one would fit as well as none, since they never show it.
_LEAST_PILE_ROUGHNESS = 0.7


def fit_all_texels(fit: SampleFit, steps: int = TEXEL_STEPS) -> Surface:
    """Fit each texel to its own photographs."""
    problem = fit.problem
    size = problem.height.size
    views = choose_photographs(problem.views, max(_STEP_WORK // size, _LEAST_PHOTOGRAPHS))
    count = sum(len(one.lights) for one in views)
    # An odd number of vectors keeps the rows of the observations from sharing the cache's sets.
    bands = chunks(size, LANES * (min(_BAND_READINGS // count, _MOST_BAND_TEXELS) // LANES | 1))
    varying = np.empty((model.VARYING, size), np.float32)

    def fit_band(band: slice) -> None:
        data = fit.observe(np.arange(band.start, band.stop), views)
        varying[:, band] = fit_texels(fit.prior, fit.predictors[:, band], data, steps)[: model.VARYING]

    list(track(imap(fit_band, bands), "Fitting the reflectance", len(bands)))
    sample_wide = fit.prior.mean(fit.predictors[:, :1])[model.VARYING :, 0]
    surface = Surface(
        problem.height, varying.reshape(-1, *problem.height.shape), sample_wide, fit.prior.table, fit.exposure
    )
    if problem.gain and len(problem.views) > 1:
        _sharpen(fit, surface, views, bands)
    if problem.start.pile and count <= FEW_PHOTOGRAPHS:
        varying[model.ROUGHNESS] = np.maximum(varying[model.ROUGHNESS], _LEAST_PILE_ROUGHNESS)
    return surface


def refitted_start(fit: SampleFit) -> Start:
    """Fit every texel roughly, and make the result the start of another fit."""
    surface = fit_all_texels(fit, _START_STEPS)
    if fit.prior.table_processes:  # A metal's colour has no scale apart from the table's gain.
        surface = surface.without_table()
    return replace(fit.problem.start, slopes=surface.varying[model.SLOPES].copy(), albedo=surface.albedo)


def prefilter(surface: Surface) -> None:
    """Sharpen the slopes and colours of a single view in place, against bilinear filtering.

    The view that was measured reads the texels at their centres, and every other reads between them.
    """
    for image in surface.varying[: model.BLUE + 1]:
        image -= cv2.Laplacian(image, -1, scale=_PREFILTER, borderType=cv2.BORDER_REFLECT)


def _sharpen(fit: SampleFit, surface: Surface, views: Sequence[ViewPhotographs], bands: Sequence[slice]) -> None:
    """Refit the texels in place, to photographs that are corrected for what the renderer's warp will blur.

    This is defect correction: the maps are rendered through the warp, and read back as the photographs were. Whatever
    that round trip changes is taken out of the photographs.
    """
    brightest = np.float32(max(one.clipping_code(fit.exposure) for one in views) ** 2)

    def clipped_radiance(parameters: Array, view: Array, lights: Array) -> Array:
        radiance = shade(parameters, surface.table, view, lights)
        return np.minimum(radiance, brightest, out=radiance)

    def render(one: ViewPhotographs) -> Array:
        runs = parallax.runs_of(one.view, fit.problem.gain)
        seen = bilinear_planes(surface.varying, *parallax.seen_positions(surface.height, runs, np.array(one.offset)))
        return clipped_radiance(
            model.with_sample_wide(seen.reshape(model.VARYING, -1), surface.sample_wide), one.view, one.lights
        )

    rendered = pmap(render, views)

    def sharpen(band: slice) -> None:
        footprints = fit.footprints(np.arange(band.start, band.stop), views)
        data, parameters = observe(views, footprints, fit.exposure), surface.parameters(band)
        read_back = np.empty_like(data.codes)
        by_view = np.split(read_back, np.cumsum([len(one.lights) for one in views[:-1]]))
        for footprint, images, codes in zip(footprints, rendered, by_view):
            starts = np.arange(3 * len(images)) * surface.height.size
            footprint.read(images.reshape(-1), starts, 1, 1.0, codes.reshape(len(starts), -1))
        read_back -= model.to_root_code(clipped_radiance(parameters, data.views[data.view_of], data.lights))
        np.subtract(data.codes, read_back, out=data.codes)
        fit.prior.refine_texels(parameters, data, fit.prior.mean(fit.predictors[:, band]), _SHARPENING_STEPS)
        surface.varying.reshape(model.VARYING, -1)[:, band] = parameters[: model.VARYING]

    list(track(imap(sharpen, bands), "Sharpening the reflectance", len(bands)))
