"""The subspace of a single photograph: its albedo, shaded by the range map under any light."""

import numpy as np

from .. import colour
from ..arrays import Array
from . import features
from .bump import relief_shading
from .split import Split
from .table import BUMP, HEAD, Entries, build_table


def split_photograph(image: Array, light: Array, relief: Array, ranges: Array) -> Split:
    """`image` (H, W, 3) is linear and was lit from the unit vector `light`."""
    p, q = features.dequantise(relief[:2]) * ranges[0]
    shading = np.maximum(relief_shading(p, q, light, 1.0), 0.25) * max(float(light[2]), 0.1)
    codes = np.moveaxis(colour.encode(image / shading[..., None]), -1, 0)
    mean = codes.mean(axis=(1, 2), dtype=np.float64).astype(np.float32)
    codes = codes - mean[:, None, None]
    scales = np.array([features.best_range(channel) for channel in codes], np.float32)
    weights = np.zeros((features.RELIEF + 4, 3), np.float32)
    weights[features.RELIEF : features.RELIEF + 3] = np.diag(scales)
    row = np.concatenate([np.zeros(HEAD, np.float32), weights.ravel()])
    row[:3], row[BUMP] = mean, 1
    first = np.zeros(1, np.int64)
    overhead = np.zeros((1, 2))
    table = build_table(overhead, overhead, Entries(first, first, first, row[None]))
    derived = np.zeros((1, features.derived_terms(3)), np.float32)
    return Split(features.quantise(codes / scales[:, None, None])[None], derived, table, 1.0)
