"""A material as textures, defines and uniforms. The plug-in uploads these, and the exports write them."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from . import features, pair_volume
from . import reflectance_model as model
from .angular_kernel import LightGrid
from .appearance import Appearance
from .hidden_variance import hidden_variance
from .mipmaps import mipmaps
from .reflectance import Reflectance
from .residual import GAIN, GROUP, Residual
from .subspaces import SHADOW_COSINES, Subspaces

TEXEL_SPAN = 255 / features.ONE  # from a texel's 0 to its 1, in a feature's −1..1
TEXEL_ZERO = features.ZERO / 255
BY_VIEW, BY_PAIR = 1, 2  # values of the define PAIRS: what selects the subspace
BRDF_DEFINES = ("HORIZONS", "FINISH", "HEIGHT_APART", "FINE_SLOPES", "ANISOTROPIC", "EXTRA_TERMS")
# shaders/material/interface.glsl says what each means.
USUAL_DEFINES = {"BRDF": 1, "SHEEN": 1} | dict.fromkeys(
    (
        *BRDF_DEFINES,
        "RESIDUAL",
        "PLANE_SLICES",
        "PAIRS",
        "LIGHT_GRID",
        "COMMON_SLICES",
        "OWN_SLICES",
        "PARALLAX",
        "OFFSETS",
        "LAYOUT",
        "BOARDS",
        "EDITS",
    ),
    0,
)


@dataclass(frozen=True, eq=False)
class GpuData:
    """Names are those in the shader, less its prefix."""

    levels: list[Array]  # the texture array `planes`: each mipmap level's (layers, H, W, 4) bytes
    tables: dict[str, Array]  # 3D textures, (depth, rows, columns, 4) bytes, that are filtered and clamped
    defines: dict[str, int]
    uniforms: dict[str, Any]


def gpu_data_of(appearance: Appearance, stack: Array) -> GpuData:
    """Lay out the slices' channels (F, H, W) and all else as docs/plugin.md describes."""
    reflectance, residual = appearance.reflectance, appearance.residual
    data = GpuData(
        levels=[features.as_layers(level) for level in mipmaps(reflectance, stack)],
        tables={},
        defines=USUAL_DEFINES
        | {"PARALLAX": int(appearance.parallax > 0), "OFFSETS": int(appearance.largest_offset > 0)},
        uniforms={"size": stack.shape[:0:-1], "parallax_share": appearance.parallax},
    )
    if reflectance:
        _add_reflectance(data, reflectance)
    if appearance.edits:
        data.defines["EDITS"] = 1
        data.uniforms.update(appearance.edits.uniforms)
    if isinstance(residual, Residual):
        _add_regular_table(data, residual)
    elif residual:
        variance = np.zeros((1, 1, 3)) if reflectance else _add_codes(data, residual, stack)
        _add_pair_table(data, residual, variance)
        if reflectance:
            centres = reflectance.centres
            series = centres[model.HORIZON_X : model.VARYING] * reflectance.layout.horizons
            data.uniforms.update(mean_slope=centres[model.SLOPES], mean_series=series)
    data.uniforms.update({name: np.asarray(value, np.float64).tolist() for name, value in data.uniforms.items()})
    return data


def _add_reflectance(data: GpuData, reflectance: Reflectance) -> None:
    layout, extra_terms = reflectance.layout, reflectance.extra_terms
    choices: list[bool] = [*astuple(layout), bool(reflectance.anisotropy.any()), extra_terms is not None]
    data.defines.update(zip(BRDF_DEFINES, map(int, choices)))
    data.defines["SHEEN"] = int(reflectance.centres[model.SHEEN] > 0)
    data.tables["lobe_table"] = reflectance.table_codes
    centres, rows = model.within_limits(reflectance.centres), np.array(layout.channels)
    spans = TEXEL_SPAN * reflectance.channel_ranges.astype(np.float64)
    data.uniforms.update(
        low=(np.where(rows < 0, 0, centres[rows]) - TEXEL_ZERO * spans).reshape(-1, 4),
        span=spans.reshape(-1, 4),
        gains=reflectance.table_scales**2,
        anisotropy=_anisotropy(*centres[model.ANISOTROPY]),
        grazing=centres[model.GRAZING],
        sheen=centres[model.SHEEN],
        finish=centres[[model.SPECULAR, model.METALNESS, model.AMBIENT, model.PENUMBRA]],
        distance=astuple(reflectance.minified),
        lobes=reflectance.lobes,
        mean_horizon=centres[model.HORIZON],
        exposure=reflectance.exposure,
    )
    if extra_terms:
        *others, tail = astuple(extra_terms)
        data.uniforms.update(extra_terms=others, tail=tail)


def _add_regular_table(data: GpuData, residual: Residual) -> None:
    data.defines.update(RESIDUAL=1, PLANE_SLICES=residual.slices)
    volume = data.tables["table"] = _weight_volume(residual)
    side, grids = residual.light_side, volume.shape[2] // residual.light_side
    spans = TEXEL_SPAN * residual.table.ranges
    data.uniforms.update(
        grids=[(side - 1) / (side * grids), (side - 1) / side, 1 / grids, residual.view_side],
        weight_spans=spans[0],
        mean_colour=spans[0, GAIN] * residual.mean_colour,
    )
    if residual.offsets.any():
        data.uniforms["offset_span"] = TEXEL_SPAN * residual.offset_range
    if residual.planes:
        data.uniforms["plane_colours"] = TEXEL_SPAN * spans[1:].reshape(-1, 1) * residual.colours


def _add_pair_table(data: GpuData, subspaces: Subspaces, variance: Array) -> None:
    table = subspaces.drawn_table
    # A lone subspace's planes are common to all pairs.
    common = table.features if subspaces.count == 1 and subspaces.weighed_shared else subspaces.weighed_shared
    data.defines.update(
        PAIRS=BY_VIEW if table.is_by_view else BY_PAIR,
        LIGHT_GRID=int(isinstance(table.lights, LightGrid)),
        COMMON_SLICES=common // features.PER_LAYER,
        OWN_SLICES=(table.features - common) // features.PER_LAYER,
    )
    data.tables["table"], uniforms = pair_volume.packed(table, variance)
    data.uniforms.update(uniforms, relief_ranges=subspaces.relief_ranges, least_rate=subspaces.least_rate)


def _add_codes(data: GpuData, subspaces: Subspaces, stack: Array) -> Array:
    """Add what a material without a BRDF needs. Give the variance (V, L, 3) of each pair's codes."""
    hidden, shadows = hidden_variance(subspaces, stack), subspaces.shadows
    spans = TEXEL_SPAN * subspaces.relief_ranges[None]
    data.defines["BRDF"] = 0
    data.uniforms.update(
        low=-TEXEL_ZERO * spans,
        span=spans,
        hidden=hidden.by_level.reshape(-1, 4),
        slope_variance=[hidden.of_slopes, hidden.squared_slope],
        shadow_strength=shadows.strength if shadows else 0,
        mean_shadows=np.pad(shadows.mean if shadows else np.zeros(len(SHADOW_COSINES)), (0, 3)).reshape(-1, 4),
    )
    return hidden.by_pair


def _anisotropy(xx: float, xy: float) -> list[float]:
    """Write the lobe's stretched sin² θh as z × sin² θh − (xy · h)², and give those x, y and z."""
    strength, axis = np.hypot(xx, xy), np.arctan2(xy, xx) / 2
    return [
        np.sqrt(2 * strength) * np.cos(axis),
        np.sqrt(2 * strength) * np.sin(axis),
        np.hypot(1, strength) + strength,
    ]


def _weight_volume(residual: Residual) -> Array:
    """Arrange the weights as (view nodes, light rows, grids × light columns, 4). Any offsets are one more grid."""
    grids = residual.table.codes
    if residual.offsets.any():
        offsets = np.broadcast_to(np.tile(residual.offset_codes, 2), grids.shape[1:])
        grids = np.concatenate([grids, offsets[None]])
    side = residual.light_side
    volume = grids.reshape(len(grids), -1, side, side, GROUP).transpose(1, 2, 0, 3, 4)
    return np.ascontiguousarray(volume).reshape(len(volume), side, -1, GROUP)
