"""A measured range map, in place of the estimated one."""

import math
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError, decoding, naming, warn
from ..images.decode import decode_image, read_file
from ..images.profiles import fractions
from ..images.resize import crop_image, resize, shrunk_size
from ..numerics.arrays import Array
from .photos import Photos


def read_heights(path: Path, capture: Photos, scale: float = 1.0) -> Array:
    """Read a range map (H, W), in the capture's texels, from a `.npy` file or an image, times `scale`.

    One that has the size of the original photographs is cropped and shrunk as they were.
    """
    if path.suffix.lower() == ".npy":
        with decoding(path, "a NumPy array"):
            stored = np.load(path, mmap_mode="r", allow_pickle=False).squeeze()
        if stored.ndim != 2 or stored.dtype.kind not in "fiu":
            raise InputError(
                f"{path}: a range map is a two-dimensional array of numbers, not {stored.dtype} {stored.shape}"
            )
        limits.check(stored.size, limits.IMAGE_PIXELS, f"{path}: pixels")
        heights: Array = np.array(stored, np.float32)
    else:
        stored = decode_image(read_file(path), str(path))[..., 0]
        heights = fractions(stored)
        if stored.dtype.kind != "f" and scale == 1:
            warn(f"{path}: black to white is taken as one texel of height; set the real depth with --range-scale")
    if not math.isfinite(scale) or not np.isfinite(heights).all():
        raise InputError(f"{path}: the range map holds NaN or infinity")
    if heights.shape[::-1] != capture.size:
        with naming(path):
            heights = crop_image(heights, capture.options.crop)
        if shrunk_size(heights.shape[1], heights.shape[0], capture.options.max_size) != capture.size:
            width, height = capture.size
            raise InputError(f"{path}: is {heights.shape[1]}×{heights.shape[0]}, but the images are {width}×{height}")
        heights = resize(heights[..., None], capture.size)[..., 0] * (capture.size[0] / heights.shape[1])
    return heights * scale
