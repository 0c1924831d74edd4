"""The guide that graph cuts follow: a sample's colours, and where its lines run.

A thin joint holds almost none of the variance, so colour alone would let a seam cut it off. The guide gives lines
channels of their own. A seam also hides where both of its sides have a line, as between two bricks.
"""

import numpy as np
import scipy

from ...numerics.arrays import Array
from ..structure.lines import COLOURS, DIRECTIONS

# A guide's channels are COLOURS K-L images, the lines in each of the DIRECTIONS, and how well a seam hides there.
HIDING = COLOURS + DIRECTIONS
_LINE_WEIGHT = 2.5  # against colours with a variance of 1
_LEAST_BLUR = 0.6  # texels


def guide_at(kl_images: Array, lines: Array, step: int) -> Array:
    """Give the guide (H, W, 8) for nodes that are `step` texels apart."""
    channels = np.zeros((HIDING + 1, *lines.shape[1:]), np.float32)
    channels[: len(kl_images[:COLOURS])] = kl_images[:COLOURS]
    widened = scipy.ndimage.maximum_filter(lines, (1, step | 1, step | 1)) if step > 2 else lines
    channels[COLOURS:HIDING] = _LINE_WEIGHT * widened
    channels[HIDING] = widened.max(axis=0)
    blur = max(step / 2, _LEAST_BLUR)
    return np.ascontiguousarray(
        np.moveaxis(scipy.ndimage.gaussian_filter(channels, (0, blur, blur), truncate=2.5), 0, -1)
    )
