"""A material's range map, maps and planes as the channels that a texture model learns."""

import numpy as np

from ...material.material import Material
from ...material.model import DIFFERENCE_CHANNELS
from ...models.channel_stack import ChannelStack
from ...numerics.arrays import Array
from ...relief.integrate import closed_on_torus
from ...shading import features

# The relief shows in displacement and parallax too, so it never counts for less than these.
_LEAST_SLOPE_SHARE = 0.4  # of all the planes together
_LEAST_HEIGHT_SHARE = 0.3  # of the slopes
_LEAST_MARGIN = 2  # texels at the sample's edge, where slopes are one-sided


def channel_stack(measured: Material, wraps: bool) -> ChannelStack:
    """Stack the height, its differences and all planes, each weighted by how much it shows in the pictures."""
    appearance = measured.appearance
    height, right, down = relief_channels(measured.height, wraps)
    planes = appearance.texture_channels(measured.atlas_maps, measured.atlas_planes) - np.float32(features.ZERO)

    importance = appearance.importance()
    steepness = float(np.hypot(right.std(), down.std())) + 1e-3
    planes_contrast = float(np.linalg.norm(importance.channels * planes.std(axis=(1, 2))))
    slope_weight = max(importance.slope, _LEAST_SLOPE_SHARE * planes_contrast / steepness)
    # Where colour goes with height, as in chipped paint, the height is what carries it.
    height_weight = max(importance.height, _LEAST_HEIGHT_SHARE * slope_weight * steepness / (height.std() + 1e-3))

    margin = _LEAST_MARGIN + appearance.largest_offset
    if measured.provenance.views > 1:  # Oblique views look past the edges.
        margin += 2 * appearance.parallax * height.std()
    return ChannelStack(
        channels=np.concatenate([[height, right, down], planes]),
        importance=np.concatenate([[height_weight, slope_weight, slope_weight], importance.channels]),
        margin=int(margin),
        derivatives=DIFFERENCE_CHANNELS,
        colours=appearance.colour_images,
    )


def relief_channels(height: Array, wraps: bool) -> tuple[Array, Array, Array]:
    """Give a height with its forward differences to the right and down."""
    if wraps:
        height = closed_on_torus(height)
        return height, np.roll(height, -1, axis=1) - height, np.roll(height, -1, axis=0) - height
    right, down = (np.gradient(height, axis=axis) for axis in (1, 0))
    right[:, :-1] = np.diff(height, axis=1)
    down[:-1] = np.diff(height, axis=0)
    return height, right, down
