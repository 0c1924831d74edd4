"""A Surface's reflectance as it is stored: what its maps' bytes mean, and all that the whole sample shares."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array, normalise
from ..storage.schema import Stored, require
from . import features, lobe_table
from . import reflectance_model as model
from .extra_terms import ExtraTerms
from .map_layout import FINE_SLOPES, FINE_STEP, HEIGHT, MapLayout

_TABLE_AXES = " ".join(map(str, (lobe_table.LEVELS, *lobe_table.SHAPE)))
_NO_LOBE = 1e-6  # A table's scale may not be 0.
_LARGEST_VALUE = 1e6  # Far beyond any fit's, and small enough that nothing overflows.


@dataclass(frozen=True)
class Minified:
    """What changes in the distance, besides the mipmaps and their lobe tables."""

    roughness: Annotated[float, Stored("roughness")]  # where a pixel covers all of the relief
    penumbra_per_level: Annotated[float, Stored("penumbra_per_level")]  # Filtered horizons soften shadows.
    most_penumbra: Annotated[float, Stored("most_penumbra")]  # The most that all levels add to the penumbra.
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
    extra_terms: Annotated[ExtraTerms | None, Stored("extra_terms")] = None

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

    @cached_property
    def channel_ranges(self) -> Array:
        """What a value of 1 stands for in each channel of its slices."""
        by_row = dict(enumerate(self.ranges)) | {
            code: FINE_STEP * self.ranges[row] for code, row in FINE_SLOPES.items()
        }
        by_row[HEIGHT] = self.height_range
        return np.array([by_row.get(row, 1) for row in self.layout.channels], np.float32)

    def stack(self, height: Array, maps: Array) -> Array:
        """Arrange a range map (H, W) and the maps (M, H, W) as the slices' channels (F, H, W), in bytes."""
        images = dict(zip(self.layout.maps, maps)) | {HEIGHT: features.quantise(height / self.height_range)}
        return np.stack([images.get(row, np.full_like(maps[0], features.ZERO)) for row in self.layout.channels])

    def parameters(self, values: Array) -> Array:
        """Give the parameters (COUNT, N) of texels, from their slices' channels (F or more, N) in −1..1."""
        result = np.repeat(self.centres[:, None], values.shape[1], axis=1)
        for row, scale, channel in zip(self.layout.channels, self.channel_ranges, values):
            if (row := FINE_SLOPES.get(row, row)) >= 0:
                result[row] += scale * channel
        return model.within_limits(result)

    @property
    def last_level(self) -> int:
        """That of the last lobe table, where a pixel covers all of the relief."""
        return len(self.table_codes) - 1

    def reflect(
        self, parameters: Array, view: Array, lights: Array, places: Array | None = None, level: float = 0.0
    ) -> Array:
        """Give the linear radiance (L, 3, N) under lights (L, 3), before the exposure.

        With `places` (2, N), the view and the lights are positions. `level` is that of the lobe table.
        """
        from .reflectance_kernel import FAR, shade  # Showing a material on the GPU should not wait for numba.

        below = min(int(level), self.last_level - 1)
        gains = self.tables[below] + np.float32(level - below) * (self.tables[below + 1] - self.tables[below])

        def radiance(own: Array, table: Array = gains) -> Array:
            return shade(own, table, view, lights, FAR if places is None else places)

        if self.extra_terms is None:
            return radiance(parameters)
        white = parameters.copy()  # A white Lambertian texel gives the irradiance.
        white[model.COLOUR], white[[model.SPECULAR, model.METALNESS, model.AMBIENT, model.SHEEN]] = 1, 0
        origins = 0 if places is None else np.pad(places.T, ((0, 0), (0, 1)))
        to_eye, *to_lights = (normalise(np.atleast_2d(one - origins)).T.astype(np.float32) for one in (view, *lights))
        result = radiance(parameters, gains * [1, 1, 1, 0])
        for matte, whole, irradiance, to_light in zip(result, radiance(parameters), radiance(white), to_lights):
            lobe_gain, added = self.extra_terms.evaluated(parameters, to_eye, to_light)
            matte += lobe_gain * (whole - matte) + irradiance * added
        return result

    def from_next_level(self) -> "Reflectance":
        """Give the reflectance of maps whose first mipmap level is this one's second."""
        far, centres = self.minified, self.centres.copy()
        added = far.added_penumbra(1)
        centres[model.PENUMBRA] += added
        far = replace(far, most_penumbra=far.most_penumbra - added, detail_levels=max(far.detail_levels - 1, 1))
        tables = np.concatenate([self.table_codes[1:], self.table_codes[-1:]])
        return replace(self, centres=centres, table_codes=tables, minified=far)

    def without_lobes(self) -> "Reflectance":
        """Give the part that the shader's `btf_matte` draws."""
        scales = self.table_scales.copy()
        scales[lobe_table.LOBE] = _NO_LOBE
        return replace(self, table_scales=scales, extra_terms=self.extra_terms and replace(self.extra_terms, coat=0.0))

    def energies(self) -> Array:
        """Give the mean squared change of a root code for a unit change of each channel of its slices."""
        by_row = dict(enumerate((self.sensitivities * self.ranges) ** 2))
        by_row[HEIGHT] = by_row[model.SLOPE_X]  # It moves every map, and has a line of a compressed block to itself.
        return np.array([by_row.get(row, 0.0) for row in self.layout.channels])

    def ggx_maps(self, parameters: Array) -> Array:
        """Give the two slopes, the roughness and the metalness (4, N) of the nearest plain GGX material."""
        roughness = np.minimum(parameters[model.ROUGHNESS] * np.sqrt(self.lobes[0, lobe_table.LOBE]), 1)
        return np.array([*parameters[model.SLOPES], roughness, parameters[model.METALNESS]])

    @property
    def far_gloss(self) -> tuple[float, float]:
        """The roughness and the metalness where a pixel covers all of the relief."""
        return self.minified.roughness, float(self.centres[model.METALNESS].clip(0, 1))
