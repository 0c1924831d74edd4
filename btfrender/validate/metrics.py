"""Pixel error between photographs and their reconstruction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..material.material import Material
from ..numerics import colour, directions
from ..numerics.arrays import CACHED_TEXELS, Array, centre_window, chunks, stratified_indices
from ..pipeline.calibrate.capture import Capture
from ..pipeline.score.held_out import counted_texels
from ..runtime.parallel import WORKING_BYTES, imap, items_within, pmap, serial_blas
from ..runtime.progress import track
from ..shading.layout import WHOLE
from ..shading.twin import FlatView

_COLOUR_STEP = 7  # ΔE is averaged over every so many texels.
# A report compares about so many pixels in all, which gives its PSNR to 0.02 dB, but never fewer of a photograph.
_REPORT_READINGS = 8_000_000
_LEAST_REPORT_PIXELS = 4096
_FLIP_PHOTOGRAPHS = 8  # FLIP is slow, so it is measured on only this many photographs.
_FLIP_SIDE = 256  # It is measured in a central window of this many pixels on a side.


@dataclass(frozen=True, eq=False)
class Errors:
    """For each photograph (P,). FLIP is slow, so it is NaN for all but a spread of them."""

    squared: Array  # the mean squared error of sRGB values
    delta_e: Array  # the mean CIE76 ΔE*ab
    flip: Array  # the mean FLIP error (Andersson et al. 2020)
    above_white: bool  # The photographs exceed white, so errors there are counted too.

    @classmethod
    def unknown(cls, count: int) -> "Errors":
        """Give the errors of pictures that are no photographs."""
        squared, delta_e, flip = np.full((3, count), np.nan)
        return cls(squared, delta_e, flip, above_white=False)

    def summary(self, chosen: Array | slice = slice(None)) -> dict[str, Any]:
        if np.isnan(self.squared[chosen]).all():
            return {"psnr": None, "delta_e": None, "flip": None, "pairs": 0}
        flips = self.flip[chosen][np.isfinite(self.flip[chosen])]
        return {
            "psnr": round(colour.psnr(float(self.squared[chosen].mean())), 2),
            "delta_e": round(float(self.delta_e[chosen].mean()), 2),
            "flip": round(float(flips.mean()), 3) if len(flips) else None,
            "pairs": len(self.squared[chosen]),
        }


def delta_e(first: Array, second: Array) -> Array:
    return np.linalg.norm(colour.to_lab(first.clip(0, 1)) - colour.to_lab(second.clip(0, 1)), axis=-1)


def relighter(material: Material, capture: Capture, view: int) -> Callable[[int], Array]:
    """Make a function that draws a material as a photograph of one view was taken, given the photograph's number."""
    if (positions := capture.positions) is not None:
        lit = replace(
            material,
            about=material.about
            | {"lamp_mm": material.provenance.lamp_mm or capture.lamp_mm, "texel_mm": capture.texel_mm},
        )
        return lambda number: lit.relight_near(positions[number, :3], positions[number, 3:])
    seen = material.seen_from(tuple(capture.views[view]))
    return lambda number: seen.lit(directions.to_vectors(capture.pairs[number, 2:]))


@serial_blas()
def measure_errors(measured: Material, capture: Capture, *, for_report: bool = False) -> Errors:
    """Compare a measured material with a capture that has its directions in the image's frame.

    `for_report` adds FLIP, and takes the errors of a large capture on a spread of its pixels.
    """
    counted = counted_texels(capture)
    inside = np.flatnonzero(counted)
    most = max(_REPORT_READINGS // len(capture), _LEAST_REPORT_PIXELS) if for_report else len(inside)
    clipped, unclipped, differences, brightest = np.zeros((4, len(capture)))

    def measure_view(view: int) -> None:
        numbers, pixels = capture.in_view(view), inside[stratified_indices(len(inside), most, seed=view)]
        photographs = capture.load(numbers.tolist()).reshape(len(numbers), -1, 3)
        draw = _drawing(measured, capture, view, pixels)

        def measure(batch: slice) -> None:
            own, photograph = numbers[batch], photographs[batch].take(pixels, axis=1)
            rebuilt = draw(own)
            made, real = colour.encode(rebuilt), colour.as_codes(np.ascontiguousarray(photograph.swapaxes(1, 2)))
            if photograph.dtype != np.uint8:
                brightest[own] = real.max(axis=(1, 2))
                unclipped[own] = _mean_squares(made - real)
                np.minimum(real, 1, out=real)
            clipped[own] = _mean_squares(np.minimum(made, 1, out=made) - real)
            some = rebuilt[..., ::_COLOUR_STEP].swapaxes(1, 2), colour.as_linear(photograph[:, ::_COLOUR_STEP])
            differences[own] = delta_e(*some).mean(axis=1)

        pmap(measure, chunks(len(numbers), CACHED_TEXELS // len(pixels)))

    def flip_of(number: int) -> float:
        rebuilt = relighter(measured, capture, int(capture.view_of[number]))(number)
        return _flip(capture.load([number])[0], rebuilt, counted)

    views = len(capture.views)
    ahead = items_within(WORKING_BYTES, 12 * counted.size * len(capture) // views)
    list(track(imap(measure_view, range(views), min(ahead, views)), "Comparing views", views))
    flips = np.full(len(capture), np.nan)
    if for_report:
        chosen = stratified_indices(len(capture), _FLIP_PHOTOGRAPHS)
        flips[chosen] = pmap(flip_of, chosen.tolist())
    above_white = bool(brightest.max() > 1 + 1e-3)
    return Errors(np.maximum(unclipped, clipped) if above_white else clipped, differences, flips, above_white)


def _drawing(material: Material, capture: Capture, view: int, pixels: Array) -> Callable[[Array], Array]:
    """Make a function that draws some flat `pixels` of one view's photographs, by their numbers, as (n, 3, pixels)."""
    if capture.positions is not None:
        draw = relighter(material, capture, view)
        return lambda numbers: np.array([draw(number).reshape(-1, 3)[pixels].T for number in numbers])
    seen = FlatView(
        material.appearance,
        material.cropped(WHOLE).atlas_stack,
        directions.to_vectors(capture.views[view]),
        pixels=pixels,
    )
    return lambda numbers: seen.lit_by(directions.to_vectors(capture.pairs[numbers, 2:]))


def _mean_squares(values: Array) -> Array:
    flat = values.reshape(len(values), -1)
    return np.vecdot(flat, flat) / flat.shape[1]


def _flip(photograph: Array, rebuilt: Array, counted: Array) -> float:
    try:
        import flip_evaluator
    except ImportError:  # It has no wheel for some platforms.
        return np.nan
    window = centre_window(counted.shape, _FLIP_SIDE)
    real, made = (
        np.ascontiguousarray(colour.as_codes(one[window]).clip(0, 1), np.float32) for one in (photograph, rebuilt)
    )
    errors = flip_evaluator.evaluate(real, made, "LDR", applyMagma=False)[0].reshape(real.shape[:2])
    return float(errors[counted[window]].mean()) if counted[window].any() else np.nan
