"""From a capture to a model: compress the photographs, then fit a texture model to the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import limits
from ..capture.capture import Capture
from ..errors import InputError, naming, note, warn
from ..material.material import Material
from ..material.model import DIFFERENCE_CHANNELS, Model
from ..models.channel_stack import ChannelStack
from ..models.score.defects import DEFECTS, plain_defects
from ..numerics import directions
from ..numerics.arrays import Array
from ..runtime.parallel import serial_blas
from ..shading import features
from ..shading.forms import importance_of, texture_channels
from .compress import compress
from .settings import Settings
from .synthesize import Parameters, check_request, fit_texture

# The relief shows in displacement and parallax too, so it never counts for less than these.
_LEAST_SLOPE_SHARE = 0.4  # of all the planes together
_LEAST_HEIGHT_SHARE = 0.3  # of the slopes
_LEAST_MARGIN = 2  # texels at the sample's edge, where slopes are one-sided


def fit(
    capture: Capture,
    model: str = "auto",
    subspaces: str = "joint",
    planes: int | None = None,
    *,
    parameters: Parameters = None,
    prefer: str = "look",
    groups: int = 16,
    light: directions.Direction | None = None,
    azimuth: str = "auto",
    flatten: bool = False,
    height: Array | None = None,
    seed: int = 0,
    reflectance: str = "auto",
) -> Model:
    """Fit a model to a capture. The model is small, and bakes to a material of any size.

    Parameters
    ----------
    capture
        Registered photographs, from `read_capture`.
    model
        The texture model, such as `gmrf` or `quilting`. `auto` tries several, and `measured` keeps the sample as it is.
    subspaces
        Which pairs of view and light share their planes: all of them (`joint`), those of near views (`views`), or
        those with like colour histograms (`clusters`).
    planes
        Scalar planes in a subspace, the range map counted as one. By default 16, 8 and 4, in the order above. With
        a reflectance, `joint` takes it as the most that maps and planes may share, and uses only those that help.
    parameters
        The texture model's settings by name; `btfrender models` lists them.
    prefer
        What `auto` aims for: `look`, or `size` for the smallest file.
    groups
        The most subspaces that `views` and `clusters` may make.
    light, azimuth, flatten
        As for `range_map`.
    height
        A measured range map (H, W) in texels, positive towards the viewer, in place of the estimate.
    seed
        The same seed gives the same model at any thread count.
    reflectance
        `ggx` fits reflectance maps, so that highlights move between the measured directions, and leaves the rest to
        the subspaces. `none` leaves everything to the subspaces. `auto` is `ggx`, but matte for one photograph.

    Raises
    ------
    InputError
        If an argument is wrong, a photograph cannot be read, or the lights cannot give a range map.

    Examples
    --------
    >>> model = btfrender.fit(btfrender.read_capture("capture.zip"), "gmrf")
    >>> model.save("stone.btfm")
    """
    check_request(model, parameters, prefer, seed)
    settings = Settings(
        subspaces=subspaces,
        planes=planes,
        groups=groups,
        light=light,
        azimuth=azimuth,
        flatten=flatten,
        reflectance=reflectance,
    )
    result = fit_capture(capture, settings, model, parameters, prefer=prefer, seed=seed, height=height).model
    for defect in plain_defects(result.about.get("tile_defects")) or ():
        warn(f"{capture.name}: {' '.join(DEFECTS[defect])}")
    return result


class Fitted(NamedTuple):
    model: Model
    measured: Material  # the sample itself
    capture: Capture  # the part that was fitted


def fit_capture(
    capture: Capture,
    settings: Settings,
    model: str = "auto",
    parameters: Parameters = None,
    *,
    prefer: str = "look",
    seed: int = 0,
    height: Array | None = None,
) -> Fitted:
    """Fit a texture model to the sample that a capture shows. What is kept as `measured` keeps the whole frame."""
    if not isinstance(capture, Capture):
        raise InputError(f"a Capture from read_capture is needed, not a {type(capture).__name__}")

    def fitted(part: Capture, model: str) -> Fitted:
        measured = compress(part, settings, height)
        return Fitted(fit_model(measured, model, parameters, prefer, seed, part.flat_material), measured, part)

    can_keep = capture.size[0] * capture.size[1] <= limits.FIT_TEXELS
    if height is not None or (model == "measured" and can_keep):
        return fitted(capture, model)
    # A stated light rules out a flash.
    result = fitted(capture if settings.light and capture.sample.surface else capture.sample, model)
    if result.capture is not capture and result.model.texture.own_shape and can_keep:
        whole = fitted(capture, "measured")
        why_kept = {key: value for key, value in result.model.about.items() if key == "choice"}
        return whole._replace(model=replace(whole.model, about=whole.model.about | why_kept))
    return result


@serial_blas()
def fit_model(
    measured: Material,
    model: str = "auto",
    parameters: Parameters = None,
    prefer: str = "look",
    seed: int = 0,
    must_tile: bool = False,
) -> Model:
    """Fit one texture model to the range map and all the planes together, which keeps them registered."""
    why_kept = {}
    if model == "auto" and measured.about["masked"]:
        model, why_kept = "measured", {"choice": "the capture is of a masked object, so it is kept as `measured`"}
        note(f"Model: {why_kept['choice']}")
    with naming(measured.about["source"]):
        texture, choice = fit_texture(_channel_stack(measured), model, parameters, prefer, seed, must_tile)
    appearance = measured.appearance if texture.own_shape else measured.appearance.without_offsets()
    return Model(measured.about | choice | why_kept, appearance, texture)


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
    if measured.about["views"] > 1:  # Oblique views look past the edges.
        margin += 2 * appearance.parallax * height.std()
    return ChannelStack(
        channels=np.concatenate([[height, right, down], planes]),
        importance=np.concatenate([[height_weight, slope_weight, slope_weight], importance.channels]),
        margin=int(margin),
        derivatives=DIFFERENCE_CHANNELS,
        colours=appearance.colour_images,
    )
