"""The last stage of a fit: one texture model for the sample's range map, maps and planes."""

from dataclasses import dataclass

import numpy as np

from ..errors import naming, note
from ..material.material import Material
from ..material.model import DIFFERENCE_CHANNELS, Model
from ..models.channel_stack import ChannelStack
from ..runtime.parallel import serial_blas
from ..shading import features
from ..shading.forms import importance_of, texture_channels
from .synthesize import Parameters, check_request, fit_texture

# The relief shows in displacement and parallax too, so it never counts for less than these.
_LEAST_SLOPE_SHARE = 0.4  # of all the planes together
_LEAST_HEIGHT_SHARE = 0.3  # of the slopes
_LEAST_MARGIN = 2  # texels at the sample's edge, where slopes are one-sided


@dataclass(frozen=True)
class TextureChoice:
    """The arguments of `fit` that choose the texture model."""

    name: str = "auto"
    parameters: Parameters = None
    prefer: str = "look"
    seed: int = 0

    def __post_init__(self) -> None:
        check_request(self.name, self.parameters, self.prefer, self.seed)


@serial_blas()
def fit_model(measured: Material, choice: TextureChoice, *, must_tile: bool = False) -> Model:
    """Fit one texture model to the range map and all the planes together, which keeps them registered."""
    name, why_kept = choice.name, {}
    if name == "auto" and measured.provenance.masked:
        name, why_kept = "measured", {"choice": "the capture is of a masked object, so it is kept as `measured`"}
        note(f"Model: {why_kept['choice']}")
    with naming(measured.provenance.source):
        stack = _channel_stack(measured)
        texture, facts = fit_texture(stack, name, choice.parameters, choice.prefer, choice.seed, must_tile)
    appearance = measured.appearance if texture.own_shape else measured.appearance.without_offsets()
    return Model(measured.about | facts | why_kept, appearance, texture)


def _channel_stack(measured: Material) -> ChannelStack:
    """Stack the height, its differences and all planes, each weighted by how much it shows in the pictures."""
    appearance = measured.appearance
    height = measured.height
    right, down = (np.gradient(height, axis=axis) for axis in (1, 0))
    right[:, :-1] = np.diff(height, axis=1)
    down[:-1] = np.diff(height, axis=0)
    planes = texture_channels(appearance, measured.maps, measured.planes) - np.float32(features.ZERO)

    importance = importance_of(appearance)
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
