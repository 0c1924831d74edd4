"""A capture that is drawn from a known reflectance, so that all that takes a capture can take that too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics import directions
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..shading import reflectance_model as model
from .capture import Capture

_LIGHTS = directions.rings({0: 1, 25: 5, 50: 6, 70: 6})
PAIRS = np.column_stack([np.zeros_like(_LIGHTS), _LIGHTS])


def plain_parameters(albedo: Array, slopes: Array) -> Array:
    """Give the parameters (COUNT, H, W) of a linear albedo (H, W, 3) and slopes (2, H, W), with a usual gloss."""
    parameters = np.tile(model.DEFAULTS[:, None, None], (1, *albedo.shape[:2]))
    parameters[model.SLOPES] = slopes
    parameters[model.COLOUR] = np.sqrt(np.moveaxis(albedo, -1, 0))
    parameters[model.AMBIENT] = 0
    return parameters


def drawn_from(parameters: Array, like: Capture) -> Capture:
    """Photograph parameters (COUNT, H, W) from above. Everything else is as `like` has it."""
    parameters = parameters.clip(model.LOWS[:, None, None], model.HIGHS[:, None, None])
    shape = parameters.shape[1:]

    def photograph(number: int) -> Array:
        from ..shading.reflectance_kernel import shade

        view, light = directions.to_vectors(PAIRS[number].reshape(2, 2))
        return shade(parameters.reshape(model.COUNT, -1), view, light[None])[0].T.reshape(*shape, 3)

    def load(numbers: Sequence[int]) -> Array:
        return np.ascontiguousarray(pmap(photograph, numbers), np.float32)

    return replace(
        like,
        size=(shape[1], shape[0]),
        pairs=PAIRS,
        load=load,
        parameters=parameters,
        light_known=True,
        azimuth_known=True,
        files=(),
        positions=None,
        frames=None,
        find_sample=None,
    )
