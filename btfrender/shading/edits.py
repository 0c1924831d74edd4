"""An artist's changes to a measured material: its mean colour, its roughness and the depth of its relief.

No texel changes. A new colour applies to the light that the base colour has tinted, which is all but a dielectric's
highlight, and so the pattern, the shadows, the sheen and the residual follow it:

    dyed(x) = kept × x + dye × luminance(x)

`kept` grows with the most of the measured colour that fits within the new one. So a darker shade keeps all its
variations of hue, and another hue hardly any. shaders/material/edits.glsl is the twin.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.colour import LUMINANCE, as_hex
from ..storage.schema import Stored, require
from . import reflectance_model as model
from .reflectance import Reflectance

DARKEST_COLOUR = 0.001  # in any channel, so that one colour may be divided by another
MOST_DEPTH = 8.0
LEAST_ROUGHNESS = round(float(model.LOWS[model.ROUGHNESS]), 6)
LEAST_PEAK = 1.01  # The least ratio of the peak luminance to the mean. Its excess over 1 is a divisor.
_DARKEST_SHARE = 0.1  # of the mean luminance. Darker texels are mostly noise, and are lifted less.
_ROUGHNESS_FACTORS = np.geomspace(0.05, 8, 400)  # The mean roughness is inverted over these factors.


def dielectric_share(parameters: Array) -> Array:
    """Tell how far each texel's highlight is a dielectric's, from 0 to 1. A little metalness only tints it."""
    return (2 - 2 * parameters[model.METALNESS] / model.METAL).clip(0, 1)


@dataclass(frozen=True)
class Edits:
    """Colours are linear RGB. A mean colour and a mean roughness are those that a standard PBR material would need."""

    colour: Annotated[tuple[float, ...], Stored("colour")]  # the mean base colour to show
    own_colour: Annotated[tuple[float, ...], Stored("own_colour")]
    # Of the BRDF's colour: the mean, and the brightest texels' over that.
    luminances: Annotated[tuple[float, ...], Stored("luminances")]
    own_roughnesses: Annotated[tuple[float, ...], Stored("own_roughnesses")]  # evenly spaced quantiles
    roughness: Annotated[float, Stored("roughness")] = 1.0  # a factor
    depth: Annotated[float, Stored("depth")] = 1.0  # a factor on the relief

    def __post_init__(self) -> None:
        colours = (*self.colour, *self.own_colour)
        require(len(self.colour) == len(self.own_colour) == 3 and 0 < min(colours) <= max(colours) <= 1, "the colours")
        require(len(self.luminances) == 2 and self.luminances[0] > 0 and self.luminances[1] > 1, "the luminances")
        require(self.own_roughnesses and self.roughness > 0 and 0 <= self.depth <= MOST_DEPTH, "the edits")

    @classmethod
    def from_uniforms(cls, uniforms: Mapping[str, Any]) -> "Edits":
        colour, own, luminances = (tuple(uniforms[name]) for name in ("colour", "own_colour", "luminances"))
        roughness = (float(model.DEFAULTS[model.ROUGHNESS]),)  # The shader needs only the factor.
        return cls(colour, own, luminances, roughness, uniforms["roughness"], uniforms["own_depth"])

    @property
    def uniforms(self) -> dict[str, Any]:
        colours = {"colour": list(self.colour), "own_colour": list(self.own_colour)}
        return colours | {"luminances": list(self.luminances), "roughness": self.roughness, "own_depth": self.depth}

    @property
    def undone(self) -> "Edits":
        """Those that change nothing."""
        return replace(self, colour=self.own_colour, roughness=1.0, depth=1.0)

    @property
    def mean_roughness(self) -> float:
        return float(self._mean_roughnesses(np.array([self.roughness]))[0])

    def _mean_roughnesses(self, factors: Array) -> Array:
        return np.minimum(np.outer(factors, self.own_roughnesses), 1).mean(axis=1)

    def with_mean_roughness(self, wanted: float) -> "Edits":
        factor = np.interp(wanted, self._mean_roughnesses(_ROUGHNESS_FACTORS), _ROUGHNESS_FACTORS)
        return replace(self, roughness=float(factor))

    def with_colour(self, wanted: Array | tuple[float, ...]) -> "Edits":
        return replace(self, colour=tuple(np.clip(wanted, DARKEST_COLOUR, 1).tolist()))

    def deepened(self, factor: float) -> "Edits":
        return replace(self, depth=min(self.depth * factor, MOST_DEPTH))

    @property
    def _kept_contrast(self) -> float:
        """The share of the pattern's contrast that is kept. It falls as far as the brightest would exceed white."""
        peak = self.luminances[1]
        return min(max((max(max(self.own_colour) * peak, 1) / max(self.colour) - 1) / (peak - 1), 0), 1)

    def contrast_gain(self, luminance: Array) -> Array:
        """Give the factor on texels' colours that leaves that contrast and their mean, from luminance over its mean."""
        return self._kept_contrast + (1 - self._kept_contrast) / np.maximum(luminance, _DARKEST_SHARE)

    def dyed(self, radiance: Array) -> Array:
        """Recolour light (..., 3, N) that the base colour has tinted."""
        colour, own = np.array((self.colour, self.own_colour), np.float32)
        kept = self._kept_contrast * (colour / own).min() ** 2 * (own @ LUMINANCE) / (colour @ LUMINANCE)
        return kept * radiance + ((colour - kept * own) / (own @ LUMINANCE))[:, None] * (LUMINANCE[None] @ radiance)

    @property
    def flattening(self) -> float:
        """How far a shallower relief reflects as the distant surface does, which keeps its brightness."""
        return max(1 - self.depth**2, 0.0)

    def applied(self, parameters: Array, reflectance: Reflectance, keeps_lean: bool) -> Array:
        """Change the relief and the roughness of parameters (COUNT, N). `keeps_lean` leaves their mean slope alone."""
        result, centres = parameters.copy(), reflectance.centres[:, None]
        series = slice(model.HORIZON_X, model.VARYING if reflectance.layout.horizons else model.HORIZON_X)
        for rows, keeps_mean in ((model.SLOPES, keeps_lean), (series, keeps_lean), ([model.HORIZON], True)):
            result[rows] = self.depth * result[rows] + (1 - self.depth) * keeps_mean * centres[rows]
        roughness = result[model.ROUGHNESS]
        roughness += self.flattening * np.maximum(reflectance.minified.roughness - roughness, 0)
        np.clip(self.roughness * roughness, LEAST_ROUGHNESS, 1, out=roughness)
        result[model.PENUMBRA] += reflectance.minified.added_penumbra(self.flattening * reflectance.last_level)
        return result

    def describe(self) -> dict[str, Any]:
        facts = {"colour": as_hex(self.colour), "roughness": round(self.mean_roughness, 3), "depth": self.depth}
        return facts | {"measured_colour": as_hex(self.own_colour)}
