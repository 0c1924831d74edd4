"""Fitting the camera of photographs from one place, each under a lamp from another side.

Few unknowns come first. An even material has the same mean brightness everywhere, so blocks of it show each lamp's
fall-off and the lens's vignetting. Single texels then show how high the lamps stood, if they have any gloss.
"""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array, stratified_indices
from ...relief.normals import slopes_of
from ...relief.photometric import CoplanarLightsError, photometric_stereo
from ...shading import reflectance_model as model
from ...shading.camera_model import CameraModel
from .pixels import block_pixels, can_clip, pixels_at
from .problem import CameraFit, CameraProblem, Deviations, Each, Shared, Texel, rows_of

HALF_WIDTH = 0.3  # of a sample, in units of the camera's distance. It only scales the beam.
_ABOVE = np.array([0.0, 0.0, 1.0])
_BLOCKS = 36  # so few that the relief's slopes cancel in each
_BLOCK_ROUNDS = 5  # of bundle adjustment at most. In logarithms this problem is nearly linear.
_CLEARLY_BETTER = 0.6  # of the misfit. What a smooth field explains less well is the shading of an object's shape.
_LEAST_UNEVENNESS = 0.02  # RMS of a logarithm: less does no harm
_COLOUR_FLOOR = 0.05  # of the brightness: a weaker channel is mostly noise
_ONE_ELEVATION = 0.05  # Below this sum of squared log cosines, no change with the elevation can be seen.
_WHITEST = 0.9  # albedo, of paper or paint
_BRIGHT_PERCENTILE = 99  # of the albedo, so that a few highlights do not set the exposure
_GRAIN = 0.08  # prior deviation of the logarithm by which a material is brighter from two opposite sides
_LEVELLED_TEXELS = 30_000  # whose mean slope gives the sample's tilt
_LEVELLING_ROUNDS = 2  # The correction is of first order, so a second takes out what the first leaves.
_LEAST_LEVELLED_Z = 0.3  # A lower light is mostly shadow, which no tilt explains.
_TEXEL_READINGS = 12_000  # texels × photographs
_TEXELS = (256, 1536)  # the fewest and the most, whatever the number of photographs
_ROUNDS = 12  # of bundle adjustment at most, on single texels

_LEVEL = Deviations({Shared.COLOUR: 2.0}, {Each.EXPOSURE: 2.0, Each.BALANCE: 0.3}, {Texel.COLOUR: 0.5})
_FALL_OFF = Deviations(each={Each.GRADIENT: 1.0, Each.CURVATURE: 0.5})
_VIGNETTING = Deviations({Shared.BEAM: 20.0})
_MATERIAL = Deviations(
    {Shared.COLOUR: 2.0, Shared.ROUGHNESS: 0.3, Shared.SPECULAR: 0.5, Shared.METALNESS: 0.3},
    {Each.EXPOSURE: 0.1},
    {Texel.COLOUR: 1.0, Texel.SLOPES: 0.5},
)
_SLANT = Deviations({Shared.SLANT: 0.15})
_STARTS: tuple[dict[int, float], ...] = ({}, {Shared.METALNESS: 0.9, Shared.ROUGHNESS: 0.5})


def ideal_camera(count: int) -> CameraModel:
    """Give the ideal camera of so many photographs, whose lamps are still to be placed."""
    above = np.tile(_ABOVE, (count, 1))
    return CameraModel.ideal(above, above, False, HALF_WIDTH)


def fit_fall_off(images: Array, mask: Array | None) -> CameraModel:
    """Fit the unevenness of the light in images (P, H, W, 3). A part of it is kept only if it clearly explains them."""
    ideal = ideal_camera(len(images))
    pixels, places = block_pixels(images, _BLOCKS, 2 * HALF_WIDTH / max(images.shape[1:3]), mask)
    light = model.from_root_code(pixels.codes) + 1e-6
    exposures = np.log(light.mean(axis=2) / light.mean(axis=(0, 2)))
    guess = replace(ideal, exposures=exposures)
    problem = CameraProblem(pixels, places, guess, np.sqrt(light.mean(axis=0)), np.zeros_like(places))
    start = problem.start({Shared.SPECULAR: 0.0})
    level = problem.fit(_LEVEL, start, _BLOCK_ROUNDS)

    near = problem.fit(_LEVEL | _FALL_OFF, level.unknowns, _BLOCK_ROUNDS)
    logs = near.camera.log_unevenness(places)
    if near.misfit < _CLEARLY_BETTER * level.misfit and (logs - logs.mean(axis=0)).std() > _LEAST_UNEVENNESS:
        return replace(ideal, fields=near.camera.fields)
    lens = problem.fit(_LEVEL | _VIGNETTING, level.unknowns, _BLOCK_ROUNDS)
    with_lens, without = (one.unknowns.texels[rows_of(Texel.COLOUR)].mean(axis=0).std() for one in (lens, level))
    dims = lens.camera.beam > 0 and lens.camera.log_unevenness(places).std() > _LEAST_UNEVENNESS
    if not dims or with_lens > _CLEARLY_BETTER * without:
        return ideal
    return replace(ideal, beam=lens.camera.beam)


def fit_exposures(images: Array, lights: Array) -> Array:
    """Give the logarithms (P, 3) of each lamp's strength times its exposure, from linear images (P, H, W, 3).

    A material may darken faster than the cosine and change its colour with it, and its grain may make it brighter from
    two opposite sides. As much as that may explain is left to the material.
    """
    means = images.mean(axis=(1, 2), dtype=np.float64)
    brightness = means.mean(axis=1) + 1e-12
    log_cosines = np.log(lights[:, 2]) - np.log(lights[:, 2]).mean()
    logs = np.log(brightness) - log_cosines
    logs -= logs.mean()
    logs -= (
        np.clip(logs @ log_cosines / (log_cosines @ log_cosines + len(logs) * logs.var() + 1e-9), 0, 1) * log_cosines
    )
    twice = 2 * np.arctan2(lights[:, 1], lights[:, 0])
    grain = np.column_stack([np.cos(twice), np.sin(twice)])
    grain -= grain.mean(axis=0)
    spare = len(logs) - 1 - np.linalg.matrix_rank(grain, tol=0.1)
    spread = np.sum((logs - grain @ np.linalg.lstsq(grain, logs)[0]) ** 2) / spare if spare > 2 else np.inf
    if np.isfinite(spread):
        logs -= grain @ np.linalg.solve(grain.T @ grain + (spread / _GRAIN**2 + 1e-6) * np.eye(2), grain.T @ logs)
    logs = _without_tilt(images, lights, logs)
    balances = np.log(means / brightness[:, None] + _COLOUR_FLOOR)
    balances -= balances.mean(axis=0)
    balances -= np.outer(log_cosines, log_cosines @ balances) / (log_cosines @ log_cosines + _ONE_ELEVATION)
    return logs[:, None] + balances


def _without_tilt(images: Array, lights: Array, logs: Array) -> Array:
    """Correct the strengths' logarithms (P,) until the sample is level: stronger lamps on one side tilt it."""
    some = stratified_indices(images[0, ..., 0].size, _LEVELLED_TEXELS)
    grey = images.reshape(len(images), -1, 3)[:, None, some].mean(axis=-1)
    for _ in range(_LEVELLING_ROUNDS):
        normals = photometric_stereo(grey / np.exp(logs, dtype=np.float32)[:, None, None], lights)[0]
        tilt = np.mean(slopes_of(normals), axis=(1, 2))
        logs = logs - (lights[:, :2] @ tilt / np.maximum(lights[:, 2], _LEAST_LEVELLED_Z)).clip(-0.5, 0.5)
    return logs - logs.mean()


def overexposure(images: Array, camera: CameraModel) -> float:
    """Give the logarithm by which linear images (P, H, W, 3) are too bright for any albedo under a unit light."""
    light = camera.lamps[:, 2] @ np.exp(camera.exposures)
    brightest = np.percentile((images.sum(axis=0) / light).max(axis=-1), _BRIGHT_PERCENTILE)
    return float(np.log(max(brightest / _WHITEST, 1)))


def misfit_under(images: Array, lights: Array) -> float:
    """Give the misfit of a simple material under these lights, which is infinite if they cannot show a relief."""
    try:
        return fit_texels(images, lights, free_slant=False).misfit
    except CoplanarLightsError:
        return np.inf


def fit_texels(images: Array, lights: Array, free_slant: bool) -> CameraFit:
    """Fit a simple material to evenly lit, linear images (P, H, W, 3), as a dielectric and as a metal.

    Matte shading cannot tell a steep relief under high lights from a shallow one under low lights. Gloss can: a
    highlight lies where the normal is halfway to the light. So with `free_slant` all the lights may rise or sink.
    """
    count = len(images)
    some = stratified_indices(images[0, ..., 0].size, int(np.clip(_TEXEL_READINGS // count, *_TEXELS)))
    values = images.reshape(count, -1, 3)[:, some]
    gains = (values.mean(axis=(1, 2)) + 1e-9) / lights[:, 2]
    gains /= np.median(gains)
    levelled = (values / gains[:, None, None]).astype(np.float32)
    normals, albedo = photometric_stereo(levelled.mean(axis=-1)[:, None], lights)
    tint = levelled.sum(axis=0).T
    colours = np.sqrt(tint * albedo / (tint.mean(axis=0) + 1e-12))
    guess = replace(ideal_camera(count), lamps=lights, exposures=np.tile(np.log(gains)[:, None], 3))
    slopes = np.array(slopes_of(normals))[:, 0]
    problem = CameraProblem(pixels_at(values, can_clip(images)), np.zeros_like(slopes), guess, colours, slopes)
    free = _MATERIAL | _SLANT if free_slant else _MATERIAL
    return min((problem.fit(free, problem.start(start), _ROUNDS) for start in _STARTS), key=lambda fit: fit.misfit)
