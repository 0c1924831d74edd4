"""The GGX lobe of the simulator and of the fitted PBR maps. shaders/plain.glsl is its twin."""

import numpy as np

from ..numerics.arrays import Array

DIELECTRIC_F0 = 0.04  # reflectance at normal incidence, for an index of refraction of 1.5
LEAST_VIEW_COSINE = 0.05  # A bump's normal may face away from a view that still sees it.


def ggx(
    n_l: Array, n_v: Array, n_h: Array, v_h: float | Array, alpha: float | Array, f0: float = DIELECTRIC_F0
) -> Array:
    """Evaluate π × the specular BRDF from the cosines between the normal, light, view and half vector.

    The distribution is GGX (Walter et al. 2007), with Schlick's Fresnel term and Hammon's (2017) visibility.
    """
    n_v = np.maximum(n_v, LEAST_VIEW_COSINE)
    distribution = alpha**2 / (n_h**2 * (alpha**2 - 1) + 1) ** 2
    fresnel = f0 + (1 - f0) * (1 - v_h) ** 5
    return fresnel * distribution * 0.5 / ((1 - alpha) * 2 * n_l * n_v + alpha * (n_l + n_v))
