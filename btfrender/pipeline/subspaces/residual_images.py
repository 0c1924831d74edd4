"""What a reflectance leaves of the photographs."""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array
from ...runtime.kernels import kernel
from ...shading.reflectance_model import CODE_FLOOR
from ...solver.principal_images import ViewFactors, reduce_columns
from ..surface.observe import ViewPhotographs, byte_codes


def reduce_residual(
    view: int,
    lights: Array,
    photographs: ViewPhotographs,
    reflected: Callable[[Array | slice], Array],
    *,
    exposure: float,
    rank: int,
) -> ViewFactors:
    """Take the reflectance out of one view's photographs, and reduce what is left to `rank` principal images.

    `reflected` gives the radiance (n, 3, k) that the renderer will draw at some flat pixel indices, under each light.
    """
    pixels = photographs.images.reshape(len(lights), -1, 3)
    numbers = np.arange(pixels.shape[1])
    codes = byte_codes(exposure)
    white = photographs.clipping_code(exposure)

    def columns(texels: Array | slice) -> Array:
        values = reflected(texels)
        _subtract_from(pixels, numbers[texels], codes, 1 / exposure, white, values)
        return values.reshape(3 * len(lights), -1)

    return reduce_columns(view, lights, columns, (photographs.images.shape[1], photographs.images.shape[2]), rank)


@kernel
def _subtract_from(pixels: Array, texels: Array, codes: Array, gain: float, white: float, values: Array) -> None:
    """Replace predicted radiance (n, 3, k) by the root codes that it lacks of the photographs (n, N, 3)."""
    observed = np.empty(len(texels), np.float32)
    floor, clipped, one = np.float32(CODE_FLOOR), np.float32(white), np.float32(1)
    for number in range(len(pixels)):
        for channel in range(3):
            image, row = pixels[number, :, channel], values[number, channel]
            for k in range(len(texels)):
                pixel = image[np.uint64(texels[k])]
                observed[k] = (
                    codes[np.uint8(pixel)] if pixels.itemsize == 1 else np.sqrt(np.float32(pixel * gain) + floor)
                )
            for k in range(len(texels)):
                # Beyond white, a photograph that clips cannot tell how far a prediction is off.
                predicted = min(np.sqrt(row[k] + floor), max(observed[k], clipped))
                difference = observed[k] - predicted
                # Far above white an error hardly shows, and would take all the planes for a few glints.
                excess = max(min(observed[k], predicted), one)
                row[k] = difference / (excess * excess)
