"""The texels that the shader reads: four channels to a slice, each a byte with zero at 128."""

import numpy as np

from ..numerics.arrays import Array
from ..runtime.parallel import pmap

ZERO = 128  # the byte of a feature of 0
ONE = 127  # steps from 0 to 1
PER_LAYER = 4  # features in one RGBA layer of the texture array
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
