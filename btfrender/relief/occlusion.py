"""The relief of pile, from how much its hollows darken under low lights (after Langer and Zucker 1994).

Pile and fur have the normals of their fibres, which belong to no surface, so integrating them gives only a broad warp.
But whatever its fibres do, a rib stays lit as the light sinks, and a groove goes dark.
"""

import numpy as np
from scipy import ndimage

from ..numerics.arrays import Array, centre_window, stratified_indices
from ..numerics.colour import as_linear
from .rays import visibility

_LEAST_RANGE = 0.25  # between the mean z of the high lights and of the low ones
_FIBRE_BLUR = 1.0  # texels
_BROAD_BLUR = 12.0  # texels. Lower frequencies come from the lamps or the pile's nap, and cast no shadows.
_DEPTHS = np.geomspace(0.05, 4, 10)  # standard deviations of the height, in texels, that are tried
_WINDOW_SIDE = 96  # texels of the middle, on which the depths are tried
_TRIED_LIGHTS = 6  # of the low ones, that cast the shadows there
_SHADOW_FLOOR = 0.15  # of the light, which reaches a shadow by scattering


def _band(image: Array) -> Array:
    smooth = ndimage.gaussian_filter(image, _FIBRE_BLUR)
    return smooth - ndimage.gaussian_filter(smooth, _BROAD_BLUR)


def occlusion_contrast(images: Array, lights: Array) -> Array | None:
    """Give the log ratio (H, W) of grey images (L, H, W) under low lights to those under high ones.

    The result is None if the unit `lights` (L, 3) are all at much the same height.
    """
    low, high = _low_and_high(lights)
    if lights[high, 2].mean() - lights[low, 2].mean() < _LEAST_RANGE:
        return None
    dim, bright = (sum(as_linear(images[k]).astype(np.float32) for k in group) / len(group) for group in (low, high))
    floor = 0.01 * float(np.mean(bright)) + 1e-12
    return _band(np.log((dim + floor) / (bright + floor)))


def _low_and_high(lights: Array) -> tuple[Array, Array]:
    order = np.argsort(lights[:, 2], kind="stable")
    third = max(len(order) // 3, 1)
    return order[:third], order[-third:]


def height_from_occlusion(contrast: Array, lights: Array) -> Array:
    """Scale an `occlusion_contrast` to the height (H, W), in texels, whose cast shadows would have that contrast."""
    shape = contrast / (contrast.std() + 1e-12)
    window = shape[centre_window(shape.shape, _WINDOW_SIDE)]
    low = _low_and_high(lights)[0]
    tried = lights[low[stratified_indices(len(low), _TRIED_LIGHTS)]]

    def predicted(depth: float) -> float:
        lit = np.mean([visibility(depth * window, light, 16) for light in tried], axis=0)
        return float(_band(np.log(lit + _SHADOW_FLOOR)).std())

    rising = np.maximum.accumulate([predicted(depth) for depth in _DEPTHS.tolist()])
    depth = np.interp(contrast.std(), [0, *(rising + 1e-4 * _DEPTHS)], [0, *_DEPTHS])
    return (depth * (shape - shape.mean())).astype(np.float32)
