"""The reflectance model: what a texel reflects under any view and light.

    radiance = gain × (diffuse + sheen + lobe gain × specular) × n·l × visibility + ambient

- Diffuse is Lambert's.
- Sheen is the glow of pile, in the texel's own colour. Its distribution is that of Estevez and Kulla 2017, "Production
  Friendly Microfacet Sheen BRDF", at α = ½. Its visibility is not theirs, but that of Neubelt and Pettineo 2013,
  "Crafting a Next-Gen Material Pipeline for The Order: 1886".
- Specular is anisotropic GGX with Smith's masking, from Walter et al. 2007, "Microfacet Models for Refraction through
  Rough Surfaces", and a Fresnel term after Schlick 1994. A metal tints it and has no diffuse.
- The two gains come from the sample's lobe table, which holds what these formulas miss. See `lobe_table`.
- Visibility is the cast shadow: a soft step of the light's height over the texel's horizon (after Max 1988).
- Ambient is the light that neighbouring slopes scatter, which reaches into the shadows too.

The terms in brackets and both gains are reciprocal, except that n·v has a floor and n·l has none.
Values are π × BRDF × cosine, so a white matte surface that faces a unit light gives 1.
`reflectance_kernel` evaluates the model, and shaders/material/brdf.glsl is its twin.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array


class Parameter(NamedTuple):
    name: str
    default: float
    low: float
    high: float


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
    Parameter("anisotropy_xx", 0.0, -6.0, 6.0),  # If it is positive, the lobe is wider along x than along y.
    Parameter("anisotropy_xy", 0.0, -6.0, 6.0),  # If it is positive, the lobe is wider along x = y.
    Parameter("grazing", 1.0, 0.0, 2.0),  # a factor on the Fresnel term's rise
    Parameter("sheen", 0.0, 0.0, 8.0),
    Parameter("penumbra", 0.08, 0.03, 1.0),  # the shadow edge's half width, in the light's z
)
(
    SLOPE_X, SLOPE_Y, RED, GREEN, BLUE, ROUGHNESS, SPECULAR, METALNESS, AMBIENT,
    HORIZON, HORIZON_X, HORIZON_Y, HORIZON_XX, HORIZON_XY,
    ANISOTROPY_XX, ANISOTROPY_XY, GRAZING, SHEEN, PENUMBRA,
) = range(len(PARAMETERS))  # fmt: skip
COUNT = len(PARAMETERS)
VARYING = ANISOTROPY_XX  # how many may differ from texel to texel
SLOPES = slice(SLOPE_X, SLOPE_Y + 1)
COLOUR = slice(RED, BLUE + 1)
GLOSS = slice(ROUGHNESS, METALNESS + 1)
HORIZONS = slice(HORIZON, HORIZON_XY + 1)
ANISOTROPY = slice(ANISOTROPY_XX, ANISOTROPY_XY + 1)
DEFAULTS, LOWS, HIGHS = np.array([one[1:] for one in PARAMETERS], np.float32).T.copy()

SETTING_COSINE = 0.05  # A bump that faces the light still goes dark as the light sets behind the mean surface.
# Fresnel's rise is divided by 1 + this × α²: the facets of a rough surface hide each other's grazing reflections. The
# rise goes as the fourth power, which is nearer the true curve below 70° than Schlick's fifth.
FRESNEL_DAMPING = 8.0
METAL = 0.5  # the metalness from which a texel is a metal
_LEAST_METAL_SHARE = 0.005  # of a sample's texels. Fewer are noise.
CODE_FLOOR = 0.001  # Gives the root code a finite slope at black, as sRGB's toe does.


def within_limits(parameters: Array) -> Array:
    """Clip parameters (COUNT or VARYING, ...) to their limits, as contiguous float32."""
    rows = (slice(len(parameters)), *(None,) * (parameters.ndim - 1))
    return np.ascontiguousarray(parameters.clip(LOWS[rows], HIGHS[rows]), np.float32)


def without_gloss(parameters: Array) -> Array:
    """Give parameters (COUNT or VARYING, ...) that show only the matte part of these."""
    matte = parameters.copy()
    matte[COLOUR] *= np.sqrt(1 - parameters[METALNESS])
    matte[[SPECULAR, METALNESS]] = 0
    return matte


def physical_metalness(fitted: Array) -> Array:
    """Give a fitted metalness map as a PBR material should have it: all zero, unless some of its texels are metal.

    On a dielectric a little metalness only tints the lobe, as wood fibres under a varnish do.
    """
    return fitted * (np.mean(fitted >= METAL) >= _LEAST_METAL_SHARE)


def with_sample_wide(varying: Array, sample_wide: Array) -> Array:
    """Complete varying parameters (VARYING, N) to all of them (COUNT, N)."""
    return np.vstack([varying, np.repeat(sample_wide[:, None], varying.shape[1], axis=1)])


def to_root_code(linear: Array) -> Array:
    """Encode linear light for a residual. The square root is nearly sRGB's curve, and far cheaper in a shader."""
    return np.sqrt(linear + np.float32(CODE_FLOOR))


def from_root_code(codes: Array) -> Array:
    return np.maximum(np.square(np.maximum(codes, 0)) - np.float32(CODE_FLOOR), 0)
