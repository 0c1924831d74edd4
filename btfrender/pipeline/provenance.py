"""What a model records of its capture and its settings. `material.provenance` reads it back."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .calibrate.capture import Capture
from .settings import Settings


def provenance_of(capture: Capture, settings: Settings, given_height: Array | None) -> dict[str, Any]:
    """Record where a capture came from and how it was read, as plain JSON values."""
    facts = {
        "source": Path(capture.name).resolve().name,
        "source_format": capture.format,
        "source_bytes": capture.source_bytes,
        "sample_size": capture.size,
        "transfer": capture.transfer,
        "masked": capture.mask is not None and capture.left_out is None,
        "texel_mm": capture.texel_mm,
        "repairs": capture.repairs,
        "camera_fitted": capture.camera is not None,
        "sample_box": capture.box,
        "frame_width": capture.frame_width or capture.size[0],
        "lamp_mm": capture.lamp_mm,
        "views": len(capture.views),
        "lights": len(capture.lights),
        "light_thetas": np.round(np.percentile(capture.lights[:, 0], (0, 50, 100)), 1),  # least, median, greatest
        "settings": asdict(settings),
        "read_options": asdict(capture.options),
        "range_map": "estimated" if given_height is None else "given",
    }
    return json.loads(json.dumps(facts, default=lambda number: number.tolist()))
