"""The texels that the shader reads: four features to a layer, each a byte with zero at 128.

The first layer comes from the range map. A subspace's planes follow. Where they leave a slot free it holds
a *derived* plane, a fitted polynomial of the features and their neighbours: it costs no fetch and no
storage, and wins back most of what the range map's place among the planes costs.
"""

import numpy as np

from ..arrays import Array, spans
from ..parallel import pmap

ZERO, ONE = 128, 127
RELIEF = 4  # slope p, slope q, height, prominence
SHIFTS = [(k * y, k * x) for k in (1, -1) for y, x in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0))]
INGREDIENTS = 11  # The derived plane is made from this many of the first features.
_REACH = 4


def quantise(values: Array) -> Array:
    """Features in −1..1 to bytes."""
    scaled = values * np.float32(ONE)
    scaled += ZERO + 0.5
    return scaled.clip(1, 255, out=scaled).astype(np.uint8)


def dequantise(codes: Array) -> Array:
    values = np.multiply(codes, 1 / ONE, dtype=np.float32)
    values -= ZERO / ONE
    return values


def best_range(values: Array) -> float:
    """The magnitude to map to ±1 that makes the error of clipping and of rounding least."""
    magnitudes = np.abs(values).ravel()
    peak = max(float(magnitudes.max()), 1e-6)
    tail = magnitudes[magnitudes > 0.3 * peak]
    ranges = peak * np.linspace(0.3, 1, 15)
    errors = [np.sum(np.maximum(tail - r, 0) ** 2) + magnitudes.size * (r / ONE) ** 2 / 12 for r in ranges]
    return float(ranges[np.argmin(errors)])


def relief_fields(height: Array, wraps: bool) -> list[Array]:
    """The four relief features of a range map, in texels."""
    padded = np.pad(height, 6, "wrap") if wraps else np.pad(height, 6, "reflect", reflect_type="odd")
    p = (padded[6:-6, 7:-5] - padded[6:-6, 5:-7]) / 2
    q = (padded[5:-7, 6:-6] - padded[7:-5, 6:-6]) / 2
    around = padded
    for step in (1, 2, 3, 6):  # Sums of shifted copies make a smooth blur 13 texels wide.
        around = around[step:] + around[:-step]
        around = around[:, step:] + around[:, :-step]
    return [p, q, height, height - around / 4**4]


def relief_ranges(height: Array) -> Array:
    p, q, _, prominence = relief_fields(height, wraps=False)
    slope = max(best_range(p), best_range(q))
    return np.array([slope, slope, max(np.abs(height).max(), 1e-6), best_range(prominence)], np.float32)


def relief_planes(height: Array, ranges: Array, wraps: bool) -> Array:
    """(4, H, W) uint8"""
    return np.stack([quantise(field / scale) for field, scale in zip(relief_fields(height, wraps), ranges)])


def layers_for(planes: int) -> int:
    return -(-planes // 4)


def derived_terms(planes: int) -> int:
    """The number of coefficients of a derived plane: a constant, linear terms, products, neighbours."""
    used = min(RELIEF + planes, INGREDIENTS)
    return 1 + RELIEF + planes + used * (used + 1) // 2 + used * len(SHIFTS) if planes % 4 else 0


def derived_design(features: Array, texels: Array) -> Array:
    """The terms (n, D) of the derived plane at some texels, from features (F, H, W) as bytes."""
    _, height, width = features.shape
    rows, columns = np.divmod(texels, width)
    here = dequantise(features[:, rows, columns])
    used = features[:INGREDIENTS]
    i, j = np.triu_indices(len(used))
    around = [dequantise(used[:, (rows + down) % height, (columns + right) % width]) for down, right in SHIFTS]
    return np.vstack([np.ones((1, len(texels)), np.float32), here, here[i] * here[j], *around]).T


def derived_parts(coefficients: Array, count: int) -> tuple[Array, Array, Array]:
    """The coefficients of `count` features, of their products as an upper triangle, and of each shift's."""
    used = min(count, INGREDIENTS)
    linear, pairs, neighbours = np.split(coefficients[1:], [count, count + used * (used + 1) // 2])
    products = np.zeros((used, used), np.float32)
    products[np.triu_indices(used)] = pairs
    return linear, products, neighbours.reshape(-1, used)


def derived_plane(features: Array, coefficients: Array) -> Array:
    """`derived_design` times its coefficients, over the whole image (H, W) and without the big matrix."""
    count, height, width = features.shape
    used = min(count, INGREDIENTS)
    linear, products, neighbours = derived_parts(coefficients, count)
    mixing = np.zeros((1 + used + len(SHIFTS), count), np.float32)
    mixing[0] = linear
    mixing[1:, :used] = np.vstack([products, neighbours])
    plane = np.empty((height, width), np.uint8)

    def fill(span: slice) -> None:
        block = features.take(np.arange(span.start - _REACH, span.stop + _REACH), axis=1, mode="wrap")
        values = dequantise(block)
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

    pmap(fill, spans(height, max((1 << 16) // width, 32)))
    return plane


def subspace_features(relief: Array, planes: Array, derived: Array) -> Array:
    """All features (4 + 4·layers, H, W) of one subspace, as bytes."""
    stack = np.full((RELIEF + 4 * layers_for(len(planes)), *planes.shape[1:]), ZERO, np.uint8)
    count = RELIEF + len(planes)
    stack[:RELIEF], stack[RELIEF:count] = relief, planes
    if derived.any():
        stack[count] = derived_plane(stack[:count], derived)
    return stack
