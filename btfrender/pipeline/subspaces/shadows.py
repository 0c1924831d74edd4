"""Fitting the cast shadows that the parallax and displacement modes add at run time."""

from collections.abc import Iterable

import numpy as np

from ...numerics import colour, directions
from ...numerics.arrays import Array, centre_window
from ...relief.rays import visibility
from ...shading.subspaces import SHADOW_COSINES
from ...shading.twin import FlatView

WINDOW_SIDE = 96  # Shadows are measured on the middle of the sample.
_REACH = 16  # texels that shaders/material/codes.glsl looks towards the light
_MARGIN = 12  # texels at the window's edge, where rays wrap round
_LEAST_COSINE = 0.05  # of a light. One on the horizon would light nothing.
_AZIMUTHS = range(15, 360, 60)  # off the axes, along which weaves and ribs cast no shadow
_LARGEST_MEAN_SHADOW = 0.8  # The shader divides by 1 − this.


def _inside(image: Array) -> Array:
    return image[centre_window(image.shape, max(min(image.shape[:2]) - 2 * _MARGIN, 4))]


def _lit_and_hidden(top: FlatView, height: Array, light: directions.Direction) -> tuple[Array, Array]:
    """Give the reconstruction's luminance, and the range map's shadow mask, which is 1 in shadow."""
    vector = directions.to_vectors(light)
    return _inside(top.lit(vector) @ colour.LUMINANCE), 1 - _inside(visibility(height, vector, _REACH))


def _shadowed_share(lit: Array, hidden: Array) -> float:
    return (lit * hidden).sum() / (lit.sum() + 1e-20)


def mean_shadow(top: FlatView, height: Array) -> Array:
    """Measure the share of the light that the range map's shadows take, at each of SHADOW_COSINES.

    `top` is the view nearest the normal, over the same window as `height`.
    """
    shares = []
    for cosine in SHADOW_COSINES:
        theta = float(np.degrees(np.arccos(max(cosine, _LEAST_COSINE))))
        lit, hidden = np.stack([_lit_and_hidden(top, height, (theta, phi)) for phi in _AZIMUTHS], axis=1)
        shares.append(min(_shadowed_share(lit, hidden), _LARGEST_MEAN_SHADOW))
    return np.array(shares, np.float32)


def shadow_strength(top: FlatView, height: Array, photographs: Iterable[tuple[directions.Direction, Array]]) -> float:
    """Estimate the run-time shadow strength s in [0, 1].

    The planes already hold some cast shadow. s is the least-squares slope of (photograph − reconstruction) on the
    range map's shadow mask. `photographs` are low lights, each with its linear image over the window of `height`.
    """
    covariance = variance = 0.0
    for light, photograph in photographs:
        lit, hidden = _lit_and_hidden(top, height, light)
        darkening = lit * (_shadowed_share(lit, hidden) - hidden)
        covariance += float(np.sum(darkening * (_inside(photograph) @ colour.LUMINANCE - lit)))
        variance += float(np.sum(darkening**2))
    return round(float(np.clip(covariance / (variance + 1e-12), 0, 1)), 3)
