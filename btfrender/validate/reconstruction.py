"""Getting the measured sample behind a stored model or material, as that file would draw it.

A synthesized file has no texel that a photograph shows. So the sample's planes are fitted again, and then given all
that the file does have: its reflectance, its weights and its number of planes. Its own texels are judged
by `texels`. A reflectance that an earlier release fitted cannot be had again, so there the new fit stands in whole.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..capture.options import ReadOptions
from ..errors import InputError, note, quietly, warn
from ..material.compression import CompressedPlanes
from ..material.material import Material
from ..material.model import Model
from ..numerics import colour
from ..numerics.arrays import Array, centre_window
from ..pipeline.bake.bake import bake_model
from ..pipeline.calibrate.capture import Capture
from ..pipeline.fit import Plan, learnt_part, plan_fit
from ..pipeline.settings import Settings
from ..pipeline.split import Split, split
from ..pipeline.surface.range_map import oriented
from ..relief.azimuth import Convention
from ..runtime.parallel import together
from ..shading.appearance import Appearance
from ..shading.subspaces import Subspaces

_SYNTHESIZED_SIDE = 512  # of a model's tile: room for the window that `texels` compares, and for parallax round it
_SAME_TABLE = 0.01  # mean difference of two tables' mean codes
_SAME_PARAMETERS = 0.03  # largest difference of two reflectances' mean parameters
_SAME_COLOUR = 0.05  # largest difference of the mean sRGB values of two fits of one capture
_COMPARED_SIDE = 256  # texels of the middle, over which those means are taken


@dataclass(frozen=True, eq=False)
class HoldOut:
    """A fit of the training photographs alone."""

    material: Material
    split: Split


@dataclass(frozen=True, eq=False)
class Reconstruction:
    capture: Capture  # with its directions in the image's frame
    measured: Material
    uncompressed: Material  # the same, except for any block compression
    synthesized: Material | None
    hold_out: HoldOut | None

    def compressed(self, codec: str) -> "Reconstruction":
        """Give it with the reconstructions as a GPU draws them after block compression."""

        def drawn(material: Material) -> Material:
            return CompressedPlanes.of(material, codec, with_mipmaps=False).as_drawn()

        held = self.hold_out and replace(self.hold_out, material=drawn(self.hold_out.material))
        return replace(self, measured=drawn(self.measured), hold_out=held)


def reconstruct(
    stored: Model | Material, capture: Capture, share: float | None = 0, height: Array | None = None
) -> Reconstruction:
    """Rebuild the sample. A second fit leaves out a `share` of the directions; None takes the fit's own split."""
    if share is not None and not 0 <= share <= 0.5:
        raise InputError(f"the share of directions to hold out (hold_out) must be from 0 to 0.5, not {share:g}")
    capture = fitted_part(stored, capture).in_memory()
    if isinstance(stored, Model):
        stored = bake_model(stored, None if stored.texture.whole_shape else _SYNTHESIZED_SIDE)
    if stored.provenance.height_was_given and height is None:
        if stored.wraps:
            raise InputError("the material was fitted with a measured range map; give it again with --range-map")
        height = stored.height
    if share and capture.surface:
        raise InputError(f"{capture.name}: it has no photographs to hold out")
    held = split(capture, share)
    if share and not held.test.any():
        raise InputError(f"{capture.name}: it has too few directions to hold {share:g} of them out")
    with quietly():
        plan = _planned_as(stored, capture, height) if stored.wraps or (share is None and held.test.any()) else None
        jobs: dict[str, Callable[[], Material]] = {}
        if plan and stored.wraps:
            jobs["whole"] = plan.sample
        if share:
            jobs["train"] = _planned_as(stored, capture.subset(held.train), height, same_azimuth=True).sample
        elif plan and held.test.any():
            jobs["train"] = partial(plan.sample, held.train)
        samples = dict(zip(jobs, together(*jobs.values())))
    if plan:  # A misfire tests nothing.
        held = replace(held, views=held.views & plan.estimate.usable, lights=held.lights & plan.estimate.usable)
    measured = _in_stored_form(samples["whole"], stored, capture) if stored.wraps else stored
    hold_out = HoldOut(_within_budget(samples["train"], stored), held) if "train" in samples else None
    return Reconstruction(
        in_image_frame(stored, capture), measured, measured, stored if stored.wraps else None, hold_out
    )


def _planned_as(stored: Material, capture: Capture, height: Array | None, same_azimuth: bool = False) -> Plan:
    """Plan a fit with the settings that a material records, and with `same_azimuth` the convention that it found."""
    known, changes = stored.provenance, {}
    recorded: Any = known.settings
    if stored.appearance.reflectance is None:  # Version 1 does not say so, and version 2's `auto` could choose it.
        changes["reflectance"] = "none"
    if same_azimuth and known.light_azimuth == known.view_azimuth:
        changes["azimuth"] = known.light_azimuth
    try:
        settings = Settings(**recorded | changes)
    except TypeError as error:
        raise InputError("the material does not record the settings that it was fitted with") from error
    return plan_fit(capture, settings, height)


def _within_budget(material: Material, stored: Material) -> Material:
    """Drop the slices that a budget has dropped from the stored material."""
    if stored.provenance.budget is None:
        return material
    forms = [material.appearance, *material.appearance.reductions()]
    return material.in_form(next((one for one in forms if one.layers <= stored.appearance.layers), forms[-1]))


def _in_stored_form(sample: Material, stored: Material, capture: Capture) -> Material:
    note("The file is synthesized, so the sample's planes are fitted again, to be drawn with the file's own weights")
    if stored.provenance.guesses is None:  # An earlier release recorded none, and its fit cannot be repeated.
        if _same_colour(sample, stored):
            warn("the file is of an earlier release, so the pixel errors are those of today's fit")
            return sample
    elif _same_fit(sample.appearance, stored.appearance):
        return sample.in_form(stored.appearance.with_offsets_of(sample.appearance))
    raise InputError(f"{capture.name}: the material was not fitted to this capture, but to {stored.provenance.source}")


def fitted_part(stored: Model | Material, capture: Capture) -> Capture:
    """Give the capture, or the sample within it if the file was fitted to that."""
    known = stored.provenance
    if known.sample_size != tuple(capture.size) or known.repairs == capture.sample.repairs != capture.repairs:
        capture = capture.sample if known.sample_size == tuple(capture.sample.size) else learnt_part(capture)
    check_size(stored, capture)
    return capture


def check_size(stored: Model | Material, capture: Capture) -> None:
    if stored.provenance.sample_size != tuple(capture.size):
        raise InputError(
            f"{capture.name}: its images are {capture.size[0]}×{capture.size[1]}, but the material was fitted to "
            f"{'×'.join(map(str, stored.provenance.sample_size or '?'))}; give the capture it came from"
        )


def in_image_frame(stored: Model | Material, capture: Capture) -> Capture:
    """Turn a capture's directions as the fit turned its own."""
    lights, views = map(Convention.parse, (stored.provenance.light_azimuth, stored.provenance.view_azimuth))
    return oriented(capture, lights, views, stored.provenance.light if len(capture) == 1 else None)


def recorded_reading(stored: Model | Material) -> dict[str, Any]:
    """Give the arguments of `read_capture` that the fit used."""
    recorded: Any = stored.provenance.read_options
    try:
        options = asdict(ReadOptions(**{"no_repair": ("all",)} | recorded))  # Files of version 1 had none.
    except TypeError as error:
        raise InputError("it does not record how its capture was read") from error
    defaults = asdict(ReadOptions())
    return {name: value for name, value in options.items() if value and value != defaults[name]}


def _same_fit(fitted: Appearance, stored: Appearance) -> bool:
    """Tell whether a refit's maps and planes are those that the file's constants and weights were made for."""
    if fitted.planes < stored.planes or fitted.maps < stored.maps or fitted.subspaces != stored.subspaces:
        return False
    if fitted.reflectance and stored.reflectance:
        return np.abs(fitted.reflectance.centres - stored.reflectance.centres).max() < _SAME_PARAMETERS
    assert isinstance(fitted.residual, Subspaces) and isinstance(stored.residual, Subspaces)
    a, b = fitted.residual.table.rows[..., :3], stored.residual.table.rows[..., :3]
    return a.shape == b.shape and float(np.abs(a - b).mean()) < _SAME_TABLE


def _same_colour(first: Material, second: Material) -> bool:
    light = np.array([0.0, 0.6, 0.8])
    pictures = (one.seen_from((0, 0), centre_window(one.shape, _COMPARED_SIDE)).lit(light) for one in (first, second))
    return bool(np.abs(np.subtract(*(colour.encode(one.mean(axis=(0, 1))) for one in pictures))).max() < _SAME_COLOUR)
