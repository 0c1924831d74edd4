"""Light directions from the shading of a rough sample alone.

Divided by the mean photograph, a matte photograph is 1 − slopes · tan θ (cos φ, sin φ), and its albedo is gone. So the
two leading components of these ratio images are a linear mix of the slopes. Integrability undoes the mix up to a scale
and a half turn (Yuille and Snow 1997). The ratios do not depend on a lamp's strength, nor on the exposure.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.arrays import Array, normalise, principal_axes
from .integrate import integrate

LEAST_PHOTOGRAPHS = 3  # The mean takes one, and the two slopes the others.
_LEAST_SIDE = 24  # texels. In a smaller image the broad shading's window is no wider than the slopes' blur.
_LARGEST_RATIO = 3.0  # Beyond it lie highlights.
_DIM = 0.6  # A photograph below this share of the upper quartile's brightness is down-weighted.
_BROAD_SHADING = 1 / 12  # Variation broader than this share of the side is taken as uneven lighting.
_ROUNDS = 4  # The iterations that down-weight texels which two components do not explain.
_SLOPE_BLUR = 1.0  # texels
_LEAST_COMPONENT = 0.005  # RMS of the weaker component
_MOST_CURL = 0.5  # of the divergence's energy. Noise has 1.
_WEAVE_RATIO = 2.5  # Below this ratio of the two least curls, integrability leaves each axis's scale free.
_LEAST_MEAN_SHADING = 0.3  # Dividing by less would magnify noise on slopes that face away from all the lights.
_USUAL_THETA = np.radians(48)
_THETA_DEVIATION = 0.25  # The prior's standard deviation of log tan θ.
# The prior's standard deviation of the cosine's log exponent. Shadows make that exponent exceed 1.
_POWER_DEVIATION = 0.25
_BRIGHTNESS_DEVIATION = 0.04  # The standard deviation of a photograph's log brightness about the cosine law.
_RANGE_DEVIATION = 0.2  # This share of the spread of the log brightnesses is added to it.
_DOME_RANGE = 0.5  # Above this spread of the log brightnesses, the brightness alone gives each light's elevation.
_EQUAL_LAMPS = 0.8  # correlation of the brightness with the lights' cosines, from which the lamps are taken to be alike
_LEAST_COSINE_SPREAD = 0.05  # The log cosines and log brightnesses must spread this much to tell the elevation.


class Reading(NamedTuple):
    """One way to explain the shading. A factor on the tangents, with its inverse on the slopes, explains it as well."""

    tangents: Array  # (n, 2): each light's x and y over its z
    slopes: Array  # (2, H, W)

    def scaled(self, factor: float) -> "Reading":
        return Reading(self.tangents * factor, self.slopes / np.float32(factor))


def readings_of(grey: Array) -> list[Reading]:
    """List the surfaces that evenly lit linear images (n, H, W) may show, each of which stands for its half turn too.

    Their tangents have a median length of 1. The list is empty if the shading is of no surface.
    """
    if len(grey) < LEAST_PHOTOGRAPHS or min(grey.shape[1:]) < _LEAST_SIDE:
        return []
    loadings, components, weights, mean = _components(grey)
    if (components * weights).std(axis=(1, 2)).min() < _LEAST_COMPONENT:
        return []
    # Lights that lean to one side shade the mean photograph too, whereas an albedo does not follow the slopes.
    logs = _without_broad_shading(np.log(mean + 0.02)[None])[0]
    lean = np.linalg.lstsq((components * weights).reshape(2, -1).T, (logs * weights).ravel())[0]
    components = components / np.maximum(1 - np.tensordot(lean, components, 1), _LEAST_MEAN_SHADING)
    readings = [
        Reading(-(loadings + lean) @ np.linalg.inv(mix), np.tensordot(mix, components, 1).astype(np.float32))
        for mix in _integrable_mixes(components, weights)
    ]
    return [one.scaled(1 / np.median(np.linalg.norm(one.tangents, axis=1))) for one in readings]


def lights_of(reading: Reading, brightness: Array) -> Array:
    """Give a reading's unit lights (n, 3). They are at a usual height, unless the `brightness` (n,) tells theirs."""
    usual, logs = np.log(np.tan(_USUAL_THETA)), np.log(brightness)

    def placed(log_scale: float) -> Array:
        return normalise(np.column_stack([np.exp(log_scale) * reading.tangents, np.ones(len(logs))]))

    def misfits(log_scale: float, log_power: float) -> Array:
        excess = logs / np.exp(log_power) - np.log(placed(log_scale)[:, 2])
        return excess - np.median(excess)

    def residuals(values: Array) -> Array:
        errors = misfits(*values) / (_BRIGHTNESS_DEVIATION + _RANGE_DEVIATION * logs.std())
        return np.append(errors / (1 + errors**2) ** 0.25, (values - [usual, 0]) / [_THETA_DEVIATION, _POWER_DEVIATION])

    log_cosines = np.log(placed(usual)[:, 2])
    together = np.mean((logs - logs.mean()) * log_cosines) > _EQUAL_LAMPS * logs.std() * log_cosines.std()
    if not together or min(logs.std(), log_cosines.std()) < _LEAST_COSINE_SPREAD:
        return placed(usual)
    from scipy import optimize  # It is slow to load, and only a dome of equal lamps comes this far.

    values = optimize.least_squares(residuals, [usual, 0]).x
    lights = placed(values[0])
    if logs.std() > _DOME_RANGE:  # Under low lights the ratios saturate, and brightness says more.
        cosines = np.minimum(lights[:, 2] * np.exp(misfits(*values)), 0.99)
        lights = np.column_stack([normalise(reading.tangents) * np.sqrt(1 - cosines**2)[:, None], cosines])
    return lights


def unexplained_shading(grey: Array) -> tuple[float, float]:
    """Give the variance of the ratios of linear images (n, H, W) that no height explains, and its share of all."""
    ratios = _ratios(grey)[0]
    ratios -= ratios.mean(axis=0)
    # A photograph that was resampled has lost some noise, which must not count for it.
    ratios = ndimage.gaussian_filter(ratios, (0, _SLOPE_BLUR, _SLOPE_BLUR)).reshape(len(grey), -1)
    total = float(ratios.var()) + 1e-12
    if readings := readings_of(grey):
        down, right = np.gradient(ndimage.gaussian_filter(integrate(*readings[0].slopes), _SLOPE_BLUR))
        slopes = _without_broad_shading(np.array([right, down])).reshape(2, -1)
        ratios -= np.linalg.lstsq(slopes.T, ratios.T)[0].T @ slopes
    return float(ratios.var()), float(ratios.var()) / total


def _without_broad_shading(images: Array) -> Array:
    width = round(2 * _BROAD_SHADING * max(images.shape[1:])) | 1
    return images - ndimage.uniform_filter(images, (1, width, width))


def _ratios(grey: Array) -> tuple[Array, Array, Array]:
    """Give the ratio images (n, H, W) less their broad shading, the mean photograph, and the trust in each (n, 1)."""
    brightness = grey.mean(axis=(1, 2)) + 1e-12
    images = grey / brightness[:, None, None]
    trust = np.minimum(brightness / (_DIM * np.percentile(brightness, 75)), 1)  # Grazing light is mostly shadow.
    mean = np.average(images, axis=0, weights=trust**2)
    return _without_broad_shading(np.minimum(images / (mean + 0.02), _LARGEST_RATIO)), mean, trust[:, None]


def _components(grey: Array) -> tuple[Array, Array, Array, Array]:
    """Factor the ratio images.

    Give the loadings (n, 2), the components (2, H, W), each texel's weight (H, W), and the mean photograph.
    """
    images, mean, trust = _ratios(grey)
    ratios = images.reshape(len(images), -1)
    bright = np.minimum(mean.ravel(), 1)  # In dark texels, noise and gloss outweigh the matte shading.
    weights = bright
    for _ in range(_ROUNDS):
        weighted = ratios * weights * trust
        axes = principal_axes(weighted @ weighted.T, 2)[1] * np.sqrt(len(images))
        components = axes.T @ (ratios * trust) / len(images)
        errors = np.mean((ratios * trust - axes @ components) ** 2, axis=0)
        weights = bright / np.sqrt(1 + errors / (2 * np.median(errors) + 1e-9))
    loadings = axes / trust
    spreads, turn = principal_axes(loadings.T @ loadings / len(images), 2)
    whitening = turn / np.sqrt(spreads + 1e-12)
    loadings, components = loadings @ whitening, np.linalg.solve(whitening, components)
    return loadings, components.reshape(2, *mean.shape), weights.reshape(mean.shape), mean


def _integrable_mixes(components: Array, weights: Array) -> list[Array]:
    """List the matrices (2, 2) from the components to slopes that have the least curl for their divergence."""
    from scipy import linalg  # A single picture should not wait for it.

    trust = ndimage.minimum_filter(weights, 3)
    right = [trust * ndimage.gaussian_filter(one, _SLOPE_BLUR, (0, 1)) for one in components]
    up = [-trust * ndimage.gaussian_filter(one, _SLOPE_BLUR, (1, 0)) for one in components]
    curl, divergence = (np.reshape(terms, (4, -1)) for terms in ([*up, *np.negative(right)], [*right, *up]))
    curl, divergence = curl @ curl.T, divergence @ divergence.T
    shares, vectors = linalg.eigh(curl, curl + divergence + 1e-9 * np.eye(4))
    if shares[0] / (1 - shares[0]) > _MOST_CURL:
        return []
    if shares[1] > _WEAVE_RATIO * shares[0]:
        mixes = [vectors[:, 0]]
    else:
        # A weave is a sum of two profiles, and stays integrable when either is scaled or mirrored. The lights are then
        # taken to be spread alike along both axes, which makes the mix a turn or a mirroring.
        mixes = []
        for family in np.array([[[1, 0, 0, 1], [0, -1, 1, 0]], [[1, 0, 0, -1], [0, 1, 1, 0]]]):
            own, turns = linalg.eigh(family @ curl @ family.T, family @ (curl + divergence) @ family.T)
            mixes.append((own[0], turns[:, 0] @ family))
        least = min(share for share, _ in mixes)
        mixes = [mix for share, mix in mixes if share < 1.5 * least + 0.01]
    return [mix.reshape(2, 2) for mix in mixes if abs(np.linalg.det(mix.reshape(2, 2))) > 0.05 * np.sum(mix**2)]
