"""Reading photographs that are already in memory, for `Capture.from_arrays`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError, warn
from ..images.picture import MOST_CHANNELS, Picture, picture_of
from ..numerics import colour
from ..numerics.arrays import Array
from ..runtime.public import public
from .file_tree import FileTree
from .image_set import check_pairs
from .options import ReadOptions
from .photos import Photos
from .readers import photographs

_NAME = "arrays"
_HORIZON = 90  # degrees
_LEAST_TO_FIND_LIGHTS = 3  # A normal and an albedo are three unknowns.
_SURELY_NOT_LINEAR = 100  # Floats that are all whole, and reach this, were bytes.


@public
def photos_of_arrays(images: Array, lights: Array | None, views: Array | None, texel_mm: float | None) -> Photos:
    pictures = _checked_pictures(images)
    count = len(pictures)
    if texel_mm is not None and not 0 < texel_mm < np.inf:
        raise InputError(f"`texel_mm` must be a positive number of millimetres, not {texel_mm}")
    if lights is None:
        if views is not None and _checked_directions(views, "views", count)[:, 0].any():
            raise InputError("`views` other than from above need `lights` too")
        return _with_lights_to_find(pictures, texel_mm)
    seen_from = np.zeros((count, 2)) if views is None else _checked_directions(views, "views", count)
    stack = _developed(pictures)
    capture = Photos(
        _NAME,
        _NAME,
        (stack.shape[2], stack.shape[1]),
        np.hstack([seen_from, _checked_directions(lights, "lights", count)]),
        lambda numbers: stack[list(numbers)],
        transfer="srgb" if stack.dtype == np.uint8 else "linear",
        source_bytes=stack.nbytes,
        azimuth_known=True,
        files=tuple(f"images[{number}]" for number in range(count)),
        texel_mm=texel_mm and float(texel_mm),
    )
    check_pairs(replace(capture, name="`lights` and `views`"), capture.files)
    return capture


def _checked_pictures(images: Array) -> list[Picture]:
    """Give copies, so that the caller may go on changing theirs."""
    if getattr(images, "ndim", 0) == 3 and images.shape[-1] <= MOST_CHANNELS:  # not a stack of grey images
        raise InputError(f"`images` must be several, with the shape (N, H, W, 3), not {images.shape}")
    if not isinstance(images, Collection) or not len(images):
        raise InputError("`images` must be a list or an array of one or more images")
    limits.check(len(images), limits.PAIRS, "`images`")
    pictures = [picture_of(image, f"`images`, number {number}") for number, image in enumerate(images)]
    if len({one.channels.shape[:2] for one in pictures}) > 1:
        raise InputError("`images` must all have one shape")
    first = pictures[0].channels
    if first.dtype.kind == "f" and first.max() >= _SURELY_NOT_LINEAR and not (first % 1).any():
        warn("`images` are floats, and so taken as linear light, but look like bytes; give those as uint8")
    if any(one.channels.min() < 0 for one in pictures):
        warn("`images` holds negative values, which are taken as 0")
    return pictures


def _developed(pictures: Sequence[Picture]) -> Array:
    """Give the pictures as one array (N, H, W, 3): uint8 if all are 8-bit sRGB, else linear float32."""
    images = [one.developed() for one in pictures]
    return np.array(images if all(one.dtype == np.uint8 for one in images) else list(map(colour.as_linear, images)))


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


def _with_lights_to_find(pictures: Sequence[Picture], texel_mm: float | None) -> Photos:
    """Read the images as photographs with no light file: registered, and lit as their shading shows."""
    if 1 < len(pictures) < _LEAST_TO_FIND_LIGHTS:
        raise InputError(f"`lights` cannot be found from {len(pictures)} images; give them, or more images")
    held = {f"images[{number}].tif": picture for number, picture in enumerate(pictures)}
    width = pictures[0].channels.shape[1]
    options = ReadOptions(sample_width=texel_mm and float(texel_mm) * width, no_repair=("ball",))
    capture = photographs.read(FileTree(Path(_NAME), held), options)
    assert capture is not None
    return replace(capture, options=options)
