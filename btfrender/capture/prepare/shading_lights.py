"""Light directions from the shading of a rough sample alone.

Divided by the mean photograph, a matte photograph is 1 − slopes · tan θ (cos φ, sin φ), and its albedo is gone. So the
two leading components of these ratio images are a linear mix of the slopes. Integrability undoes the mix up to a scale
and a half turn (Yuille and Snow 1997). Cast shadows or the lamps' fall-off decide the half turn. The scale, which is
the lights' elevation, comes from how the photographs' brightness differs, and from how steep texels darken.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, optimize

from ...numerics.arrays import Array, centre_window, normalise, principal_axes
from ...relief.azimuth import convexity
from ...relief.integrate import integrate
from ...relief.normals import normals_of

LEAST_PHOTOGRAPHS = 3
_LEAST_SIDE = 24
_SHADOW_SIDE = 192
_LARGEST_RATIO = 3.0  # Beyond it lie highlights.
_DIM = 0.6  # of the brighter photographs, below which one counts for less
_BROAD_SHADING = 1 / 12  # of the side: anything slower is the lamps' doing
_ROUNDS = 4  # of weighing down the texels that two components do not explain
_SLOPE_BLUR = 1.0  # texels
_LEAST_SHADING = 0.015  # RMS of the weaker component
_MOST_CURL = 0.33  # of the divergence's energy. Noise has 1.
_WEAVE_RATIO = 2.5  # Below this ratio of the two least curls, integrability leaves each axis's scale free.
_USUAL_THETA = np.radians(50)
_THETA_DOUBT = 0.25  # of the logarithm of its tangent
_BRIGHTNESS_DOUBT = 0.04
_RANGE_DOUBT = 0.2  # more of that, as a share of how much the brightness varies
_DOME_RANGE = 0.5  # of the logarithm of the brightness
_CENTRE_DOUBT = 0.35  # of the lights' mean, as a share of their spread
_CLEAR_FALL_OFF = 0.6  # correlation of the lamps' gradients with their azimuths
_CLEAR_CONVEXITY = 0.1
# Where shadows do not decide: most materials have narrow furrows between broad tops, and most people begin on the
# right.
_SKEW_WEIGHT = 0.25
_LARGEST_SKEW = 0.5
_USUAL_FIRST_LIGHT = np.array([0.008, 0.004])
_BROAD_WIDTH = 4.0  # texels: the height's skew is of what is finer
_POWER_DOUBT = 0.25  # Shadows make brightness fall faster than the cosine. This is of the logarithm of its power.


@dataclass(frozen=True, eq=False)
class FoundLights:
    vectors: Array  # (n, 3)
    sure_of_half_turn: bool


def lights_from_shading(grey: Array, towards: Array | None = None) -> FoundLights | None:
    """Find the lights of evenly lit linear images (n, H, W); None if their shading is of no surface.

    `towards` (n, 2) is the way that each image brightened before it was evened, if the lamps were near.
    """
    brightness = grey.mean(axis=(1, 2)) + 1e-12
    if len(grey) < LEAST_PHOTOGRAPHS or min(grey.shape[1:]) < _LEAST_SIDE:
        return None
    loadings, components, weights = _components(grey, brightness)
    if (components * weights).std(axis=(1, 2)).min() < _LEAST_SHADING:
        return None
    candidates = []
    for mix in _integrable_mixes(components, weights):
        tangents = -loadings @ np.linalg.inv(mix)
        scale, lights = _with_elevations(tangents, brightness)
        slopes = np.tensordot(mix, components, 1) / scale
        candidates += [(lights, slopes), (lights * [-1, -1, 1], -slopes)]
    if not candidates:
        return None
    if towards is not None:
        scores = [
            np.sum(normalise(lights[:, :2]) * towards) / np.linalg.norm(towards, axis=1).sum()
            for lights, _ in candidates
        ]
        if max(scores) > _CLEAR_FALL_OFF:
            return FoundLights(candidates[int(np.argmax(scores))][0], sure_of_half_turn=True)
    window = centre_window(grey.shape[1:], _SHADOW_SIDE)
    scores = []
    for lights, slopes in candidates:
        p, q = slopes[:, *window].astype(np.float32)
        levelled = grey[:, *window] * (lights[:, 2] / brightness)[:, None, None]
        height = integrate(p, q)
        shadows = convexity(height, normals_of(p, q), levelled.astype(np.float32), lights)
        first_from = lights[0, :2] @ _USUAL_FIRST_LIGHT
        scores.append(shadows - _SKEW_WEIGHT * np.clip(_skew(height), -_LARGEST_SKEW, _LARGEST_SKEW) + first_from)
    second, best = np.argsort(scores)[-2:]
    return FoundLights(candidates[best][0], bool(scores[best] > scores[second] + _CLEAR_CONVEXITY))


def _skew(height: Array) -> float:
    detail = height - ndimage.gaussian_filter(height, _BROAD_WIDTH)
    return float(np.mean((detail / (detail.std() + 1e-12)) ** 3))


def _components(grey: Array, brightness: Array) -> tuple[Array, Array, Array]:
    """Factor the ratio images. Give the loadings (n, 2), the components (2, H, W), and each texel's weight (H, W)."""
    images = grey / brightness[:, None, None]
    trust = np.minimum(brightness / (_DIM * np.percentile(brightness, 75)), 1)[
        :, None
    ]  # Grazing light is mostly shadow.
    mean = np.average(images, axis=0, weights=trust[:, 0] ** 2)
    ratios = np.minimum(images / (mean + 0.02), _LARGEST_RATIO)
    width = round(2 * _BROAD_SHADING * max(mean.shape)) | 1
    ratios = (ratios - ndimage.uniform_filter(ratios, (1, width, width))).reshape(len(images), -1)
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
    return loadings, components.reshape(2, *mean.shape), weights.reshape(mean.shape)


def _integrable_mixes(components: Array, weights: Array) -> list[Array]:
    """List the matrices (2, 2) from the components to slopes that have the least curl for their divergence."""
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


def _with_elevations(tangents: Array, brightness: Array) -> tuple[float, Array]:
    """Find the scale and the mean of the lights' tangents (n, 2) for which brightness goes as a power of the cosine.

    Give that scale, and the unit lights.
    """
    spread = float(np.median(np.linalg.norm(tangents, axis=1)))
    usual = np.log(np.tan(_USUAL_THETA))

    def placed(values: Array) -> tuple[Array, Array]:
        moved = np.exp(values[0]) * (tangents / spread + values[2:])
        misfit = np.log(brightness) / np.exp(values[1]) + 0.5 * np.log1p(np.sum(moved**2, axis=1))
        return moved, misfit - np.median(misfit)

    def residuals(values: Array) -> Array:
        priors = (values - [usual, 0, 0, 0]) / [_THETA_DOUBT, _POWER_DOUBT, _CENTRE_DOUBT, _CENTRE_DOUBT]
        misfit = placed(values)[1] / (_BRIGHTNESS_DOUBT + _RANGE_DOUBT * np.log(brightness).std())
        return np.concatenate([misfit / np.sqrt(np.sqrt(1 + misfit**2)), priors])

    values = optimize.least_squares(residuals, [usual, 0, 0, 0]).x
    moved, misfit = placed(values)
    lights = normalise(np.column_stack([moved, np.ones(len(moved))]))
    if np.log(brightness).std() > _DOME_RANGE:  # Under low lights the ratios saturate, and brightness says more.
        cosines = np.minimum(lights[:, 2] * np.exp(misfit), 0.99)
        lights = np.column_stack([normalise(moved) * np.sqrt(1 - cosines**2)[:, None], cosines])
    return float(np.exp(values[0])) / spread, lights
