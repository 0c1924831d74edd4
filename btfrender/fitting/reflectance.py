"""Fitting the reflectance's parameters at every texel, from the photographs themselves.

A low-rank copy of the photographs has already lost the highlights, so a selection of them is kept in memory. The pool
is fitted on a subset of the texels, then each texel on its own, and last the result is sharpened through the
renderer's warp.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ..numerics import colour
from ..numerics.arrays import CACHED_TEXELS, Array, bilinear, chunks, normalise, stratified_indices
from ..relief.horizon import horizon_series
from ..relief.normals import slopes_of
from ..runtime.parallel import pmap
from ..runtime.progress import track
from ..shading import features, parallax
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import shade
from .gauss_newton import Observations
from .observe import ViewPhotographs, observe
from .pooling import Pool, fit_pool

POOL_TEXELS = 768
POOL_PHOTOGRAPHS = 240
_POOL_ROUNDS = 8
_TEXEL_STEPS = 4
_SHARPENING_STEPS = 2
# Photographs × texels in a step over all texels, which decides its time; but never fewer photographs than the least.
_STEP_WORK = 6_000_000
_LEAST_PHOTOGRAPHS = 90
_BAND_VALUES = 1 << 24  # photographs × texels that are held as floats at a time
_TOP_VIEW_WEIGHT = 2  # Its photographs need no warp, and nothing in them is hidden.
_HIGHLIGHT_WEIGHT = 3  # on top of 1, for a photograph whose half vector is the normal
_HIGHLIGHT_POWER = 16  # of the half vector's z: the weight halves at 17°
_USUAL_ALBEDO = (0.015, 1.0)  # A median outside these shows that the light was far from a unit one,
_ASSUMED_ALBEDO = 0.25  # and then it is taken to be this.
_BRIGHTEST_POWER = 3  # of a photograph's brightness, as its half vector's weight in a first normal
_PREFILTER = 0.05  # Bilinear filtering blurs by 1/12 of the Laplacian on average. Noise forbids undoing it all.
_FEW_PHOTOGRAPHS = 24
METAL_START = {model.METALNESS: 1.0, model.ROUGHNESS: 0.45}
_PILE_START = {model.ROUGHNESS: 0.85, model.SPECULAR: 0.4}  # Fibres make no smooth lobe.


@dataclass(frozen=True, eq=False)
class Start:
    """Where the fit begins."""

    slopes: Array  # (2, H, W)
    albedo: Array  # (H, W, 3), linear
    metal: bool = False
    pile: bool = False


@dataclass(frozen=True, eq=False)
class ReflectanceProblem:
    views: Sequence[ViewPhotographs]  # the top view first
    height: Array  # (H, W) in texels
    gain: float  # of the parallax
    start: Start
    mask: Array | None = None  # (H, W), true on the object


@dataclass(frozen=True, eq=False)
class PooledFit:
    """A problem with its pool fitted, and ready for any of its texels."""

    problem: ReflectanceProblem
    exposure: float
    cues: Array  # (VARYING, H × W)
    pool: Pool

    def observe(self, texels: Array, chosen: Sequence[Array]) -> Observations:
        return observe(self.problem.views, self.problem.gain * self.problem.height, texels, chosen, self.exposure)

    def fit_texels(self, texels: Array, data: Observations) -> Array:
        """Give the parameters (COUNT, n) of some texels, given as flat indices."""
        cues = self.cues[:, texels]
        parameters = self.pool.values(cues)
        losses = self.pool.refine_texels(parameters, data, cues, _TEXEL_STEPS)
        # Under few lights a highlight on a dark texel passes for a steep slope, so a level start is tried too.
        if len(data.lights) <= _FEW_PHOTOGRAPHS:
            cues[model.SLOPES] = 0
            other = self.pool.values(cues)
            better = self.pool.refine_texels(other, data, cues, _TEXEL_STEPS) < losses
            parameters[:, better] = other[:, better]
        return parameters

    @property
    def sample_wide(self) -> Array:
        """The parameters that do not vary (COUNT − VARYING,)."""
        return self.pool.values(self.cues[:, :1])[model.VARYING :, 0]


def choose_photographs(views: Sequence[ViewPhotographs], most: int) -> list[Array]:
    """Choose at most `most` photographs, favouring the top view and the highlights. Give their numbers in each view."""
    weights = [1 + _HIGHLIGHT_WEIGHT * normalise(one.lights + one.view)[:, 2] ** _HIGHLIGHT_POWER for one in views]
    weights[0] = _TOP_VIEW_WEIGHT * weights[0]
    cumulative = np.cumsum(np.concatenate(weights))
    chosen = np.arange(len(cumulative))
    if most < len(cumulative):
        places = (np.arange(most) + np.random.default_rng(0).random(most)) * cumulative[-1] / most
        chosen = np.unique(np.searchsorted(cumulative, places))
    starts = np.cumsum([0, *map(len, weights)])
    return [chosen[(chosen >= first) & (chosen < last)] - first for first, last in pairwise(starts)]


def pool_texels(problem: ReflectanceProblem, count: int = POOL_TEXELS) -> Array:
    """Choose a subset of the texels on the object, as flat indices."""
    if problem.mask is None:
        return stratified_indices(problem.height.size, count)
    inside = np.flatnonzero(problem.mask)
    return inside[stratified_indices(len(inside), count)]


def start_from_highlights(top: ViewPhotographs) -> Start:
    """Begin as a metal: a texel's normal is the mean half vector of its brightest photographs."""
    halves = normalise(top.lights + top.view).astype(np.float32)
    sums = np.zeros((*top.images.shape[1:3], 3), np.float32)
    peak = np.zeros_like(sums)
    for image, half in zip(top.images, halves):
        linear = colour.as_linear(image)
        sums += (linear.mean(axis=-1, keepdims=True) + 1e-4) ** _BRIGHTEST_POWER * half
        np.maximum(peak, linear, out=peak)
    return Start(
        np.array(slopes_of(normalise(sums))), np.broadcast_to(peak.mean(axis=(0, 1)) / 2, peak.shape), metal=True
    )


def fit_sample_wide(problem: ReflectanceProblem, rounds: int = _POOL_ROUNDS) -> PooledFit:
    start = problem.start
    texels = pool_texels(problem)
    albedo = start.albedo.reshape(-1, 3)
    usual = float(np.median(albedo[texels].mean(axis=1)))
    exposure = 1.0 if usual < 1e-7 or _USUAL_ALBEDO[0] < usual < _USUAL_ALBEDO[1] else usual / _ASSUMED_ALBEDO
    overrides = METAL_START if start.metal else _PILE_START if start.pile else None
    cues = np.zeros((model.VARYING, problem.height.size), np.float32)
    cues[model.SLOPES] = start.slopes.reshape(2, -1)
    cues[model.COLOUR] = np.sqrt(albedo.T / exposure)
    cues[model.HORIZONS] = horizon_series(problem.height).reshape(-1, problem.height.size)
    fit = PooledFit(problem, exposure, cues, Pool.start(cues[:, texels], overrides))
    data = fit.observe(texels, choose_photographs(problem.views, POOL_PHOTOGRAPHS))
    return replace(fit, pool=fit_pool(fit.pool, data, cues[:, texels], rounds)[0])


def fit_all_texels(fit: PooledFit) -> Array:
    """Give the varying parameters (VARYING, H, W)."""
    problem = fit.problem
    texels = np.arange(problem.height.size)
    chosen = choose_photographs(problem.views, max(_STEP_WORK // len(texels), _LEAST_PHOTOGRAPHS))
    bands = chunks(len(texels), min(_BAND_VALUES // sum(map(len, chosen)), 4 * CACHED_TEXELS))
    varying = np.empty((model.VARYING, len(texels)), np.float32)
    for band in track(bands, "Fitting the reflectance"):
        data = fit.observe(texels[band], chosen)
        varying[:, band] = fit.fit_texels(texels[band], data)[: model.VARYING]
    if problem.gain and len(problem.views) > 1:
        _sharpen(fit, varying, chosen, bands)
    return varying.reshape(-1, *problem.height.shape)


def prefiltered(varying: Array) -> Array:
    """Sharpen the slopes and colours (VARYING, H, W) of a single view in place, against bilinear filtering.

    The view that was measured reads the texels at their centres, and every other reads between them.
    """
    for image in varying[: model.BLUE + 1]:
        image -= _PREFILTER * ndimage.laplace(image)
    return varying


def restart_from(fit: PooledFit, varying: Array) -> Start:
    """Make fitted parameters (VARYING, H, W) the start of another fit."""
    albedo = np.moveaxis(varying[model.COLOUR] ** 2, 0, -1) * np.float32(fit.exposure)
    return Start(varying[model.SLOPES].copy(), albedo, fit.problem.start.metal, fit.problem.start.pile)


def with_sample_wide(varying: Array, sample_wide: Array) -> Array:
    """Complete varying parameters (VARYING, N) to all of them (COUNT, N)."""
    return np.vstack([varying, np.repeat(sample_wide[:, None], varying.shape[1], axis=1)])


def _sharpen(fit: PooledFit, varying: Array, chosen: Sequence[Array], bands: Sequence[slice]) -> None:
    """Refit the texels in place, to photographs that are corrected for what the renderer's warp will blur.

    This is defect correction: the maps are drawn through the warp, and read back as the photographs were. Whatever that
    round trip changes is taken out of the photographs.
    """
    problem = fit.problem
    shape = problem.height.shape
    ranges = features.relief_ranges(problem.height)
    relief = features.relief_planes(problem.height, ranges, wraps=False)
    maps = np.ascontiguousarray(varying.T).reshape(*shape, -1)
    white = max(one.clipping_code(fit.exposure) for one in problem.views)
    brightest = np.float32(white**2)

    def draw(number: int) -> ViewPhotographs:
        one = problem.views[number]
        positions = parallax.seen_positions(relief, ranges, one.view, problem.gain, np.array(one.offset), parallax.BOLD)
        seen = with_sample_wide(bilinear(maps, *positions).reshape(-1, model.VARYING).T, fit.sample_wide)
        lights = one.lights[chosen[number]]
        images = np.minimum(shade(seen, one.view, lights), brightest).transpose(0, 2, 1).reshape(-1, *shape, 3)
        return replace(one, lights=lights, images=np.ascontiguousarray(images))

    drawn = pmap(draw, range(len(problem.views)))
    for band in track(bands, "Sharpening the reflectance"):
        texels = np.arange(band.start, band.stop)
        parameters = with_sample_wide(varying[:, band], fit.sample_wide)
        data = fit.observe(texels, chosen)
        every = [np.arange(len(one.lights)) for one in drawn]
        correction = np.concatenate(
            pmap(lambda one: model.to_root_code(np.minimum(shade(parameters, one.view, one.lights), brightest)), drawn)
        )
        correction -= observe(drawn, problem.gain * problem.height, texels, every, exposure=1.0).codes
        fit.pool.refine_texels(
            parameters, data._replace(codes=data.codes + correction), fit.cues[:, band], _SHARPENING_STEPS
        )
        varying[:, band] = parameters[: model.VARYING]
