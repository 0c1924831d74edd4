"""How the simulator's surfaces reflect.

These formulas are on purpose not those of `shading`, so that a fit to them is a real test.
"""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, normalise
from ..shading.microfacet import LEAST_VIEW_COSINE, ggx

_VARNISH_F0 = 0.04  # for an index of refraction of 1.5


@dataclass(frozen=True)
class Finish:
    """What a surface has besides Lambert's law and one GGX lobe."""

    metal: bool = False  # The albedo tints the lobe, and there is no diffuse.
    ward: bool = False  # The lobe is Ward's (1992) Gaussian, which lacks GGX's tail.
    stretch: float = 1.0  # Ward's lobe is this many times wider across the grain than along it.
    grain: float = 0.0  # degrees counter-clockwise from x
    varnish: float = 0.0  # GGX α of a clear coat, or 0 for none
    sheen: float = 0.0  # the strength of pile's glow at grazing angles


def reflect(
    finish: Finish, gloss: float, alpha: float | Array, normals: Array, albedo: Array, view: Array, light: Array
) -> Array:
    """Give the radiance (H, W, 3) of unshadowed texels under a unit light."""
    half = normalise(view + light)
    n_l, n_v, n_h = (normals @ vector for vector in (light, view, half))
    n_l = np.maximum(n_l, 0)
    # Fibres and grains shade each other at grazing angles, which tempers the Fresnel sheen of a smooth coat.
    v_h = float(np.sqrt(view @ half))
    head_on = 1.0 if finish.metal else gloss
    if finish.ward:
        lobe = head_on * _ward(finish, alpha, normals, half, n_l * np.maximum(n_v, LEAST_VIEW_COSINE))
    else:
        lobe = ggx(n_l, n_v, n_h, v_h, alpha, head_on)
    radiance = albedo * lobe[..., None] if finish.metal else albedo + lobe[..., None]
    if finish.varnish:
        radiance += ggx(n_l, n_v, n_h, v_h, finish.varnish, _VARNISH_F0)[..., None]
    if finish.sheen:  # Ashikhmin's velvet (2000): fibres stand up, so they glint where the half vector lies flat.
        velvet = (1 - n_h**2) / (n_l + np.abs(n_v) * (1 - n_l) + LEAST_VIEW_COSINE)
        radiance += finish.sheen * velvet[..., None] * np.sqrt(albedo)
    return radiance * n_l[..., None]


def _ward(finish: Finish, alpha: float | Array, normals: Array, half: Array, cosines: Array) -> Array:
    grain = np.array([np.cos(np.radians(finish.grain)), np.sin(np.radians(finish.grain)), 0], np.float32)
    across = normalise(np.cross(normals, grain))
    along = np.cross(across, normals)
    exponent = ((along @ half) ** 2 * finish.stretch + (across @ half) ** 2 / finish.stretch) / alpha**2
    falloff = np.exp(-exponent / np.maximum(normals @ half, 0.01) ** 2)
    return falloff / (4 * alpha**2 * np.sqrt(np.maximum(cosines, LEAST_VIEW_COSINE)))
