"""Testing a synthesized material's own texels against the photographs.

It is another piece of the material, so only statistics can agree. They are compared under a spread of views and lights,
beside those of the reconstruction: the fit's own error is not counted against synthesis. Where the relief makes
most of a picture, wrong planes could hide in it, so what the planes add to each picture is compared on its own too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..material.material import Material
from ..models.score.scorer import Scorer
from ..models.statistics.subbands import SUBBANDS, cross_powers
from ..numerics import colour
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..pipeline.calibrate.capture import Capture
from ..runtime.parallel import imap, serial_blas
from ..shading.features import ZERO
from .metrics import relighter
from .reconstruction import Reconstruction

_VIEWS = 4  # besides the top view
_LIGHTS = 4  # for each view
_SIDE = 384  # texels of the middle, whose statistics are taken
_LEAST_SIDE = 8  # A smaller sample cannot hold the longest wavelength that is compared.
_SCORED_LIGHTS = 2  # under which the whole score is taken, which is slow
_OCTAVES = 3  # Only the highest octaves are compared, since synthesis evens out low frequencies on purpose.
_CONTRAST_FLOOR = 0.02  # sRGB. Differences between fainter textures than this do not show.
_LEVELS = np.linspace(0.02, 0.98, 25)
# Over the test data, no model that suits its sample reaches these.
LARGEST_ERRORS = {"colour": 0.2, "spectrum": 0.3, "planes": 0.36}


@dataclass(frozen=True)
class _Statistics:
    quantiles: Array  # (levels, 3) of the sRGB values
    amplitudes: Array  # (sub-bands, 3)
    contrast: float

    @classmethod
    def of(cls, codes: Array) -> "_Statistics":
        centred = codes - codes.mean(axis=(1, 2), keepdims=True)
        fine = [band.octave < _OCTAVES for band in SUBBANDS]
        amplitudes = np.sqrt(np.einsum("nkk->nk", cross_powers(centred)[fine]).real / 3)
        values = np.sort(codes.reshape(3, -1)[:, ::3])
        return cls(values[:, (_LEVELS * values.shape[1]).astype(int)].T, amplitudes, float(centred.std()))

    def distances(self, other: "_Statistics") -> Array:
        """Give the distances of the histograms and of the spectra, and the scales to judge them by."""
        histogram = np.abs(self.quantiles - other.quantiles).mean()
        spectrum = np.linalg.norm(self.amplitudes - other.amplitudes)
        return np.array([histogram, spectrum, self.contrast, np.linalg.norm(self.amplitudes)])


@serial_blas()
def check_texels(result: Reconstruction) -> dict[str, Any] | None:
    """Give the errors that synthesis adds, as shares of the photographs' contrast; None if nothing is synthesized."""
    made, capture = result.synthesized, result.capture
    if made is None or min(*made.size, *capture.size) < _LEAST_SIDE:
        return None
    materials = [_middle(one, capture) for one in (result.uncompressed, made)]
    materials += [_bare(one) for one in materials]

    def compare(view: int) -> list[Array]:
        draws = [relighter(one, capture, view) for one in materials]
        numbers = capture.in_view(view)
        rows = []
        for number in numbers[stratified_indices(len(numbers), _LIGHTS)].tolist():
            real = _Statistics.of(_codes(capture.load([number])[0][centre_window(capture.size[::-1], _SIDE)]))
            rebuilt, synthesized, bare_rebuilt, bare_synthesized = (_codes(draw(number)) for draw in draws)
            own = _Statistics.of(rebuilt - bare_rebuilt).distances(_Statistics.of(synthesized - bare_synthesized))
            rows.append(np.array([*(real.distances(_Statistics.of(one)) for one in (rebuilt, synthesized)), own]))
        return rows

    views = np.union1d([0], stratified_indices(len(capture.views), _VIEWS)).tolist()
    rows = [row for part in imap(compare, views) for row in part]
    before, after, own = np.mean(rows, axis=0)
    histogram, spectrum = (np.maximum(after[:2] - before[:2], 0) / (after[2:] + _CONTRAST_FLOOR)).tolist()
    errors = {"colour": histogram, "spectrum": spectrum, "planes": float(own[1] / (own[3] + _CONTRAST_FLOOR / 2))}
    passed = all(errors[name] <= largest for name, largest in LARGEST_ERRORS.items())
    return {name: round(error, 3) for name, error in errors.items()} | {"pairs": len(rows), "passed": passed}


def _middle(material: Material, capture: Capture) -> Material:
    """Crop a material for comparison. A near lamp's light varies over the frame, so that must be the photographs'."""
    width, height = (_SIDE, _SIDE) if capture.positions is None else np.minimum(capture.size, _SIDE).tolist()
    shape = material.shape
    return material.cropped((centre_window(shape, height)[0], centre_window(shape, width)[1]))


def _bare(material: Material) -> Material:
    """Give the material with even planes, and an even colour."""
    maps = material.atlas_maps.copy()
    maps[: material.appearance.common_planes] = maps[-3:] = ZERO
    return Material(
        material.about,
        material.appearance,
        np.full_like(material.atlas_planes, ZERO),
        material.height,
        material.wraps,
        maps,
    )


def _codes(image: Array) -> Array:
    return colour.as_codes(np.ascontiguousarray(np.moveaxis(image, -1, 0))).clip(0, 1)


@serial_blas()
def texture_score(result: Reconstruction) -> dict[str, float] | None:
    """Score the synthesized material as `auto` scores a model, from above and under a few lights."""
    if result.synthesized is None or min(result.synthesized.size) < _LEAST_SIDE:
        return None
    capture = result.capture
    numbers = capture.in_view(0)
    draw = relighter(_middle(result.synthesized, capture), capture, 0)

    def score(number: int) -> dict[str, float]:
        photograph = colour.as_codes(capture.load([number])[0][centre_window(capture.size[::-1], _SIDE)])
        made = colour.encode(draw(number))
        return Scorer(np.moveaxis(photograph, -1, 0))(np.moveaxis(made, -1, 0)).as_dict()

    scores = list(imap(score, numbers[stratified_indices(len(numbers), _SCORED_LIGHTS)].tolist()))
    return {name: round(float(np.mean([one[name] for one in scores])), 3) for name in scores[0]}
