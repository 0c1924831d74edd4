"""Cropping and shrinking photographs as they are read."""

import numpy as np

from ..errors import InputError
from ..numerics import colour
from ..numerics.arrays import Array

Crop = tuple[int, int, int, int]  # left, top, width, height


def crop_image(pixels: Array, crop: Crop | None) -> Array:
    if crop is None:
        return pixels
    left, top, width, height = crop
    rows, columns = pixels.shape[:2]
    if min(left, top) < 0 or min(width, height) < 1 or left + width > columns or top + height > rows:
        raise InputError(f"the crop {left},{top},{width},{height} does not lie inside the {columns}×{rows} image")
    return pixels[top : top + height, left : left + width]


def shrunk_size(width: int, height: int, longest: int | None) -> tuple[int, int]:
    factor = min(1, longest / max(width, height)) if longest else 1
    return max(1, round(width * factor)), max(1, round(height * factor))


def resize(pixels: Array, size: tuple[int, int]) -> Array:
    """Average pixels (H, W, C) down to (width, height) in linear light."""
    if pixels.shape[1::-1] == size:
        return pixels
    import cv2  # Reading a capture at its own size should not wait for it.

    channels = (colour.as_linear(np.ascontiguousarray(one)) for one in np.moveaxis(pixels, -1, 0))
    return np.dstack(
        [cv2.resize(one.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA) for one in channels]
    )
