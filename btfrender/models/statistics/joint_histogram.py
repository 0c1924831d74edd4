"""Restoring the joint histogram of a colour image after synthesis.

Red, green and blue restored each on its own cross a gap in their histograms at different texels, which makes hues that
the sample lacks. So they are matched in turn as they are and along the sample's principal axes.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...numerics.arrays import CACHED_TEXELS, STATISTIC_TEXELS, Array, chunks, principal_axes, stratified_indices
from ...runtime.parallel import pmap
from ...storage.schema import Stored, require
from . import histogram

_ROUNDS = 2  # More bring the colours little nearer.


@dataclass(frozen=True, eq=False)
class JointHistograms:
    axes: Annotated[Array, Stored("axes", "float32 i 3 3")]  # for each image, in columns
    quantiles: Annotated[Array, Stored("quantiles", "float16 i 3 41")]  # along them

    def __post_init__(self) -> None:
        require(np.abs(self.axes).max(initial=0) < 1.01, "the colours' axes")

    @classmethod
    def of(cls, channels: Array, count: int) -> "JointHistograms":
        """Measure the `count` colour images that end the channels (C, H, W)."""
        axes = np.empty((count, 3, 3), np.float32)
        quantiles = np.empty((count, 3, len(histogram.LEVELS)), np.float16)
        for k, image in enumerate(channels[len(channels) - 3 * count :].reshape(count, 3, channels[0].size)):
            axes[k] = principal_axes(np.cov(image, bias=True), 3)[1]
            quantiles[k] = histogram.stored_quantiles(axes[k].T @ image)
        return cls(axes, quantiles)

    def __len__(self) -> int:
        return len(self.axes)

    def restore(self, image: int, planes: list[Array], quantiles: Array) -> None:
        """Restore an image's three planes (H, W) in place, by matching along turned axes (Pitié et al. 2005).

        The last step is along red, green and blue, so the planes end with exactly their own `quantiles` (3, 41).
        """
        axes = self.axes[image]
        there_and_back = [(axes.T, self.quantiles[image]), (axes, quantiles)]
        rows, columns = planes[0].shape
        chosen = np.divmod(stratified_indices(rows * columns, STATISTIC_TEXELS), columns)
        some = np.array([plane[chosen] for plane in planes])
        steps = []
        for turn, targets in [(np.eye(3, dtype=np.float32), quantiles), *there_and_back * _ROUNDS]:
            some = turn @ some
            mappings = list(map(histogram.mapping, some, targets))
            some = np.array([mapping(part) for mapping, part in zip(mappings, some)])
            steps.append((turn, mappings))

        def apply(band: slice) -> None:
            parts = [plane[band].ravel() for plane in planes]
            for turn, mappings in steps:
                parts = [mapping(part) for mapping, part in zip(mappings, turn @ parts)]
            for plane, part in zip(planes, parts):
                plane[band] = part.reshape(-1, columns)

        pmap(apply, chunks(rows, CACHED_TEXELS // columns))


NO_JOINT_HISTOGRAMS = JointHistograms(
    np.empty((0, 3, 3), np.float32), np.empty((0, 3, len(histogram.LEVELS)), np.float16)
)
