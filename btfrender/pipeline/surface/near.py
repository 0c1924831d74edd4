"""Fitting the reflectance to photographs whose camera and lamp are near, such as a phone's with its flash.

A few such photographs show each texel's gloss once or never: only where a hot spot fell. Left to itself, the gloss
would be a map of the hot spots. So a texel takes the gloss of texels like it, from anywhere in the sample, and keeps
only the detail of its own. The slopes lose their low frequencies, which would move the hot spots to make up for the
camera.

How far a texel may stray from its like differs from varnish to plaster, and is chosen on photographs that are left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, chunks, stratified_indices
from ...relief.integrate import integrate
from ...relief.normals import slopes_of_height
from ...runtime.parallel import pmap
from ...runtime.progress import track
from ...shading import reflectance_model as model
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface
from ...solver.lobe_basis import BY_HALF_ANGLE
from ...solver.normal_equations import Observations
from ..calibrate.flash_fit import dim_colours
from .like_texels import LikeTexels, among_neighbours, low_frequencies
from .near_photographs import NearPhotographs
from .shared_prior import NEARLY_QUADRATIC, SharedPrior, fit_shared_prior


class TexelPrior(NamedTuple):
    """The prior standard deviations of a texel's own step, in each round, and how its slopes are high-passed."""

    slopes: float
    roughness: float
    specular: float
    metalness: float
    slope_blur: float = 0.0  # of the sample's side: the width of the blur whose result is taken out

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
TEXEL_PRIORS = (  # from a smooth varnish to a rough plaster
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
_FIRST_SHARED_ROUNDS = 10  # The most iterations of the shared prior's fit, when it starts from its defaults.
_LATER_SHARED_ROUNDS = 3  # The most iterations when it starts from its last fit.
ROUNDS = 3  # The shared prior and the texels are fitted alternately, this many times.
_FIRST_STEPS = 4  # The Gauss–Newton steps for each texel in the first round.
_LATER_STEPS = 2  # The Gauss–Newton steps in later rounds, which start near the optimum.
_KIND_TEXELS = 1 << 14  # The gloss of each class of texel is first fitted on this many texels.
_GLOSS_BLUR = 0.04  # as a `TexelPrior`'s `slope_blur`
_SHARED_WITH_NEIGHBOURS = slice(model.RED, model.METALNESS + 1)  # colour and gloss
_BAND_TEXELS = 8176  # that a thread works on at a time: an odd number of vectors


@dataclass(frozen=True, eq=False)
class NearFit:
    """Near photographs with their shared prior fitted, and ready for any of their texels."""

    photographs: NearPhotographs
    height: Array | None  # (H, W) in texels, if the relief is known
    prior: SharedPrior

    @property
    def texels(self) -> Array:
        """The flat indices (H, W) of the whole sample."""
        return _texels_of(self.photographs)

    def with_weights(self, weights: Array) -> "NearFit":
        return replace(self, photographs=replace(self.photographs, weights=weights))


def _texels_of(photographs: NearPhotographs) -> Array:
    return np.arange(photographs.images[0, ..., 0].size).reshape(photographs.images.shape[1:3])


def fit_near_prior(photographs: NearPhotographs, height: Array | None) -> NearFit:
    """Fit the shared prior to a level sample of even gloss."""
    texels = stratified_indices(_texels_of(photographs).size, _SHARED_TEXELS)
    data = photographs.observe(texels, height)
    predictors = _predictors(photographs, texels, data, height)
    prior = SharedPrior.start(predictors, _START).with_free_table(_TABLE).loosened(_LOOSER)
    prior = replace(prior, deviations=_EVEN_GLOSS.deviations, outlier_factor=NEARLY_QUADRATIC)
    return NearFit(photographs, height, fit_shared_prior(prior, data, predictors, _FIRST_SHARED_ROUNDS).prior)


def fit_near_texels(fit: NearFit, texel_prior: TexelPrior) -> Surface:
    """Fit every texel, and the shared prior again between their rounds."""
    grid = TexelGrid(fit, fit.texels)
    for number in track(range(ROUNDS), "Fitting the reflectance"):
        if number:
            grid.start_from_neighbours()
            grid.refit_prior()
        grid.take_round(texel_prior, first=not number)
        grid.take_out_low_frequencies(texel_prior)
    grid.refine(_FREE_COLOUR, 1)
    varying = grid.maps(grid.parameters[: model.VARYING])
    height = integrate(*varying[model.SLOPES]) if fit.height is None else fit.height
    return Surface(height, varying, grid.parameters[model.VARYING :, 0].copy(), grid.prior.table)


def _predictors(photographs: NearPhotographs, texels: Array, data: Observations, height: Array | None) -> Array:
    used = photographs.weights > 0
    predictors = np.zeros((model.VARYING, len(texels)), np.float32)
    predictors[model.COLOUR] = dim_colours(model.from_root_code(data.codes[used]), data.lights[used], data.places)
    predictors[model.SLOPES] = photographs.camera.tilt[:, None]
    if height is not None:
        predictors[model.SLOPES] = [slope.ravel()[texels] for slope in slopes_of_height(height)]
    return predictors


def rendered_codes(parameters: Array, table: Array, data: Observations) -> Array:
    """Give the root codes (P, 3, N) of some texels in all their photographs, clipped as those are."""
    radiance = shade(parameters, table, data.views, data.lights, data.places)
    return np.minimum(model.to_root_code(radiance), data.white[:, None])


def _gloss_evidence(parameters: Array, table: Array, data: Observations) -> Array:
    """Give how much each texel's photographs (N,) say of its gloss: the squared codes that the lobe adds to them."""
    added = rendered_codes(parameters, table, data) - rendered_codes(model.without_gloss(parameters), table, data)
    return ((added**2).mean(axis=1) * data.seen).sum(axis=0) + 1e-9


class TexelGrid:
    """The parameters (COUNT, N) of a grid of texels, as they are being fitted. They begin level and evenly glossy."""

    def __init__(self, fit: NearFit, texels: Array) -> None:
        self._shape, texels = texels.shape, texels.ravel()
        self._has_height, self.prior = fit.height is not None, fit.prior
        self._bands = chunks(len(texels), _BAND_TEXELS)

        def read(band: slice) -> tuple[Observations, Array, Array]:
            data = fit.photographs.observe(texels[band], fit.height)
            predictors = _predictors(fit.photographs, texels[band], data, fit.height)
            return data, predictors, _gloss_evidence(fit.prior.mean(predictors), fit.prior.table, data)

        self._data, predictors, evidence = zip(*pmap(read, self._bands))
        self._predictors = np.hstack(predictors)
        self._first_slopes = self._predictors[model.SLOPES].copy()
        self._expected = self.prior.mean(self._predictors)
        self._like = LikeTexels.of(self._predictors[model.COLOUR], np.concatenate(evidence))
        self._some = stratified_indices(len(texels), _SHARED_TEXELS)
        self._some_data = fit.photographs.observe(texels[self._some], fit.height)

        # Each kind of texel starts from the mean of what some of its members would choose alone.
        some = stratified_indices(len(texels), _KIND_TEXELS)
        own = self._expected.take(some, axis=1)
        loose = replace(self.prior, deviations=_ANY_GLOSS.deviations, outlier_factor=_TEXEL_OUTLIER)
        loose.refine_texels(own, fit.photographs.observe(texels[some], fit.height), own.copy(), _FIRST_STEPS)
        self.parameters = self._expected.copy()
        self.parameters[model.GLOSS] += self._like.means((own - self._expected[:, some])[model.GLOSS], some)

    def maps(self, rows: Array) -> Array:
        return rows.reshape(-1, *self._shape)

    def refine(self, deviations: Mapping[int, float], steps: int) -> None:
        """Let each texel move from where it is, by about these deviations."""
        prior = replace(self.prior, deviations=deviations, outlier_factor=_TEXEL_OUTLIER)

        def refine_band(number: int) -> None:
            own = model.within_limits(self.parameters[:, self._bands[number]])
            prior.refine_texels(own, self._data[number], own.copy(), steps)
            self.parameters[:, self._bands[number]] = own

        pmap(refine_band, range(len(self._bands)))

    def take_round(self, texel_prior: TexelPrior, first: bool) -> None:
        self.refine(texel_prior.deviations, _FIRST_STEPS if first else _LATER_STEPS)

    def start_from_neighbours(self) -> None:
        """Give each texel the colour and gloss of its like neighbours, and slopes that belong to a height."""
        integrable = slopes_of_height(integrate(*self.maps(self.parameters[model.SLOPES])))
        fitted = self.maps(self.parameters[_SHARED_WITH_NEIGHBOURS])
        fitted[:] = among_neighbours(fitted, self.maps(self._predictors[model.COLOUR]))
        self.maps(self.parameters[model.SLOPES])[:] = integrable

    def refit_prior(self) -> None:
        """Fit the shared lobe to the slopes that have been found, and move the texels with it."""
        self._predictors[model.SLOPES] = self.parameters[model.SLOPES]
        predictors = self._predictors[:, self._some]
        self.prior = fit_shared_prior(self.prior, self._some_data, predictors, _LATER_SHARED_ROUNDS).prior
        before, self._expected = self._expected, self.prior.mean(self._predictors)
        self.parameters[model.ROUGHNESS :] += self._expected[model.ROUGHNESS :] - before[model.ROUGHNESS :]

    def take_out_low_frequencies(self, texel_prior: TexelPrior) -> None:
        gloss, slopes = self.maps(self.parameters[model.GLOSS]), self.maps(self.parameters[model.SLOPES])
        expected = self._expected[model.GLOSS]
        of_like_texels = expected + self._like.means(self.parameters[model.GLOSS] - expected)
        gloss -= low_frequencies(gloss - self.maps(of_like_texels), _GLOSS_BLUR)
        if not self._has_height:
            slopes -= low_frequencies(slopes - self.maps(self._first_slopes), texel_prior.slope_blur)
