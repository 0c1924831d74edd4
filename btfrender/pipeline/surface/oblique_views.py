"""What a few oblique views say of a range map: its true scale, and the azimuth convention of the views."""

import numpy as np

from ...numerics import colour, directions
from ...numerics.arrays import Array, chunks, stratified_indices
from ...relief.azimuth import STANDARD, Convention
from ...relief.photometric import CoplanarLightsError, photometric_stereo
from ...relief.scale import Parallax, landmarks, measure_parallax
from ...runtime.parallel import items_within, pmap
from ..calibrate.capture import Capture
from .top_view import DECODED_PIXELS

# Parallax is measured between a view this near the normal and a few that are oblique enough to move, and not so
# oblique that they hide much. All are θ in degrees.
_TOP_THETA = 5
_LEAST_OBLIQUE = 20
_BEST_OBLIQUE = 50
_MOST_OBLIQUE = 65
_OBLIQUE_VIEWS = 4
_LEAST_LIGHTS = 8  # of such a view
_MOST_LIGHTS = 36  # that are read of it
_LEAST_SIDE = 24  # texels


def find_parallax(
    capture: Capture, height: Array, top: Array, window: tuple[slice, slice], lights: Convention
) -> tuple[Convention, Parallax | None]:
    """Find the views' azimuth convention and the height's scale, from the parallax in a few oblique views."""
    theta = capture.views[:, 0]
    counts = np.bincount(capture.view_of)
    usable = (theta > _LEAST_OBLIQUE) & (counts >= _LEAST_LIGHTS) & (theta[0] < _TOP_THETA)
    chosen = np.flatnonzero(usable & (theta < _BEST_OBLIQUE))
    if len(chosen) < 2:
        chosen = np.flatnonzero(usable & (theta < _MOST_OBLIQUE))
    if not len(chosen) or min(height.shape) < _LEAST_SIDE:
        return lights, None
    chosen = chosen[stratified_indices(len(chosen), _OBLIQUE_VIEWS)]
    views = directions.to_vectors(capture.views[chosen])

    def seen_from(k: int) -> Array:
        numbers = capture.in_view(chosen[k])
        numbers = numbers[stratified_indices(len(numbers), _MOST_LIGHTS)]
        batches = chunks(len(numbers), items_within(DECODED_PIXELS // 2, capture.size[0] * capture.size[1]))
        images = [colour.as_linear(capture.load(numbers[b].tolist())[:, window[0], window[1]]) for b in batches]
        grey = np.concatenate(images) @ np.full(3, 1 / 3, np.float32)
        return landmarks(*photometric_stereo(grey, directions.to_vectors(capture.pairs[numbers, 2:]), views[k]))

    try:
        oblique = pmap(seen_from, range(len(chosen)))
    except CoplanarLightsError:
        return lights, None
    for convention in dict.fromkeys([lights, STANDARD, lights.half_turn()]):
        parallax = measure_parallax(height, top, oblique, convention.vectors(views))
        if parallax.convincing:
            return convention, parallax
    return lights, Parallax(1.0, 0.0)
