"""Deciding which maps and how many planes a material gets, on photographs that are left out.

Maps and planes share a few slices of the GPU's texture. The trial makes the whole fit in miniature, on a subset of the
texels and the training photographs, for each way of sharing them. It then predicts the test photographs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array, stratified_indices
from ...runtime.parallel import pmap
from ...shading import reflectance_model as model
from ...shading.map_layout import FULLEST, MapLayout
from ...shading.residual import GROUP, basis_images
from ..split import Split
from ..subspaces.angular_kernels import KernelChooser
from ..subspaces.maps import frame_codes
from ..subspaces.planes import find_slices, solve_weights
from ..surface.estimate import DistantFit
from ..surface.reflectance import SHARED_PHOTOGRAPHS, choose_photographs, fit_texels, for_layout, misfits, some_texels
from ..surface.shared_prior import FittedPrior, SharedPrior
from .held_out import Unseen

_LAYOUTS = (FULLEST, MapLayout(horizons=True, finish=False), MapLayout(horizons=False, finish=False))
_LEAST_LIGHTS = 12  # of the top view: with fewer, a residual has too few neighbours to interpolate between
_VIEWS_TO_VETO = 2  # left out, before they alone can rule out a residual
_FITTED_WEIGHT = 0.15  # of a decibel on the fitted photographs, which users compare too, against one on those left out
_SCORED_TRAIN = 100  # of the fitted photographs, on which that is measured
_SLICE_PRICE = 0.08  # A slice must gain this many dB to be worth its bytes.
_RESIDUAL_PRICE = 0.1  # A residual must gain this many dB to be worth its shading time.
_LOOSER_PRIOR_PRICE = 0.2  # A lobe table must beat the analytic BRDF by this many dB, which is the trial's own noise.
_REAL_SHARE = 0.5  # This share of what further maps would show at other views is signal. The rest is their noise.
_INVISIBLE_ERROR = 10**-4.2  # Added to every mean squared error, since gains beyond about 42 dB do not show.
_DARKEST_CODE = 0.07  # Below this sRGB's curve is straight.


@dataclass(frozen=True)
class Candidate:
    """One way to fit, and its mean squared errors on sRGB values."""

    prior: SharedPrior
    layout: MapLayout
    plane_slices: int | None  # None for no residual at all
    fitted: float
    unseen_lights: float
    unseen_views: float | None  # None if the views are too few to leave any out
    unseen: Unseen
    missing_maps: float  # against the fullest layout, over all directions

    @property
    def slices(self) -> int:
        return self.layout.slices + (self.plane_slices or 0)

    @property
    def merit(self) -> float:
        # Where no view can be left out, what the missing maps would show there stands in for the error that they add.
        unseen = self.unseen_lights + _REAL_SHARE * self.missing_maps
        errors = (self.unseen_lights, unseen if self.unseen_views is None else self.unseen_views, self.fitted)
        psnr = np.average(
            [colour.psnr(error + _INVISIBLE_ERROR) for error in errors], weights=(0.5, 0.5, _FITTED_WEIGHT)
        )
        return float(psnr) - _SLICE_PRICE * self.slices - _RESIDUAL_PRICE * (self.plane_slices is not None)


def run_trial(brdf: DistantFit, split: Split, most_slices: int) -> tuple[int, Candidate, Candidate]:
    """Choose a prior, and the maps and planes that fill at most `most_slices`. Colour and relief always get two.

    Give the prior's number, the best candidate, and the one with its maps alone.
    """
    trial = _Trial(brdf, split)
    if len(brdf.views[0].lights) < _LEAST_LIGHTS:
        maps = trial.fit_fullest(brdf.priors[0])
        alone = next(trial.candidates(maps, maps, FULLEST, most_slices))
        return 0, alone, alone
    layouts = [layout for layout in _LAYOUTS if layout.slices <= most_slices or layout is _LAYOUTS[-1]]
    fullest = pmap(trial.fit_fullest, brdf.priors)

    def attempt(maps: FittedPrior, layout: MapLayout) -> list[Candidate]:
        return list(trial.candidates(trial.fit_maps(maps, layout), maps, layout, most_slices))

    best, tried = 0, []
    if len(fullest) > 1:  # The priors compete under the first layout only, which is the quickest to try.
        firsts = pmap(lambda maps: attempt(maps, layouts[0]), fullest)
        merits = np.array([max(one.merit for one in candidates) for candidates in firsts])
        freer = [len(one.table_processes) > len(brdf.priors[0].table_processes) for one in brdf.priors]
        best = int(np.argmax(merits - _LOOSER_PRIOR_PRICE * np.array(freer)))
        tried = [firsts[best]]
    tried += pmap(lambda layout: attempt(fullest[best], layout), layouts[len(tried) :][::-1])
    # A residual that harms the views held out is never kept, whatever it gains under the other lights. A lone view is
    # too little evidence for that, and counts only in the merit.
    allowed = [
        (one, alone)
        for alone, *others in tried
        for one in (alone, *others)
        if trial.views_held_out < _VIEWS_TO_VETO or (one.unseen_views or 0) <= (alone.unseen_views or 0)
    ]
    return best, *max(allowed, key=lambda pair: pair[0].merit)


class _Trial:
    def __init__(self, brdf: DistantFit, split: Split) -> None:
        fit, views = brdf.fit, brdf.views
        texels, numbers = some_texels(fit.problem), np.concatenate([one.numbers for one in views])
        self._exposure, self._predictors = fit.exposure, fit.predictors[:, texels]
        self._data = data = fit.observe(texels, views)
        self._split = split = split.subset(numbers)
        self._lights, light_of = np.unique(data.lights, axis=0, return_inverse=True)
        self._light_of = light_of.ravel()
        self._measured = np.zeros((len(views), len(self._lights)), bool)
        self._measured[data.view_of, self._light_of] = split.train
        self._kept_views = self._measured.any(axis=1)
        self.views_held_out = int((~self._kept_views).sum())

        chosen = np.concatenate([one.numbers for one in choose_photographs(fit.problem.views, SHARED_PHOTOGRAPHS)])
        self._chosen = data.of_photographs(np.flatnonzero(np.isin(numbers, chosen)))
        self._chooser = KernelChooser(data.views[self._kept_views], self._lights, self._measured[self._kept_views])
        self._shares = np.sqrt(data.seen / (data.seen.mean(axis=1, keepdims=True) + 1e-9))[data.view_of, None]
        train = np.flatnonzero(split.train)
        self._scored = np.union1d(np.flatnonzero(split.test), train[stratified_indices(len(train), _SCORED_TRAIN)])
        # An error in a root code, times this, is the error in an sRGB code.
        lit = np.clip(data.codes[self._scored], _DARKEST_CODE, 1)
        self._srgb_slope = 2 * (1 + colour.OFFSET) / colour.GAMMA * lit ** np.float32(2 / colour.GAMMA - 1)

    def fit_fullest(self, prior: SharedPrior) -> FittedPrior:
        return FittedPrior(prior, fit_texels(prior, self._predictors, self._chosen))

    def fit_maps(self, fullest: FittedPrior, layout: MapLayout) -> FittedPrior:
        return for_layout(fullest, layout, self._chosen, self._predictors)

    def candidates(
        self, maps: FittedPrior, fullest: FittedPrior, layout: MapLayout, most_slices: int
    ) -> Iterator[Candidate]:
        """Yield these maps alone, then with a residual of no planes, and then with each further slice of them."""
        prior, parameters = maps
        data, kept, scored = self._data, self._split.train, self._scored
        residual = misfits(data, parameters, prior.table)
        residual *= self._shares
        missing_maps = 0.0
        if maps is not fullest and not self._split.views.any():
            lost = frame_codes(parameters, prior.table) - frame_codes(fullest.parameters, fullest.prior.table)
            missing_maps = float(np.mean(lost**2))
        train, residual = residual[kept], residual[scored]
        yield Candidate(prior, layout, None, *self._errors(residual), missing_maps)

        root_colour = parameters[model.COLOUR]
        most_plane_slices = max(most_slices - layout.slices, 0)
        basis = basis_images(root_colour, *find_slices(train, root_colour, most_plane_slices)).reshape(
            -1, train[0].size
        )
        gram, moments = basis @ basis.T, basis @ train.reshape(len(train), -1).T

        def weights_of(count: int) -> Array:
            weights = np.zeros((*self._measured.shape, count), np.float32)
            weights[data.view_of[kept], self._light_of[kept]] = solve_weights(gram[:count, :count], moments[:count])
            return weights[self._kept_views]

        kernels = self._chooser.choose(weights_of(len(basis)), gram)
        for groups in range(1, len(kernels) + 1):
            count = GROUP * groups
            predicted = self._chooser.predict(weights_of(count), kernels[:groups], data.views)
            predicted = predicted[data.view_of[scored], self._light_of[scored]].astype(np.float32)
            errors = residual - (predicted @ basis[:count]).reshape(residual.shape)
            yield Candidate(prior, layout, groups - 1, *self._errors(errors), missing_maps)

    def _errors(self, errors: Array) -> tuple[float, float, float | None, Unseen]:
        """Pool errors (P, 3, n) of root codes over the training set, the unseen lights and views, and those judged."""
        errors, split = errors * self._srgb_slope, self._split.subset(self._scored)
        by_photograph = np.einsum("pcn,pcn->p", errors, errors) / errors[0].size
        coverage = self._data.views[self._data.view_of[self._scored], 2]  # A grazing view fills less of a frame.

        def pooled(group: Array) -> float:
            return float(np.average(by_photograph[group], weights=coverage[group]))

        judged = by_photograph[split.judged] * self._exposure ** (2 / colour.GAMMA)
        unseen = Unseen(colour.psnr(float(judged.mean())), len(judged))
        return pooled(split.train), pooled(split.lights), pooled(split.views) if split.views.any() else None, unseen
