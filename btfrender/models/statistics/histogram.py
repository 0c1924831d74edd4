"""Restoring a channel's histogram after synthesis."""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import CACHED_TEXELS, STATISTIC_TEXELS, Array, chunks, stratified_indices

# Denser towards the ends, where the glints and the deep shadows are.
LEVELS = (1 - np.cos(np.linspace(0.03, np.pi - 0.03, 41))) / 2
_TABLE = 4096


def quantiles(values: Array) -> Array:
    """Give the quantiles of some values at LEVELS."""
    ordered = np.sort(values.ravel()[stratified_indices(values.size, STATISTIC_TEXELS)])
    return np.interp(LEVELS * (len(ordered) - 1), np.arange(len(ordered)), ordered)


def stored_quantiles(channels: Array) -> Array:
    """Give each channel's `quantiles` (C, 41), as a model stores them."""
    return np.array([quantiles(channel) for channel in channels]).clip(-6e4, 6e4).astype(np.float16)


def mapping(values: Array, target: Array) -> Callable[[Array], Array]:
    """Make the rising function that turns the `quantiles` of these values into `target`."""
    source = quantiles(values)
    if source[-1] - source[0] < 1e-9:
        return lambda some: np.full_like(some, target[len(target) // 2])
    table = np.interp(np.linspace(source[0], source[-1], _TABLE), source, target).astype(np.float32)
    scale = float((_TABLE - 1) / (source[-1] - source[0]))
    return lambda some: table.take((some * scale + float(0.5 - source[0] * scale)).astype(np.intp), mode="clip")


def match(plane: Array, target: Array) -> Array:
    """Map a plane (H, W) in place, so that its quantiles become `target`."""
    mapped = mapping(plane, target)
    for rows in chunks(len(plane), CACHED_TEXELS // plane.shape[1]):
        plane[rows] = mapped(plane[rows])
    return plane
