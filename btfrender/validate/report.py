"""The validation's figures, which report.json holds."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..material.material import Material
from ..material.model import Model
from ..numerics.arrays import Array, stratified_indices
from ..pipeline.calibrate.capture import Capture
from ..pipeline.score.consistency import check_consistency
from ..pipeline.score.held_out import BORDER
from ..pipeline.score.judge import unmeasured, verdict_of
from .metrics import Errors, measure_errors
from .reconstruction import Reconstruction
from .texels import check_texels, texture_score

_CHECKED_PHOTOGRAPHS = 1500  # for those that disagree with the rest


def summarise(
    stored: Model | Material,
    result: Reconstruction,
    stored_bytes: int,
    *,
    against: Capture | None = None,
    count_held: bool = True,
) -> dict[str, Any]:
    """Measure everything. Without `count_held`, `psnr` is only over the pairs that the hold-out keeps."""
    capture, hold_out = result.capture, result.hold_out
    # What a capture draws of its own Surface is no photograph.
    errors = (
        Errors.unknown(len(capture)) if capture.surface else measure_errors(result.measured, capture, for_report=True)
    )
    held_views, held_lights = (
        (hold_out.split.views, hold_out.split.lights) if hold_out else np.zeros((2, len(capture)), bool)
    )
    held = held_views | held_lights
    report: dict[str, Any] = {"version": 1, "source": Path(capture.name).name, "material": stored.describe()}
    report |= errors.summary(slice(None) if count_held else ~held)
    report |= {"border": BORDER, "above_white": errors.above_white, "refitted": result.synthesized is not None}

    report["held_out"] = None
    if hold_out:
        unseen = measure_errors(hold_out.material, capture.subset(held), for_report=True)
        groups = {"all": hold_out.split.judged, "lights": held_lights, "views": held_views}
        report["held_out"] = {name: unseen.summary(chosen[held]) for name, chosen in groups.items() if chosen.any()}
        if not count_held:
            errors.squared[held], errors.delta_e[held] = unseen.squared, unseen.delta_e
    report["against"] = None
    if against:
        scored = measure_errors(result.measured, against, for_report=True)
        report["against"] = scored.summary() | {"source": Path(against.name).name}

    def by_direction(angles: Array, index: Array, left_out: Array) -> list[dict[str, Any]]:
        return [
            {"theta": theta, "phi": phi, "held_out": not count_held and bool(left_out[index == k].all())}
            | errors.summary(index == k)
            for k, (theta, phi) in enumerate(angles.tolist())
        ]

    shown = result.synthesized or result.measured
    report["bytes"] = {
        "source": capture.source_bytes,
        "model": stored_bytes if isinstance(stored, Model) else stored.provenance.model_bytes,
        "material": None if isinstance(stored, Model) else stored_bytes,
        "gpu": shown.gpu_bytes,
        "gpu_size": list(shown.size),
    }
    report["synthesis"] = texture_score(result)
    report["texels"] = check_texels(result)
    report["views"] = by_direction(capture.views, capture.view_of, held_views)
    report["lights"] = by_direction(capture.lights, capture.light_of, held_lights)

    views = stratified_indices(len(capture.views), max(_CHECKED_PHOTOGRAPHS * len(capture.views) // len(capture), 1))
    consistency = check_consistency(capture, np.union1d([0], views).tolist())
    report["outliers"] = [capture.label(number) for number in consistency.outliers] if consistency else []
    report["unmeasured"] = unmeasured(capture)
    report["verdict"] = asdict(verdict_of(report, capture, consistency))
    return report
