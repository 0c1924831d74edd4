"""A material as textures, defines and uniforms. The plug-in uploads these, and the exports write them."""

from dataclasses import astuple

import numpy as np

from ..numerics.arrays import Array
from . import features
from . import reflectance_model as model
from .appearance import Appearance
from .map_layout import HEIGHT
from .mipmaps import mipmaps
from .residual import GAIN, GROUP, Residual
from .textures import GpuData, Table

TEXEL_SPAN = 255 / features.ONE  # from a texel's 0 to its 1, in a feature's −1..1
TEXEL_ZERO = features.ZERO / 255


def gpu_data_of(appearance: Appearance, stack: Array) -> GpuData:
    """Lay out the slices' channels (F, H, W) and all else as docs/plugin.md describes."""
    reflectance, residual = appearance.reflectance, appearance.residual
    defines = {
        "HORIZONS": int(reflectance.layout.horizons),
        "FINISH": int(reflectance.layout.finish),
        "HEIGHT_APART": int(reflectance.layout.height_apart),
        "ANISOTROPIC": int(reflectance.anisotropy.any()),
        "RESIDUAL": int(residual is not None),
        "PLANE_SLICES": appearance.planes // GROUP,
        "PARALLAX": int(appearance.parallax > 0),
        "OFFSETS": int(appearance.largest_offset > 0),
    }
    centres = model.within_limits(reflectance.centres)
    rows = np.array(reflectance.layout.channels)
    spans = TEXEL_SPAN * np.where(rows == HEIGHT, reflectance.height_range, reflectance.ranges[rows])
    uniforms = {
        "size": stack.shape[:0:-1],
        "low": (np.where(rows < 0, 0, centres[rows]) - TEXEL_ZERO * spans).reshape(-1, 4),
        "span": spans.reshape(-1, 4),
        "parallax_share": appearance.parallax,
        "gains": reflectance.table_scales**2,
        "anisotropy": _anisotropy(*centres[model.ANISOTROPY]),
        "grazing": centres[model.GRAZING],
        "sheen": centres[model.SHEEN],
        "finish": centres[[model.SPECULAR, model.METALNESS, model.AMBIENT, model.PENUMBRA]],
        "distance": astuple(reflectance.minified),
        "lobes": reflectance.lobes,
        "mean_horizon": centres[model.HORIZON],
        "exposure": reflectance.exposure,
    }
    tables = {"lobe_table": Table(reflectance.table_codes, filtered=True)}
    if residual:
        tables["table"] = Table(_weight_volume(residual), filtered=True)
        side, grids = residual.light_side, tables["table"].texels.shape[2] // residual.light_side
        uniforms["grids"] = [(side - 1) / (side * grids), (side - 1) / side, 1 / grids, residual.view_side]
        spans = TEXEL_SPAN * residual.table.ranges
        uniforms["weight_spans"] = spans[0]
        uniforms["mean_colour"] = spans[0, GAIN] * residual.mean_colour
        if residual.offsets.any():
            uniforms["offset_span"] = TEXEL_SPAN * residual.offset_range
        if residual.planes:
            uniforms["plane_colours"] = TEXEL_SPAN * spans[1:].reshape(-1, 1) * residual.colours
    return GpuData(
        levels=[features.as_layers(level) for level in mipmaps(reflectance, stack)],
        tables=tables,
        defines=defines,
        uniforms={name: np.asarray(value, np.float64).tolist() for name, value in uniforms.items()},
    )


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
