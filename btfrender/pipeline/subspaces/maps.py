"""Packing a Surface's parameters into maps of bytes, as few as show."""

import numpy as np

from ...numerics import directions
from ...numerics.arrays import STATISTIC_TEXELS, Array, stratified_indices
from ...runtime.parallel import pmap
from ...shading import features, lobe_table
from ...shading import reflectance_model as model
from ...shading.map_layout import FULLEST, MapLayout
from ...shading.reflectance import Minified, Reflectance
from ...shading.reflectance_kernel import shade
from ...shading.surface import Surface

# The parameters are weighed over directions that a frame shows, whether or not they were measured.
_VIEWS = directions.to_vectors(directions.rings({0: 1, 35: 3, 60: 4}))
_LIGHTS = directions.to_vectors(directions.rings({15: 3, 35: 6, 55: 8, 72: 7}))
_WEIGHED_TEXELS = 128
_NUDGE = 0.01  # of a parameter, to measure how much it shows
_INVISIBLE = 0.006  # RMS root codes, or about 44 dB: a slice that changes the picture less is left out
_FAINT_ANISOTROPY = 0.04  # A lobe that is stretched less, about 4%, is drawn round, by a cheaper shader.
_LEAST_RANGE = 1e-3  # of a map, so that an even one is not divided by zero
# The mipmaps' lobe tables share the first one's scales, and need room above it: for all light, and for the lobe.
_TABLE_HEADROOM = np.array([1.4, 1.4, 1.4, 2.0])
_LEAST_LOBE_SCALE = 3.5  # A glaze keeps a sharp highlight where its mipmap is rough.


def frame_codes(parameters: Array, table: Array) -> Array:
    """Give the root codes (pairs, 3, N) of texels over the directions that a frame shows, clipped at white."""
    return model.to_root_code(np.concatenate([shade(parameters, table, view, _LIGHTS) for view in _VIEWS]).clip(0, 1))


def _sensitivities(surface: Surface) -> Array:
    parameters = surface.parameters(stratified_indices(surface.height.size, _WEIGHED_TEXELS))
    codes = frame_codes(parameters, surface.table)

    def sensitivity(row: int) -> float:
        nudged = parameters.copy()
        nudged[row] += _NUDGE
        return float(np.sqrt(np.mean((frame_codes(nudged, surface.table) - codes) ** 2))) / _NUDGE

    return np.array(pmap(sensitivity, range(model.VARYING)), np.float32)


def _layout_for(contrasts: Array) -> MapLayout:
    """Choose the slices that show, from each parameter's RMS effect (VARYING,) on the root codes."""

    def shows(without: MapLayout) -> bool:
        return bool(np.linalg.norm(contrasts[np.setdiff1d(FULLEST.maps, without.maps)]) > _INVISIBLE)

    return MapLayout(
        horizons=shows(MapLayout(horizons=False, finish=True)), finish=shows(MapLayout(horizons=True, finish=False))
    )


def table_codes(table: Array, scales: Array) -> Array:
    """Round lobe tables (..., 4) to bytes. A gain is never zero, since it is fitted by its logarithm."""
    return np.rint(table / scales * 255).clip(1, 255).astype(np.uint8)


def pack_maps(surface: Surface) -> tuple[Reflectance, Array]:
    """Give a Surface's reflectance and its maps (M, H, W) as bytes. `minified` then fits what mipmaps need."""
    some = surface.parameters(stratified_indices(surface.height.size, STATISTIC_TEXELS)).astype(np.float64)
    sensitivities = _sensitivities(surface)
    layout = _layout_for(sensitivities * some[: model.VARYING].std(axis=1))
    centres = some.mean(axis=1).astype(np.float32)
    centres[model.ANISOTROPY] *= np.linalg.norm(centres[model.ANISOTROPY]) > _FAINT_ANISOTROPY
    ranges = np.array(
        pmap(lambda row: features.quantiser_range(surface.varying[row] - centres[row]), range(model.VARYING))
    )
    # Mipmaps widen the lobe, so roughness needs room up to its limit.
    roughness = float(centres[model.ROUGHNESS])
    ranges[model.ROUGHNESS] = max(roughness - model.LOWS[model.ROUGHNESS], model.HIGHS[model.ROUGHNESS] - roughness)
    ranges = np.maximum(ranges, _LEAST_RANGE).astype(np.float32)
    maps = np.stack(
        pmap(lambda row: features.quantise((surface.varying[row] - centres[row]) / ranges[row]), layout.maps)
    )

    largest = np.maximum(surface.table.max(axis=(0, 1)) * _TABLE_HEADROOM, [1, 1, 1, _LEAST_LOBE_SCALE])
    scales = (255 / np.floor(255 / largest)).astype(np.float32)  # A gain of 1 is then a whole byte.
    reflectance = Reflectance(
        layout=layout,
        centres=centres,
        ranges=ranges,
        height_range=max(float(np.abs(surface.height).max()), _LEAST_RANGE),
        sensitivities=sensitivities,
        table_codes=np.stack(lobe_table.LEVELS * [table_codes(surface.table, scales)]),
        table_scales=scales,
        lobes=lobe_table.nearest_lobes(surface.table, float(np.median(some[model.ROUGHNESS]))),
        minified=Minified(roughness, penumbra_per_level=0.0, most_penumbra=0.0, detail_levels=lobe_table.LEVELS),
        exposure=surface.exposure,
    )
    return reflectance, maps
