"""Editing a material's colour, roughness, depth and real size. `shading.edits` says how those are drawn."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, note
from ..numerics.colour import LUMINANCE
from ..shading import reflectance_model as model
from ..shading.appearance import Appearance
from ..shading.edits import DARKEST_COLOUR, LEAST_PEAK, LEAST_ROUGHNESS, MOST_DEPTH, Edits
from ..shading.features import dequantise
from .material import Material
from .pbr import fit_maps, mean_base_colour
from .provenance import Provenance

_MEASURED_SIDE = 48  # So many texels squared, drawn at random, give a mean to about one percent.
_PEAK_PERCENTILE = 98  # The luminance at this percentile stands for the brightest texels.
# These quantiles of the roughness map are kept, to give its mean under any factor.
_QUANTILES = (np.arange(16) + 0.5) / 16


@dataclass(frozen=True)
class Changes:
    """What the user asked for. What is None stays as it is."""

    colour: tuple[float, ...] | None = None  # the mean base colour, in linear RGB
    roughness: float | None = None  # the mean
    depth: float | None = None  # a factor on the relief
    sample_width: float | None = None  # millimetres

    def __post_init__(self) -> None:
        if self.roughness is not None and not 0 <= self.roughness <= 1:
            raise InputError(f"the roughness must be from 0 to 1, not {self.roughness:g}")
        if self.depth is not None and not 0 <= self.depth <= MOST_DEPTH:
            raise InputError(f"the depth is a factor on the relief, from 0 to {MOST_DEPTH:g}, not {self.depth:g}")
        if self.sample_width is not None and not 0 < self.sample_width < np.inf:
            raise InputError(f"the sample's width must be positive, not {self.sample_width:g}")

    @property
    def change_the_look(self) -> bool:
        return (self.colour, self.roughness, self.depth) != (None, None, None)

    def applied(self, edits: Edits, appearance: Appearance) -> Edits:
        """Give the edits of an appearance after these changes."""
        if self.colour is not None:
            edits = edits.with_colour(self.colour)
        if self.roughness is not None:
            if not appearance.is_glossy:
                raise InputError(
                    "this material has no gloss whose roughness could change; fit it with --reflectance ggx"
                )
            if self.roughness < LEAST_ROUGHNESS:
                note(f"No lobe is sharper than a roughness of {LEAST_ROUGHNESS:g}, so it gets that")
            edits = edits.with_mean_roughness(max(self.roughness, LEAST_ROUGHNESS))
        return edits if self.depth is None else edits.deepened(self.depth)


@lru_cache(maxsize=2)  # An export asks more than once.
def edits_of(material: Material) -> Edits:
    """Give a material's edits. One that has none is measured, and gets edits that change nothing."""
    if material.appearance.edits:
        return material.appearance.edits
    atlas = material.atlas
    if material.appearance.reflectance:  # Its texels can be shaded in any order.
        rng = np.random.default_rng(0)
        atlas = atlas.texels_at(*(rng.integers(side, size=(_MEASURED_SIDE,) * 2) for side in atlas.shape))
    maps = fit_maps(atlas)
    own = tuple(mean_base_colour(atlas, maps).astype(np.float64).clip(DARKEST_COLOUR, 1).tolist())
    luminances = (1.0, LEAST_PEAK)
    if reflectance := material.appearance.reflectance:
        stack = dequantise(atlas.atlas_stack.reshape(len(atlas.atlas_stack), -1))
        each = LUMINANCE @ reflectance.parameters(stack)[model.COLOUR] ** 2 + 1e-9
        luminances = (float(each.mean()), max(float(np.percentile(each, _PEAK_PERCENTILE) / each.mean()), LEAST_PEAK))
    return Edits(own, own, luminances, tuple(np.quantile(maps.roughness, _QUANTILES).tolist()))


def editable(material: Material) -> Material:
    """Give the same material with edits, if only empty ones, so that its shader has their uniforms."""
    return material.with_edits(edits_of(material))


def at_real_size(about: dict[str, Any], sample_width: float) -> dict[str, Any]:
    """Give a file's facts, for photographs that show so many millimetres across."""
    known = Provenance.of(about)
    if not known.frame_width:
        raise InputError("it does not record the size of its sample; fit it again with --sample-width")
    scales = about.get("pattern_scale", (1, 1))
    texel_mm = sample_width / known.frame_width / float(np.sqrt(np.prod(scales)))
    growth = texel_mm / (known.texel_mm or texel_mm)
    lengths = {key: np.multiply(about[key], growth).tolist() for key in ("lamp_mm", "boards_mm") if about.get(key)}
    return about | lengths | {"texel_mm": texel_mm}
