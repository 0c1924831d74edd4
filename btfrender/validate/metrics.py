"""Pixel error between photographs and their reconstruction."""

from dataclasses import dataclass

import numpy as np

from ..capture.capture import Capture
from ..material.material import Material
from ..numerics import colour, directions
from ..numerics.arrays import Array
from ..runtime.parallel import WORKING_BYTES, imap, items_within, serial_blas
from ..runtime.progress import track

BORDER = 8  # texels left out on each side, where oblique views look past the sample


@dataclass(frozen=True, eq=False)
class Errors:
    squared: Array  # (P,) mean squared error of sRGB values in 0..1
    delta_e: Array  # (P,) mean CIE76 ΔE*ab

    def summary(self, chosen: Array | slice = slice(None)) -> dict[str, float]:
        return {
            "psnr": round(colour.psnr(float(self.squared[chosen].mean())), 2),
            "delta_e": round(float(self.delta_e[chosen].mean()), 2),
            "pairs": len(self.squared[chosen]),
        }


def delta_e(first: Array, second: Array) -> Array:
    return np.linalg.norm(colour.to_lab(first.clip(0, 1)) - colour.to_lab(second.clip(0, 1)), axis=-1)


@serial_blas()
def measure_errors(measured: Material, capture: Capture) -> Errors:
    """`sample` is the measured material; `capture` has its directions in the image's frame."""
    counted = np.zeros(capture.size[::-1], bool)
    border = min(BORDER, min(capture.size) // 4)
    counted[border : len(counted) - border, border : counted.shape[1] - border] = True
    if capture.mask is not None and (counted & capture.mask).any():
        counted &= capture.mask
    texels = np.flatnonzero(counted)
    errors = Errors(np.zeros(len(capture)), np.zeros(len(capture)))

    def measure_view(view: int) -> None:
        numbers = capture.in_view(view)
        seen = measured.seen_from(tuple(capture.views[view]))
        for number, photograph in zip(numbers, capture.load(numbers.tolist())):
            rebuilt = seen.lit(directions.to_vectors(capture.pairs[number, 2:])).reshape(-1, 3).take(texels, axis=0)
            photograph = photograph.reshape(-1, 3).take(texels, axis=0)
            errors.squared[number] = np.mean(
                (colour.encode(rebuilt).clip(0, 1) - colour.as_codes(photograph).clip(0, 1)) ** 2
            )
            errors.delta_e[number] = delta_e(rebuilt[::7], colour.as_linear(photograph[::7])).mean()

    views = len(capture.views)
    ahead = items_within(WORKING_BYTES, 12 * counted.size * len(capture) // len(capture.views))
    list(track(imap(measure_view, range(views), ahead), "Comparing views", views))
    return errors
