"""Bumps or dents: a surface and its inside-out twin, lit from the opposite side, have the same shading.

They do not cast the same shadows. Where the lights are too high for any, the photographs cannot tell them apart.
"""

import numpy as np
from scipy import ndimage

from ..numerics.arrays import Array, stratified_indices
from .integrate import integrate
from .normals import slopes_of
from .rays import visibility

SIGNIFICANT = 3.0  # standard errors
_MOST_LIGHTS = 12  # This many of the lowest lights are used. Each casts the shadows four times.
# Photometric stereo flattens relief, and a lamp has a width. So shadows are cast from a steeper copy too.
_STEEPENINGS = (1.0, 1.3)
_REACH = 16  # texels, of a shadow. Blocks of this side count as independent.
_LEAST_COSINE = 0.1  # Facets that turn further away are dark on either reading.
_COSINE_BINS = 20  # Texels are compared only within each of this many bins of n·l.
_LEAST_DEPTH = 0.25  # share of the light that is missing in a shadow
_BROAD_WIDTH = 4.0  # texels. The skew and the correlation are taken after a high-pass of this width.


def shadow_evidence(grey: Array, lights: Array, normals: Array, albedo: Array) -> float:
    """Weigh unit lights (n, 3) against their half turn, on linear images (n, H, W) whose lamps are equally strong.

    `normals` (H, W, 3) and `albedo` (H, W) are photometric stereo's under these lights, so the material must be no
    metal. Give the evidence for the lights in standard errors; it is negative if the half turn casts the shadows.
    """
    height = integrate(*slopes_of(normals))
    low = np.argsort(lights[:, 2], kind="stable")[: max(len(lights) // 2, _MOST_LIGHTS)]
    low = low[stratified_indices(len(low), _MOST_LIGHTS)]
    cosines = np.tensordot(lights[low], normals, (1, 2))
    facing = cosines > _LEAST_COSINE
    lacking = (1 - grey[low] / (albedo * np.maximum(cosines, _LEAST_COSINE) + 1e-9)).clip(-1, 1)
    # A glossy material darkens faster than the cosine, shadow or none. So each is held against others of its cosine.
    bins = (cosines.clip(0, 1) * _COSINE_BINS).astype(int)

    def beyond_usual(values: Array) -> Array:
        return values - (np.bincount(bins.ravel(), values.ravel()) / np.maximum(np.bincount(bins.ravel()), 1))[bins]

    # Small errors of the model would correlate with either reading's shadows. Only a real darkness counts.
    dark = np.maximum(beyond_usual(lacking) - _LEAST_DEPTH, 0)

    def lit(sign: int) -> Array:
        turned = lights[low] * [sign, sign, 1]
        return np.array(
            [sum(visibility(sign * one * height, light, _REACH) for one in _STEEPENINGS) for light in turned]
        )

    votes = (beyond_usual(lit(-1) - lit(1)) * facing * dark).sum(axis=0)
    for axis in (0, 1):
        votes = np.add.reduceat(votes, np.arange(0, votes.shape[axis], _REACH), axis)
    return float(votes.sum() / np.sqrt(np.sum(votes**2) + 1e-20))


def skew(height: Array) -> float:
    """Give the skew of a height's detail: positive for narrow peaks and ridges, negative for narrow valleys."""
    detail = _high_pass(height)
    return float(np.mean((detail / (detail.std() + 1e-12)) ** 3))


def albedo_correlation(height: Array, albedo: Array) -> float:
    """Correlate the details of a height and of its albedo (H, W): positive if the valleys are darker."""
    first, second = _high_pass(height), _high_pass(np.sqrt(albedo.clip(0)))
    return float(np.mean(first * second) / (first.std() * second.std() + 1e-12))


def _high_pass(image: Array) -> Array:
    return image - ndimage.gaussian_filter(image, _BROAD_WIDTH)
