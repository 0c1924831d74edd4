"""Reading the few pixels that a camera is fitted to."""

import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array
from ...shading import reflectance_model as model
from ...shading.near import places_of
from .bundle import Pixels

CLIPPED_BYTE = 253  # JPEG's ringing leaves a clipped highlight a little under 255.
WHITE_CODE = model.to_root_code(colour.as_linear(np.array([CLIPPED_BYTE], np.uint8)))  # (1,)
_CLIPPED_SHARE = 0.25  # of a block's pixels, from which its mean is only a lower bound


def can_clip(images: Array) -> bool:
    """Tell whether images stop at white. Floats that exceed it are of high dynamic range."""
    return images.dtype == np.uint8 or bool(images.max() <= 1)


def pixels_at(values: Array, clips: bool) -> Pixels:
    """Make the pixels of some texels from their values (P, N, 3), as uint8 sRGB or linear floats."""
    codes = np.ascontiguousarray(model.to_root_code(colour.as_linear(values)).swapaxes(1, 2))
    return Pixels(codes, (codes >= WHITE_CODE) & clips, np.ones(values.shape[:2], np.float32))


def block_pixels(images: Array, blocks: int, texel: float, mask: Array | None = None) -> tuple[Pixels, Array]:
    """Average images (P, H, W, 3) over about `blocks` squares, in which the relief's slopes cancel.

    Also give their places (2, N), for texels that are `texel` wide. Blocks that reach outside `mask` are dropped.
    """
    rows, columns = images.shape[1:3]
    step = min(max(round(np.sqrt(rows * columns / blocks)), 1), rows, columns)
    down, across = rows // step, columns // step
    top, left = rows % step // 2, columns % step // 2

    def means(image: Array) -> Array:
        part = image[top : top + down * step, left : left + across * step].astype(np.float32, copy=False)
        strips = part.reshape(down, step, -1).mean(axis=1)
        return strips.reshape(down * across, step, -1).mean(axis=1)

    clips, values, shares = can_clip(images), [], []
    for image in images:
        linear = colour.as_linear(image)
        values.append(means(linear))
        shares.append(means(linear >= model.from_root_code(WHITE_CODE)).T)
    inside = np.ones(down * across, bool) if mask is None else means(mask)[:, 0] == 1
    if not inside.any():
        inside[:] = True
    pixels = pixels_at(np.array(values), clips)._replace(clipped=(np.array(shares) > _CLIPPED_SHARE) & clips)
    places = means(np.moveaxis(places_of((rows, columns), texel), 0, -1)).T
    return Pixels(*(one[..., inside] for one in pixels)), np.ascontiguousarray(places[:, inside])
