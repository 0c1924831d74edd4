"""Whether a capture's photographs agree with each other, judged without any fit.

On a matte surface a photograph is linear in its light's vector. So each one is predicted from those under the nearest
other lights, with the weights that give its own light from theirs. Errors are medians over the texels, which ignore
most highlights and shadows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...numerics import colour, directions
from ...numerics.arrays import Array, normalise, squared_distances, stratified_indices
from ...runtime.parallel import pmap, serial_blas
from ..calibrate.capture import Capture
from .held_out import counted_texels

LEAST_PHOTOGRAPHS = 5  # of a view
_TEXELS = 2048  # on which the photographs are compared: ample for a median
_NEIGHBOURS = 7  # lights that predict another: on a dome, about the ring around it
_SOFT_DISTANCE = 0.05  # keeps a very near light from taking all the weight
_RIDGE = 1e-3  # keeps the weights finite if those lights lie in one plane
_OUTLIER_FACTOR = 3.5  # times the usual error of the others
_LEAST_OUTLIER = 0.035  # sRGB
_MOST_OUTLIERS = 0.25  # of a view's photographs
_HIGHLIGHT_COSINE = np.cos(np.radians(22))  # of the half vector, within which gloss may light up every texel
_GRAZING_COSINE = np.cos(np.radians(70))  # of a view, beyond which sheen and masking do


@dataclass(frozen=True)
class Consistency:
    outliers: tuple[int, ...]  # the photographs that disagree with the rest
    psnr: float  # of each photograph as its neighbours predict it
    unlit_psnr: float  # of their mean, which knows nothing of the lights' azimuths


@serial_blas()
def check_consistency(capture: Capture, views: Iterable[int]) -> Consistency | None:
    """Check the photographs of some views. Give None if none has enough real ones under distant lights."""
    if capture.surface or capture.positions is not None:
        return None
    counted = np.flatnonzero(counted_texels(capture))
    texels = counted[stratified_indices(len(counted), _TEXELS)]

    def read(number: int) -> Array:
        return colour.as_linear(capture.load([number])[0].reshape(-1, 3)[texels]).ravel().clip(0, 1)

    def check(view: int) -> tuple[list[int], list[float]]:
        numbers = capture.in_view(view)
        images = np.array(pmap(read, numbers.tolist()))
        lights = directions.to_vectors(capture.pairs[numbers, 2:])
        outliers = numbers[_outliers(images, lights, directions.to_vectors(capture.views[view]))].tolist()
        return outliers, [float(np.mean(_errors(images, lights, matte) ** 2)) for matte in (True, False)]

    steep = directions.to_vectors(capture.views)[:, 2] >= _GRAZING_COSINE
    chosen = [view for view in views if steep[view] and len(capture.in_view(view)) >= LEAST_PHOTOGRAPHS]
    if not chosen:
        return None
    # One view reads its photographs on all cores instead.
    outliers, errors = zip(*(pmap(check, chosen) if len(chosen) > 1 else map(check, chosen)))
    return Consistency(tuple(chain(*outliers)), *map(colour.psnr, np.mean(errors, axis=0).tolist()))


def _errors(images: Array, lights: Array, matte: bool = True) -> Array:
    """Predict each of some linear images (L, N) from the others, and give the errors (L, N) in sRGB values."""
    weights = np.zeros((len(lights),) * 2, np.float32)
    for own, distances in enumerate(squared_distances(lights, lights)):
        distances[own] = np.inf
        near = np.argsort(distances)[: min(_NEIGHBOURS, len(lights) - 1)]
        if matte:
            pull = lights[near] / (distances[near, None] + _SOFT_DISTANCE)
            weights[own, near] = pull @ np.linalg.solve(lights[near].T @ pull + _RIDGE * np.eye(3), lights[own])
        else:
            weights[own] = lights[own, 2] / (lights[:, 2].sum() - lights[own, 2] + 1e-6)
            weights[own, own] = 0
    return colour.encode(images.clip(0, 1)) - colour.encode((weights @ images).clip(0, 1))


def _outliers(images: Array, lights: Array, view: Array) -> list[int]:
    """Take out the worst photograph for as long as it stands out from those that are left."""
    glossy = normalise(lights + view)[:, 2] > _HIGHLIGHT_COSINE
    kept = np.arange(len(lights))
    found: list[int] = []
    while len(kept) >= LEAST_PHOTOGRAPHS and len(found) < _MOST_OUTLIERS * len(lights):
        errors = np.median(np.abs(_errors(images[kept], lights[kept])), axis=1)
        worst = int(np.where(glossy[kept], 0, errors).argmax())
        rest = np.delete(kept, worst)
        others = np.median(np.abs(_errors(images[rest], lights[rest])), axis=1)
        nearest = np.argsort(-lights[rest] @ lights[kept[worst]])[:_NEIGHBOURS]
        usual = max(np.median(others), np.median(others[nearest]))
        if glossy[kept[worst]] or errors[worst] < max(_OUTLIER_FACTOR * usual, _LEAST_OUTLIER):
            break
        found.append(int(kept[worst]))
        kept = rest
    return found
