"""Fitting the reflectance to photographs whose camera and lamp are near, such as a phone's with its flash.

A few such photographs see each texel from only a few directions, close together. So the fit leans on the shared prior,
and on each texel's neighbours: after a first fit, a texel's gloss is drawn towards that of the like texels around it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..numerics import colour
from ..numerics.arrays import CACHED_TEXELS, Array, bilinear, chunks, stratified_indices
from ..relief.integrate import integrate
from ..runtime.progress import track
from ..shading import parallax
from ..shading import reflectance_model as model
from ..shading.near import places_of, towards
from ..shading.surface import Surface
from .gauss_newton import Observations
from .lobe_table import BY_HALF_ANGLE
from .observe import ViewPhotographs
from .shared_prior import SharedPrior, fit_shared_prior

_SHARED_TEXELS = 1536
_SHARED_ROUNDS = 8
_STEPS = 4
_ROUNDS = 2  # of drawing texels towards their neighbours
# The prior standard deviations of a texel's own parameters: about the sample's, and then about its neighbours'. A flash
# shows no shadows, so horizons and ambient light are not fitted.
_DEVIATIONS = {
    model.SLOPE_X: (0.1, 0.04),
    model.SLOPE_Y: (0.1, 0.04),
    **dict.fromkeys((model.RED, model.GREEN, model.BLUE), (10.0, 0.3)),
    model.ROUGHNESS: (0.12, 0.12),
    model.SPECULAR: (0.3, 0.3),
    model.METALNESS: (0.5, 0.15),
}
_REACH = 3  # texels, within which neighbours count
_COLOUR_WIDTH = 0.06  # root codes, by which a like neighbour's colour differs
_START = {model.ROUGHNESS: 0.45, model.AMBIENT: 0.0}
_OUTLIER = 3.0  # times the noise
_DIM_PERCENTILE = 30  # of a texel's photographs, which is taken to be free of highlights


@dataclass(frozen=True, eq=False)
class NearPhotographs:
    """Lengths are in units of the distance from which the lamp gives unit irradiance."""

    images: Array  # (P, H, W, 3): uint8 sRGB, or linear float32
    cameras: Array  # (P, 3)
    lamps: Array  # (P, 3)
    texel: float

    def observe(self, texels: Array, height: Array | None) -> Observations:
        """Read some texels, given as flat indices, where a relief of this `height` (H, W) puts them."""
        shape = self.images.shape[1:3]
        places = np.ascontiguousarray(places_of(shape, self.texel).reshape(2, -1)[:, texels])
        rows, columns = (one.astype(np.float32) for one in np.divmod(texels, shape[1]))
        codes = np.empty((len(self.images), 3, len(texels)), np.float32)
        for k, image in enumerate(self.images):
            if height is None:
                pixels = colour.as_linear(image.reshape(-1, 3)[texels])
            else:
                x, y = parallax.runs_of(towards(self.cameras[k], places), 1.0) * height.ravel()[texels]
                pixels = bilinear(image, rows + y, columns - x)
                pixels = colour.decode(pixels / 255) if image.dtype == np.uint8 else pixels
            codes[k] = model.to_root_code(pixels).T
        return Observations(
            codes=codes,
            lights=self.lamps.astype(np.float32),
            views=self.cameras.astype(np.float32),
            view_of=np.arange(len(codes)),
            seen=np.ones((len(codes), len(texels)), np.float32),
            white=ViewPhotographs(self.cameras[0], self.lamps, self.images).clipping_code(1.0),
            places=places,
        )


def fit_near(photographs: NearPhotographs, height: Array | None = None) -> Surface:
    """Fit the Surface. `height` (H, W), in texels, is a known relief."""
    shape = photographs.images.shape[1:3]
    texels = np.arange(shape[0] * shape[1])
    bands = chunks(len(texels), 4 * CACHED_TEXELS)
    observed = [photographs.observe(texels[band], height) for band in bands]
    predictors = np.zeros((model.VARYING, len(texels)), np.float32)
    predictors[model.COLOUR] = np.hstack([_dim_colour(data) for data in observed])
    if height is not None:
        down, right = np.gradient(height)
        predictors[model.SLOPES] = right.ravel(), -down.ravel()

    some = stratified_indices(len(texels), _SHARED_TEXELS)
    about_sample, about_neighbours = ({row: both[k] for row, both in _DEVIATIONS.items()} for k in (0, 1))
    prior = replace(
        SharedPrior.start(predictors[:, some], _START).with_free_table(BY_HALF_ANGLE),
        deviations=about_sample,
        outlier_factor=_OUTLIER,
    )
    prior = fit_shared_prior(prior, photographs.observe(some, height), predictors[:, some], _SHARED_ROUNDS)[0]
    mean = prior.mean(predictors)
    parameters = mean.copy()
    guide = predictors[model.COLOUR].reshape(3, *shape)
    for number in track(range(1 + _ROUNDS), "Fitting the reflectance"):
        if number > 0:
            smoothed = _among_like(parameters[prior.free].reshape(-1, *shape), guide)
            mean[prior.free] = parameters[prior.free] = smoothed.reshape(len(prior.free), -1)
            prior = replace(prior, deviations=about_neighbours)
        for band, data in zip(bands, observed):
            own = np.ascontiguousarray(parameters[:, band])
            prior.refine_texels(own, data, mean[:, band], _STEPS)
            parameters[:, band] = own
    varying = parameters[: model.VARYING].reshape(-1, *shape)
    height = integrate(*varying[model.SLOPES]) if height is None else height
    return Surface(height, varying, parameters[model.VARYING :, 0].copy(), prior.table)


def _dim_colour(data: Observations) -> Array:
    """Give the root colour (3, N) that a level, matte texel would need for its dimmer photographs."""
    vectors = np.array([towards(lamp, data.places) for lamp in data.lights])
    shading = vectors[:, 2:] / np.linalg.norm(vectors, axis=1, keepdims=True) ** 3
    return np.sqrt(np.percentile(model.from_root_code(data.codes) / shading, _DIM_PERCENTILE, axis=0))


def _among_like(images: Array, guide: Array) -> Array:
    """Average images (K, H, W) over the neighbours whose `guide` (3, H, W) is alike: a separable bilateral filter."""
    guide = ndimage.gaussian_filter(guide, (0, 0.5, 0.5))
    for axis in (1, 2):
        length = images.shape[axis]
        total, weights = np.zeros_like(images), np.zeros_like(images[0])
        for step in range(-_REACH, _REACH + 1):
            near = (np.arange(length) + step).clip(0, length - 1)
            unlike = ((guide.take(near, axis) - guide) ** 2).mean(axis=0) / _COLOUR_WIDTH**2
            weight = np.exp(-0.5 * unlike - 2 * (step / _REACH) ** 2)
            total += weight * images.take(near, axis)
            weights += weight
        images = total / weights
    return images
