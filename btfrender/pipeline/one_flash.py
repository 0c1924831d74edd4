"""The Surface of one photograph of an even material, taken with the flash."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from ..capture.capture import Capture
from ..capture.drawn import capture_of
from ..capture.prepare.sample import enlarged, largest_box
from ..fitting.camera.one_flash import fit_one_flash
from ..fitting.camera.pixels import WHITE_CODE
from ..fitting.camera.scene import SceneFit
from ..images.resize import crop_image, resize, shrunk_size
from ..images.stationary import local_mean, stationary
from ..numerics import colour
from ..numerics.arrays import Array
from ..relief.integrate import integrate
from ..runtime.parallel import serial_blas
from ..shading import reflectance_model as model
from ..shading.near import places_of
from ..shading.reflectance_kernel import shade
from ..shading.surface import Surface
from .camera_report import with_finding

_LEAST_SIDE = 128
_WORKING_SIDE = 1024
_SMOOTH_SIDE = 128  # at which the light is drawn
_NOISE_FLOOR = 0.02  # Added to the light before the logarithm, so that noise in the dark does not pass for relief.
_PROFILE_STEPS = 24
_GLARE = 2.5  # times the frame's usual light, from which the hot spot's lobe hides the texture
_CLIPPED_SHARE = 0.1
_GLARE_MARGIN = 4  # texels of the light's picture
_LEAST_CLEAR = 0.15  # of the frame, that must be left without glare
_LEVELLING_WIDTH = 0.04  # of the frame's side, over which the mean and the contrast are made even
_EXPOSURES = (0.85, 1.5)  # that a camera is taken to choose, over that which shows the albedo as it is
_ALBEDOS = (0.01, 0.7)  # of the usual colour
_WHITEST = 0.95
_RELIEF_SLOPE = 0.8  # for a unit of the log brightness's gradient: what is dark is taken to be low
_RELIEF_BAND = (0.8, 6.0)  # Gaussian widths in texels
_SHADING_SHARE = 0.25  # of the fine contrast, that is then taken out of the albedo


def sample_under_flash(capture: Capture) -> Capture | None:
    """Give the material of a single photograph without its hot spot, or None if it shows no flash."""
    if min(capture.size) < _LEAST_SIDE or capture.mask is not None:
        return None
    assert capture.focal_texels and capture.box
    size = shrunk_size(*capture.size, capture.options.max_size or 2 * _WORKING_SIDE)
    image = resize(capture.load([0])[0], size)
    width = capture.size[0] / capture.focal_texels  # in focal lengths
    with serial_blas():
        fit = fit_one_flash(image, width / size[0])
    if fit is None:
        return None

    small = colour.as_linear(resize(image, shrunk_size(*size, _SMOOTH_SIDE)))
    light, lobe = _light_and_lobe(fit, small, width)
    clipped = resize(
        (colour.as_linear(image).max(axis=-1, keepdims=True) > WHITE_CODE**2).astype(np.float32), lobe.shape[::-1]
    )
    glare = (lobe > _GLARE * np.median(light)) | (
        ndimage.gaussian_filter(clipped[..., 0], 1) > _CLIPPED_SHARE * fit.camera.clips
    )
    clear = largest_box(~ndimage.binary_dilation(glare, iterations=_GLARE_MARGIN))
    if clear is None or clear[2] * clear[3] < _LEAST_CLEAR * glare.size or capture.options.crop:
        clear = (0, 0, lobe.shape[1], lobe.shape[0])
    box = enlarged(clear, np.divide(size, lobe.shape[::-1]))
    working = shrunk_size(*box[2:], capture.options.max_size or _WORKING_SIDE)
    matte_share = 1 - lobe / light.mean(axis=-1)
    image = colour.as_linear(resize(crop_image(image, box), working))
    light, matte_share = (
        cv2.resize(crop_image(one, clear), working, interpolation=cv2.INTER_LINEAR) for one in (light, matte_share)
    )
    levelling = _LEVELLING_WIDTH * max(size) * working[0] / box[2]
    logs = np.log((image + _NOISE_FLOOR) / (light + _NOISE_FLOOR))
    trusted = matte_share >= np.median(matte_share[::4, ::4])
    surface = _surface(fit, stationary(logs - local_mean(logs, levelling), levelling, trusted))

    left, top, across, down = enlarged(box, np.divide(capture.box[2:], size))
    found = replace(
        capture,
        format="flash photograph",
        box=(capture.box[0] + left, capture.box[1] + top, across, down),
        texel_mm=capture.texel_mm and capture.texel_mm * capture.size[0] / size[0] * box[2] / working[0],
    )
    sentence = (
        f"Flash: its hot spot shows a roughness of {surface.varying[model.ROUGHNESS, 0, 0]:.2f}, and is taken out "
        "along with the fall-off. The relief is a guess, from the fine contrast (--no-repair flash)"
    )
    return capture_of(surface, with_finding(found, sentence))


def _light_and_lobe(fit: SceneFit, image: Array, width: float) -> tuple[Array, Array]:
    """Give how an even material would look (h, w, 3) in a small image, and the part of that which is gloss (h, w)."""
    camera, shape = fit.camera, image.shape[:2]
    places = places_of(shape, width / shape[1]).reshape(2, -1)
    parameters, table = fit.scene.material(fit.unknowns)
    glossy = np.repeat(parameters[:, :1], places.shape[1], axis=1)
    matte = glossy.copy()
    matte[model.SPECULAR] = 0
    light, diffuse = (
        (shade(one, table, camera.cameras[0], camera.lamps, places) * camera.gains(places))[0].T
        for one in (glossy, matte)
    )
    share = 1 - diffuse.mean(axis=1) / (light.mean(axis=1) + 1e-12)
    # The tone curve and the lobe's true shape leave rings. They follow the light's contours, so they depend on it.
    order = np.log(light.mean(axis=1) + _NOISE_FLOOR)
    steps = np.array_split(np.argsort(order), _PROFILE_STEPS)
    ratios = (image.reshape(-1, 3) + _NOISE_FLOOR) / (light + _NOISE_FLOOR)
    profile = np.array([ratios[step].mean(axis=0) for step in steps])
    levels = [order[step].mean() for step in steps]
    factors = np.column_stack([np.interp(order, levels, one) for one in profile.T])
    light = np.maximum((light + _NOISE_FLOOR) * factors - _NOISE_FLOOR, 1e-4).astype(np.float32)
    return light.reshape(*shape, 3), (share * light.mean(axis=1)).reshape(shape)


def _surface(fit: SceneFit, logs: Array) -> Surface:
    """Give the fitted material the detail whose logarithms are `logs` (H, W, 3)."""
    parameters = fit.scene.material(fit.unknowns)[0][:, 0]
    usual, gloss = parameters[model.COLOUR] ** 2, float(parameters[model.SPECULAR]) ** 2
    # The lobe of a dielectric is known, so its strength tells the camera's exposure.
    exposure = max(np.clip(gloss, *_EXPOSURES), usual.max() / _ALBEDOS[1])
    fine, broad = (ndimage.gaussian_filter(logs.mean(axis=-1), sigma) for sigma in _RELIEF_BAND)
    down, right = np.gradient(_RELIEF_SLOPE * (fine - broad))
    ratios = np.exp(logs - _SHADING_SHARE * (fine - broad)[..., None])
    albedo = (ratios / ratios.mean(axis=(0, 1)) * np.maximum(usual / exposure, _ALBEDOS[0])).clip(0, _WHITEST)
    others = {model.ROUGHNESS: parameters[model.ROUGHNESS], model.SPECULAR: np.sqrt(gloss / exposure)}
    surface = Surface.plain(integrate(right, -down), np.array([right, -down]), albedo, others)
    surface.sample_wide[: model.ANISOTROPY.stop - model.VARYING] = parameters[model.ANISOTROPY]
    return surface
