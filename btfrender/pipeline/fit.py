"""From a capture to a model, stage by stage. Each stage takes the last one's result, and none calls an earlier one.

split → fit_surface(train) → score(test) → refine(all) → fit_subspaces → fit_model
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..capture.masks import filling_of
from ..errors import naming
from ..material.material import Material
from ..material.model import Model
from ..models.channel_stack import LARGEST_TRAINING_SIDE
from ..numerics import colour
from ..numerics.arrays import Array, centre_window
from ..runtime.parallel import serial_blas
from ..shading.surface import Surface
from .calibrate.capture import Capture
from .checks import check_size, checked_height
from .groupings import fit_subspaces
from .provenance import provenance_of
from .refine import refine
from .score.report import Report, score
from .settings import Settings
from .split import split
from .surface.estimate import Estimate, fit_surface
from .texture.fit import TextureChoice, fit_model

_GUIDING_LIGHT = (50, 45)  # θ,φ of a picture that shows both the colour and the relief
_LEARNT_SIDE = LARGEST_TRAINING_SIDE + 32  # texels, with a margin for slopes and parallax


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is estimated from the training photographs and chosen on the test ones. Only the texels remain."""

    estimate: Estimate
    report: Report
    settings: Settings
    about: dict[str, Any]

    def surface(self, keep: Array | None = None) -> Surface | None:
        """Fit every texel's BRDF to the photographs where `keep` (P,) is true, by default all."""
        with _working_on(self.estimate.capture):
            return refine(self.estimate, self.report, self.settings, self._usable(keep)) if self.estimate.brdf else None

    def _usable(self, keep: Array | None) -> Array:
        return self.estimate.usable if keep is None else keep & self.estimate.usable

    def sample(self, keep: Array | None = None) -> Material:
        """Fit the maps and planes to the same photographs. The material does not tile."""
        with _working_on(self.estimate.capture):
            packed = fit_subspaces(self.estimate, self.surface(keep), self.report, self.settings, self._usable(keep))
        sample = Material(self.about, packed.appearance, packed.planes, packed.height, False, packed.maps)
        capture = self.estimate.capture
        return sample if capture.mask is None or capture.left_out is None else _filled(sample, capture.mask)


def _filled(sample: Material, inside: Array) -> Material:
    """Fill the texels of a sample that were masked."""
    filling = filling_of(colour.encode(sample.relight((0, 0), _GUIDING_LIGHT)), inside)

    def filled(images: Array) -> Array:
        flat = images.reshape(-1, *inside.shape, 1).astype(np.float32)
        return np.reshape([filling.applied(one, is_light=False) for one in flat], images.shape)

    planes, maps = (
        np.rint(filled(one)).clip(0, 255).astype(np.uint8) for one in (sample.atlas_planes, sample.atlas_maps)
    )
    return replace(sample, atlas_planes=planes, atlas_height=filled(sample.atlas_height), atlas_maps=maps)


class FitResult(NamedTuple):
    model: Model
    measured: Material  # the sample itself
    capture: Capture  # the part that was fitted
    plan: Plan


@contextmanager
def _working_on(capture: Capture) -> Iterator[None]:
    with serial_blas(), naming(capture.name):
        yield


def plan_fit(capture: Capture, settings: Settings, height: Array | None = None) -> Plan:
    """Run the stages up to the score. `height` (H, W) is a measured range map."""
    with _working_on(capture):
        check_size(capture)
        height = checked_height(height, capture)
        about = provenance_of(capture, settings, height)
        settings = settings.suited_to(capture)
        estimate = fit_surface(capture.in_memory(), split(capture), settings, height)
        report = score(estimate, settings)
    about |= estimate.describe() | report.describe() | {"guesses": [list(one) for one in estimate.guesses(settings)]}
    return Plan(estimate, report, settings, about)


def fit_sample(capture: Capture, settings: Settings, height: Array | None = None) -> Material:
    """Give the measured sample as a material, which does not tile."""
    return plan_fit(capture, settings, height).sample()


def learnt_part(capture: Capture) -> Capture:
    """Give the part of a capture that a texture model learns from: the material, or a large one's middle."""
    sample = capture.sample
    if max(sample.size) <= _LEARNT_SIDE or sample.wraps or sample.mask is not None or sample.positions is not None:
        return sample
    return sample.window(*centre_window(sample.size[::-1], _LEARNT_SIDE))


def fit_capture(capture: Capture, settings: Settings, texture: TextureChoice, height: Array | None = None) -> FitResult:
    """Fit the sample that a capture shows, and then a texture model to that. `measured` keeps the whole frame."""

    def fitted(part: Capture, choice: TextureChoice) -> FitResult:
        plan = plan_fit(part, settings, height)
        measured = plan.sample()
        model = fit_model(measured, choice, must_tile=part.flat_material, wraps=part.wraps and height is None)
        return FitResult(model, measured, part, plan)

    can_keep = np.prod(capture.size) <= limits.FIT_TEXELS
    keeps_frame = height is not None or (texture.name in ("measured", "tile") and can_keep)
    # A given light rules out the flash that the sample's Surface would be fitted under.
    result = fitted(
        capture if keeps_frame or (settings.light and capture.sample.surface) else learnt_part(capture), texture
    )
    if result.capture is capture or not result.model.texture.own_shape or not can_keep:
        return result
    whole = fitted(capture, TextureChoice("measured", seed=texture.seed))  # The part turned out to be of an object.
    why = {key: value for key, value in result.model.about.items() if key == "choice"}
    return whole._replace(model=replace(whole.model, about=whole.model.about | why))
