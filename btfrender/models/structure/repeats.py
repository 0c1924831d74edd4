"""Finding where the windows of a regular sample really repeat, by block matching."""

import numpy as np

from ...numerics.arrays import Array
from ...runtime.kernels import kernel, subroutine
from ...runtime.lanes import fma, lane_sum, lanes_buffer, load, splat

_WINDOW_SHARE = 0.2  # of the sample's side
_POINTS = 400  # of a window, on which it is compared. They are random, since a grid would alias with a weave.
_COARSE_STEPS = 4  # each way, from the best of which the search goes downhill
_SIDES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])


class RepeatFinder:
    """Matches windows of some images (F, H, W), within `reach` texels of where they are expected to repeat."""

    def __init__(self, images: Array, reach: int) -> None:
        self._texels = lanes_buffer(*images.shape[1:])  # with an image in each lane
        self._texels[..., : len(images)] = np.moveaxis(images, 0, -1)
        self._reach = reach
        half = round(_WINDOW_SHARE * min(images.shape[1:]) / 2)
        self._points = np.unique(np.random.default_rng(0).integers(-half, half + 1, (_POINTS, 2)), axis=0)
        self.margin = half + reach + 1  # that places and repeats must keep from the edges

    def find(self, places: Array, expected: Array) -> Array:
        """Give the repeats (n, 2) of the windows around places (n, 2). They are NaN where none is within reach."""
        return _best_matches(self._texels, self._points, places.astype(int), expected.astype(int), self._reach)


@subroutine
def _error(texels: Array, points: Array, place: Array, row: int, column: int) -> float:
    total = splat(0)
    for n in range(len(points)):
        y, x = points[n, 0], points[n, 1]
        difference = load(texels, (place[0] + y, place[1] + x)) - load(texels, (row + y, column + x))
        total = fma(difference, difference, total)
    return lane_sum(total)


@kernel
def _best_matches(texels: Array, points: Array, places: Array, expected: Array, reach: int) -> Array:
    repeats = np.full(places.shape, np.nan)
    step = max(reach // _COARSE_STEPS, 1)
    errors = np.empty(4)
    for n in range(len(places)):
        place = places[n]
        least, row, column = np.inf, 0, 0
        for y in range(expected[n, 0] - reach // step * step, expected[n, 0] + reach + 1, step):
            for x in range(expected[n, 1] - reach // step * step, expected[n, 1] + reach + 1, step):
                error = _error(texels, points, place, y, x)
                if error < least:
                    least, row, column = error, y, x
        while max(abs(row - expected[n, 0]), abs(column - expected[n, 1])) < reach:
            for k in range(4):
                errors[k] = _error(texels, points, place, row + _SIDES[k, 0], column + _SIDES[k, 1])
            if errors.min() >= least:  # A parabola through the neighbours places it between texels.
                repeats[n, 0] = row + (errors[0] - errors[1]) / (2 * (errors[0] + errors[1] - 2 * least) + 1e-9)
                repeats[n, 1] = column + (errors[2] - errors[3]) / (2 * (errors[2] + errors[3] - 2 * least) + 1e-9)
                break
            side = errors.argmin()
            least, row, column = errors[side], row + _SIDES[side, 0], column + _SIDES[side, 1]
    return repeats
