"""The texels that the shader reads: four features to a layer, each a byte with zero at 128.

The first layer comes from the range map, and a subspace's planes follow. Where they leave a slot of a layer free, it
holds the *polynomial plane*: a fitted quadratic of the other features, plus a linear term in their neighbours. It is
computed on loading, so it costs no storage and no extra fetch.
"""

import numpy as np

from ..numerics.arrays import CACHED_TEXELS, Array, chunks
from ..runtime.parallel import pmap

ZERO = 128  # the byte of a feature of 0
ONE = 127  # steps from 0 to 1
PER_LAYER = 4  # features in one RGBA layer of the texture array
RELIEF = 4  # slope p, slope q, height, high-pass height
SHIFTS = [(k * y, k * x) for k in (1, -1) for y, x in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0))]
INGREDIENTS = 11  # The polynomial plane is made from this many of the first features.
_REACH = 4  # the longest of SHIFTS
_HIGH_PASS_REACH = 6  # texels from the middle of the high-pass filter's blur to its edge
_LEAST_RANGE_SHARE = 0.3  # A quantiser's range is at least this share of the largest magnitude.


def quantise(values: Array) -> Array:
    """Round features in −1..1 to bytes."""
    return steps_to_bytes(values * np.float32(ONE))


def steps_to_bytes(steps: Array) -> Array:
    """Round features in −ONE..ONE to bytes. The array is used up."""
    steps += ZERO + 0.5
    return steps.clip(ZERO - ONE, ZERO + ONE, out=steps).astype(np.uint8)


def dequantise(codes: Array) -> Array:
    """Convert bytes to float32 features in −1..1."""
    values = np.multiply(codes, 1 / ONE, dtype=np.float32)
    values -= ZERO / ONE
    return values


def snap(values: Array) -> Array:
    """Round features to the values that a byte can hold, so that a fit sees what the shader will."""
    return dequantise(quantise(values))


def as_values(features: Array) -> Array:
    """Give features in −1..1, whether they are stored bytes or such values already."""
    return dequantise(features) if features.dtype == np.uint8 else features


def quantiser_range(values: Array) -> float:
    """Choose the magnitude that is mapped to ±1, so that clipping and rounding together err least."""
    magnitudes = np.abs(values).ravel()
    peak = max(float(magnitudes.max()), 1e-6)
    tail = magnitudes[magnitudes > _LEAST_RANGE_SHARE * peak]
    ranges = peak * np.linspace(_LEAST_RANGE_SHARE, 1, 15)
    errors = [np.sum(np.maximum(tail - r, 0) ** 2) + magnitudes.size * (r / ONE) ** 2 / 12 for r in ranges]
    return float(ranges[np.argmin(errors)])


def relief_fields(height: Array, wraps: bool) -> list[Array]:
    """Compute the four relief features (H, W) of a range map, in texels.

    They are the slopes to the right and up, the height, and the high-pass height: how far a texel stands above its
    surroundings, which predicts how much it is occluded.
    """
    reach = _HIGH_PASS_REACH
    padded = np.pad(height, reach, "wrap") if wraps else np.pad(height, reach, "reflect", reflect_type="odd")
    near = padded[reach - 1 : 1 - reach, reach - 1 : 1 - reach]
    p = (near[1:-1, 2:] - near[1:-1, :-2]) / 2
    q = (near[:-2, 1:-1] - near[2:, 1:-1]) / 2
    blurred = padded
    steps = (1, 2, 3, 6)  # Sums of copies shifted by these make a smooth blur 2 × reach + 1 wide.
    for step in steps:
        blurred = blurred[step:] + blurred[:-step]
        blurred = blurred[:, step:] + blurred[:, :-step]
    return [p, q, height, height - blurred / 4 ** len(steps)]


def relief_ranges(height: Array) -> Array:
    """Choose the value (4,) of each relief feature that is mapped to ±1. The height is never clipped."""
    p, q, _, high_pass = relief_fields(height, wraps=False)
    slope = max(quantiser_range(p), quantiser_range(q))
    return np.array([slope, slope, max(np.abs(height).max(), 1e-6), quantiser_range(high_pass)], np.float32)


def relief_planes(height: Array, ranges: Array, wraps: bool) -> Array:
    """Compute the relief layer (4, H, W) of a range map, as bytes."""
    return np.stack([quantise(field / scale) for field, scale in zip(relief_fields(height, wraps), ranges)])


def relief_layer(height: Array) -> tuple[Array, Array]:
    """Give the relief layer of a measured range map, and the ranges that were chosen for it."""
    ranges = relief_ranges(height)
    return relief_planes(height, ranges, wraps=False), ranges


def mipmapped_texels(width: int, height: int, block: int = 1) -> int:
    """Count the texels of an image and its mipmaps, each padded to whole blocks of this side."""
    sides = ((max(width >> k, 1), max(height >> k, 1)) for k in range(max(width, height).bit_length()))
    return sum((across + -across % block) * (down + -down % block) for across, down in sides)


def as_layers(stack: Array) -> Array:
    """Interleave channels (4 × layers, H, W) as RGBA layers (layers, H, W, 4)."""
    layers = np.empty((len(stack) // PER_LAYER, *stack.shape[1:], PER_LAYER), stack.dtype)
    pmap(lambda k: np.stack(list(stack[PER_LAYER * k :][:PER_LAYER]), axis=-1, out=layers[k]), range(len(layers)))
    return layers


def layers_for(planes: int) -> int:
    return -(-planes // PER_LAYER)


def polynomial_terms(planes: int) -> int:
    """Count a polynomial plane's coefficients, or give 0 if the planes leave no slot for one.

    They are a constant, one for each feature, one for each product of two, and one for each shifted feature.
    """
    used = min(RELIEF + planes, INGREDIENTS)
    return 1 + RELIEF + planes + used * (used + 1) // 2 + used * len(SHIFTS) if planes % PER_LAYER else 0


def polynomial_design(features: Array, texels: Array) -> Array:
    """Evaluate the polynomial plane's terms (n, D) at some flat texel indices, from features (F, H, W) in −1..1."""
    _, height, width = features.shape
    rows, columns = np.divmod(texels, width)
    here = features[:, rows, columns]
    used = features[:INGREDIENTS]
    i, j = np.triu_indices(len(used))
    around = [used[:, (rows + down) % height, (columns + right) % width] for down, right in SHIFTS]
    return np.vstack([np.ones((1, len(texels)), np.float32), here, here[i] * here[j], *around]).T


def polynomial_parts(coefficients: Array, count: int) -> tuple[Array, Array, Array]:
    """Split the coefficients into the linear ones, the products' upper triangle, and a row for each shift."""
    used = min(count, INGREDIENTS)
    linear, pairs, neighbours = np.split(coefficients[1:], [count, count + used * (used + 1) // 2])
    products = np.zeros((used, used), np.float32)
    products[np.triu_indices(used)] = pairs
    return linear, products, neighbours.reshape(-1, used)


def polynomial_plane(features: Array, coefficients: Array) -> Array:
    """Evaluate the polynomial plane (H, W), as bytes, from features (F, H, W).

    It equals `polynomial_design` times the coefficients, but works in bands and never forms that matrix.
    """
    count, height, width = features.shape
    used = min(count, INGREDIENTS)
    linear, products, neighbours = polynomial_parts(coefficients, count)
    mixing = np.zeros((1 + used + len(SHIFTS), count), np.float32)
    mixing[0] = linear
    mixing[1:, :used] = np.vstack([products, neighbours])
    plane = np.empty((height, width), np.uint8)

    def fill(span: slice) -> None:
        block = features.take(np.arange(span.start - _REACH, span.stop + _REACH), axis=1, mode="wrap")
        values = as_values(block)
        mixed = np.tensordot(mixing, values, 1)
        inner = slice(_REACH, -_REACH)
        total = (
            coefficients[0]
            + mixed[0, inner]
            + np.einsum("khw,khw->hw", mixed[1 : 1 + used, inner], values[:used, inner])
        )
        for term, (down, right) in zip(mixed[1 + used :], SHIFTS):
            total += np.roll(term[_REACH + down :][: len(total)], -right, axis=1)
        plane[span] = quantise(total)

    pmap(fill, chunks(height, max(CACHED_TEXELS // width, 32)))
    return plane


def subspace_features(shared: Array, planes: Array, polynomial: Array) -> Array:
    """Stack all of one subspace's features (F, H, W) as bytes: the shared ones, the planes and the polynomial plane.

    The shared features are the relief, and any reflectance maps.
    """
    count = len(shared) + len(planes)
    stack = np.full((PER_LAYER * layers_for(count), *planes.shape[1:]), ZERO, np.uint8)
    stack[: len(shared)] = shared
    stack[len(shared) : count] = planes
    if polynomial.any():
        stack[count] = polynomial_plane(stack[:count], polynomial)
    return stack


def subspace_values(shared: Array, planes: Array, polynomial: Array) -> Array:
    """Give `subspace_features` as values in −1..1, from the shared features' bytes and planes (K, H, W) in −1..1."""
    count = len(shared) + len(planes)
    spare = np.zeros((-count % PER_LAYER, *planes.shape[1:]), np.float32)
    stack = np.concatenate([dequantise(shared), planes, spare])
    if polynomial.any():
        stack[count] = dequantise(polynomial_plane(stack[:count], polynomial))
    return stack
