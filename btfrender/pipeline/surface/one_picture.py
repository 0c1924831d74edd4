"""A single photograph as a material: its albedo, shaded by the range map under any light."""

import numpy as np

from ...numerics.arrays import Array
from ...relief.horizon import horizon_series
from ...shading import reflectance_model as model
from ...shading.relief_slice import AMBIENT, LEAST_LIGHT_Z, relief_fields
from ...shading.surface import Surface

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
