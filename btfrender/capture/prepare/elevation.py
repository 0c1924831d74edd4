"""Refining the lights' elevation with the reflectance.

Matte shading cannot tell a steep relief under high lights from a shallow one under low lights. Gloss can: a highlight
lies where the normal is halfway to the light.
"""

import numpy as np

from ...fitting.observe import ViewPhotographs
from ...fitting.reflectance import ReflectanceProblem, Start, fit_formulas
from ...numerics.arrays import Array, centre_window, normalise, stratified_indices
from ...relief.integrate import integrate
from ...relief.normals import slopes_of
from ...relief.photometric import photometric_stereo

_LOG_SCALES = np.linspace(-0.8, 0.6, 7)  # of the lights' tangents
_SIDE = 128
_PHOTOGRAPHS = 24
_ROUNDS = 4
_PRIOR = 0.12  # added to the error's logarithm, for a log scale of 1
_LEAST_PHOTOGRAPHS = 6


def refined(images: Array, lights: Array) -> Array:
    """Scale the tangents of unit lights (n, 3) to where the reflectance fits linear images (n, H, W, 3) best."""
    if len(lights) < _LEAST_PHOTOGRAPHS:
        return lights
    chosen = stratified_indices(len(lights), _PHOTOGRAPHS)
    images = images[chosen][:, *centre_window(images.shape[1:], _SIDE)]
    brightness = images.mean(axis=(1, 2, 3)) + 1e-12

    def scaled(log_scale: float) -> Array:
        return normalise(lights * [np.exp(log_scale), np.exp(log_scale), 1])

    def error(log_scale: float) -> float:
        own = scaled(log_scale)[chosen].astype(np.float32)
        gains = own[:, 2] / lights[chosen, 2].astype(np.float32)  # A level texel keeps its albedo.
        levelled = images * gains[:, None, None, None]
        normals, albedo = photometric_stereo(levelled.mean(axis=-1), own)
        tint = levelled.sum(axis=0)
        slopes = np.array(slopes_of(normals))
        start = Start(slopes, tint * (albedo / (tint.mean(axis=-1) + 1e-12))[..., None])
        top = ViewPhotographs(np.array([0.0, 0, 1]), own, levelled)
        fit = fit_formulas(ReflectanceProblem([top], integrate(*slopes), 0.0, start), _ROUNDS)
        return fit.prior.noise * float(np.sqrt(fit.exposure / np.mean(gains * brightness))) + 1e-9

    costs = np.log([error(one) for one in _LOG_SCALES]) + _PRIOR * _LOG_SCALES**2
    best = int(np.clip(costs.argmin(), 1, len(costs) - 2))
    near = _LOG_SCALES[best - 1 : best + 2]
    curve = np.polyfit(near, costs[best - 1 : best + 2], 2)
    return scaled(
        np.clip(-curve[1] / (2 * curve[0]), near[0], near[-1]) if curve[0] > 0 else _LOG_SCALES[costs.argmin()]
    )
