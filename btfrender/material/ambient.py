"""A material's matte albedo under light from all round, for engines. shaders/material/ambient.glsl is the twin."""

from dataclasses import replace

import numpy as np

from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window
from ..runtime.parallel import serial_blas
from ..shading import features
from ..shading import reflectance_model as model
from ..shading.appearance import Appearance
from ..shading.twin import FlatView
from .material import Material

_VIEWS = directions.to_vectors(directions.rings({0: 1, 35: 3, 55: 5, 68: 3}))
_SKY_LIGHTS = 24  # whose sum stands for an even sky
_WINDOW_SIDE = 48  # texels: ample for six weights
_DARK_FLOOR = 0.02  # added to an albedo before it is inverted as a weight
_RIDGE = 1e-4  # keeps the weights tame on a sample of one colour, where a gain and an offset are alike
# Three lights reach about this on deep relief. The terms fall below it where the planes hold much, as on real pile.
_LEAST_PSNR = 36.0


def sky_average(appearance: Appearance, stack: Array, view: Array) -> Array:
    """Give the matte radiance (H, W, 3) of a stack under an even sky of unit radiance, by summing over its lights."""
    matte = replace(appearance, reflectance=appearance.brdf.without_lobes())
    seen = FlatView(matte, stack, view, moved=True)
    # A Fibonacci spiral on the disc samples the hemisphere by the cosine, so that is divided out of the radiance.
    shares = (np.arange(_SKY_LIGHTS) + 0.5) / _SKY_LIGHTS
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(_SKY_LIGHTS)
    lights = np.column_stack([np.sqrt(shares) * np.cos(turns), np.sqrt(shares) * np.sin(turns), np.sqrt(1 - shares)])
    return np.mean([seen.lit(light) / light[2] for light in lights], axis=0)


def terms_of(appearance: Appearance, stack: Array, view: Array) -> Array:
    """Give the shader's terms (6, H, W, 3). The first is the diffuse colour, by the texel's share of the sky."""
    own = appearance.brdf.parameters(features.dequantise(stack).reshape(len(stack), -1))
    normal_z = 1 / np.sqrt(1 + np.sum(own[model.SLOPES] ** 2, axis=0))
    share = (1 - np.maximum(own[model.HORIZON], 0) ** 2) * (0.5 + 0.5 * normal_z)
    albedo = own[model.COLOUR] ** 2 * ((1 - own[model.METALNESS]) * share + own[model.AMBIENT])
    albedo = albedo.T.reshape(*stack.shape[1:], 3)
    x, y, z = view
    return np.array(np.broadcast_arrays(albedo, albedo * (1 - z), 1, 1 - z, x * x - y * y, x * y))


@serial_blas()
def ambient_weights(material: Material) -> list[list[float]]:
    """Fit the shader's `btf_ambient_terms` (6, 4) to the sum over a sky. The loss is relative to the albedo."""
    appearance = material.unedited.appearance  # The shader recolours their sum.
    stack = material.atlas_stack[:, *centre_window(material.stored_shape, _WINDOW_SIDE)]
    wanted = np.array([sky_average(appearance, stack, view) for view in _VIEWS]).reshape(-1, 3)
    terms = np.stack([terms_of(appearance, stack, view) for view in _VIEWS], axis=1).reshape(-1, *wanted.shape)
    weighted = terms / (terms[0] * appearance.brdf.exposure + wanted.mean(axis=0) + _DARK_FLOOR)
    grams, moments = np.einsum("inc,jnc->cij", weighted, terms), np.einsum("inc,nc->ci", weighted, wanted)
    scales = np.sqrt(np.einsum("cii->ci", grams)) + 1e-9
    grams = grams / scales[:, None] / scales[..., None] + _RIDGE * np.eye(len(terms))
    weights = np.linalg.solve(grams, (moments / scales)[..., None])[..., 0] / scales
    fitted = np.einsum("inc,ci->nc", terms, weights).clip(0)
    result = np.pad(weights.T, ((0, 0), (0, 1)))
    result[0, 3] = colour.psnr(float(np.mean((colour.encode(fitted) - colour.encode(wanted)) ** 2))) >= _LEAST_PSNR
    return result.tolist()


def ambient_uniforms(material: Material) -> dict[str, list[list[float]]]:
    """Give the uniforms of ambient.glsl, less their prefix. Without a BRDF it has none."""
    return {"ambient_terms": ambient_weights(material)} if material.appearance.reflectance else {}
