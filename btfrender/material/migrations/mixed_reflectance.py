"""Version 2's BRDF, as today's.

Its parameters were a linear mix of the features, where each now has a map. The two models share all those that vary
from texel to texel. Four of the others are kept as `ExtraTerms`.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array
from ...shading import lobe_table
from ...shading import reflectance_model as model
from ...shading.extra_terms import ExtraTerms
from ...shading.map_layout import FINE_SLOPES, MapLayout
from ...shading.microfacet import DIELECTRIC_F0
from ...shading.reflectance import Minified, Reflectance
from ...shading.relief_slice import RELIEF
from ...storage.schema import Stored, require

# The parameters from the slopes to the anisotropy are numbered as today's. These followed.
_TAIL, _GRAZING, _COAT, _COAT_ROUGHNESS, _GLOW, _BACKSCATTER, _PENUMBRA, _COUNT = range(16, 24)
_LOWS = np.append(model.LOWS[:_TAIL], [0, 0, 0, 0.15, 0, -0.5, 0.03]).astype(np.float32)
_HIGHS = np.append(model.HIGHS[:_TAIL], [1, 2, 4, 1, 8, 1, 1]).astype(np.float32)
_DEVIATIONS = 8  # standard ones, that a map's range need not exceed
_GLOSSY_DEVIATIONS = 1.5  # below the mean roughness
_FLOOR = 0.02  # added to both sides of a ratio of parameters
_LEAST_RANGE = 1e-3  # of a map, so that an even one is not divided by zero
_FAINTEST_COAT = 0.03  # A weaker one gets no reflection of the environment.
_LEAST_F0 = 1e-3  # of a base lobe, as a multiple of which an environment's coat is weighed
_NEVER = 31  # a mipmap level, for the one by which parallax has faded out
# How much each parameter usually shows, which that version did not store. Only block compression and budgets read it.
_SENSITIVITIES = np.array([0.3, 0.3, 0.4, 0.4, 0.4, 0.3, 0.05, 0.3, 0.3, 0.2, 0.1, 0.1, 0.1, 0.1], np.float32)


@dataclass(frozen=True, eq=False)
class MixedReflectance:
    """parameters = offset + mixing · features, clipped to their limits."""

    offset: Annotated[Array, Stored("offset", f"float32 {_COUNT}")]
    mixing: Annotated[Array, Stored("mixing", f"float32 {model.VARYING} F")]
    variances: Annotated[Array, Stored("variances", "float32 F")]  # of the features
    # Added to the parameters at mipmap levels 1 to 6, and then for a relief that is turned off.
    filtering: Annotated[Array, Stored("filtering", f"float32 {lobe_table.LEVELS} {_COUNT}")]
    exposure: Annotated[float, Stored("exposure")]

    def __post_init__(self) -> None:
        require(self.mixing.shape[1] >= RELIEF and 0 <= self.variances.min() <= self.variances.max() <= 4, "the maps")
        largest = max(np.abs(one).max() for one in (self.mixing, self.offset, self.filtering))
        require(largest < 1e6, "the reflectance's range")

    def unmixed(self, height_range: float) -> tuple[Reflectance, Array]:
        """Give today's reflectance, and the matrix (M, 1 + F) from a constant and the features to its maps."""
        levels = np.vstack([self.offset, self.offset + self.filtering[:-1]]).clip(_LOWS, _HIGHS)
        own = levels[0]
        centres = np.append(own[:_TAIL], [own[_GRAZING], 0, own[_PENUMBRA]]).astype(np.float32)
        # A dielectric's Fresnel term rose from F0 by 1, where it now rises to 1.
        centres[model.GRAZING] /= 1 - DIELECTRIC_F0 * (1 - own[model.METALNESS])
        ranges = self._ranges(centres[: model.VARYING])
        series, finish = slice(model.HORIZON_X, model.VARYING), slice(model.SPECULAR, model.AMBIENT + 1)
        layout = MapLayout(
            horizons=bool(self.mixing[series].any() or own[series].any()),
            finish=bool(self.mixing[finish].any()),
            fine_slopes=bool(np.count_nonzero(self.mixing[model.SLOPES]) > 2),  # A mix of bytes falls between bytes.
        )
        tables = _lobe_tables(levels)
        scales = (255 / np.floor(255 / np.maximum(tables.max(axis=(0, 1, 2)), 1))).astype(np.float32)
        coat, coat_roughness, *others = own[[_COAT, _COAT_ROUGHNESS, _GLOW, _BACKSCATTER, _TAIL]].tolist()
        # The glossiest texels set how wide the lobe is once the relief is flat.
        glossiest = own[model.ROUGHNESS] - _GLOSSY_DEVIATIONS * self._deviations[model.ROUGHNESS]
        far = np.clip(glossiest, _LOWS[model.ROUGHNESS], 1) + self.filtering[-1, model.ROUGHNESS].clip(0)
        reflectance = Reflectance(
            layout,
            centres,
            ranges,
            height_range=height_range,
            sensitivities=_SENSITIVITIES,
            table_codes=np.rint(tables / scales * 255).astype(np.uint8),
            table_scales=scales,
            lobes=_lobes(own),
            minified=Minified(min(float(far), 1), penumbra_per_level=0.0, most_penumbra=0.0, detail_levels=_NEVER),
            exposure=self.exposure,
            extra_terms=ExtraTerms(coat, coat_roughness**2, *others) if coat or any(others) else None,
        )
        mixing = np.column_stack([(self.offset - own)[: model.VARYING], self.mixing]) / ranges[:, None]
        return reflectance, mixing[[FINE_SLOPES.get(row, row) for row in layout.maps]].astype(np.float32)

    @property
    def _deviations(self) -> Array:
        return np.sqrt(self.mixing**2 @ self.variances)

    def _ranges(self, centres: Array) -> Array:
        """Choose each map's range. A model's texels are not known yet, but the features stay within ±1."""
        to_limits = np.maximum(centres - _LOWS[: model.VARYING], _HIGHS[: model.VARYING] - centres)
        usual = np.maximum(_DEVIATIONS * self._deviations, np.abs(self.mixing).max(axis=1))
        usual[model.SLOPES] = np.inf  # A few steep ones are usual.
        ranges = np.minimum(np.abs(self.mixing).sum(axis=1), usual)
        ranges[model.ROUGHNESS] = to_limits[model.ROUGHNESS]  # Mipmaps widen the lobe.
        return np.maximum(ranges, _LEAST_RANGE).astype(np.float32)


def _lobe_tables(levels: Array) -> Array:
    """Give each mipmap level an even table, for what it did to a dielectric's specular.

    That version moved its other parameters too, to make up for averaging their bytes. Today's mipmaps do not need that.
    """
    gains = ((levels[:, model.SPECULAR] + _FLOOR) / (levels[0, model.SPECULAR] + _FLOOR)).clip(0.5, 2)
    tables = np.ones((lobe_table.LEVELS, *lobe_table.SHAPE))
    tables[..., lobe_table.LOBE] += (1 - levels[0, model.METALNESS]) * (gains[:, None, None] - 1)
    return tables


def _lobes(own: Array) -> Array:
    """Give the two GGX lobes that reflect an environment: one that peaks as high as the tailed one, and the coat."""
    lobes = np.array([[1, 1, 1, (1 + 2 * own[_TAIL]) ** -0.5], [0, 0, 0, 1]], np.float32)
    if own[_COAT] > _FAINTEST_COAT:
        metalness = own[model.METALNESS]
        f0 = DIELECTRIC_F0 * own[model.SPECULAR] ** 2 * (1 - metalness) + metalness * own[model.COLOUR] ** 2
        gain = own[_COAT] * DIELECTRIC_F0 / np.maximum(f0, _LEAST_F0)
        lobes[1] = *gain, (own[_COAT_ROUGHNESS] / own[model.ROUGHNESS]) ** 2
    return lobes
