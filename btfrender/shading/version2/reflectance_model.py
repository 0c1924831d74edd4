"""The reflectance model of version 2.

    radiance = (diffuse + specular + coat + sheen) × n·l × visibility + ambient

- Diffuse is Lambert's, with a term that brightens towards the light's side (after Oren and Nayar 1994).
- Specular is anisotropic GGX with Smith's masking (Walter et al. 2007) and a Fresnel term after Schlick's. A metal
  tints it and has no diffuse. `tail` reshapes the lobe, from GGX's long tail to nearly Beckmann's short one.
- The coat is a second, colourless GGX lobe: a varnish if it is sharp, a haze if it is broad.
- Sheen is the glow of pile at grazing angles, by a formula of our own that is not reciprocal.
- Visibility is the cast shadow: a soft step of the light's height over the texel's horizon.
- Ambient is the light that neighbouring slopes scatter, which reaches into the shadows too.

shaders/version2/reflectance.glsl is its twin.
"""

import numpy as np

from ...numerics.arrays import Array
from ..microfacet import DIELECTRIC_F0, LEAST_VIEW_COSINE
from ..reflectance_model import FRESNEL_DAMPING, SETTING_COSINE, Parameter

PARAMETERS = (
    # These may differ from texel to texel.
    Parameter("slope_x", 0.0, -4.0, 4.0),  # The normal is along (−slope_x, −slope_y, 1).
    Parameter("slope_y", 0.0, -4.0, 4.0),
    Parameter("red", 0.5, 0.0, 1e3),  # Square roots of the linear colour, which spend bytes as the eye needs.
    Parameter("green", 0.5, 0.0, 1e3),
    Parameter("blue", 0.5, 0.0, 1e3),
    Parameter("roughness", 0.55, 0.15, 1.0),  # GGX's α is its square.
    Parameter("specular", 1.0, 0.0, 4.0),  # Its square multiplies a dielectric's lobe; 1 is glass or plastic.
    Parameter("metalness", 0.0, 0.0, 1.0),
    Parameter("ambient", 0.03, 0.0, 1.0),
    # The horizon is a Fourier series in the light's x and y, and the light is hidden when its z is below that.
    Parameter("horizon", 0.0, -1.0, 1.0),
    Parameter("horizon_x", 0.0, -2.0, 2.0),
    Parameter("horizon_y", 0.0, -2.0, 2.0),
    Parameter("horizon_xx", 0.0, -1.0, 1.0),  # times x² − y²
    Parameter("horizon_xy", 0.0, -1.0, 1.0),  # times 2xy
    # These are the same for the whole sample.
    Parameter("anisotropy_xx", 0.0, -6.0, 6.0),  # The lobe is wider along x than along y if this is positive,
    Parameter("anisotropy_xy", 0.0, -6.0, 6.0),  # and along the rising diagonal if this is.
    Parameter("tail", 0.0, 0.0, 1.0),
    Parameter("grazing", 1.0, 0.0, 2.0),  # a factor on the Fresnel term's rise
    Parameter("coat", 0.0, 0.0, 4.0),
    Parameter("coat_roughness", 0.3, 0.15, 1.0),
    Parameter("sheen", 0.0, 0.0, 8.0),
    Parameter("backscatter", 0.0, -0.5, 1.0),
    Parameter("penumbra", 0.08, 0.03, 1.0),  # the shadow edge's half width, in the light's z
)
(
    SLOPE_X, SLOPE_Y, RED, GREEN, BLUE, ROUGHNESS, SPECULAR, METALNESS, AMBIENT,
    HORIZON, HORIZON_X, HORIZON_Y, HORIZON_XX, HORIZON_XY,
    ANISOTROPY_XX, ANISOTROPY_XY, TAIL, GRAZING, COAT, COAT_ROUGHNESS, SHEEN, BACKSCATTER, PENUMBRA,
) = range(len(PARAMETERS))  # fmt: skip
COUNT = len(PARAMETERS)
VARYING = ANISOTROPY_XX  # how many may differ from texel to texel
SLOPES = slice(SLOPE_X, SLOPE_Y + 1)
COLOUR = slice(RED, BLUE + 1)
GLOSS = slice(ROUGHNESS, METALNESS + 1)
HORIZONS = slice(HORIZON, HORIZON_XY + 1)
DEFAULTS, LOWS, HIGHS = np.array([one[1:] for one in PARAMETERS], np.float32).T.copy()


def ggx_roughness(roughness: Array, tail: float) -> Array:
    """Give the roughness of the plain GGX lobe that peaks as high as a lobe with this `tail`."""
    return roughness / np.float32(1 + 2 * tail) ** 0.25


def reflect(parameters: Array, view: Array, light: Array) -> Array:
    """Give the linear radiance (3, N) of texels' parameters (COUNT, N), for unit vectors (3,) or (3, N)."""
    view, light = (np.asarray(one, np.float32).reshape(3, -1) for one in (view, light))
    half = view + light
    half /= np.maximum(np.linalg.norm(half, axis=0), 1e-4)
    normal = np.vstack([-parameters[SLOPES], np.ones_like(parameters[:1])])
    normal /= np.linalg.norm(normal, axis=0)
    n_l = np.maximum((normal * light).sum(axis=0), 0)
    n_v = np.maximum((normal * view).sum(axis=0), LEAST_VIEW_COSINE)
    n_h = (normal * half).sum(axis=0)

    # The half vector in the texel's own frame, which is the shortest turn of z on to the normal.
    x, y = half[:2] - normal[:2] * (half[2] + n_h) / (1 + normal[2])
    sine2 = x * x + y * y
    xx, xy = parameters[ANISOTROPY_XX], parameters[ANISOTROPY_XY]
    stretched = np.sqrt(1 + xx * xx + xy * xy) * sine2 - xx * (x * x - y * y) - 2 * xy * x * y
    alpha2 = parameters[ROUGHNESS] ** 4
    masking = 1 / np.prod([cosine + np.sqrt(alpha2 + (1 - alpha2) * cosine**2) for cosine in (n_l, n_v)], axis=0)
    # Relative to its peak, GGX is the square of this. A higher power has a shorter tail; the 3 keeps its integral.
    falloff = alpha2 / np.maximum(stretched + alpha2 * n_h**2, 1e-9)
    lobe = falloff**2 / alpha2 * (1 + parameters[TAIL] * (3 * np.minimum(falloff, 1) ** 2 - 1)) * masking
    coat_alpha = parameters[COAT_ROUGHNESS] ** 2
    coat = parameters[COAT] * (coat_alpha / np.maximum(sine2 + (coat_alpha * n_h) ** 2, 1e-9)) ** 2 * masking

    metalness = parameters[METALNESS]
    fresnel = parameters[GRAZING] * np.maximum(1 - (view * half).sum(axis=0), 0) ** 4 / (1 + FRESNEL_DAMPING * alpha2)
    dielectric = parameters[SPECULAR] ** 2 * (1 - metalness)
    white = (dielectric * lobe + coat) * (DIELECTRIC_F0 + fresnel) + metalness * lobe * fresnel
    diffuse = np.maximum(1 + parameters[BACKSCATTER] * ((view * light).sum(axis=0) - n_l * n_v), 0)
    sheen = parameters[SHEEN] * (1 - n_v) ** 2 * (1 - n_l / 2)
    tinted = (1 - metalness) * (diffuse + sheen) + metalness * lobe * np.maximum(1 - fresnel, 0)

    lx, ly, lz = light
    series = np.array([np.ones_like(lx), lx, ly, lx * lx - ly * ly, 2 * lx * ly])
    clearance = (lz - (parameters[HORIZONS] * series).sum(axis=0)) / parameters[PENUMBRA]
    direct = n_l * np.clip(lz / SETTING_COSINE, 0, 1) * (0.5 + 0.5 * clearance / np.sqrt(1 + clearance**2))
    ambient = parameters[AMBIENT] * np.maximum(lz, 0)
    return np.maximum(parameters[COLOUR] ** 2 * (tinted * direct + ambient) + white * direct, 0)
