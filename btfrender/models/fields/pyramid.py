"""The Laplacian pyramid with the kernel ¼, ½, ¼ (Burt and Adelson 1983)."""

import numpy as np

from ...numerics.arrays import Array

_LEAST_SIDE = 12  # of a band: a smaller one has too few texels to fit a field to


def _blur(images: Array) -> Array:
    """Blur images (C, H, W) by the pyramid's kernel. A sample does not wrap, so its edges are mirrored."""
    padded = np.pad(images, ((0, 0), (1, 1), (1, 1)), "reflect")
    rows = padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
    return (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16


def laplacian_bands(images: Array, levels: int) -> list[Array]:
    """Split images (C, H, W) into at most `levels` bands, finest first. The last is the low-pass remainder."""
    bands: list[Array] = []
    while len(bands) < levels - 1 and min(images.shape[1:]) >= 2 * _LEAST_SIDE:
        coarse = _blur(images)[:, ::2, ::2]
        spaced = np.zeros_like(images)
        spaced[:, ::2, ::2] = 4 * coarse
        bands.append(images - _blur(spaced))
        images = coarse
    return [*bands, images]


def expansion_gain(frequencies: Array, level: int) -> Array:
    """Give the power that expanding a band to full size leaves at each frequency, along one axis."""
    gain = np.ones_like(frequencies)
    for step in range(level):
        gain = gain * 2 * np.cos(np.pi * frequencies * 2**step) ** 4
    return gain
