"""What a reflectance leaves of the photographs."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.colour import BYTE_TO_LINEAR
from ...runtime.kernels import kernel
from ...runtime.lanes import LANES, fma, load, maximum, minimum, sqrt, store
from ...shading.reflectance import Reflectance
from ...shading.reflectance_kernel import shade
from ...shading.reflectance_model import CODE_FLOOR
from ...solver.principal_images import ViewFactors, reduce_columns
from ..calibrate.capture import Capture
from ..surface.photographs import read_photographs


def reduce_residual(capture: Capture, view: int, reflectance: Reflectance, seen: Array, rank: int) -> ViewFactors:
    """Take the reflectance out of one view's photographs, and reduce what is left to `rank` principal images.

    `seen` (F, H, W) holds the maps' channels as the renderer will read them from that view.
    """
    photographs = read_photographs(capture, capture.in_view(view))
    pixels = photographs.images.reshape(len(photographs.lights), -1, 3)
    channels, numbers = seen.reshape(len(seen), -1), np.arange(pixels.shape[1])
    white = photographs.clipping_code(reflectance.exposure)

    def columns(texels: Array | slice) -> Array:
        parameters = reflectance.parameters(channels[:, texels])
        values = shade(parameters, reflectance.tables[0], photographs.view, photographs.lights)
        _subtract_from(pixels, numbers[texels], 1 / reflectance.exposure, white, np.empty_like(values[0]), values)
        return values.reshape(3 * len(pixels), -1)

    lights = capture.light_of[photographs.numbers]
    return reduce_columns(view, lights, columns, (seen.shape[1], seen.shape[2]), rank)


@kernel
def _subtract_from(pixels: Array, texels: Array, gain: float, white: float, linear: Array, values: Array) -> None:
    """Replace predicted radiance (n, 3, k) by the root codes that it lacks of the photographs (n, N, 3)."""
    for number in range(len(pixels)):
        for k in range(len(texels)):
            for channel in range(3):
                pixel = pixels[number, np.uint64(texels[k]), channel]
                linear[channel, k] = BYTE_TO_LINEAR[np.uint8(pixel)] if pixels.itemsize == 1 else pixel
        for channel in range(3):
            for k in range(0, len(texels), LANES):
                observed = sqrt(fma(load(linear, (channel, k)), gain, CODE_FLOOR))
                # Beyond white, a photograph that clips cannot tell how far a prediction is off.
                predicted = minimum(sqrt(load(values, (number, channel, k)) + CODE_FLOOR), maximum(observed, white))
                # Far above white an error hardly shows, and would take all the planes for a few glints.
                excess = maximum(minimum(observed, predicted), 1)
                store(values, (number, channel, k), (observed - predicted) / (excess * excess))
