"""A single photograph as a material: its albedo, shaded by the range map under any light."""

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...relief.horizon import horizon_series
from ...shading import features
from ...shading import reflectance_model as model
from ...shading.parallax import SAFE_RATE
from ...shading.relief_slice import AMBIENT, LEAST_LIGHT_Z, relief_fields, relief_shading
from ...shading.subspaces import Subspaces
from ...shading.surface import Surface
from ..subspaces.grouping import Split
from ..subspaces.pair_rows import Entries, build_table, colour_image_weights, make_rows

LEAST_SHADING = 0.25  # Dividing by less would turn noise in the shadows into bright albedo.
_GUESSED_PENUMBRA = 0.2  # The relief is a guess, so its shadows are soft.


def matte_surface(image: Array, light: Array, height: Array) -> Surface:
    """Make a matte Surface of a range map, whose colour gives back a linear image (H, W, 3) under the unit `light`."""
    slopes = np.array(relief_fields(height, wraps=False)[:2])
    others = dict(enumerate(horizon_series(height), model.HORIZON)) | {model.SPECULAR: 0.0, model.AMBIENT: AMBIENT}
    white = Surface.plain(height, slopes, np.ones_like(image), others)
    white.sample_wide[model.PENUMBRA - model.VARYING] = _GUESSED_PENUMBRA
    shading = np.maximum(
        white.lit(np.array([0.0, 0.0, 1.0]), light), LEAST_SHADING * max(float(light[2]), LEAST_LIGHT_Z)
    )
    white.varying[model.COLOUR] = np.moveaxis(np.sqrt(image.clip(0) / shading), -1, 0)
    return white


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
