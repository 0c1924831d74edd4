"""Fitting again without some photographs, which then have no part in the normals, height, priors or planes.

Their own lights, positions and exposures are those of the whole capture, as a light file's would be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..capture.capture import Capture
from ..errors import InputError, quietly
from ..material.material import Material
from ..numerics.arrays import Array, spread_spans, stratified_indices
from ..pipeline.fit import fit_sample
from ..pipeline.settings import Settings
from ..runtime.parallel import imap

_USUAL_SHARE = 0.15  # of the directions, that are left out unless the user says otherwise
_FEW_LIGHTS = 12  # Of fewer, the usual share would leave out only one or two,
_SHARE_OF_FEW = 0.25  # so this share is left out.
_LEAST_LIGHTS = 6  # With fewer, those that remain cannot be fitted.
_LEAST_VIEWS = 12  # With fewer, a gap among them is far wider than any that a frame meets.
# An excerpt is what `fit` can afford to fit a second time.
_EXCERPT_VIEWS = 27
_EXCERPT_SIDE = 160
_SIDE_WITH_VIEWS = 72
_PATCHES = 4  # on a side of an excerpt's mosaic


@dataclass(frozen=True, eq=False)
class HoldOut:
    """A refit without some directions."""

    material: Material
    views: Array  # (P,) true where the pair's view was left out
    lights: Array

    @property
    def pairs(self) -> Array:
        return self.views | self.lights


def usual_share(capture: Capture) -> float:
    """Give the share of a capture's directions to leave out. It is 0 if it has too few real photographs."""
    count = 0 if capture.surface else len(capture.lights)
    return 0.0 if count < _LEAST_LIGHTS else _SHARE_OF_FEW if count < _FEW_LIGHTS else _USUAL_SHARE


def refit(stored: Material, capture: Capture, height: Array | None, **changes: str) -> Material:
    """Fit a capture with the settings that a material records."""
    recorded: Any = stored.provenance.settings
    if stored.appearance.reflectance is None:  # Version 1 does not say so, and version 2's `auto` could choose it.
        changes["reflectance"] = "none"
    try:
        settings = Settings(**recorded | changes)
    except TypeError as error:
        raise InputError("the material does not record the settings that it was fitted with") from error
    with quietly():
        return fit_sample(capture, settings, height)


def hold_out(stored: Material, capture: Capture, share: float, height: Array | None) -> HoldOut:
    """Fit a material's capture again, without a share of its directions."""
    if capture.surface:
        raise InputError(f"{capture.name}: it has no photographs to hold out")
    views = _held(len(capture.views), share if len(capture.views) >= _LEAST_VIEWS else 0)[capture.view_of]
    lights = _held(len(capture.lights), share)[capture.light_of]
    if capture.positions is not None:  # Each photograph has a view and a light of its own.
        views = np.zeros_like(views)
    if not (views | lights).any():
        raise InputError(f"{capture.name}: it has too few directions to hold {share:g} of them out")
    known = stored.provenance
    kept = {"azimuth": known.light_azimuth} if known.light_azimuth == known.view_azimuth else {}
    material = refit(stored, capture.subset(~(views | lights)), height, **kept)
    if known.budget is not None:  # A budget may have dropped slices.
        forms = [material.appearance, *material.appearance.reductions()]
        material = material.in_form(next((one for one in forms if one.layers <= stored.appearance.layers), forms[-1]))
    return HoldOut(material, views, lights)


def _held(count: int, share: float) -> Array:
    """Choose a share of the directions to hold out: evenly through their order, and never the first, from above."""
    return np.diff(np.floor(np.arange(count + 1) * share + 0.25)) > 0 if share else np.zeros(count, bool)


def excerpt(capture: Capture, height: Array | None) -> tuple[Capture, Array | None]:
    """Give a small part of a capture that stands for the whole, and the same part of a range map."""
    step = 1
    if capture.positions is not None:  # Each texel has its own directions, so the frame stays, with fewer texels.
        step = -(-max(capture.size) // _EXCERPT_SIDE)
        columns, rows = (np.arange((length - 1) % step // 2, length, step) for length in capture.size)
    elif len(capture.views) > 1:  # Parallax would look across a mosaic's joins.
        views = [0, *(1 + stratified_indices(len(capture.views) - 1, _EXCERPT_VIEWS - 1))]
        capture = capture.subset(np.isin(capture.view_of, views))
        columns, rows = (spread_spans(length, 1, _SIDE_WITH_VIEWS) for length in capture.size)
    else:
        columns, rows = (spread_spans(length, _PATCHES, _EXCERPT_SIDE // _PATCHES) for length in capture.size)
    texels = np.ix_(rows, columns)
    images = np.array(list(imap(lambda number: capture.load([number])[0][texels], range(len(capture)))))

    def load(numbers: Sequence[int]) -> Array:
        return images[list(numbers)]

    part = replace(
        capture,
        size=(len(columns), len(rows)),
        load=load,
        mask=None if capture.mask is None else capture.mask[texels],
        texel_mm=capture.texel_mm and capture.texel_mm * step,
        find_sample=None,
    )
    return part, None if height is None else height[texels] / step
