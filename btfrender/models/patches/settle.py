"""Moving a window of the sample by a few texels, to where it best meets the patches that are laid already."""

import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.kernels import kernel

ENERGY_FLOOR = 0.05  # for each texel, so that the relative error of flat patches stays finite
_POINTS = 800  # of a patch. Windows are compared on those that lie in its overlaps.
_SLIP = 0.1  # cost of the longest move, against a mismatch of 1


class Settler:
    """Settles windows of this `patch` size of some images (G, h, w), by at most `slack` texels."""

    def __init__(self, images: Array, patch: Shape, slack: float, rng: np.random.Generator) -> None:
        self._texels = np.ascontiguousarray(np.moveaxis(images, 0, -1))
        self._patch, self._slack = patch, float(slack)
        self._points = np.unique(rng.integers(patch, size=(_POINTS, 2)), axis=0)

    def __call__(self, laid: Array, corners: Array) -> tuple[Array, Array]:
        """Give the settled corners (n, 2) and their costs (n,). `laid` is the layout under the new patch."""
        sources = laid[*self._points.T]
        shown = self._texels.reshape(-1, self._texels.shape[2])[sources[sources >= 0]]
        points = self._points[sources >= 0]
        return _settled(self._texels, points, shown, corners.astype(np.float64), self._patch, self._slack)


@kernel
def _settled(
    texels: Array, points: Array, shown: Array, ideal: Array, patch: Shape, slack: float
) -> tuple[Array, Array]:
    """Move each window downhill from its `ideal` corner (n, 2), to meet what is `shown` at some points of the patch.

    Give the corners (n, 2) and their costs (n,): the squared error, relative to that of an unrelated window.
    """
    last = (texels.shape[0] - patch[0], texels.shape[1] - patch[1])
    corners, costs = np.empty(ideal.shape, np.int64), np.full(len(ideal), np.inf)
    shown_energy = np.sum(shown**2) + ENERGY_FLOOR * len(points) + 1e-9
    for n in range(len(ideal)):
        start = (min(max(round(ideal[n, 0]), 0), last[0]), min(max(round(ideal[n, 1]), 0), last[1]))
        waiting = [start]
        while waiting:
            row, column = waiting.pop()
            slip = ((row - ideal[n, 0]) ** 2 + (column - ideal[n, 1]) ** 2) / slack**2
            if (row, column) != start and not (0 <= row <= last[0] and 0 <= column <= last[1] and slip <= 1):
                continue
            error = energy = np.float32(0)
            for k in range(len(points)):
                texel = texels[row + points[k, 0], column + points[k, 1]]
                for g in range(len(texel)):
                    error += (texel[g] - shown[k, g]) ** 2
                    energy += texel[g] ** 2
            cost = error / (energy + shown_energy) + _SLIP * slip
            if cost < costs[n]:
                costs[n], corners[n, 0], corners[n, 1] = cost, row, column
                waiting = [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]
    return corners, costs
