"""What a fit refuses before it starts."""

import numpy as np

from .. import limits
from ..errors import InputError
from ..numerics.arrays import Array
from .calibrate.capture import Capture

_LEAST_SIDE = 4  # texels: one block of a compressed texture
_LARGEST_RELIEF = 3e4  # texels from the lowest point to the highest: a model stores heights as half floats


def check_size(capture: Capture) -> None:
    texels = capture.size[0] * capture.size[1]
    limits.check(texels, limits.FIT_TEXELS, "texels", limits.SHRINK)
    limits.check(texels * len(capture.views), limits.CAPTURE_TEXELS, "texels × views", limits.SHRINK)
    lights = int(np.bincount(capture.view_of).max())
    limits.check(texels * lights, limits.VIEW_TEXELS, "texels × lights of one view", limits.SHRINK)
    if min(capture.size) < _LEAST_SIDE:
        raise InputError(
            f"a {capture.size[0]}×{capture.size[1]} sample is too small; the least is {_LEAST_SIDE}×{_LEAST_SIDE}"
        )


def checked_height(height: Array | None, capture: Capture) -> Array | None:
    """Give a measured range map as a model stores it, about a mean of zero."""
    if height is None:
        return None
    try:
        height = np.asarray(height, np.float32)
    except (TypeError, ValueError):
        raise InputError("the range map `height` must be numbers") from None
    if height.shape != capture.size[::-1]:
        raise InputError(f"the range map `height` has shape {height.shape}, but the images have {capture.size[::-1]}")
    if not np.isfinite(height).all() or np.ptp(height) > _LARGEST_RELIEF:
        raise InputError("the range map `height` holds NaN, infinity, or values that cannot be in texels")
    return as_stored(height - height.mean(dtype=np.float64).astype(np.float32))


def as_stored(height: Array) -> Array:
    """Round a range map as a model stores it."""
    return height.astype(np.float16).astype(np.float32)
