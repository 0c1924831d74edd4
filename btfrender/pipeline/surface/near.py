"""Fitting the reflectance to photographs whose camera and lamp are near, such as a phone's with its flash.

A few such photographs show each texel's gloss once or never: only where a hot spot fell. Left to itself, the gloss
would be a map of the hot spots. So a texel takes the gloss of texels like it, from anywhere in the sample, and keeps
only the detail of its own. The slopes lose their long waves, which would move the hot spots to make up for the camera.

How far a texel may stray from its like differs from varnish to plaster, and is chosen on photographs that are left out.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import CACHED_TEXELS, Array, chunks, spread_spans, stratified_indices
from ...relief.integrate import integrate
from ...relief.normals import slopes_of_height
from ...runtime.progress import track
from ...shading import reflectance_model as model
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface
from ...solver.lobe_basis import BY_HALF_ANGLE
from ...solver.normal_equations import Observations
from ..calibrate.flash_fit import dim_colours
from .like_texels import LikeTexels, among_neighbours, long_waves
from .near_photographs import NearPhotographs
from .shared_prior import NEARLY_QUADRATIC, SharedPrior, fit_shared_prior


class TexelPrior(NamedTuple):
    """The prior standard deviations of a texel's own step, in each round, and the longest waves of its slopes."""

    slopes: float
    roughness: float
    specular: float
    metalness: float
    slope_waves: float = 0.0  # of the sample's side: the width of the blur whose result is taken out

    @property
    def deviations(self) -> dict[int, float]:
        """The standard deviation of each parameter that may move, by its row."""
        by_row = {
            model.SLOPE_X: self.slopes,
            model.SLOPE_Y: self.slopes,
            model.ROUGHNESS: self.roughness,
            model.SPECULAR: self.specular,
            model.METALNESS: self.metalness,
        }
        return _FREE_COLOUR | {row: deviation for row, deviation in by_row.items() if deviation}


_FREE_COLOUR = dict.fromkeys((model.RED, model.GREEN, model.BLUE), 10.0)
_TEXEL_PRIORS = (  # from a smooth varnish to a rough plaster
    TexelPrior(0.012, 0.015, 0.04, 0.015, 0.02),
    TexelPrior(0.045, 0.05, 0.2, 0.1, 0.1),
    TexelPrior(0.15, 0.05, 0.2, 0.1, 0.2),
)
_EVEN_GLOSS = TexelPrior(0, 0.003, 0.003, 0.003)  # It follows the colour, and hardly anything else.
_ANY_GLOSS = TexelPrior(0, 0.12, 0.3, 0.4)
_START = {model.ROUGHNESS: 0.45, model.AMBIENT: 0.0}
# Each photograph shows the whole lobe, so these may stray further from their defaults than under distant lights.
_LOOSER = {model.SPECULAR: 5.0, model.METALNESS: 4.0}
_TABLE = (BY_HALF_ANGLE[0]._replace(by_half_angle=0.6),)
_TEXEL_OUTLIER = 3.0  # times the noise
_SHARED_TEXELS = 3072  # So many, because few of them lie in a hot spot.
_FIRST_SHARED_ROUNDS = 10  # of the shared prior at most, from its defaults,
_LATER_SHARED_ROUNDS = 3  # and from its last fit
_ROUNDS = 3  # of fitting the shared prior and the texels in turn
_FIRST_STEPS = 4  # of Gauss–Newton for each texel in the first round,
_LATER_STEPS = 2  # and in the others, which start near the answer
_KIND_TEXELS = 1 << 16  # on which each kind of texel's gloss is first fitted
_GLOSS_WAVES = 0.04  # as a `TexelPrior`'s `slope_waves`
_FITTED = slice(model.METALNESS + 1)  # slopes, colour and gloss
_PATCHES = 4  # on a side of the mosaic on which the texel priors compete
_PATCH_SIDE = 20  # texels: several times the reach within which neighbours share their gloss
_TRIAL_SHARED_TEXELS = 768  # a quarter as many, since the trial makes nine fits
_FOLDS = 3  # of the cross-validation over photographs
_LEFT_OUT_IN = 5  # A fold leaves out one photograph in so many.


def fit_near(photographs: NearPhotographs, height: Array | None = None) -> Surface:
    """Fit the Surface. `height` (H, W), in texels, is a known relief."""
    shape = photographs.images.shape[1:3]
    texels = np.arange(shape[0] * shape[1]).reshape(shape)
    fit = _Fit(photographs, texels, height, _SHARED_TEXELS)
    texel_prior = _best_texel_prior(photographs, _mosaic(texels), height, fit.prior)
    for number in track(range(_ROUNDS), "Fitting the reflectance"):
        fit.take_round(texel_prior, first=not number)
        fit.take_out_long_waves(texel_prior)
    fit.refine(_FREE_COLOUR, 1)
    varying = fit.maps(fit.parameters[: model.VARYING])
    height = integrate(*varying[model.SLOPES]) if height is None else height
    return Surface(height, varying, fit.parameters[model.VARYING :, 0].copy(), fit.prior.table)


def _mosaic(texels: Array) -> Array:
    """Put some patches from all over the sample side by side."""
    rows, columns = (spread_spans(length, _PATCHES, _PATCH_SIDE) for length in texels.shape)
    return texels[np.ix_(rows, columns)]


def _best_texel_prior(
    photographs: NearPhotographs, texels: Array, height: Array | None, prior: SharedPrior
) -> TexelPrior:
    """Give the prior under which some texels (h, w) best predict the photographs that are left out."""
    count = len(photographs.images)
    data = photographs.observe(texels.ravel(), height)
    errors = np.zeros(len(_TEXEL_PRIORS))
    for fold in range(_FOLDS):
        left_out = np.arange(count) % _LEFT_OUT_IN == fold
        others = replace(photographs, weights=photographs.weights * ~left_out)
        for number, texel_prior in enumerate(_TEXEL_PRIORS):
            fit = _Fit(others, texels, height, _TRIAL_SHARED_TEXELS, prior)
            for round_number in range(_ROUNDS):
                fit.take_round(texel_prior, first=not round_number)
            misfits = np.minimum(data.codes, data.white[:, None]) - _drawn(fit.parameters, fit.prior.table, data)
            errors[number] += np.sum(misfits[left_out] ** 2 * data.seen[left_out, None])
    return _TEXEL_PRIORS[errors.argmin()]


def _drawn(parameters: Array, table: Array, data: Observations) -> Array:
    """Give the root codes (P, 3, N) of some texels in all their photographs, clipped as those are."""
    radiance = shade(parameters, table, data.views, data.lights, data.places)
    return np.minimum(model.to_root_code(radiance), data.white[:, None])


def _gloss_evidence(parameters: Array, table: Array, data: Observations) -> Array:
    """Give how much each texel's photographs (N,) say of its gloss: the squared codes that the lobe adds to them."""
    added = _drawn(parameters, table, data) - _drawn(model.without_gloss(parameters), table, data)
    return ((added**2).mean(axis=1) * data.seen).sum(axis=0) + 1e-9


class _Fit:
    """The parameters (COUNT, N) of a grid of texels, as they are being fitted. They begin level and evenly glossy."""

    def __init__(
        self,
        photographs: NearPhotographs,
        texels: Array,
        height: Array | None,
        shared_texels: int,
        prior: SharedPrior | None = None,
    ) -> None:
        self._shape, texels = texels.shape, texels.ravel()
        self._has_height = height is not None
        self._bands = chunks(len(texels), 4 * CACHED_TEXELS)
        self._data = [photographs.observe(texels[band], height) for band in self._bands]
        self._some = stratified_indices(len(texels), shared_texels)
        self._some_data = photographs.observe(texels[self._some], height)

        used = photographs.weights > 0
        self._predictors = np.zeros((model.VARYING, len(texels)), np.float32)
        self._predictors[model.COLOUR] = np.hstack(
            [dim_colours(model.from_root_code(one.codes[used]), one.lights[used], one.places) for one in self._data]
        )
        self._predictors[model.SLOPES] = photographs.camera.tilt[:, None]
        if height is not None:
            self._predictors[model.SLOPES] = [slope.ravel()[texels] for slope in slopes_of_height(height)]
        self._first_slopes = self._predictors[model.SLOPES].copy()

        self.prior = prior or self._first_prior()
        self._expected = self.prior.mean(self._predictors)
        evidence = [
            _gloss_evidence(np.ascontiguousarray(self._expected[:, band]), self.prior.table, data)
            for band, data in zip(self._bands, self._data)
        ]
        self._like = LikeTexels.of(self._predictors[model.COLOUR], np.concatenate(evidence))
        self.parameters = self._expected.copy()
        some = stratified_indices(len(texels), _KIND_TEXELS)
        own = np.ascontiguousarray(self._expected[:, some])
        loose = replace(self.prior, deviations=_ANY_GLOSS.deviations, outlier_factor=_TEXEL_OUTLIER)
        loose.refine_texels(own, photographs.observe(texels[some], height), own.copy(), _FIRST_STEPS)
        self.parameters[model.GLOSS] += self._like.means((own - self._expected[:, some])[model.GLOSS], some)

    def maps(self, rows: Array) -> Array:
        return rows.reshape(-1, *self._shape)

    def refine(self, deviations: Mapping[int, float], steps: int) -> None:
        """Let each texel move from where it is, by about these deviations."""
        prior = replace(self.prior, deviations=deviations, outlier_factor=_TEXEL_OUTLIER)
        for band, data in zip(self._bands, self._data):
            own = model.within_limits(np.ascontiguousarray(self.parameters[:, band]))
            prior.refine_texels(own, data, own.copy(), steps)
            self.parameters[:, band] = own

    def take_round(self, texel_prior: TexelPrior, first: bool) -> None:
        """Start each texel from what its neighbours found, fit the shared lobe to that, and let it move again."""
        if not first:
            integrable = slopes_of_height(integrate(*self.maps(self.parameters[model.SLOPES])))
            fitted = self.maps(self.parameters[_FITTED])
            fitted[:] = among_neighbours(fitted, self.maps(self._predictors[model.COLOUR]))
            fitted[model.SLOPES] = integrable
            self._predictors[model.SLOPES] = self.parameters[model.SLOPES]
            self.prior = self._refitted(self.prior, _LATER_SHARED_ROUNDS)
            before, self._expected = self._expected, self.prior.mean(self._predictors)
            self.parameters[model.ROUGHNESS :] += self._expected[model.ROUGHNESS :] - before[model.ROUGHNESS :]
        self.refine(texel_prior.deviations, _FIRST_STEPS if first else _LATER_STEPS)

    def take_out_long_waves(self, texel_prior: TexelPrior) -> None:
        gloss, slopes = self.maps(self.parameters[model.GLOSS]), self.maps(self.parameters[model.SLOPES])
        gloss -= long_waves(gloss - self.maps(self._gloss_of_like_texels()), _GLOSS_WAVES)
        if not self._has_height:
            slopes -= long_waves(slopes - self.maps(self._first_slopes), texel_prior.slope_waves)

    def _gloss_of_like_texels(self) -> Array:
        expected = self._expected[model.GLOSS]
        return expected + self._like.means(self.parameters[model.GLOSS] - expected)

    def _first_prior(self) -> SharedPrior:
        prior = SharedPrior.start(self._predictors[:, self._some], _START).with_free_table(_TABLE).loosened(_LOOSER)
        prior = replace(prior, deviations=_EVEN_GLOSS.deviations, outlier_factor=NEARLY_QUADRATIC)
        return self._refitted(prior, _FIRST_SHARED_ROUNDS)

    def _refitted(self, prior: SharedPrior, rounds: int) -> SharedPrior:
        return fit_shared_prior(prior, self._some_data, self._predictors[:, self._some], rounds)[0]
