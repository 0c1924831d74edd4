"""Following each texel through the photographs, in which parallax moves it and the relief may hide it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.colour import BYTE_TO_LINEAR
from ...runtime.kernels import kernel, subroutine
from ...runtime.lanes import LANES, fma, lanes_buffer, load, splat, sqrt, store, transpose
from ...runtime.parallel import pmap
from ...shading.parallax import LEAST_VIEW_Z
from ...shading.reflectance_model import CODE_FLOOR, to_root_code
from ...solver.normal_equations import Observations
from ..calibrate.pixels import CLIPPED_BYTE, can_clip

_TAPS = 16  # four by four
# Resampling mixes clipped pixels with their neighbours, so a texel's value may be clipped from well under white.
_NEARLY_CLIPPED_BYTE = 235
_LONGEST_RAY = 24  # texels that are searched for something in front of a texel
_LARGEST_STRETCH = 1.5  # A slope that faces the view covers more pixels, and counts for up to this many.


@dataclass(frozen=True, eq=False)
class ViewPhotographs:
    """Some photographs from one view, held in memory."""

    view: Array  # unit vector
    lights: Array  # (n, 3) unit vectors
    numbers: Array  # (n,) in their capture
    images: Array  # (m, H, W, 3), which may hold others too: uint8 sRGB, or linear float32
    layers: Array  # (n,) indices into `images`
    clips: bool  # They stop at white, as floats of high dynamic range do not.
    offset: tuple[float, float] = (0.0, 0.0)  # the view's misregistration, in rows and columns

    @classmethod
    def of(cls, view: Array, lights: Array, numbers: Array, images: Array) -> "ViewPhotographs":
        return cls(view, lights, numbers, np.ascontiguousarray(images), np.arange(len(images)), can_clip(images))

    def only(self, chosen: Array) -> "ViewPhotographs":
        """Give some of the photographs, by a mask or by indices, without copying them."""
        return replace(self, lights=self.lights[chosen], numbers=self.numbers[chosen], layers=self.layers[chosen])

    def clipping_code(self, exposure: float, byte: int = CLIPPED_BYTE) -> float:
        """Give the root code from which the photographs are clipped."""
        return float(to_root_code(BYTE_TO_LINEAR[byte] / np.float32(exposure))) if self.clips else np.inf


def among(views: Sequence[ViewPhotographs], keep: Array) -> list[ViewPhotographs]:
    """Give the photographs where `keep` (P,) is true, by view. A view with none is dropped."""
    return [one.only(keep[one.numbers]) for one in views if keep[one.numbers].any()]


class Footprints:
    """Where one view shows some texels of a relief, as the taps of a Catmull–Rom filter.

    A bilinear filter would blur the maps, which the renderer then blurs again.
    """

    def __init__(self, photographs: ViewPhotographs, height: Array, gain: float, texels: Array) -> None:
        """`height` (H, W) is contiguous float32, `gain` is its parallax's, and `texels` are flat indices."""
        view = photographs.view
        right, up = (gain * view[:2] / max(view[2], LEAST_VIEW_Z)).tolist()
        taps = _TAPS if right or up or any(photographs.offset) else 1
        self.seen = np.empty(len(texels), np.float32)  # the pixels that each texel covers; 0 if it is hidden
        self._slots, self._weights = np.empty((len(texels), taps), np.int32), np.empty((len(texels), taps), np.float32)
        pixels, slot_of = np.empty(min(self._slots.size, height.size), np.int64), np.zeros(height.size, np.int32)
        offset = np.array(photographs.offset, np.float64)
        count = _find_taps(height, texels, up, right, offset, self._slots, self._weights, pixels, slot_of)
        self._pixels = pixels[:count]  # those that any tap reads
        _visible_shares(height, float(height.max()), texels, up, right, offset, self.seen)
        self.seen *= view[2]  # A grazing view fills less of a frame, and its parallax is the least sure.

    def read(self, values: Array, starts: Array, stride: int, gain: float, codes: Array) -> None:
        """Interpolate the root codes of C scalar images into `codes` (C, N).

        An image's pixels lie `stride` apart from its start in the flat `values`: uint8 sRGB, or linear float32.
        """
        rows, square = lanes_buffer(len(self._pixels)), lanes_buffer(LANES)
        _resample(values, starts, stride, gain, self._pixels, self._slots, self._weights, rows, square, codes)


def observe(views: Sequence[ViewPhotographs], footprints: Sequence[Footprints], exposure: float) -> Observations:
    """Read the root codes of the texels of each view's footprints. Their radiance is divided by `exposure`."""
    starts = np.cumsum([0, *(len(one.lights) for one in views)])
    seen = np.array([one.seen for one in footprints])
    codes = np.empty((starts[-1], 3, seen.shape[1]), np.float32)

    def read(number: int) -> None:
        one = views[number]
        channels = (one.layers[:, None] * one.images[0].size + np.arange(3)).ravel()
        own = codes[starts[number] : starts[number + 1]].reshape(len(channels), -1)
        footprints[number].read(one.images.reshape(-1), channels, 3, 1 / exposure, own)

    pmap(read, range(len(views)))
    return Observations(
        codes=codes,
        lights=np.vstack([one.lights for one in views]).astype(np.float32),
        views=np.array([one.view for one in views], np.float32),
        view_of=np.repeat(np.arange(len(views)), np.diff(starts)),
        seen=seen,
        white=np.full_like(seen, max(one.clipping_code(exposure, _NEARLY_CLIPPED_BYTE) for one in views)),
    )


@kernel
def _visible_shares(
    height: Array, highest: float, texels: Array, up: float, right: float, offset: Array, shares: Array
) -> None:
    """Give the pixels that each texel covers, in a view whose rays move `up` and `right` for each texel of rise."""
    run = np.hypot(up, right)
    last_row, last_column = height.shape[0] - 1, height.shape[1] - 1
    for k in range(len(texels)):
        own_row, own_column = texels[k] // height.shape[1], texels[k] % height.shape[1]
        rise, steepest = height[own_row, own_column], -np.inf
        for distance in range(1, _LONGEST_RAY + 1 if run > 1e-3 else 0):
            if highest - rise <= steepest * distance:  # Nothing further on can be steeper.
                break
            row = min(max(own_row - distance * (up / run), 0), last_row)
            column = min(max(own_column + distance * (right / run), 0), last_column)
            top, left = min(int(row), last_row - 1), min(int(column), last_column - 1)
            upper = height[top, left] + (column - left) * (height[top, left + 1] - height[top, left])
            lower = height[top + 1, left] + (column - left) * (height[top + 1, left + 1] - height[top + 1, left])
            steepest = max(steepest, (upper + (row - top) * (lower - upper) - rise) / distance)
        row, column = own_row + rise * up - offset[0], own_column - rise * right - offset[1]
        in_frame = -0.5 < row < last_row + 0.5 and -0.5 < column < last_column + 0.5
        shares[k] = in_frame * (min(max(1 - steepest * run, 0), _LARGEST_STRETCH) if run > 1e-3 else 1)


@subroutine
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        t * t * (1.5 * t - 2.5) + 1,
        t * (t * (2 - 1.5 * t) + 0.5),
        0.5 * t * t * (t - 1),
    )


@kernel
def _find_taps(
    height: Array,
    texels: Array,
    up: float,
    right: float,
    offset: Array,
    slots: Array,
    weights: Array,
    pixels: Array,
    slot_of: Array,
) -> int:
    """List the `pixels` that any tap reads, once each, and give their count. `slots` index that list."""
    rows, columns = height.shape
    count, side = 0, 4 if slots.shape[1] == _TAPS else 1
    margin = side // 4
    for k in range(len(texels)):
        own_row, own_column = texels[k] // columns, texels[k] % columns
        rise = height[own_row, own_column]
        row, column = own_row + rise * up - offset[0], own_column - rise * right - offset[1]
        top, left = int(np.floor(row)), int(np.floor(column))
        down, across = _cubic_weights(row - top), _cubic_weights(column - left)
        for i in range(side):
            for j in range(side):
                pixel = min(max(top + i - margin, 0), rows - 1) * columns + min(max(left + j - margin, 0), columns - 1)
                if not slot_of[pixel]:
                    pixels[count] = pixel
                    count += 1
                    slot_of[pixel] = count
                slots[k, side * i + j] = slot_of[pixel] - 1
                weights[k, side * i + j] = down[i + 1 - margin] * across[j + 1 - margin]
    return count


@kernel
def _resample(
    values: Array,
    starts: Array,
    stride: int,
    gain: float,
    pixels: Array,
    slots: Array,
    weights: Array,
    rows: Array,
    square: Array,
    codes: Array,
) -> None:
    """Filter LANES images at a time, with one in each lane, and transpose the result back to a texel in each."""
    for first in range(0, len(starts), LANES):
        count = min(LANES, len(starts) - first)
        for slot in range(len(pixels)):
            for lane in range(count):
                value = values[np.uint64(starts[np.uint64(first + lane)] + stride * pixels[slot])]
                rows[slot, lane] = BYTE_TO_LINEAR[np.uint8(value)] if values.itemsize == 1 else value
        for slot in range(len(pixels)):
            store(rows, slot, sqrt(fma(load(rows, slot), gain, CODE_FLOOR)))
        for texel in range(0, len(slots), LANES):
            for k in range(texel, min(texel + LANES, len(slots))):
                total = splat(0)
                for tap in range(slots.shape[1]):
                    total = fma(load(rows, slots[k, tap]), weights[k, tap], total)
                store(square, k - texel, total)
            transpose(square)
            for lane in range(count):
                store(codes, (first + lane, texel), load(square, lane))
