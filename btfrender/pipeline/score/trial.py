"""Deciding which maps and how many planes a material gets, on photographs that are left out.

Maps and planes share a few slices of the GPU's texture. The trial makes the whole fit in miniature, on a subset of the
texels and without every fifth light and every fifth view, for each way of sharing them. It then predicts the
photographs that it left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...runtime.parallel import pmap
from ...shading import reflectance_model as model
from ...shading.map_layout import FULLEST, MapLayout
from ...shading.residual import GROUP, basis_images
from ..subspaces.angular_kernels import KernelChooser
from ..subspaces.maps import frame_codes
from ..subspaces.planes import find_slices, fit_weights
from ..surface.reflectance import SHARED_PHOTOGRAPHS, SampleFit, choose_photographs, some_texels
from ..surface.shared_prior import SharedPrior, fit_shared_prior

_LAYOUTS = (FULLEST, MapLayout(horizons=True, finish=False), MapLayout(horizons=False, finish=False))
_LEFT_OUT_EVERY = 5  # so many lights and views. The gaps are then hardly wider than a frame meets.
_LEAST_LIGHTS = 12  # of the top view: with fewer, the fit without some would say little of the fit with all
_LEAST_VIEWS = 5  # for one of them to be left out
_VIEWS_TO_VETO = 2  # left out, before they alone can rule out a residual
_ROUNDS = 1  # in which the shared prior adapts to a smaller layout
_FITTED_WEIGHT = 0.15  # of a decibel on the fitted photographs, which users compare too, against one on those left out
_SLICE_PRICE = 0.08  # dB that a slice must gain to be worth its bytes
_RESIDUAL_PRICE = 0.1  # and that a residual must, to be worth the shader's time
_LOOSER_PRIOR_PRICE = 0.15  # and that a prior must, over the more cautious one before it: the trial's own noise
_REAL_SHARE = 0.5  # of what further maps would show at other views. The rest is their noise.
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
    missing_maps: float  # against the fullest layout, over all directions

    @property
    def slices(self) -> int:
        return self.layout.slices + (self.plane_slices or 0)

    @property
    def left_out_psnr(self) -> float:
        errors = [self.unseen_lights] if self.unseen_views is None else [self.unseen_lights, self.unseen_views]
        return float(np.mean([colour.psnr(error) for error in errors]))

    @property
    def merit(self) -> float:
        # Where no view can be left out, what the missing maps would show there stands in for the error that they add.
        unseen = self.unseen_lights + _REAL_SHARE * self.missing_maps
        errors = (self.unseen_lights, unseen if self.unseen_views is None else self.unseen_views, self.fitted)
        psnr = np.average(
            [colour.psnr(error + _INVISIBLE_ERROR) for error in errors], weights=(0.5, 0.5, _FITTED_WEIGHT)
        )
        return float(psnr) - _SLICE_PRICE * self.slices - _RESIDUAL_PRICE * (self.plane_slices is not None)


@dataclass(frozen=True)
class TrialResult:
    best: Candidate
    without_residual: Candidate  # with the same maps
    photographs: int  # that were left out


def can_leave_out(fit: SampleFit) -> bool:
    return len(fit.problem.views[0].lights) >= _LEAST_LIGHTS


def run_trial(fit: SampleFit, priors: Sequence[SharedPrior], most_slices: int) -> TrialResult:
    """Choose a prior, and the maps and planes that fill at most `most_slices`. Colour and relief always get two."""
    trial = _Trial(fit)
    layouts = [layout for layout in _LAYOUTS if layout.slices <= most_slices or layout is _LAYOUTS[-1]]
    fullest = [trial.fit_fullest(prior) for prior in priors]

    def attempt(maps: _FittedTexels, layout: MapLayout) -> list[Candidate]:
        return list(trial.candidates(trial.fit_maps(maps, layout), maps, layout, most_slices))

    # The priors compete under the first layout only, which is the quickest to try.
    firsts = pmap(lambda maps: attempt(maps, layouts[0]), fullest)
    merits = np.array([max(one.merit for one in candidates) for candidates in firsts])
    best = int(np.argmax(merits - _LOOSER_PRIOR_PRICE * np.arange(len(merits))))
    tried = [firsts[best], *pmap(lambda layout: attempt(fullest[best], layout), layouts[1:])]
    # A residual that harms the views left out is never kept, whatever it gains under the other lights. A lone view is
    # too little evidence for that, and counts only in the merit.
    allowed = [
        TrialResult(one, alone, int(trial.left_out.sum()))
        for alone, *others in tried
        for one in (alone, *others)
        if trial.views_left_out < _VIEWS_TO_VETO or (one.unseen_views or 0) <= (alone.unseen_views or 0)
    ]
    return max(allowed, key=lambda result: result.best.merit)


def _every_fifth(count: int) -> Array:
    return np.arange(count) % _LEFT_OUT_EVERY == _LEFT_OUT_EVERY // 2


class _FittedTexels(NamedTuple):
    prior: SharedPrior
    parameters: Array  # (COUNT, n) of the trial's texels


class _Trial:
    def __init__(self, fit: SampleFit) -> None:
        self._fit = fit
        views = fit.problem.views
        self._texels = texels = some_texels(fit.problem)
        self._predictors = fit.predictors[:, texels]
        self._data = data = fit.observe_all(texels)
        self._lights, light_of = np.unique(data.lights, axis=0, return_inverse=True)
        self._light_of = light_of.ravel()
        self._kept_views = ~_every_fifth(len(views)) | (len(views) < _LEAST_VIEWS)
        self.views_left_out = int((~self._kept_views).sum())
        self._unseen_views = ~self._kept_views[data.view_of]
        self._unseen_lights = np.concatenate([_every_fifth(len(one.lights)) for one in views]) & ~self._unseen_views
        self.left_out = self._unseen_views | self._unseen_lights

        starts = np.cumsum([0, *(len(one.lights) for one in views)])
        chosen = np.concatenate([at + own for at, own in zip(starts, choose_photographs(views, SHARED_PHOTOGRAPHS))])
        self._chosen = data.of_photographs(chosen[~self.left_out[chosen]])
        self._measured = np.zeros((len(views), len(self._lights)), bool)
        self._measured[data.view_of, self._light_of] = ~self.left_out
        self._chooser = KernelChooser(data.views[self._kept_views], self._lights, self._measured[self._kept_views])
        self._shares = np.sqrt(data.seen / (data.seen.mean(axis=1, keepdims=True) + 1e-9))[data.view_of, None]
        # An error in a root code, times this, is the error in an sRGB code.
        lit = np.clip(data.codes, _DARKEST_CODE, 1)
        self._srgb_slope = 2 * (1 + colour.OFFSET) / colour.GAMMA * lit ** np.float32(2 / colour.GAMMA - 1)

    def fit_fullest(self, prior: SharedPrior) -> _FittedTexels:
        return _FittedTexels(prior, replace(self._fit, prior=prior).fit_texels(self._texels, self._chosen))

    def fit_maps(self, fullest: _FittedTexels, layout: MapLayout) -> _FittedTexels:
        """Fit again, with only this layout's maps varying."""
        if layout == FULLEST:
            return fullest
        prior = fullest.prior.varying_only(layout.maps, fullest.parameters)
        return _FittedTexels(*fit_shared_prior(prior, self._chosen, self._predictors, _ROUNDS, fullest.parameters))

    def candidates(
        self, maps: _FittedTexels, fullest: _FittedTexels, layout: MapLayout, most_slices: int
    ) -> Iterator[Candidate]:
        """Yield these maps alone, then with a residual of no planes, and then with each further slice of them."""
        prior, parameters = maps
        data, kept = self._data, ~self.left_out
        residual = self._fit.misfits(data, parameters, prior.table) * self._shares
        lost = frame_codes(parameters, prior.table) - frame_codes(fullest.parameters, fullest.prior.table)
        missing_maps = float(np.mean(lost**2))
        yield Candidate(prior, layout, None, *self._errors(residual), missing_maps)

        root_colour = parameters[model.COLOUR]
        most_plane_slices = max(most_slices - layout.slices, 0)
        basis = basis_images(root_colour, *find_slices(residual[kept], root_colour, most_plane_slices))
        flat = basis.reshape(len(basis), -1)

        def weights_of(count: int) -> Array:
            weights = np.zeros((*self._measured.shape, count), np.float32)
            weights[data.view_of[kept], self._light_of[kept]] = fit_weights(residual[kept], basis[:count])
            return weights[self._kept_views]

        for slices in range(most_plane_slices + 1):
            count = GROUP * (1 + slices)
            weights = weights_of(count)
            kernels = self._chooser.choose(weights, flat[:count] @ flat[:count].T)
            predicted = self._chooser.predict(weights, kernels, data.views)[data.view_of, self._light_of]
            errors = residual - np.tensordot(predicted.astype(np.float32), basis[:count], 1)
            yield Candidate(prior, layout, slices, *self._errors(errors), missing_maps)

    def _errors(self, errors: Array) -> tuple[float, float, float | None]:
        """Pool errors (P, 3, n) of root codes over the fitted photographs, the unseen lights and the unseen views."""
        errors = errors * self._srgb_slope
        by_photograph = np.einsum("pcn,pcn->p", errors, errors) / errors[0].size
        coverage = self._data.views[self._data.view_of, 2]  # A grazing view fills less of a frame.

        def pooled(group: Array) -> float:
            return float(np.average(by_photograph[group], weights=coverage[group]))

        return (
            pooled(~self.left_out),
            pooled(self._unseen_lights),
            pooled(self._unseen_views) if self._unseen_views.any() else None,
        )
