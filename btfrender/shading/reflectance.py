"""A Surface's reflectance as it is stored: what its maps' bytes mean, and all that the whole sample shares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array
from ..storage.schema import Stored, require
from . import features, lobe_table
from . import reflectance_model as model
from .map_layout import HEIGHT, MapLayout

_TABLE_AXES = " ".join(map(str, (lobe_table.LEVELS, *lobe_table.SHAPE)))
_LARGEST_VALUE = 1e6  # Far beyond any fit's, and small enough that nothing overflows.


@dataclass(frozen=True)
class Minified:
    """What changes in the distance, besides the mipmaps and their lobe tables."""

    roughness: Annotated[float, Stored("roughness")]  # where a pixel covers all of the relief
    penumbra_per_level: Annotated[float, Stored("penumbra_per_level")]  # Hidden horizons soften the shadows,
    most_penumbra: Annotated[float, Stored("most_penumbra")]  # by up to this much.
    detail_levels: Annotated[float, Stored("detail_levels")]  # Parallax and the planes have faded out by this level.

    def __post_init__(self) -> None:
        require(0 < self.roughness <= 1 and 1 <= self.detail_levels < 32, "the mipmaps' constants")
        require(0 <= self.penumbra_per_level <= 2 and 0 <= self.most_penumbra <= 2, "the mipmaps' penumbra")

    def added_penumbra(self, level: float) -> float:
        return min(level * self.penumbra_per_level, self.most_penumbra)

    def detail(self, level: float) -> float:
        """Give the share of the parallax and of the residual's planes that is drawn at a mipmap level."""
        return min(max(self.detail_levels - level, 0.0), 1.0)


@dataclass(frozen=True, eq=False)
class Reflectance:
    """A parameter is its centre, plus its range times its map's value in −1..1 if it has a map."""

    layout: Annotated[MapLayout, Stored("layout")]
    centres: Annotated[Array, Stored("centres", f"float32 {model.COUNT}")]
    ranges: Annotated[Array, Stored("ranges", f"float32 {model.VARYING}")]
    height_range: Annotated[float, Stored("height_range")]  # texels
    # The root mean square change of a root code, over views and lights, for a unit change of each parameter.
    sensitivities: Annotated[Array, Stored("sensitivities", f"float32 {model.VARYING}")]
    table_codes: Annotated[Array, Stored("table_codes", f"uint8 {_TABLE_AXES}")]  # each mipmap level's lobe table
    table_scales: Annotated[Array, Stored("table_scales", "float32 4")]  # the root gains at a byte of 255
    lobes: Annotated[Array, Stored("lobes", "float32 2 4")]  # from `lobe_table.nearest_lobes`
    minified: Annotated[Minified, Stored("minified")]
    exposure: Annotated[float, Stored("exposure")]

    def __post_init__(self) -> None:
        numbers = (self.centres, self.ranges, self.sensitivities, self.lobes)
        require(max(np.abs(one).max() for one in numbers) < _LARGEST_VALUE, "the reflectance's range")
        require(self.ranges.min() > 0 and 0 < self.height_range < _LARGEST_VALUE, "the maps' ranges")
        require(self.table_scales.min() > 0 and self.table_scales.max() < 100, "the lobe table's range")
        require(min(self.lobes.min(), self.sensitivities.min()) >= 0, "the lobes and the sensitivities")
        require(1e-9 < self.exposure < 1e9, "the exposure")

    @cached_property
    def tables(self) -> Array:
        """Each mipmap level's lobe table, as root gains."""
        return self.table_codes * (self.table_scales / np.float32(255))

    @property
    def has_coat(self) -> bool:
        return bool(self.lobes[1, : lobe_table.LOBE].any())

    @property
    def anisotropy(self) -> Array:
        return self.centres[model.ANISOTROPY]

    def stack(self, height: Array, maps: Array) -> Array:
        """Arrange a range map (H, W) and the maps (M, H, W) as the slices' channels (F, H, W), in bytes."""
        images = dict(zip(self.layout.maps, maps)) | {HEIGHT: features.quantise(height / self.height_range)}
        return np.stack([images.get(row, np.full_like(maps[0], features.ZERO)) for row in self.layout.channels])

    def parameters(self, values: Array) -> Array:
        """Give the parameters (COUNT, N) of texels, from their slices' channels (F or more, N) in −1..1."""
        result = np.repeat(self.centres[:, None], values.shape[1], axis=1)
        for row, channel in zip(self.layout.channels, values):
            if row >= 0:
                result[row] += self.ranges[row] * channel
        return model.within_limits(result)

    def reflect(self, parameters: Array, view: Array, light: Array, places: Array | None = None) -> Array:
        """Give the linear radiance (3, N), before the exposure. With `places` (2, N), the directions are positions."""
        from .reflectance_kernel import FAR, shade  # Showing a material on the GPU should not wait for numba.

        return shade(parameters, self.tables[0], view, light[None], FAR if places is None else places)[0]

    def ggx_maps(self, parameters: Array) -> Array:
        """Give the two slopes, the roughness and the metalness (4, N) of the nearest plain GGX material."""
        roughness = np.minimum(parameters[model.ROUGHNESS] * np.sqrt(self.lobes[0, lobe_table.LOBE]), 1)
        return np.array([*parameters[model.SLOPES], roughness, parameters[model.METALNESS]])

    @property
    def far_gloss(self) -> tuple[float, float]:
        """The roughness and the metalness where a pixel covers all of the relief."""
        return self.minified.roughness, float(self.centres[model.METALNESS].clip(0, 1))
