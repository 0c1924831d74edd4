"""Arguments that may be an object or the path of its file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import note
from ..material.material import Material
from ..material.model import Model
from ..material.store import load
from ..pipeline.calibrate.capture import Capture
from ..storage.inputs import mark_inputs
from ..storage.outputs import PathLike

FittedOrPath = Material | Model | PathLike


def opened(given: FittedOrPath) -> tuple[Material | Model, str]:
    """Give a model or a material, and the name that errors should call it by."""
    if isinstance(given, Material | Model):
        return given, given.provenance.source
    mark_inputs([Path(given)])
    return load(given), str(given)


def announced_capture(path: PathLike, options: Mapping[str, Any]) -> Capture:
    """Read a capture with these arguments of `read_capture`, and say what it is."""
    from .read import read_capture

    capture = read_capture(path, **options)
    width, height = capture.size
    remark = "" if "transfer" in options else " (assumed; see --transfer)"
    note(
        f"{capture.format}: {len(capture)} × {width}×{height}, {len(capture.views)} × {len(capture.lights)} "
        f"views × lights; transfer curve {capture.transfer}{remark}"
    )
    return capture
