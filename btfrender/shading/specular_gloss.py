"""Converting the diffuse and specular colours of a specular/gloss set to a base colour and a metalness.

The relation between the two workflows is that of glTF's KHR_materials_pbrSpecularGlossiness.
"""

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array
from .microfacet import DIELECTRIC_F0

_LEAST_METAL = 0.3  # reflectance at normal incidence. Common metals have 0.45 and more, and no dielectric has 0.2.
_DARKEST_PERCENTILE = 10  # of the texels that reflect like a metal, which are taken to be free of dirt and blending
# The diffuse colour that a metal may have, as a share of its specular. Beside a roughness map, a specular map is most
# often a mere strength, so the evidence must be stronger.
_METAL_DIFFUSE = {"gloss": 0.25, "roughness": 0.02}


def shows_metal(diffuse: Array, specular: Array, finish: str) -> bool:
    """Tell a specular map of real reflectances from a highlight's strength: where it is bright, the diffuse is black.

    Both are linear (H, W, 3). `finish` says whether the set has a gloss or a roughness map.
    """
    bright = specular @ colour.LUMINANCE > _LEAST_METAL
    shares = (diffuse[bright] @ colour.LUMINANCE) / (specular[bright] @ colour.LUMINANCE)
    return bool(bright.any() and np.percentile(shares, _DARKEST_PERCENTILE) < _METAL_DIFFUSE[finish])


def base_and_metalness(diffuse: Array, specular: Array) -> tuple[Array, Array]:
    """Solve diffuse = (1 − m)·base and specular = (1 − m)·0.04 + m·base, for a base colour and a metalness m."""
    matte, gloss = diffuse @ colour.LUMINANCE, np.maximum(specular @ colour.LUMINANCE, DIELECTRIC_F0)
    # Without the base colour they leave 0.04·m² + b·m + c = 0. This form of its root does not cancel.
    b, c = matte + gloss - 2 * DIELECTRIC_F0, DIELECTRIC_F0 - gloss
    metalness = np.clip(-2 * c / (b + np.sqrt(b**2 - 4 * DIELECTRIC_F0 * c) + 1e-9), 0, 1)
    # The sum of the two equations gives the base colour without a division.
    base = diffuse + np.where(metalness[..., None] > 0, specular - DIELECTRIC_F0 * (1 - metalness[..., None]), 0)
    return base.clip(0, 1), metalness
