"""From a capture to the sample's own material: a range map, and a few maps and planes in place of the photographs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..capture.capture import Capture
from ..errors import InputError, naming
from ..material.material import Material
from ..numerics.arrays import Array
from ..numerics.polynomials import polynomial_trend
from ..runtime.parallel import serial_blas
from .near import with_near_surface
from .range_map import RangeMap, estimate_relief, given_relief, oriented, parallax_gains
from .residual import pack_with_residual
from .settings import Settings
from .subspaces import split_photographs, split_residual
from .surface import as_stored, estimate_surface

_LEAST_SIDE = 4
_LARGEST_RELIEF = 3e4  # texels from the lowest point to the highest: a model stores heights as half floats


def compress(capture: Capture, settings: Settings, height: Array | None = None) -> Material:
    """Give the measured sample as a material, which does not tile.

    `height` (H, W), in texels, is a measured range map in place of the estimate.
    """
    with serial_blas(), naming(capture.name):
        _check_size(capture)
        given = None if height is None else as_stored(_checked_height(height, capture))
        capture = with_near_surface(capture, given)
        relief = _find_relief(capture, settings, given)
        facts = _provenance(capture, settings) | {"range_map": "estimated" if given is None else "given"}
        facts |= relief.describe()
        capture = oriented(capture, relief.lights, relief.views, relief.light)
        settings = settings.suited_to(capture)
        if settings.reflectance == "none":
            height = as_stored(relief.height - polynomial_trend(relief.height, 1)) if given is None else given
            packed = split_photographs(capture, settings, height, parallax_gains(capture, relief))
        else:
            fit = estimate_surface(capture, settings, relief, given)
            facts |= fit.describe()
            packed = pack_with_residual(fit) if settings.subspaces == "joint" else split_residual(settings, fit)
        return Material(facts, packed.appearance, packed.planes, packed.height, wraps=False, maps=packed.maps)


def _find_relief(capture: Capture, settings: Settings, given: Array | None) -> RangeMap:
    """Estimate the range map with its azimuth conventions, or wrap the one that was given."""
    gloss = settings.reflectance != "none"
    # A single photograph's light is estimated along with its relief.
    if given is None or len(capture) == 1 or capture.surface:
        return estimate_relief(capture, settings.light, settings.azimuth, settings.flatten, gloss=gloss)
    return given_relief(capture, given, settings.azimuth, gloss=gloss)


def _provenance(capture: Capture, settings: Settings) -> dict[str, Any]:
    """Record where a capture came from and how it was read, as plain JSON values."""
    facts = {
        "source": Path(capture.name).resolve().name,
        "source_bytes": capture.source_bytes,
        "sample_size": capture.size,
        "transfer": capture.transfer,
        "masked": capture.mask is not None,
        "texel_mm": capture.texel_mm,
        "repairs": capture.repairs,
        "camera_fitted": capture.camera is not None,
        "sample_box": capture.box,
        "lamp_mm": capture.lamp_mm,
        "views": len(capture.views),
        "lights": len(capture.lights),
        "light_thetas": np.round(np.percentile(capture.lights[:, 0], (0, 50, 100)), 1),  # least, median, greatest
        "settings": asdict(settings),
        "read_options": asdict(capture.options),
    }
    return json.loads(json.dumps(facts, default=lambda number: number.tolist()))


def _checked_height(height: Array, capture: Capture) -> Array:
    height = np.asarray(height, np.float32)
    if height.shape != capture.size[::-1]:
        raise InputError(f"the range map has shape {height.shape}, but the images have {capture.size[::-1]}")
    if not np.isfinite(height).all() or np.ptp(height) > _LARGEST_RELIEF:
        raise InputError("the range map holds NaN, infinity, or heights that cannot be in texels")
    return height - height.mean(dtype=np.float64).astype(np.float32)


def _check_size(capture: Capture) -> None:
    texels = capture.size[0] * capture.size[1]
    limits.check(texels, limits.FIT_TEXELS, "texels", limits.SHRINK)
    limits.check(texels * len(capture.views), limits.CAPTURE_TEXELS, "texels × views", limits.SHRINK)
    lights = int(np.bincount(capture.view_of).max())
    limits.check(texels * lights, limits.VIEW_TEXELS, "texels × lights of one view", limits.SHRINK)
    if min(capture.size) < _LEAST_SIDE:
        raise InputError(
            f"a {capture.size[0]}×{capture.size[1]} sample is too small; the least is {_LEAST_SIDE}×{_LEAST_SIDE}"
        )
