"""Following each texel through the photographs, in which parallax moves it and the relief may hide it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...runtime.kernels import kernel, subroutine
from ...runtime.parallel import pmap
from ...shading.parallax import LEAST_VIEW_Z
from ...shading.reflectance_model import CODE_FLOOR, to_root_code
from ...solver.normal_equations import Observations

CLIPPED_BYTE = 253  # JPEG's ringing leaves a clipped highlight a little under 255.
# Resampling mixes clipped pixels with their neighbours, so a texel's value may be clipped from well under white.
_NEARLY_CLIPPED_BYTE = 235
_LONGEST_RAY = 24  # texels that are searched for something in front of a texel
_LARGEST_STRETCH = 1.5  # A slope that faces the view covers more pixels, and counts for up to this many.


@dataclass(frozen=True, eq=False)
class ViewPhotographs:
    """Some photographs from one view, held in memory."""

    view: Array  # unit vector
    lights: Array  # (n, 3) unit vectors
    images: Array  # (n, H, W, 3): uint8 sRGB, or linear float32
    offset: tuple[float, float] = (0.0, 0.0)  # the view's misregistration, in rows and columns

    @cached_property
    def _clipped(self) -> bool:
        return self.images.dtype == np.uint8 or self.images.max() <= 1

    def clipping_code(self, exposure: float, byte: int = CLIPPED_BYTE) -> float:
        """Give the root code from which the photographs are clipped. Floats that exceed white never are."""
        return float(byte_codes(exposure)[byte]) if self._clipped else np.inf


def byte_codes(exposure: float) -> Array:
    """Tabulate the root code of each sRGB byte, after dividing by `exposure`."""
    return to_root_code(colour.as_linear(np.arange(256, dtype=np.uint8)) / np.float32(exposure))


def observe(
    views: Sequence[ViewPhotographs], height: Array, texels: Array, chosen: Sequence[Array], exposure: float
) -> Observations:
    """Read the root codes of some texels, given as flat indices, where a relief of this `height` (H, W) puts them.

    `chosen` gives, for each view, the numbers of the photographs to read. Their light is divided by `exposure`.
    """
    table = byte_codes(exposure)
    starts = np.cumsum([0, *map(len, chosen)])
    codes = np.empty((starts[-1], 3, len(texels)), np.float32)
    seen = np.empty((len(views), len(texels)), np.float32)
    height = np.ascontiguousarray(height, np.float32)

    def read(number: int) -> None:
        one = views[number]
        x, y = (one.view[:2] / max(one.view[2], LEAST_VIEW_Z)).tolist()
        rows, columns = np.divmod(texels, height.shape[1])
        rise = height.ravel()[texels]
        _visible_share(height, rows, columns, -y, x, seen[number])
        seen_rows = (rows + rise * y - one.offset[0]).astype(np.float32)
        seen_columns = (columns - rise * x - one.offset[1]).astype(np.float32)
        seen[number] *= np.abs(seen_rows - (height.shape[0] - 1) / 2) < height.shape[0] / 2
        seen[number] *= np.abs(seen_columns - (height.shape[1] - 1) / 2) < height.shape[1] / 2
        seen[number] *= one.view[2]  # A grazing view fills less of a frame, and its parallax is the least sure.
        for place, photograph in enumerate(chosen[number], starts[number]):
            _interpolate(one.images[photograph], seen_rows, seen_columns, table, 1 / exposure, codes[place])

    pmap(read, range(len(views)))
    return Observations(
        codes=codes,
        lights=np.vstack([one.lights[numbers] for one, numbers in zip(views, chosen)]).astype(np.float32),
        views=np.array([one.view for one in views], np.float32),
        view_of=np.repeat(np.arange(len(views)), np.diff(starts)),
        seen=seen,
        white=np.full_like(seen, max(one.clipping_code(exposure, _NEARLY_CLIPPED_BYTE) for one in views)),
    )


@kernel
def _visible_share(height: Array, rows: Array, columns: Array, down: float, right: float, shares: Array) -> None:
    """Give the pixels that each texel covers, in a view whose rays move (down, right) for each texel that they rise."""
    run = np.hypot(down, right)
    last_row, last_column = height.shape[0] - 1, height.shape[1] - 1
    for k in range(len(rows)):
        steepest = -np.inf
        for distance in range(1, _LONGEST_RAY + 1 if run > 1e-3 else 0):
            row = min(max(rows[k] + distance * down / run, 0), last_row)
            column = min(max(columns[k] + distance * right / run, 0), last_column)
            top, left = min(int(row), last_row - 1), min(int(column), last_column - 1)
            upper = height[top, left] + (column - left) * (height[top, left + 1] - height[top, left])
            lower = height[top + 1, left] + (column - left) * (height[top + 1, left + 1] - height[top + 1, left])
            steepest = max(steepest, (upper + (row - top) * (lower - upper) - height[rows[k], columns[k]]) / distance)
        shares[k] = min(max(1 - steepest * run, 0), _LARGEST_STRETCH) if run > 1e-3 else 1


@subroutine
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    """Give Catmull and Rom's weights. Bilinear ones would blur the maps, which the renderer then blurs again."""
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1,
        t * (t * (2 - 1.5 * t) + 0.5),
        0.5 * t * t * (t - 1),
    )


@kernel
def _interpolate(image: Array, rows: Array, columns: Array, table: Array, gain: float, codes: Array) -> None:
    """Interpolate an image's root codes into `codes` (3, N)."""
    last_row, last_column = image.shape[0] - 1, image.shape[1] - 1
    for k in range(len(rows)):
        top, left = int(np.floor(rows[k])), int(np.floor(columns[k]))
        down, across = _cubic_weights(rows[k] - top), _cubic_weights(columns[k] - left)
        red = green = blue = 0.0
        for i in range(4):
            for j in range(4):
                weight = down[i] * across[j]
                if weight != 0:
                    pixel = image[min(max(top + i - 1, 0), last_row), min(max(left + j - 1, 0), last_column)]
                    if image.itemsize == 1:
                        red += weight * table[int(pixel[0])]
                        green += weight * table[int(pixel[1])]
                        blue += weight * table[int(pixel[2])]
                    else:
                        red += weight * np.sqrt(pixel[0] * gain + np.float32(CODE_FLOOR))
                        green += weight * np.sqrt(pixel[1] * gain + np.float32(CODE_FLOOR))
                        blue += weight * np.sqrt(pixel[2] * gain + np.float32(CODE_FLOOR))
        codes[0, k], codes[1, k], codes[2, k] = red, green, blue
