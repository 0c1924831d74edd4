"""Getting the measured sample behind a stored model or material, and holding directions out of it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..capture.capture import Capture
from ..capture.options import ReadOptions
from ..errors import InputError
from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Array
from ..pipeline.bake import bake
from ..pipeline.compress import compress
from ..pipeline.range_map import oriented
from ..pipeline.settings import Settings
from ..relief.azimuth import Convention

_SYNTHESIZED_SIDE = 512


@dataclass(frozen=True, eq=False)
class Reconstruction:
    capture: Capture  # with its directions in the image's frame
    measured: Material
    synthesized: Material | None
    held_views: Array  # (P,) true where the pair's view was left out of the fit
    held_lights: Array


def reconstruct(
    stored: Model | Material, capture: Capture, hold_out: float = 0, height: Array | None = None
) -> Reconstruction:
    """A synthesized material keeps no measured planes, so they are fitted again, with the settings it records."""
    if not 0 <= hold_out <= 0.5:
        raise InputError(f"the share of directions to hold out must be from 0 to 0.5, not {hold_out:g}")
    if stored.about.get("sample_size") != list(capture.size):
        raise InputError(
            f"{capture.name}: its images are {capture.size[0]}×{capture.size[1]}, but the material was fitted to "
            f"{'×'.join(map(str, stored.about.get('sample_size', '?')))}; give the capture it came from"
        )
    if isinstance(stored, Model):
        stored = bake(stored, None if stored.texture.own_shape else _SYNTHESIZED_SIDE)
    held_views = _held(len(capture.views), hold_out if len(capture.views) >= 12 else 0)[capture.view_of]
    held_lights = _held(len(capture.lights), hold_out)[capture.light_of]
    held = held_views | held_lights
    if hold_out and not held.any():
        raise InputError(f"{capture.name}: it has too few directions to hold {hold_out:g} of them out")
    measured = stored
    if stored.wraps or hold_out:
        if stored.about.get("range_map") == "given" and height is None:
            raise InputError("the material was fitted with a measured range map; give it again with --range-map")
        measured = compress(capture.subset(~held), _settings(stored), height).material()
        if not hold_out and not _same_table(measured, stored):
            raise InputError(
                f"{capture.name}: the material was not fitted to this capture, but to {stored.about.get('source')}"
            )
    facts = measured.about
    capture = oriented(
        capture,
        Convention.parse(str(facts.get("azimuth"))),
        Convention.parse(str(facts.get("view_azimuth"))),
        facts.get("light"),
    )
    return Reconstruction(capture, measured, stored if stored.wraps else None, held_views, held_lights)


def recorded_reading(stored: Model | Material) -> dict[str, Any]:
    """The arguments of `read_capture` that the fit used."""
    recorded: Any = stored.about.get("read_options")
    try:
        return {name: value for name, value in asdict(ReadOptions(**recorded)).items() if value and value != "auto"}
    except TypeError as error:
        raise InputError("it does not record how its capture was read") from error


def _settings(stored: Material) -> Settings:
    recorded: Any = stored.about.get("settings")
    try:
        return Settings(**{"reflectance": "none"} | recorded)  # Files of version 1 have none, and do not say so.
    except TypeError as error:
        raise InputError("the material does not record the settings that it was fitted with") from error


def _held(count: int, share: float) -> Array:
    """Choose a share of the directions to hold out: evenly through their order, and never the first, from above."""
    return np.diff(np.floor(np.arange(count + 1) * share + 0.25)) > 0 if share else np.zeros(count, bool)


def _same_table(first: Material, second: Material) -> bool:
    a, b = (one.appearance.table.rows[..., :3] for one in (first, second))
    return a.shape == b.shape and float(np.abs(a - b).mean()) < 0.01
