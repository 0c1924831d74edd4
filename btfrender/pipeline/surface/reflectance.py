"""Fitting the reflectance's parameters at every texel, from the photographs themselves.

A low-rank copy of the photographs has already lost the highlights, so a selection of them is kept in memory. The shared
prior is fitted on a subset of the texels, then each texel on its own, and last the result is sharpened through the
renderer's warp.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...numerics import colour
from ...numerics.arrays import CACHED_TEXELS, Array, bilinear, chunks, normalise, stratified_indices
from ...relief.horizon import horizon_series
from ...relief.integrate import integrate
from ...relief.normals import slopes_of, slopes_of_height
from ...runtime.parallel import pmap
from ...runtime.progress import track
from ...shading import parallax
from ...shading import reflectance_model as model
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface
from ...solver.lobe_basis import BY_BOTH_ANGLES, BY_HALF_ANGLE, Processes
from ...solver.normal_equations import Observations
from .observe import ViewPhotographs, observe
from .shared_prior import NEARLY_QUADRATIC, SharedPrior, fit_shared_prior

SHARED_TEXELS = 768  # on which what the whole sample shares is fitted,
SHARED_PHOTOGRAPHS = 240  # and in so many photographs at most
_FORMULA_ROUNDS = 8  # of the shared prior at most, without a lobe table
_FIRST_TABLE_ROUNDS = 3  # with one. These cost far more, so a few must show that it helps.
_FURTHER_TABLE_ROUNDS = 7  # for a table that has gained this much by then:
_PROMISING_GAIN = 0.92  # its error over that of the formulas
_CLEAR_GAIN = 0.85  # A lobe table that leaves less than this share of the formulas' error needs no further test.
_TEXEL_STEPS = 4  # of Gauss–Newton for each texel, from the prior's mean
_LAST_STEPS = 1  # of those, on all the photographs
_FIRST_PHOTOGRAPHS = 80  # for the others
_SHARPENING_STEPS = 1  # The correction is small, so one step follows it.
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
_FEW_PHOTOGRAPHS = 24  # as under a lamp. With so few, a texel's fit may have several minima.
# With fewer lights than this, a texel has as many unknowns as readings. Its own slopes and horizon would follow their
# noise, and leave black specks between the lights, so they are held to the range map.
_LIGHTS_FOR_SLOPES = 6
_STEEPEST_UNDER_FEW_LIGHTS = 1.2  # A steeper slope turns away from so many of them that the rest cannot fix it.
# Below this albedo a usual lobe is as bright as the colour, so the prior must not force it on a matte sample.
_DARK_ALBEDO = 0.1
_DARKEST = 0.15  # of that
METAL_START = {model.METALNESS: 1.0, model.ROUGHNESS: 0.45}
_PILE_START = {model.ROUGHNESS: 0.85, model.SPECULAR: 0.4}
# Fibres make no smooth lobe. Under a few low lights one would fit as well as none, since they never show it.
_LEAST_PILE_ROUGHNESS = 0.7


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
class SampleFit:
    """A problem with its shared prior fitted, and ready for any of its texels."""

    problem: ReflectanceProblem
    exposure: float
    predictors: Array  # (VARYING, H × W)
    prior: SharedPrior

    def observe(self, texels: Array, chosen: Sequence[Array]) -> Observations:
        return observe(self.problem.views, self.problem.gain * self.problem.height, texels, chosen, self.exposure)

    def observe_all(self, texels: Array) -> Observations:
        """Read some texels from every photograph in memory."""
        return self.observe(texels, [np.arange(len(one.lights)) for one in self.problem.views])

    def misfits(self, data: Observations, parameters: Array, table: Array) -> Array:
        """Give the root codes (P, 3, n) by which photographs from `observe_all` exceed their prediction.

        Where both are beyond white, they look alike.
        """
        shaded = np.concatenate([shade(parameters, table, one.view, one.lights) for one in self.problem.views])
        return data.codes - np.minimum(model.to_root_code(shaded), np.maximum(data.codes, 1))

    def fit_texels(self, texels: Array, data: Observations) -> Array:
        """Give the parameters (COUNT, n) of some texels, given as flat indices."""
        predictors = self.predictors[:, texels]
        mean = self.prior.mean(predictors)
        parameters = mean.copy()
        if len(data.lights) > 2 * _FIRST_PHOTOGRAPHS:  # The first steps are long, and need no precision.
            some = data.of_photographs(stratified_indices(len(data.lights), _FIRST_PHOTOGRAPHS))
            self.prior.refine_texels(parameters, some, mean, _TEXEL_STEPS - _LAST_STEPS)
            self.prior.refine_texels(parameters, data, mean, _LAST_STEPS)
            return parameters
        losses = self.prior.refine_texels(parameters, data, mean, _TEXEL_STEPS)
        # Under few lights a highlight on a dark texel passes for a steep slope, so a level start is tried too.
        if len(data.lights) <= _FEW_PHOTOGRAPHS:
            predictors[model.SLOPES] = 0
            other = self.prior.mean(predictors)
            better = self.prior.refine_texels(other, data, other.copy(), _TEXEL_STEPS) < losses
            parameters[:, better] = other[:, better]
        return parameters

    @property
    def sample_wide(self) -> Array:
        """The parameters that do not vary (COUNT − VARYING,)."""
        return self.prior.mean(self.predictors[:, :1])[model.VARYING :, 0]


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


def some_texels(problem: ReflectanceProblem, count: int = SHARED_TEXELS) -> Array:
    """Choose a subset of the texels on the object, as flat indices."""
    return texels_within(problem.mask, problem.height.size, count)


def texels_within(mask: Array | None, total: int, count: int) -> Array:
    """Spread `count` flat indices over a mask, or over all `total` texels if there is none."""
    if mask is None:
        return stratified_indices(total, count)
    inside = np.flatnonzero(mask)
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


def fit_formulas(
    problem: ReflectanceProblem, rounds: int = _FORMULA_ROUNDS, table: Processes = (), exposure: float | None = None
) -> SampleFit:
    """Fit the shared prior, with a lobe table that is free only in these ways. `exposure` is that of an earlier fit."""
    photographs = sum(len(one.lights) for one in problem.views)
    few_lights = 1 < photographs < _LIGHTS_FOR_SLOPES
    start = problem.start
    texels = some_texels(problem)
    albedo = start.albedo.reshape(-1, 3)
    usual = float(np.median(albedo[texels].mean(axis=1)))
    if exposure is None:
        exposure = 1.0 if usual < 1e-7 or _USUAL_ALBEDO[0] < usual < _USUAL_ALBEDO[1] else usual / _ASSUMED_ALBEDO
    lightness = 1.0 if start.metal else float(np.clip(usual / exposure / _DARK_ALBEDO, _DARKEST, 1))
    overrides = METAL_START if start.metal else _PILE_START if start.pile else {model.SPECULAR: lightness**0.5}
    predictors = np.zeros((model.VARYING, problem.height.size), np.float32)
    predictors[model.SLOPES] = (_tamed(start.slopes, problem.mask) if few_lights else start.slopes).reshape(2, -1)
    predictors[model.COLOUR] = np.sqrt(albedo.T / exposure)
    predictors[model.HORIZONS] = horizon_series(problem.height).reshape(-1, problem.height.size)
    prior = SharedPrior.start(predictors[:, texels], overrides).with_free_table(table)
    prior = prior.loosened({model.SPECULAR: 1 / lightness})
    if len(problem.views) > 1:  # There, large errors are the lobe's shape at grazing angles, and no outliers.
        prior = replace(prior, outlier_factor=NEARLY_QUADRATIC)
    if few_lights:
        prior = prior.held_to_the_range_map()
    fit = SampleFit(problem, exposure, predictors, prior)
    data = fit.observe(texels, choose_photographs(problem.views, SHARED_PHOTOGRAPHS))
    return replace(fit, prior=fit_shared_prior(fit.prior, data, predictors[:, texels], rounds)[0])


def _tamed(slopes: Array, mask: Array | None) -> Array:
    """Keep of some slopes (2, H, W) what belongs to a height, and is gentle enough for a few lights to show."""
    gentle = slopes / np.maximum(np.hypot(*slopes) / _STEEPEST_UNDER_FEW_LIGHTS, 1)
    return np.array(slopes_of_height(integrate(gentle[0], gentle[1], mask)))


def plausible_priors(fit: SampleFit) -> list[SharedPrior]:
    """Go on from the formulas to the lobe table. Give the priors that may predict best, the more cautious first.

    A table also takes the blame for what is no lobe at all, such as the bounced light in cloth. Only views that are
    left out can show that, so from one view a table must gain clearly.
    """
    views = fit.problem.views
    texels = some_texels(fit.problem)
    data = fit.observe(texels, choose_photographs(views, SHARED_PHOTOGRAPHS))
    with_table = fit.prior.with_free_table(BY_HALF_ANGLE if len(views) == 1 else BY_BOTH_ANGLES)
    predictors = fit.predictors[:, texels]
    with_table, parameters = fit_shared_prior(with_table, data, predictors, _FIRST_TABLE_ROUNDS)
    if with_table.noise < _PROMISING_GAIN * fit.prior.noise:
        with_table = fit_shared_prior(with_table, data, predictors, _FURTHER_TABLE_ROUNDS, parameters)[0]
    clear = with_table.noise < _CLEAR_GAIN * fit.prior.noise
    if len(views) == 1:
        return [(with_table if clear else fit.prior).softened()]
    return [with_table] if clear else [fit.prior.softened(), with_table]


def fit_sample_wide(problem: ReflectanceProblem) -> SampleFit:
    """Fit the shared prior, where no trial will choose one."""
    fit = fit_formulas(problem)
    return replace(fit, prior=plausible_priors(fit)[0])


def fit_all_texels(fit: SampleFit) -> Surface:
    """Fit each texel to its own photographs, under the shared prior."""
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
    if problem.start.pile and sum(map(len, chosen)) <= _FEW_PHOTOGRAPHS:
        varying[model.ROUGHNESS] = np.maximum(varying[model.ROUGHNESS], _LEAST_PILE_ROUGHNESS)
    return Surface(
        problem.height, varying.reshape(-1, *problem.height.shape), fit.sample_wide, fit.prior.table, fit.exposure
    )


def prefilter(surface: Surface) -> None:
    """Sharpen the slopes and colours of a single view in place, against bilinear filtering.

    The view that was measured reads the texels at their centres, and every other reads between them.
    """
    for image in surface.varying[: model.BLUE + 1]:
        image -= _PREFILTER * ndimage.laplace(image)


def refitted_start(fit: SampleFit) -> Start:
    """Fit every texel, and make the result the start of another fit."""
    surface = fit_all_texels(fit).without_table()  # A metal's colour has no scale apart from the table's gain.
    return replace(fit.problem.start, slopes=surface.varying[model.SLOPES].copy(), albedo=surface.albedo)


def _sharpen(fit: SampleFit, varying: Array, chosen: Sequence[Array], bands: Sequence[slice]) -> None:
    """Refit the texels in place, to photographs that are corrected for what the renderer's warp will blur.

    This is defect correction: the maps are drawn through the warp, and read back as the photographs were. Whatever that
    round trip changes is taken out of the photographs.
    """
    problem = fit.problem
    shape = problem.height.shape
    maps = np.ascontiguousarray(varying.T).reshape(*shape, -1)
    white = max(one.clipping_code(fit.exposure) for one in problem.views)
    brightest = np.float32(white**2)

    def draw(number: int) -> ViewPhotographs:
        one = problem.views[number]
        positions = parallax.seen_positions(
            problem.height, parallax.runs_of(one.view, problem.gain), np.array(one.offset)
        )
        seen = model.with_sample_wide(bilinear(maps, *positions).reshape(-1, model.VARYING).T, fit.sample_wide)
        lights = one.lights[chosen[number]]
        images = (
            np.minimum(shade(seen, fit.prior.table, one.view, lights), brightest)
            .transpose(0, 2, 1)
            .reshape(-1, *shape, 3)
        )
        return replace(one, lights=lights, images=np.ascontiguousarray(images))

    drawn = pmap(draw, range(len(problem.views)))
    for band in track(bands, "Sharpening the reflectance"):
        texels = np.arange(band.start, band.stop)
        parameters = model.with_sample_wide(varying[:, band], fit.sample_wide)
        data = fit.observe(texels, chosen)
        every = [np.arange(len(one.lights)) for one in drawn]
        correction = np.concatenate(
            pmap(
                lambda one: model.to_root_code(
                    np.minimum(shade(parameters, fit.prior.table, one.view, one.lights), brightest)
                ),
                drawn,
            )
        )
        correction -= observe(drawn, problem.gain * problem.height, texels, every, exposure=1.0).codes
        fit.prior.refine_texels(
            parameters,
            data._replace(codes=data.codes + correction),
            fit.prior.mean(fit.predictors[:, band]),
            _SHARPENING_STEPS,
        )
        varying[:, band] = parameters[: model.VARYING]
