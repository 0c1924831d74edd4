"""The validation report: report.json for scripts, and report.html, which needs nothing beside it."""

from pathlib import Path
from typing import Any

import numpy as np

from ..images.encode import display_bytes, height_preview
from ..material.material import Material
from ..material.model import Model
from ..models.score import Scorer
from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..runtime.parallel import imap, serial_blas
from ..runtime.progress import track
from ..storage import pages
from ..storage.outputs import write_json, write_text
from .metrics import BORDER, delta_e, measure_errors
from .reconstruction import Reconstruction

_SHOWN_VIEWS, _SHOWN_LIGHTS, _SWEEP = 6, 12, 18
_LARGEST_DELTA_E = 20
_HEAT = np.array([[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]])
FILES = ("report.json", "report.html")


def summarise(stored: Model | Material, result: Reconstruction, stored_bytes: int) -> dict[str, Any]:
    capture = result.capture
    errors = measure_errors(result.measured, result.capture)
    held = result.held_views | result.held_lights
    shown = result.synthesized or result.measured

    def by_direction(angles: Array, index: Array, left_out: Array) -> list[dict[str, Any]]:
        return [
            {"theta": theta, "phi": phi, "held_out": bool(left_out[index == k].all())} | errors.summary(index == k)
            for k, (theta, phi) in enumerate(angles.tolist())
        ]

    report: dict[str, Any] = {"version": 1, "source": Path(capture.name).name, "material": stored.describe()}
    report |= errors.summary(~held) | {"border": BORDER}
    groups = {"all": held, "lights": result.held_lights & ~result.held_views, "views": result.held_views}
    report["held_out"] = {name: errors.summary(chosen) for name, chosen in groups.items() if chosen.any()} or None
    report["bytes"] = {
        "source": capture.source_bytes,
        "model": stored_bytes if isinstance(stored, Model) else stored.about.get("model_bytes"),
        "material": None if isinstance(stored, Model) else stored_bytes,
        "gpu": shown.gpu_bytes,
        "gpu_size": list(shown.size),
    }
    report["synthesis"] = _statistics(result)
    report["views"] = by_direction(capture.views, capture.view_of, result.held_views)
    report["lights"] = by_direction(capture.lights, capture.light_of, result.held_lights)
    return report


@serial_blas()
def _statistics(result: Reconstruction) -> dict[str, float] | None:
    """The synthesized material against the photographs from above, under a few lights."""
    if result.synthesized is None or min(result.synthesized.size) < 8:
        return None
    capture = result.capture
    numbers = result.capture.in_view(0)
    seen = result.synthesized.seen_from(tuple(capture.views[0]), centre_window(result.synthesized.height.shape, 512))

    def score(number: int) -> dict[str, float]:
        photograph = colour.as_codes(capture.load([number])[0][centre_window(capture.size[::-1], 384)])
        made = colour.encode(seen.lit(directions.to_vectors(capture.pairs[number, 2:])))
        return Scorer(np.moveaxis(photograph, -1, 0))(np.moveaxis(made, -1, 0)).as_dict()

    scores = list(imap(score, numbers[stratified_indices(len(numbers), 4)].tolist()))
    return {name: round(float(np.mean([one[name] for one in scores])), 3) for name in scores[0]}


def write_report(folder: Path, report: dict[str, Any], result: Reconstruction) -> None:
    capture = result.capture
    theta, phi = capture.lights.T
    ring = np.flatnonzero(np.abs(theta - theta[np.abs(theta - 50).argmin()]) < 7)
    ring = ring[np.argsort(phi[ring])][np.unique(np.linspace(0, len(ring) - 1, _SWEEP).round().astype(int))]
    lights = np.union1d(ring, [0, *stratified_indices(len(theta), _SHOWN_LIGHTS)])
    views = np.union1d(
        [0],
        stratified_indices(len(capture.views), _SHOWN_VIEWS - 1 if len(capture.views) > _SHOWN_VIEWS else _SHOWN_VIEWS),
    )
    pictures: dict[str, Any] = {}
    with serial_blas():
        for part in track(
            imap(lambda view: _pictures(result, view, lights), views.tolist()), "Drawing the page", len(views)
        ):
            pictures |= part
    heights = [one.height for one in (result.measured, result.synthesized) if one]
    window = centre_window(heights[-1].shape, max(capture.size))
    ranges = [
        {"image": pages.data_uri(height_preview(height), 384), "rms": round(float(height.std()), 2)}
        for height in (heights[0], *(other[window] for other in heights[1:]))
    ]
    data = {
        "report": report,
        "pictures": pictures,
        "sweep": ring.tolist(),
        "ranges": ranges,
        "largest": _LARGEST_DELTA_E,
    }
    write_json(folder / "report.json", report)
    write_text(folder / "report.html", pages.fill("report/report.html", report["source"], data))


def _pictures(result: Reconstruction, view: int, lights: Array) -> dict[str, Any]:
    capture = result.capture
    angles = tuple(result.capture.views[view])
    measured = result.measured.seen_from(angles)
    made = None
    if result.synthesized:  # At the sample's scale, with room for parallax round the part that is shown.
        made = result.synthesized.seen_from(
            angles, centre_window(result.synthesized.height.shape, max(capture.size) + 32)
        )
    pictures = {}
    for number in capture.in_view(view)[
        np.isin(capture.light_of[capture.in_view(view)], lights) | (len(capture.in_view(view)) < 4)
    ]:
        light = directions.to_vectors(capture.pairs[number, 2:])
        photograph = colour.as_linear(capture.load([number])[0])
        rebuilt = measured.lit(light)
        error = delta_e(photograph, rebuilt)
        heat = np.stack(
            [np.interp(error, np.linspace(0, _LARGEST_DELTA_E, len(_HEAT)), ramp) for ramp in _HEAT.T], axis=-1
        )
        images = [display_bytes(photograph), display_bytes(rebuilt), heat.astype(np.uint8)]
        if made:
            lit = made.lit(light)
            images.append(display_bytes(lit[centre_window(lit.shape, max(capture.size))]))
        pictures[f"{view},{capture.light_of[number]}"] = {
            "images": [pages.data_uri(image) for image in images],
            "delta_e": round(float(error.mean()), 1),
        }
    return pictures
