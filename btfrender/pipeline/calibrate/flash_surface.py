"""What one flash photograph of an even material shows once its camera is fitted: its light, and a Surface."""

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array
from ...relief.integrate import integrate
from ...relief.normals import slopes_of_height
from ...shading import reflectance_model as model
from ...shading.near import places_of
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface
from .problem import CameraFit

NOISE_FLOOR = 0.02  # Added to the light before the logarithm, so that noise in the dark does not pass for relief.
_PROFILE_STEPS = 24  # bands of brightness, in each of which the model is scaled to the photograph
_EXPOSURES = (0.85, 1.5)  # that a camera is taken to choose, over that which shows the albedo as it is
_ALBEDOS = (0.01, 0.7)  # of the usual colour
_WHITEST = 0.95  # albedo. No real surface reflects all of its light.
_RELIEF_SLOPE = 0.8  # for a unit of the log brightness's gradient: what is dark is taken to be low
_RELIEF_BAND = (0.8, 6.0)  # Gaussian widths in texels
_SHADING_SHARE = 0.25  # of the fine contrast, that is then taken out of the albedo


def light_and_lobe(fit: CameraFit, image: Array, width: float) -> tuple[Array, Array]:
    """Give how an even material would look (h, w, 3) in a small image, and the part of that which is gloss (h, w)."""
    camera, shape = fit.camera, image.shape[:2]
    places = places_of(shape, width / shape[1]).reshape(2, -1)
    parameters, table = fit.problem.material(fit.unknowns)
    glossy = np.repeat(parameters[:, :1], places.shape[1], axis=1)
    matte = glossy.copy()
    matte[model.SPECULAR] = 0
    light, diffuse = (
        (shade(one, table, camera.cameras[0], camera.lamps, places) * camera.gains(places))[0].T
        for one in (glossy, matte)
    )
    share = 1 - diffuse.mean(axis=1) / (light.mean(axis=1) + 1e-12)
    # The tone curve and the lobe's true shape leave rings. They follow the light's contours, so they depend on it.
    order = np.log(light.mean(axis=1) + NOISE_FLOOR)
    steps = np.array_split(np.argsort(order), _PROFILE_STEPS)
    ratios = (image.reshape(-1, 3) + NOISE_FLOOR) / (light + NOISE_FLOOR)
    profile = np.array([ratios[step].mean(axis=0) for step in steps])
    levels = [order[step].mean() for step in steps]
    factors = np.column_stack([np.interp(order, levels, one) for one in profile.T])
    light = np.maximum((light + NOISE_FLOOR) * factors - NOISE_FLOOR, 1e-4).astype(np.float32)
    return light.reshape(*shape, 3), (share * light.mean(axis=1)).reshape(shape)


def surface_with_detail(fit: CameraFit, logs: Array) -> Surface:
    """Give the fitted material the detail whose logarithms are `logs` (H, W, 3)."""
    parameters = fit.problem.material(fit.unknowns)[0][:, 0]
    usual, gloss = parameters[model.COLOUR] ** 2, float(parameters[model.SPECULAR]) ** 2
    # The lobe of a dielectric is known, so its strength tells the camera's exposure.
    exposure = max(np.clip(gloss, *_EXPOSURES), usual.max() / _ALBEDOS[1])
    fine, broad = (ndimage.gaussian_filter(logs.mean(axis=-1), sigma) for sigma in _RELIEF_BAND)
    slopes = np.array(slopes_of_height(_RELIEF_SLOPE * (fine - broad)))
    ratios = np.exp(logs - _SHADING_SHARE * (fine - broad)[..., None])
    albedo = (ratios / ratios.mean(axis=(0, 1)) * np.maximum(usual / exposure, _ALBEDOS[0])).clip(0, _WHITEST)
    others = {model.ROUGHNESS: parameters[model.ROUGHNESS], model.SPECULAR: np.sqrt(gloss / exposure)}
    surface = Surface.plain(integrate(*slopes), slopes, albedo, others)
    surface.sample_wide[: model.ANISOTROPY.stop - model.VARYING] = parameters[model.ANISOTROPY]
    return surface
