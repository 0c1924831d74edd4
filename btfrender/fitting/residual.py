"""What a reflectance leaves of the photographs, and how far that carries over to other directions."""

from itertools import product

import numpy as np

from ..numerics.arrays import Array, bilinear, stratified_indices
from ..runtime.kernels import kernel
from ..shading import features, parallax
from ..shading.reflectance_kernel import shade
from ..shading.reflectance_model import CODE_FLOOR
from ..shading.tabulated.appearance import FlatAppearance
from ..shading.version2.atlas import Kernel, Smoothing, fade, principal_terms, unfaded
from ..shading.version2.reflectance import MixedReflectance
from .factorise import SUBSET_TEXELS, design_of
from .observe import ViewPhotographs, byte_codes
from .reduce import ViewFactors, reduce_columns

_LENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4)  # radians
_SHARES = (0.4, 0.7, 0.9, 1.0)
_GRAZING = (0.0, 1.0, 8.0)
UNTESTED_KERNEL = Kernel(0.3, 1.0, 0.0)  # for directions that are too few to leave one out
_LEAST_TESTED = 4
_MOST_TERMS = 24
_TERM_LOSS = 0.035  # Terms are dropped while they add less than this share to the error: 0.15 dB.


def reduce_residual(
    view: int,
    lights: Array,
    photographs: ViewPhotographs,
    reflectance: MixedReflectance,
    shared: Array,
    *,
    ranges: Array,
    gain: float,
    rank: int,
) -> ViewFactors:
    """Take the reflectance out of one view's photographs, as the renderer will draw it, and reduce what is left.

    `shared` (F, H, W) are the relief and the reflectance maps as bytes, and `gain` scales the parallax.
    """
    shape = (shared.shape[1], shared.shape[2])
    seen = np.ascontiguousarray(np.moveaxis(shared, 0, -1))
    offset = np.array(photographs.offset)
    if parallax.moves(photographs.view, gain, offset):
        seen = bilinear(
            seen,
            *parallax.seen_positions(shared[: features.RELIEF], ranges, photographs.view, gain, offset, parallax.BOLD),
        )
    seen = seen.reshape(-1, len(shared))
    pixels = photographs.images.reshape(len(lights), -1, 3)
    numbers = np.arange(len(seen))
    codes = byte_codes(reflectance.exposure)
    white = photographs.clipping_code(reflectance.exposure)

    def columns(texels: Array | slice) -> Array:
        parameters = reflectance.parameters(features.dequantise(seen[texels]).T)
        values = shade(parameters, photographs.view, photographs.lights)
        _subtract_from(pixels, numbers[texels], codes, 1 / reflectance.exposure, white, values)
        return values.reshape(3 * len(lights), -1)

    return reduce_columns(view, lights, columns, shape, rank)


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
                predicted = np.sqrt(row[k] + floor)
                difference = observed[k] - predicted
                if observed[k] >= clipped and difference < 0:
                    difference = np.float32(0)
                # Far above white an error hardly shows, and would take all the planes for a few glints.
                excess = max(min(observed[k], predicted), one)
                row[k] = difference / (excess * excess)


def fit_smoothing(appearance: FlatAppearance, values: Array, error: float) -> Smoothing:
    """Choose the atlas's kernels by leaving each direction out in turn, and its number of terms.

    `values` (F, H, W) are the features, and `error` is the mean squared error that the table leaves.
    """
    texels = stratified_indices(values[0].size, SUBSET_TEXELS)
    design = design_of(values.reshape(len(values), -1)[:, texels]).astype(np.float64)
    moments = (design.T @ design / len(design)).astype(np.float32)
    table = appearance.table
    terms = principal_terms(table, moments)[0]
    dropped = np.cumsum((terms**2).mean(axis=(0, 1))[::-1])[::-1]
    counts = range(features.PER_LAYER, min(_MOST_TERMS, len(dropped) - 1) + 1, features.PER_LAYER)
    count = next((count for count in counts if dropped[count] < _TERM_LOSS * error), counts[-1])
    terms = terms[..., :count]
    views, lights = (one.corners[: len(one)] for one in (table.views, table.lights))
    by_light = unfaded(terms, lights).swapaxes(0, 1).reshape(len(lights), -1)
    return Smoothing(
        views=best_kernel(views, terms.reshape(len(views), -1), views[:, 2]),
        lights=best_kernel(lights, by_light, fade(lights[:, 2])),
        terms=count,
        moments=moments,
    )


def best_kernel(vectors: Array, values: Array, weights: Array) -> Kernel:
    """Find the kernel under which each row of `values` (n, d) is best predicted from the other directions' rows."""
    if len(vectors) < _LEAST_TESTED:
        return UNTESTED_KERNEL

    def left_out_error(candidate: Kernel) -> float:
        precision = candidate.precision(vectors)
        errors = precision @ values / np.diag(precision)[:, None]
        return float(weights @ np.linalg.norm(errors, axis=1))  # Not squared: one bad photograph must not decide.

    return min((Kernel(*values) for values in product(_LENGTHS, _SHARES, _GRAZING)), key=left_out_error)
