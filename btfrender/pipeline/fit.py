"""From a capture to a model, stage by stage."""

from dataclasses import replace
from typing import NamedTuple

from .. import limits
from ..capture.capture import Capture
from ..errors import naming
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Array
from ..runtime.parallel import serial_blas
from .checks import check_size, checked_height
from .provenance import provenance_of
from .settings import Settings
from .subspaces.joint import pack_with_residual
from .subspaces.selected import split_photographs, split_residual
from .surface.estimate import estimate_surface
from .surface.near_surface import with_near_surface
from .surface.range_map import find_relief, oriented
from .texture.fit import TextureChoice, fit_model


class FitResult(NamedTuple):
    model: Model
    measured: Material  # the sample itself
    capture: Capture  # the part that was fitted


def fit_sample(capture: Capture, settings: Settings, height: Array | None = None) -> Material:
    """Give the measured sample as a material, which does not tile. `height` (H, W) is a measured range map."""
    with serial_blas(), naming(capture.name):
        check_size(capture)
        given = checked_height(height, capture)
        capture = with_near_surface(capture, given)  # Near flashes give their Surface in one fit.
        relief = find_relief(capture, settings, given)
        about = provenance_of(capture, settings, given) | relief.describe()
        capture = oriented(capture, relief.lights, relief.views, relief.light)
        settings = settings.suited_to(capture)
        if settings.reflectance == "none":
            packed = split_photographs(capture, settings, relief, given)
        else:
            surface = estimate_surface(capture, settings, relief, given)
            about |= surface.describe()
            packed = pack_with_residual(surface) if settings.subspaces == "joint" else split_residual(settings, surface)
        return Material(about, packed.appearance, packed.planes, packed.height, wraps=False, maps=packed.maps)


def fit_capture(capture: Capture, settings: Settings, texture: TextureChoice, height: Array | None = None) -> FitResult:
    """Fit the sample that a capture shows, and then a texture model to that. `measured` keeps the whole frame."""
    can_keep = capture.size[0] * capture.size[1] <= limits.FIT_TEXELS
    keeps_frame = height is not None or (texture.name in ("measured", "tile") and can_keep)
    # A given light rules out the flash that the sample's Surface would be fitted under.
    part = capture if keeps_frame or (settings.light and capture.sample.surface) else capture.sample
    measured = fit_sample(part, settings, height)
    model = fit_model(measured, texture, must_tile=part.flat_material, wraps=part.wraps and height is None)
    if part is not capture and model.texture.own_shape and can_keep:  # It turned out to be an object.
        kept = fit_capture(capture, settings, TextureChoice("measured", seed=texture.seed))
        why = {key: value for key, value in model.about.items() if key == "choice"}
        return kept._replace(model=replace(kept.model, about=kept.model.about | why))
    return FitResult(model, measured, part)
