"""What `Capture.from_arrays` does."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits
from ..capture.capture import Capture
from ..capture.file_tree import FileTree
from ..capture.image_set import check_pairs
from ..capture.options import ReadOptions
from ..capture.readers import photographs
from ..errors import InputError, warn
from ..numerics.arrays import Array
from ..pipeline.read import with_camera
from ..runtime.public import public

_NAME = "arrays"
_HORIZON = 90  # degrees
_LEAST_TO_FIND_LIGHTS = 3  # A normal and an albedo are three unknowns.
_SURELY_NOT_LINEAR = 100  # Floats that are all whole, and reach this, were bytes.


@public
def capture_from_arrays(images: Array, lights: Array | None, views: Array | None, texel_mm: float | None) -> Capture:
    stack = _checked_images(images)
    if texel_mm is not None and not 0 < texel_mm < np.inf:
        raise InputError(f"`texel_mm` must be a positive number of millimetres, not {texel_mm}")
    if lights is None:
        if views is not None and _checked_directions(views, "views", len(stack))[:, 0].any():
            raise InputError("`views` other than from above need `lights` too")
        return _with_lights_to_find(stack, texel_mm)
    seen_from = np.zeros((len(stack), 2)) if views is None else _checked_directions(views, "views", len(stack))
    capture = Capture(
        _NAME,
        _NAME,
        (stack.shape[2], stack.shape[1]),
        np.hstack([seen_from, _checked_directions(lights, "lights", len(stack))]),
        lambda numbers: stack[list(numbers)],
        transfer="srgb" if stack.dtype == np.uint8 else "linear",
        source_bytes=stack.nbytes,
        azimuth_known=True,
        files=tuple(f"images[{number}]" for number in range(len(stack))),
        texel_mm=texel_mm and float(texel_mm),
    )
    check_pairs(replace(capture, name="`lights` and `views`"), capture.files)
    return capture


def _checked_images(images: Array) -> Array:
    """Give a copy, as uint8 or float32, so that the caller may go on changing theirs."""
    try:
        stack = np.array(images)
    except ValueError:
        raise InputError("`images` must all have one shape") from None
    if stack.ndim != 4 or stack.shape[-1] != 3 or not stack.size:
        raise InputError(f"`images` must have the shape (N, H, W, 3), not {stack.shape}")
    limits.check(len(stack), limits.PAIRS, "`images`")
    if stack.dtype == np.uint8:
        return stack
    if stack.dtype.kind != "f":
        raise InputError(f"`images` must be uint8 sRGB or linear floats, not {stack.dtype}")
    with np.errstate(over="ignore"):
        stack = stack.astype(np.float32, copy=False)
    if not np.isfinite(stack).all():
        raise InputError(f"`images` holds NaN or infinity, first in image {np.argwhere(~np.isfinite(stack))[0, 0]}")
    if stack.max() >= _SURELY_NOT_LINEAR and not (stack[0] % 1).any():
        warn("`images` are floats, and so taken as linear light, but look like bytes; give those as uint8")
    if stack.min() < 0:
        warn("`images` holds negative values, which are taken as 0")
    return np.maximum(stack, 0, out=stack)


def _checked_directions(given: Array, argument: str, count: int) -> Array:
    try:
        angles = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"`{argument}` must be numbers: θ,φ in degrees for each image") from None
    if angles.shape != (count, 2):
        raise InputError(f"`{argument}` must have the shape ({count}, 2), θ,φ for each image, not {angles.shape}")
    if not np.isfinite(angles).all() or not 0 <= angles[:, 0].min() <= angles[:, 0].max() <= _HORIZON:
        raise InputError(f"`{argument}` must be θ,φ in degrees, with θ from 0 to {_HORIZON}")
    if count > 2 and 0 < angles[:, 0].max() <= np.pi / 2 and np.abs(angles[:, 1]).max() <= 2 * np.pi:
        raise InputError(f"`{argument}` look like radians; give θ,φ in degrees")
    return angles


def _with_lights_to_find(stack: Array, texel_mm: float | None) -> Capture:
    """Read the images as photographs with no light file: registered, and lit as their shading shows."""
    import tifffile

    if 1 < len(stack) < _LEAST_TO_FIND_LIGHTS:
        raise InputError(f"`lights` cannot be found from {len(stack)} images; give them, or more images")
    files = {}
    for number, image in enumerate(stack):
        tifffile.imwrite(stream := io.BytesIO(), image, photometric="rgb")
        files[f"images[{number}].tif"] = stream.getvalue()
    options = ReadOptions(sample_width=texel_mm and float(texel_mm) * stack.shape[2], no_repair=("ball",))
    capture = photographs.read(FileTree(Path(_NAME), files), options)
    assert capture is not None
    return with_camera(replace(capture, options=options))
