"""Pixel error between photographs and their reconstruction."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..material.material import Material
from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..pipeline.calibrate.capture import Capture
from ..pipeline.score.held_out import counted_texels
from ..runtime.parallel import WORKING_BYTES, imap, items_within, serial_blas
from ..runtime.progress import track

_COLOUR_STEP = 7  # ΔE is averaged over every so many texels.
_FLIP_PHOTOGRAPHS = 8  # FLIP is slow, so it is measured on so many photographs,
_FLIP_SIDE = 256  # and on so many pixels across their middles.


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
def measure_errors(measured: Material, capture: Capture, *, flip: bool = False) -> Errors:
    """Compare a measured material with a capture that has its directions in the image's frame."""
    counted = counted_texels(capture)
    box = ndimage.find_objects(counted.astype(np.uint8))[0]
    inside = None if counted[box].all() else np.flatnonzero(counted[box])
    clipped, unclipped, differences, brightest = np.zeros((4, len(capture)))
    flips = np.full(len(capture), np.nan)
    for_flip = set(stratified_indices(len(capture), _FLIP_PHOTOGRAPHS).tolist()) if flip else set()

    def measure_view(view: int) -> None:
        numbers = capture.in_view(view)
        draw = relighter(measured, capture, view)
        for number, photograph in zip(numbers, capture.load(numbers.tolist())):
            rebuilt = draw(number)
            if number in for_flip:
                flips[number] = _flip(photograph, rebuilt, counted)
            rebuilt, photograph = (_counted(one, box, inside) for one in (rebuilt, photograph))
            made, real = colour.encode(rebuilt), colour.as_codes(photograph)
            if photograph.dtype != np.uint8:
                brightest[number] = real.max()
                unclipped[number] = _mean_square(made - real)
                np.minimum(real, 1, out=real)
            clipped[number] = _mean_square(np.minimum(made, 1, out=made) - real)
            differences[number] = delta_e(rebuilt[::_COLOUR_STEP], colour.as_linear(photograph[::_COLOUR_STEP])).mean()

    views = len(capture.views)
    ahead = items_within(WORKING_BYTES, 12 * counted.size * len(capture) // len(capture.views))
    list(track(imap(measure_view, range(views), ahead), "Comparing views", views))
    above_white = bool(brightest.max() > 1 + 1e-3)
    return Errors(np.maximum(unclipped, clipped) if above_white else clipped, differences, flips, above_white)


def _counted(image: Array, box: tuple[slice, slice], inside: Array | None) -> Array:
    """Give the pixels (N, 3) in a box of an image, or those at some flat indices into that."""
    pixels = image[box].reshape(-1, 3)
    return pixels if inside is None else pixels.take(inside, axis=0)


def _mean_square(values: Array) -> float:
    return float(np.vdot(values, values)) / values.size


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
