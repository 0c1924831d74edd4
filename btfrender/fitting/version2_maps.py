"""A Surface as the reflectance of the tabulated form, for the splits `views` and `clusters`.

Their shader is version 2's, whose parameters are a mix of all its features. Here each is simply its own map.
"""

import numpy as np

from ..numerics.arrays import Array, centre_window
from ..shading import features
from ..shading import reflectance_model as model
from ..shading.lobe_table import NEUTRAL
from ..shading.mipmaps import next_level
from ..shading.reflectance_kernel import shade
from ..shading.surface import Surface
from ..shading.version2 import reflectance_model as old
from ..shading.version2.reflectance import FILTERED_LEVELS, MixedReflectance
from .maps import pack_maps
from .minified import WINDOW_SIDE

_SAMPLE_WIDE = {
    old.ANISOTROPY_XX: model.ANISOTROPY_XX,
    old.ANISOTROPY_XY: model.ANISOTROPY_XY,
    old.GRAZING: model.GRAZING,
    old.PENUMBRA: model.PENUMBRA,
}


def shade_packed(parameters: Array, view: Array, lights: Array) -> Array:
    """Give the radiance (L, 3, N) of parameters from `pack_for_table`, by the run-time form's faster kernel.

    The two models agree where there is no coat, tail, sheen, back-scatter or lobe table, as here.
    """
    own = model.with_sample_wide(parameters[: model.VARYING], model.DEFAULTS[model.VARYING :])
    for old_row, row in _SAMPLE_WIDE.items():
        own[row] = parameters[old_row]
    return shade(model.within_limits(own), NEUTRAL, view, lights)


def pack_for_table(surface: Surface) -> tuple[MixedReflectance, Array]:
    """Give the reflectance, and its maps (M, H, W) as bytes, padded to whole layers."""
    reflectance, maps = pack_maps(surface.without_table())
    rows = np.array(reflectance.layout.maps)
    columns = features.RELIEF + np.arange(len(maps))
    count = features.RELIEF + features.PER_LAYER * features.layers_for(len(maps))
    offset, mixing = old.DEFAULTS.copy(), np.zeros((old.VARYING, count), np.float32)
    offset[: old.VARYING] = reflectance.centres[: model.VARYING]
    for old_row, row in _SAMPLE_WIDE.items():
        offset[old_row] = reflectance.centres[row]
    mixing[rows, columns] = reflectance.ranges[rows]
    energies, variances = np.zeros((2, count), np.float32)
    energies[columns] = (reflectance.sensitivities * reflectance.ranges)[rows] ** 2
    variances[columns] = [features.dequantise(one).var() for one in maps]

    # The driver's mipmaps average the bytes. Each level is moved to the mean of the run-time form's own mipmap, and
    # darkened as the slopes that it hides would darken it.
    window = centre_window(surface.height.shape, WINDOW_SIDE)
    level = features.dequantise(reflectance.stack(surface.height[window], maps[:, *window]))
    finest = reflectance.parameters(level.reshape(len(level), -1))
    filtering = np.zeros((FILTERED_LEVELS + 1, old.COUNT), np.float32)
    for offsets in filtering[:-1]:
        level = next_level(reflectance, level)
        parameters = reflectance.parameters(level.reshape(len(level), -1))
        facing = [np.mean((1 + (one[model.SLOPES] ** 2).sum(axis=0)) ** -0.5) for one in (finest, parameters)]
        parameters[model.COLOUR] *= np.sqrt(facing[0] / facing[1])
        offsets[: old.VARYING] = (parameters.mean(axis=1) - finest.mean(axis=1))[: model.VARYING]
    filtering[-1, old.ROUGHNESS] = filtering[-2, old.ROUGHNESS]
    filtering[-1, old.COLOUR] = offset[old.COLOUR] * (np.sqrt(facing[0]) - 1)
    padded = np.pad(maps, ((0, count - features.RELIEF - len(maps)), (0, 0), (0, 0)), constant_values=features.ZERO)
    return MixedReflectance(offset, mixing, energies, variances, filtering, surface.exposure), padded
