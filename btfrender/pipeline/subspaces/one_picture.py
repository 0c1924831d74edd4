"""A single photograph as a subspace: its albedo, which the range map shades under any light."""

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...shading import features
from ...shading.parallax import SAFE_RATE
from ...shading.relief_slice import LEAST_LIGHT_Z, relief_shading
from ...shading.subspaces import Subspaces
from ..surface.one_picture import LEAST_SHADING
from .grouping import Split
from .pair_rows import Entries, build_table, colour_image_weights, make_rows


def split_photograph(image: Array, light: Array, relief: Array, ranges: Array) -> Split:
    """Divide the relief's shading out of a linear image (H, W, 3), which was lit from the unit vector `light`."""
    p, q = features.dequantise(relief[:2]) * ranges[0]
    shading = np.maximum(relief_shading(p, q, light, 1.0), LEAST_SHADING) * max(float(light[2]), LEAST_LIGHT_Z)
    codes = np.moveaxis(colour.encode(image / shading[..., None]), -1, 0)
    mean = codes.mean(axis=(1, 2), dtype=np.float64).astype(np.float32)
    codes = codes - mean[:, None, None]
    scales = np.array([features.quantiser_range(channel) for channel in codes], np.float32)
    rows = make_rows(mean[None], colour_image_weights(scales[None]), bump=1)
    first = np.zeros(1, np.int64)
    overhead = np.zeros((1, 2))
    table = build_table(overhead, overhead, Entries(first, first, first, rows))
    subspaces = Subspaces(
        "photograph", count=1, planes=3, common_planes=0, table=table, relief_ranges=ranges, least_rate=SAFE_RATE
    )
    return Split(features.snap(codes / scales[:, None, None])[None], subspaces, parallax=1.0)
