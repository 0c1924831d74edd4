"""A material's reflectance maps: how a texel's features become the parameters of `reflectance_model`."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ...numerics.arrays import Array, normalise
from ...storage.schema import Stored, require
from ..features import RELIEF
from . import reflectance_model as model

FILTERED_LEVELS = 6  # Coarser ones are treated as the last of these.
_FAINTEST_COAT = 0.03  # A weaker one gets no reflection of the environment.


@dataclass(frozen=True, eq=False)
class MixedReflectance:
    """parameters = offset + mixing · features, clipped to their limits.

    The features are the relief's four and the *maps* that follow them. A map is a principal component of what the
    relief does not predict of the parameters, so a plain material needs few, and leaves its bytes to the residual.
    """

    offset: Annotated[Array, Stored("offset", f"float32 {model.COUNT}")]
    mixing: Annotated[Array, Stored("mixing", f"float32 {model.VARYING} F")]
    # The mean square change of a root code for a unit change of each feature, and the features' own variances.
    energies: Annotated[Array, Stored("energies", "float32 F")]
    variances: Annotated[Array, Stored("variances", "float32 F")]
    # Added to the parameters at each of FILTERED_LEVELS mipmap levels, so that averaged texels reflect what their
    # parts did together: slopes that a level hides widen the lobe. The last row is for a relief that is turned off.
    filtering: Annotated[Array, Stored("filtering", f"float32 {FILTERED_LEVELS + 1} {model.COUNT}")]
    # A factor on all radiance. It is 1 unless the photographs were far too dark or bright for a unit light.
    exposure: Annotated[float, Stored("exposure")]

    def __post_init__(self) -> None:
        require(self.mixing.shape[1] >= RELIEF and 1e-9 < self.exposure < 1e9, "the reflectance")
        require(
            min(self.energies.min(), self.variances.min()) >= 0 and self.variances.max() <= 4, "the maps' variances"
        )
        require(
            max(np.abs(self.mixing).max(), np.abs(self.offset).max(), np.abs(self.filtering).max()) < 1e6,
            "the reflectance's range",
        )

    @property
    def features(self) -> int:
        return self.mixing.shape[1]

    @property
    def maps(self) -> int:
        return self.features - RELIEF

    @property
    def has_coat(self) -> bool:
        """Whether the coat shows, near or far."""
        return bool(self.offset[model.COAT] + max(self.filtering[:, model.COAT].max(), 0) > _FAINTEST_COAT)

    def parameters(self, values: Array) -> Array:
        """Give the parameters (COUNT, N) of texels, from their features (F or more, N) in −1..1."""
        result = np.repeat(self.offset[:, None], values.shape[1], axis=1)
        result[: model.VARYING] += self.mixing @ values[: self.features]
        return result.clip(model.LOWS[:, None], model.HIGHS[:, None], out=result)

    def with_features(self, count: int) -> "MixedReflectance":
        """Keep only the first `count` features. They are uncorrelated, and the most important come first."""
        return replace(
            self, mixing=self.mixing[:, :count], energies=self.energies[:count], variances=self.variances[:count]
        )

    def reflect(self, parameters: Array, view: Array, light: Array, places: Array | None = None) -> Array:
        """Give the linear radiance (3, N), before the exposure. With `places` (2, N), the directions are positions."""
        if places is None:
            return model.reflect(parameters, view, light)
        to_camera, to_lamp = (position - np.pad(places.T, ((0, 0), (0, 1))) for position in (view, light))
        return model.reflect(parameters, normalise(to_camera).T, normalise(to_lamp).T) / (to_lamp**2).sum(axis=1)

    def ggx_maps(self, parameters: Array) -> Array:
        """Give the two slopes, the roughness and the metalness (4, N) of the nearest plain GGX material."""
        roughness = model.ggx_roughness(parameters[model.ROUGHNESS], float(self.offset[model.TAIL]))
        return np.array([*parameters[model.SLOPES], roughness, parameters[model.METALNESS]])

    @property
    def anisotropy(self) -> Array:
        return self.offset[model.ANISOTROPY_XX : model.ANISOTROPY_XY + 1]

    @property
    def far_gloss(self) -> tuple[float, float]:
        """The roughness and the metalness where a pixel covers all of the relief."""
        far = (self.offset + self.filtering[-2]).clip(model.LOWS, model.HIGHS)
        return float(far[model.ROUGHNESS]), float(far[model.METALNESS])
