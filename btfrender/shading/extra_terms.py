"""Four terms of the BRDF that no fit makes any longer, but that files of version 2 have.

The lobe table cannot hold them closely enough, since its half angle is in each texel's own lobe widths. The coat has
one width for the whole sample, and the tail's shape changes with the roughness. The other two depend on the azimuth of
the difference vector. `btf_EXTRA_TERMS` in shaders/material/brdf.glsl is the twin.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array
from ..storage.schema import Stored, require
from . import reflectance_model as model
from .microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE


@dataclass(frozen=True)
class ExtraTerms:
    coat: Annotated[float, Stored("coat")]  # a second, colourless GGX lobe under the first one's masking
    coat_alpha: Annotated[float, Stored("coat_alpha")]
    glow: Annotated[float, Stored("glow")]  # of pile at grazing views. It is not reciprocal.
    backscatter: Annotated[float, Stored("backscatter")]  # after Oren and Nayar 1994
    tail: Annotated[float, Stored("tail")]  # from GGX's long one at 0 to nearly Beckmann's short one at 1

    def __post_init__(self) -> None:
        require(0 <= self.coat <= 4 and 0.01 <= self.coat_alpha <= 1 and 0 <= self.tail <= 1, "the coat and the tail")
        require(0 <= self.glow <= 8 and -1 <= self.backscatter <= 1, "the glow and the back-scatter")

    def evaluated(self, parameters: Array, view: Array, light: Array) -> tuple[Array, Array]:
        """Give the factor (N,) on the lobe, and π times the BRDF (3, N) that is added.

        `parameters` (COUNT, N) are the texels', and the unit vectors are (3, 1) or (3, N).
        """
        normal = np.vstack([-parameters[model.SLOPES], np.ones_like(parameters[:1])])
        normal /= np.linalg.norm(normal, axis=0)
        half = (view + light) / np.maximum(np.linalg.norm(view + light, axis=0), 1e-4)
        n_l, n_v, n_h = ((normal * one).sum(axis=0) for one in (light, view, half))
        n_l, n_v = np.maximum(n_l, 0), np.maximum(n_v, LEAST_VIEW_COSINE)
        backscatter = np.maximum(self.backscatter * ((view * light).sum(axis=0) - n_l * n_v), -1)
        glow = self.glow * (1 - n_v) ** 2 * (1 - n_l / 2)

        alpha2 = parameters[model.ROUGHNESS] ** 4
        masking = np.prod([cosine + np.sqrt(alpha2 + (1 - alpha2) * cosine**2) for cosine in (n_l, n_v)], axis=0)
        distribution = (self.coat_alpha / (1 - n_h**2 + (self.coat_alpha * n_h) ** 2)) ** 2
        rise = parameters[model.GRAZING] * (1 - (view * half).sum(axis=0)) ** 4 / (1 + model.FRESNEL_DAMPING * alpha2)
        coat = self.coat * distribution / masking * (DIELECTRIC_F0 + (1 - DIELECTRIC_F0) * rise)
        diffuse = parameters[model.COLOUR] ** 2 * (1 - parameters[model.METALNESS])

        x, y = half[:2] - normal[:2] * (half[2] + n_h) / (1 + normal[2])  # in the texel's own frame
        xx, xy = parameters[model.ANISOTROPY]
        stretched = np.sqrt(1 + xx * xx + xy * xy) * (x * x + y * y) - xx * (x * x - y * y) - 2 * xy * x * y
        # Relative to its peak, GGX is the square of this. A higher power has a shorter tail; the 3 keeps its integral.
        falloff = np.minimum(alpha2 / np.maximum(stretched + alpha2 * n_h**2, 1e-9), 1)
        return 1 + self.tail * (3 * falloff**2 - 1), diffuse * (backscatter + glow) + coat
