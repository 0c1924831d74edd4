"""Getting the measured sample behind a stored model or material, as that file would draw it.

A synthesized file has no texel that a photograph shows. So the sample's planes are fitted again, and then given all
that the file does have: its reflectance, its weights, its number of planes, and the byte values that those use.
A reflectance that an earlier release fitted cannot be had again, so there the new fit stands in whole.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..capture.capture import Capture
from ..capture.options import ReadOptions
from ..errors import InputError, note, quietly, warn
from ..material.compression import CompressedPlanes
from ..material.material import Material
from ..material.model import Model
from ..numerics import colour
from ..numerics.arrays import STATISTIC_TEXELS, Array, centre_window, stratified_indices
from ..pipeline.bake import bake
from ..pipeline.compress import compress
from ..pipeline.range_map import oriented
from ..pipeline.settings import Settings
from ..relief.azimuth import Convention
from ..shading.appearance import Appearance
from ..shading.forms import AnyAppearance, split_channels, texture_channels

_SYNTHESIZED_SIDE = 512
_USUAL_SHARE = 0.15  # of the directions, that are left out unless the user says otherwise
_FEW_LIGHTS = 12
_SHARE_OF_FEW = 0.25
_LEAST_LIGHTS = 6  # With fewer, those that remain cannot be fitted.
_LEAST_VIEWS = 12  # With fewer, a gap among them is far wider than any that a frame meets.
_SAME_TABLE = 0.01  # mean difference of two tables' mean codes
_SAME_PARAMETERS = 0.03  # largest difference of two reflectances' mean parameters
_SAME_COLOUR = 0.05  # largest difference of the mean sRGB values of two fits of one capture
_COMPARED_SIDE = 256
# A plane that synthesis made uses most byte values, and has about the sample's contrast or less.
_LEAST_LEVELS_USED = 0.6
_LARGEST_CONTRAST_GAIN = 1.6
_TEXELS_TO_TELL = 1024


@dataclass(frozen=True, eq=False)
class HoldOut:
    """A refit without some directions."""

    material: Material
    views: Array  # (P,) true where the pair's view was left out
    lights: Array

    @property
    def pairs(self) -> Array:
        return self.views | self.lights


@dataclass(frozen=True, eq=False)
class Reconstruction:
    capture: Capture  # with its directions in the image's frame
    measured: Material
    unaltered: Material  # the same, but for any values that were forced on its planes
    synthesized: Material | None
    hold_out: HoldOut | None

    def compressed(self, codec: str) -> "Reconstruction":
        """Give it with the reconstructions as a GPU draws them after block compression."""

        def drawn(material: Material) -> Material:
            return CompressedPlanes.of(material, codec, with_mipmaps=False).as_drawn()

        hold_out = self.hold_out and replace(self.hold_out, material=drawn(self.hold_out.material))
        return replace(self, measured=drawn(self.measured), hold_out=hold_out)


def reconstruct(
    stored: Model | Material, capture: Capture, hold_out: float | None = 0, height: Array | None = None
) -> Reconstruction:
    """Rebuild the sample. `hold_out` is the share of directions that a second fit leaves out; None chooses one."""
    if hold_out is not None and not 0 <= hold_out <= 0.5:
        raise InputError(f"the share of directions to hold out must be from 0 to 0.5, not {hold_out:g}")
    capture = fitted_part(stored, capture)
    if isinstance(stored, Model):
        stored = bake(stored, None if stored.texture.own_shape else _SYNTHESIZED_SIDE)
    if stored.about.get("range_map") == "given" and height is None:
        if stored.wraps:
            raise InputError("the material was fitted with a measured range map; give it again with --range-map")
        height = stored.height
    measured = unaltered = stored
    if stored.wraps:
        note(
            "The file is synthesized, so the sample's planes are fitted again, to be drawn with the file's own weights"
        )
        refit = _refit(stored, capture, height)
        measured = unaltered = refit
        if _same_fit(refit.appearance, stored.appearance):
            unaltered = refit.in_form(stored.appearance.with_offsets_of(refit.appearance))
            measured = _treated_like(stored, unaltered, unaltered)
        elif _from_earlier_release(stored) and _same_colour(refit, stored):
            warn("the file's reflectance is of an earlier release, so the pixel errors are those of today's fit")
        else:
            raise InputError(
                f"{capture.name}: the material was not fitted to this capture, but to {stored.about.get('source')}"
            )
    left_out = _hold_out(stored, capture, hold_out, height, unaltered if stored.wraps else None)
    return Reconstruction(
        in_image_frame(stored, capture), measured, unaltered, stored if stored.wraps else None, left_out
    )


def fitted_part(stored: Model | Material, capture: Capture) -> Capture:
    """Give the capture, or the sample within it if the file was fitted to that."""
    if stored.about.get("sample_size") != list(capture.size) or stored.about.get("repairs") == list(
        capture.sample.repairs
    ) != list(capture.repairs):
        capture = capture.sample
    check_size(stored, capture)
    return capture


def check_size(stored: Model | Material, capture: Capture) -> None:
    if stored.about.get("sample_size") != list(capture.size):
        raise InputError(
            f"{capture.name}: its images are {capture.size[0]}×{capture.size[1]}, but the material was fitted to "
            f"{'×'.join(map(str, stored.about.get('sample_size', '?')))}; give the capture it came from"
        )


def in_image_frame(stored: Model | Material, capture: Capture) -> Capture:
    """Turn a capture's directions as the fit turned its own."""
    facts = stored.about
    lights, views = (Convention.parse(str(facts.get(key))) for key in ("azimuth", "view_azimuth"))
    return oriented(capture, lights, views, facts.get("light") if len(capture) == 1 else None)


def recorded_reading(stored: Model | Material) -> dict[str, Any]:
    """Give the arguments of `read_capture` that the fit used."""
    recorded: Any = stored.about.get("read_options")
    try:
        options = asdict(ReadOptions(**{"no_repair": ("all",)} | recorded))  # Files of version 1 had none.
    except TypeError as error:
        raise InputError("it does not record how its capture was read") from error
    defaults = asdict(ReadOptions())
    return {name: value for name, value in options.items() if value and value != defaults[name]}


def _refit(stored: Material, capture: Capture, height: Array | None, **changes: str) -> Material:
    recorded: Any = stored.about.get("settings")
    if stored.appearance.reflectance is None:  # Version 1 does not say so, and version 2's `auto` could choose it.
        changes["reflectance"] = "none"
    try:
        settings = Settings(**recorded | changes)
    except TypeError as error:
        raise InputError("the material does not record the settings that it was fitted with") from error
    with quietly():
        return compress(capture, settings, height)


def _hold_out(
    stored: Material, capture: Capture, share: float | None, height: Array | None, whole: Material | None
) -> HoldOut | None:
    """Fit again without some directions. `whole` is the refit with all of them, if the file is synthesized."""
    asked = share is not None
    if share is None:
        count = len(capture.lights)
        share = 0 if count < _LEAST_LIGHTS else _SHARE_OF_FEW if count < _FEW_LIGHTS else _USUAL_SHARE
    if not share:
        return None
    views = _held(len(capture.views), share if len(capture.views) >= _LEAST_VIEWS else 0)[capture.view_of]
    lights = _held(len(capture.lights), share)[capture.light_of]
    if capture.positions is not None:  # Each photograph has a view and a light of its own.
        views = np.zeros_like(views)
    try:
        if not (views | lights).any():
            raise InputError(f"{capture.name}: it has too few directions to hold {share:g} of them out")
        kept = {}
        if stored.about.get("azimuth") == stored.about.get("view_azimuth"):
            kept["azimuth"] = str(stored.about.get("azimuth"))
        refit = _refit(stored, capture.subset(~(views | lights)), height, **kept)
    except InputError as error:
        if asked:
            raise
        note(f"No photographs are left out: {error}")
        return None
    if "budget" in stored.about:  # A budget may have dropped slices.
        forms = [refit.appearance, *refit.appearance.reductions()]
        refit = refit.in_form(next((form for form in forms if form.layers <= stored.appearance.layers), forms[-1]))
    return HoldOut(_treated_like(stored, refit, whole), views, lights)


def _held(count: int, share: float) -> Array:
    """Choose a share of the directions to hold out: evenly through their order, and never the first, from above."""
    return np.diff(np.floor(np.arange(count + 1) * share + 0.25)) > 0 if share else np.zeros(count, bool)


def _same_fit(refit: AnyAppearance, stored: AnyAppearance) -> bool:
    """Tell whether a refit's maps and planes are those that the file's constants and weights were made for."""
    if isinstance(refit, Appearance) and isinstance(stored, Appearance):
        difference = np.abs(refit.reflectance.centres - stored.reflectance.centres).max()
        return refit.planes >= stored.planes and refit.maps >= stored.maps and difference < _SAME_PARAMETERS
    if isinstance(refit, Appearance) or isinstance(stored, Appearance):
        return False
    first, second = refit.reflectance, stored.reflectance
    if (
        first
        and second
        and (first.maps != second.maps or np.abs(first.offset - second.offset).max() > _SAME_PARAMETERS)
    ):
        return False
    a, b = (one.table.rows[..., :3] for one in (refit, stored))
    alike = refit.planes >= stored.planes and (refit.subspaces, refit.maps) == (stored.subspaces, stored.maps)
    return alike and a.shape == b.shape and float(np.abs(a - b).mean()) < _SAME_TABLE


def _from_earlier_release(stored: Material) -> bool:
    """Tell whether a file's reflectance was fitted in a way that today's fit would not repeat."""
    return stored.appearance.reflectance is not None and "camera_fitted" not in stored.about


def _same_colour(first: Material, second: Material) -> bool:
    light = np.array([0.0, 0.6, 0.8])
    pictures = (
        one.seen_from((0, 0), centre_window(one.height.shape, _COMPARED_SIDE)).lit(light) for one in (first, second)
    )
    return bool(np.abs(np.subtract(*(colour.encode(one.mean(axis=(0, 1))) for one in pictures))).max() < _SAME_COLOUR)


def _treated_like(stored: Material, refit: Material, whole: Material | None) -> Material:
    """Force the file's byte values on those of a refit's maps and planes that were altered in the file."""
    whole = whole or refit
    given, usual, own = (texture_channels(one.appearance, one.maps, one.planes) for one in (stored, whole, refit))
    if (
        not len(given) == len(usual) == len(own)
        or not stored.appearance.maps == whole.appearance.maps == refit.appearance.maps
    ):
        return refit
    own = own.copy()
    for number, channel in enumerate(own):
        values = _sorted_sample(given[number])
        if _is_altered(values, _sorted_sample(usual[number])):
            counts = np.bincount(channel.ravel(), minlength=256)
            ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
            channel[:] = values[(ranks * (len(values) - 1)).astype(int)][channel]
    maps, planes = split_channels(refit.appearance, own)
    return replace(refit, maps=maps, planes=planes)


def _sorted_sample(plane: Array) -> Array:
    return np.sort(plane.ravel()[stratified_indices(plane.size, STATISTIC_TEXELS)])


def _is_altered(given: Array, fitted: Array) -> bool:
    """Tell from two planes' sorted bytes whether the first was quantised, cleared or overwritten."""
    if len(given) < _TEXELS_TO_TELL or np.ptp(fitted) == 0:
        return False
    bulk = given[len(given) // 20 : -len(given) // 20]
    used, usual = (len(np.unique(one[(one >= bulk[0]) & (one <= bulk[-1])])) for one in (given, fitted))
    coarse = np.ptp(given) == 0 or used < _LEAST_LEVELS_USED * usual
    return bool(coarse or given.std() > _LARGEST_CONTRAST_GAIN * fitted.std())
