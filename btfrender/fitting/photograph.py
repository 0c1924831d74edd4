"""The subspace of a single photograph: its albedo, shaded by the range map under any light."""

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array
from ..shading import features
from ..shading.tabulated.appearance import FlatAppearance
from ..shading.tabulated.bump import LEAST_LIGHT_Z, relief_shading
from ..shading.tabulated.table import Entries, build_table, colour_image_weights, make_rows
from .split import Split

_LEAST_SHADING = 0.25  # Dividing by less would turn noise in the shadows into bright albedo.


def split_photograph(image: Array, light: Array, relief: Array, ranges: Array) -> Split:
    """Divide the relief's shading out of a linear image (H, W, 3), which was lit from the unit vector `light`."""
    p, q = features.dequantise(relief[:2]) * ranges[0]
    shading = np.maximum(relief_shading(p, q, light, 1.0), _LEAST_SHADING) * max(float(light[2]), LEAST_LIGHT_Z)
    codes = np.moveaxis(colour.encode(image / shading[..., None]), -1, 0)
    mean = codes.mean(axis=(1, 2), dtype=np.float64).astype(np.float32)
    codes = codes - mean[:, None, None]
    scales = np.array([features.quantiser_range(channel) for channel in codes], np.float32)
    rows = make_rows(mean[None], colour_image_weights(scales[None]), bump=1)
    first = np.zeros(1, np.int64)
    overhead = np.zeros((1, 2))
    table = build_table(overhead, overhead, Entries(first, first, first, rows))
    polynomial = np.zeros((1, features.polynomial_terms(3)), np.float32)
    appearance = FlatAppearance.plain("photograph", 3, table, polynomial, ranges=ranges, parallax=1.0)
    return Split(features.snap(codes / scales[:, None, None])[None], appearance)
