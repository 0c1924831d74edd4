"""The BRDF's fit under distant lights: where it starts, and the prior that the whole sample shares.

A low-rank copy of the photographs has already lost the highlights, so the fit reads the photographs themselves. The
shared prior is fitted on a subset of the texels. `all_texels` then fits each texel under it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Array, normalise, stratified_indices
from ...relief.horizon import horizon_series
from ...relief.integrate import integrate
from ...relief.normals import slopes_of_height
from ...runtime.parallel import pmap
from ...shading import reflectance_model as model
from ...shading.map_layout import FULLEST, MapLayout
from ...shading.reflectance_kernel import shade
from ...solver.lobe_basis import BY_BOTH_ANGLES, BY_HALF_ANGLE, Processes
from ...solver.normal_equations import Observations
from .observe import Footprints, ViewPhotographs, among, observe
from .shared_prior import NEARLY_QUADRATIC, FittedPrior, SharedPrior, fit_shared_prior

SHARED_TEXELS = 768  # The parameters that the whole sample shares are fitted on this many texels.
SHARED_PHOTOGRAPHS = 240  # They are fitted to at most this many photographs.
_FORMULA_ROUNDS = 8  # The most iterations of the shared prior's fit without a lobe table.
# In the light's z. The first is about 12° near the horizon. The second suits a wide lamp, or a range map in doubt.
_PENUMBRAS = (0.2, 0.5)
_LAYOUT_ROUNDS = 1  # The iterations in which the prior adapts to a layout with fewer maps.
_FIRST_TABLE_ROUNDS = 3  # Iterations with a lobe table cost far more, so this many must show that it helps.
_FURTHER_TABLE_ROUNDS = 7  # A table that proves promising gets this many more.
_PROMISING_GAIN = 0.92  # A table is promising if it leaves less than this share of the analytic BRDF's error.
_CLEAR_GAIN = 0.85  # From one view, a lobe table must leave less than this share of that error to be kept.
TEXEL_STEPS = 4  # The Gauss–Newton steps for each texel, starting from the prior's mean.
_FIRST_STEPS = 2  # The first steps use only a subset of the photographs.
_FIRST_SHARE = 1 / 3  # That subset is this share of them.
_FIRST_PHOTOGRAPHS = (12, 80)  # Its size is clamped to this range.
_TOP_VIEW_WEIGHT = 2  # The top view's photographs need no warp, and nothing in them is occluded.
_HIGHLIGHT_WEIGHT = 3  # This is added to the unit weight of a photograph whose half vector is the normal.
_HIGHLIGHT_POWER = 16  # The exponent on the half vector's z, which halves that weight at 17°.
_USUAL_ALBEDO = (0.015, 1.0)  # A median albedo outside this range shows that the light was far from unit strength.
_ASSUMED_ALBEDO = 0.25  # The exposure is then chosen to give this median albedo.
_LEVEL_SLOPE = 0.15  # From a gentler slope than this, a texel finds the same minimum as from a level start.
FEW_PHOTOGRAPHS = 24  # as under a lamp. With so few, a texel's fit may have several minima.
# With fewer lights than this, a texel has as many unknowns as readings. Its own slopes and horizon would follow their
# noise, and leave black specks between the lights, so they are held to the range map.
_LIGHTS_FOR_SLOPES = 6
_STEEPEST_UNDER_FEW_LIGHTS = 1.2  # A steeper slope turns away from so many of them that the rest cannot fix it.
# Below this albedo a usual lobe is as bright as the colour, so the prior must not force it on a matte sample.
_DARK_ALBEDO = 0.1
_DARKEST = 0.15  # of that
METAL_START = {model.METALNESS: 1.0, model.ROUGHNESS: 0.45}
# Under few lights a metal's colour trades against its slopes, which set how far each light is from the highlight. But
# its colour is nearly even, so each texel's root colour has this prior deviation.
_METAL_COLOUR = dict.fromkeys((model.RED, model.GREEN, model.BLUE), 0.05)
_PILE_START = {model.ROUGHNESS: 0.85, model.SPECULAR: 0.4}


@dataclass(frozen=True, eq=False)
class Start:
    """Where the fit begins."""

    slopes: Array  # (2, H, W)
    albedo: Array  # (H, W, 3), linear
    metal: bool = False
    pile: bool = False
    is_trial: bool = False  # A metal competes with a dielectric, so its colour must be as free as that one's.


@dataclass(frozen=True, eq=False)
class ReflectanceProblem:
    views: Sequence[ViewPhotographs]  # the top view first
    height: Array  # (H, W) in texels
    gain: float  # of the parallax
    start: Start
    mask: Array | None = None  # (H, W), true on the object
    exposure: float | None = None  # if an earlier fit has set it

    @property
    def photographs(self) -> int:
        return sum(len(one.lights) for one in self.views)


@dataclass(frozen=True, eq=False)
class SampleFit:
    """A problem with its shared prior fitted, and ready for any of its texels."""

    problem: ReflectanceProblem
    exposure: float
    predictors: Array  # (VARYING, H × W)
    prior: SharedPrior

    def footprints(self, texels: Array, views: Sequence[ViewPhotographs]) -> list[Footprints]:
        return pmap(lambda one: Footprints(one, self.problem.height, self.problem.gain, texels), views)

    def observe(self, texels: Array, views: Sequence[ViewPhotographs]) -> Observations:
        return observe(views, self.footprints(texels, views), self.exposure)

    def shared_readings(self) -> tuple[Observations, Array]:
        """Give the observations and the predictors of the texels that the shared prior is fitted to."""
        texels = some_texels(self.problem)
        views = choose_photographs(self.problem.views, SHARED_PHOTOGRAPHS)
        return self.observe(texels, views), self.predictors[:, texels]

    def with_views(self, views: Sequence[ViewPhotographs]) -> "SampleFit":
        return replace(self, problem=replace(self.problem, views=views))


def misfits(data: Observations, parameters: Array, table: Array) -> Array:
    """Give the root codes (P, 3, n) by which photographs exceed their prediction. Two values beyond white are alike."""
    shaded = shade(parameters, table, data.views[data.view_of], data.lights)
    return data.codes - np.minimum(model.to_root_code(shaded), np.maximum(data.codes, 1))


def fit_texels(prior: SharedPrior, predictors: Array, data: Observations, steps: int = TEXEL_STEPS) -> Array:
    """Give the parameters (COUNT, n) of some texels, starting from the prior's mean."""
    mean = prior.mean(predictors)
    parameters = mean.copy()
    if len(data.lights) > FEW_PHOTOGRAPHS:  # The first steps are long, and need no precision.
        count = int(np.clip(_FIRST_SHARE * len(data.lights), *_FIRST_PHOTOGRAPHS))
        prior.refine_texels(
            parameters, data.of_photographs(stratified_indices(len(data.lights), count)), mean, _FIRST_STEPS
        )
        prior.refine_texels(parameters, data, mean, steps - _FIRST_STEPS)
        return parameters
    losses = prior.refine_texels(parameters, data, mean, steps)
    # Under few lights a highlight on a dark texel passes for a steep slope, so there a level start is tried too.
    steep = np.flatnonzero(np.hypot(*predictors[model.SLOPES]) > _LEVEL_SLOPE)
    level = mean.take(steep, axis=1)
    level[model.SLOPES] = 0
    other = level.copy()
    better = prior.refine_texels(other, data.of_texels(steep), level, steps) < losses[steep]
    parameters[:, steep[better]] = other[:, better]
    return parameters


def choose_photographs(views: Sequence[ViewPhotographs], most: int) -> list[ViewPhotographs]:
    """Choose at most `most` photographs, favouring the top view and the highlights."""
    weights = [1 + _HIGHLIGHT_WEIGHT * normalise(one.lights + one.view)[:, 2] ** _HIGHLIGHT_POWER for one in views]
    weights[0] = _TOP_VIEW_WEIGHT * weights[0]
    cumulative = np.cumsum(np.concatenate(weights))
    if most >= len(cumulative):
        return list(views)
    places = (np.arange(most) + np.random.default_rng(0).random(most)) * cumulative[-1] / most
    numbers = np.concatenate([one.numbers for one in views])
    return among(views, np.isin(np.arange(numbers.max() + 1), numbers[np.searchsorted(cumulative, places)]))


def some_texels(problem: ReflectanceProblem, count: int = SHARED_TEXELS) -> Array:
    """Choose a subset of the texels on the object, as flat indices."""
    return texels_within(problem.mask, problem.height.size, count)


def texels_within(mask: Array | None, total: int, count: int) -> Array:
    """Spread `count` flat indices over a mask, or over all `total` texels if there is none."""
    if mask is None:
        return stratified_indices(total, count)
    inside = np.flatnonzero(mask)
    return inside[stratified_indices(len(inside), count)]


def fit_formulas(problem: ReflectanceProblem, rounds: int = _FORMULA_ROUNDS, table: Processes = ()) -> SampleFit:
    """Fit the shared prior from its defaults, with a lobe table that is free only in these ways."""
    start, texels = problem.start, some_texels(problem)
    usual = float(np.median(start.albedo.reshape(-1, 3)[texels].mean(axis=1)))
    is_usual = usual < 1e-7 or _USUAL_ALBEDO[0] < usual < _USUAL_ALBEDO[1]
    exposure = problem.exposure or (1.0 if is_usual else usual / _ASSUMED_ALBEDO)
    lightness = 1.0 if start.metal else float(np.clip(usual / exposure / _DARK_ALBEDO, _DARKEST, 1))
    overrides = METAL_START if start.metal else _PILE_START if start.pile else {model.SPECULAR: lightness**0.5}
    predictors = _predictors(problem, exposure)
    prior = SharedPrior.start(predictors[:, texels], overrides).with_free_table(table)
    prior = prior.loosened({model.SPECULAR: 1 / lightness})
    if len(problem.views) > 1:  # There, large errors are the lobe's shape at grazing angles, and no outliers.
        prior = replace(prior, outlier_factor=NEARLY_QUADRATIC)
    if start.metal and not start.is_trial and problem.photographs <= FEW_PHOTOGRAPHS:
        prior = replace(prior, deviations={**prior.deviations, **_METAL_COLOUR})
    if _has_few_lights(problem):
        prior = prior.held_to_the_range_map()
    return with_prior_refitted(SampleFit(problem, exposure, predictors, prior), rounds)


def with_prior_refitted(fit: SampleFit, rounds: int) -> SampleFit:
    return replace(fit, prior=fit_shared_prior(fit.prior, *fit.shared_readings(), rounds).prior)


def _has_few_lights(problem: ReflectanceProblem) -> bool:
    return 1 < problem.photographs < _LIGHTS_FOR_SLOPES


def _predictors(problem: ReflectanceProblem, exposure: float) -> Array:
    predictors, slopes = np.zeros((model.VARYING, problem.height.size), np.float32), problem.start.slopes
    predictors[model.SLOPES] = (_tamed(slopes, problem.mask) if _has_few_lights(problem) else slopes).reshape(2, -1)
    predictors[model.COLOUR] = np.sqrt(problem.start.albedo.reshape(-1, 3).T / np.float32(exposure))
    predictors[model.HORIZONS] = horizon_series(problem.height).reshape(-1, problem.height.size)
    return predictors


def _tamed(slopes: Array, mask: Array | None) -> Array:
    """Keep of some slopes (2, H, W) what belongs to a height, and is gentle enough for a few lights to show."""
    gentle = slopes / np.maximum(np.hypot(*slopes) / _STEEPEST_UNDER_FEW_LIGHTS, 1)
    return np.array(slopes_of_height(integrate(gentle[0], gentle[1], mask)))


def plausible_priors(fit: SampleFit) -> list[SharedPrior]:
    """Go on from the formulas to the lobe table. Give the priors that may predict best, the more cautious first.

    On cloth the lobe table absorbs interreflection, and then extrapolates badly. Only views that are held out
    can show that, so from one view a table must gain clearly. A metal is all lobe, and takes it if it has several.
    """
    views = fit.problem.views
    data, predictors = fit.shared_readings()
    with_table = fit.prior.with_free_table(BY_HALF_ANGLE if len(views) == 1 else BY_BOTH_ANGLES)
    with_table, parameters = fit_shared_prior(with_table, data, predictors, _FIRST_TABLE_ROUNDS)
    if with_table.noise < _PROMISING_GAIN * fit.prior.noise:
        with_table = fit_shared_prior(with_table, data, predictors, _FURTHER_TABLE_ROUNDS, parameters)[0]
    if len(views) == 1:
        clear = with_table.noise < _CLEAR_GAIN * fit.prior.noise
        return [(with_table if clear else fit.prior).softened(width) for width in _PENUMBRAS]
    return [with_table] if fit.problem.start.metal else [*map(fit.prior.softened, _PENUMBRAS), with_table]


def for_layout(fullest: FittedPrior, layout: MapLayout, data: Observations, predictors: Array) -> FittedPrior:
    """Fit again, with only a layout's maps varying."""
    if layout == FULLEST:
        return fullest
    prior = fullest.prior.varying_only(layout.maps, fullest.parameters)
    return fit_shared_prior(prior, data, predictors, _LAYOUT_ROUNDS, fullest.parameters)


def fit_sample_wide(problem: ReflectanceProblem, number: int = 0) -> SampleFit:
    """Fit the shared prior, and take one of the `plausible_priors` without a trial."""
    fit = fit_formulas(problem)
    return replace(fit, prior=plausible_priors(fit)[number])
