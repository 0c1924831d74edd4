"""Reading the photographs for photometric stereo, in grey and a few at a time, so that large stacks fit in memory."""

import numpy as np

from ... import limits
from ...images.encode import display_bytes
from ...numerics import colour, directions
from ...numerics.arrays import CACHED_TEXELS, Array, chunks
from ...runtime.parallel import items_within, pmap
from ...runtime.progress import track
from ..calibrate.capture import Capture
from .metal import trial_texels

_WELL_SPREAD = 0.15  # ratio of the lights' least singular value to their largest
_FLOAT32_PIXELS = 1 << 28  # A stack with more grey pixels than this is kept as half floats.
_FLOAT16_PIXELS = 1 << 29  # A stack with more than this is kept as sRGB bytes, if its photographs are 8-bit.
DECODED_PIXELS = 1 << 26  # This many pixels are decoded at a time.


def top_photographs(capture: Capture) -> Array:
    """Choose the photographs of the view nearest the normal, and of the next views if its lights are too few."""
    numbers = capture.in_view(0)
    for view in range(1, len(capture.views)):
        singular_values = np.linalg.svd(directions.to_vectors(capture.pairs[numbers, 2:]), compute_uv=False)
        if len(numbers) >= 3 and singular_values[2] > _WELL_SPREAD * singular_values[0]:
            break
        numbers = np.concatenate([numbers, capture.in_view(view)])
    return numbers


def read_grey(capture: Capture, numbers: Array) -> tuple[Array, Array, Array]:
    """Read photographs a few at a time.

    Give them in grey (n, H, W), as linear floats or sRGB bytes, their sum in colour (H, W, 3), and the
    colours (n, N, 3) of `trial_texels`.
    """
    rows, columns = np.divmod(trial_texels(capture.size, capture.mask), capture.size[0])
    values = np.empty((len(numbers), len(rows), 3), np.float32)
    width, height = capture.size
    total = len(numbers) * width * height
    limits.check(total, limits.RANGE_TEXELS, "pixels in all photographs", limits.SHRINK)
    grey = np.empty(
        (len(numbers), height, width),
        np.float32 if total < _FLOAT32_PIXELS else np.float16 if total < _FLOAT16_PIXELS else np.uint8,
    )
    colour_sum = np.zeros((height, width, 3), np.float32)
    third = np.full(3, 1 / 3, np.float32)
    for batch in track(chunks(len(numbers), items_within(DECODED_PIXELS, width * height)), "Reading the top view"):
        images = capture.load(numbers[batch].tolist())
        if grey.dtype == np.uint8 and images.dtype != np.uint8:
            grey, narrow = np.empty(grey.shape, np.float16), grey
            for number in range(batch.start):
                grey[number] = colour.as_linear(narrow[number])
        values[batch] = colour.as_linear(images[:, rows, columns])

        def add(rows: slice, images: Array = images, kept: Array = grey[batch]) -> None:
            linear = colour.as_linear(images[:, rows])
            means = linear @ third
            kept[:, rows] = (
                display_bytes(means) if kept.dtype == np.uint8 else np.minimum(means, np.finfo(kept.dtype).max)
            )
            colour_sum[rows] += linear.sum(axis=0)

        pmap(add, chunks(height, items_within(4 * CACHED_TEXELS, width * len(images))))
    return grey, colour_sum, values
