"""The Photos of an input that gives its Surface outright: a PBR set, or one flash photograph.

`fit` takes the Surface as it is. The pictures here are previews, drawn only when someone asks the capture for one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics import directions
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..shading.surface import Surface
from .photos import Photos

_LIGHTS = directions.rings({0: 1, 25: 5, 50: 6, 70: 6})
PAIRS = np.column_stack([np.zeros_like(_LIGHTS), _LIGHTS])


def capture_of(surface: Surface, like: Photos) -> Photos:
    """Give a capture that carries a Surface. Everything else is as `like` has it."""

    def previews(numbers: Sequence[int]) -> Array:
        pairs = [directions.to_vectors(PAIRS[number].reshape(2, 2)) for number in numbers]
        return np.ascontiguousarray(pmap(lambda pair: surface.lit(*pair), pairs), np.float32)

    return replace(
        like,
        size=(surface.height.shape[1], surface.height.shape[0]),
        pairs=PAIRS,
        load=previews,
        surface=surface,
        light_known=True,
        azimuth_known=True,
        files=(),
        positions=None,
        frames=None,
        find_sample=None,
    )
