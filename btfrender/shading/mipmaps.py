"""Mipmaps, made offline so that each level reflects what its texels did together.

A driver's mipmaps would average bytes. Here colours are averaged in linear space, and the slopes that a level hides
widen its lobe, after Toksvig 2005, "Mipmapping Normal Maps". What one GGX lobe cannot follow is in each level's lobe
table.
"""

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from . import features
from . import reflectance_model as model
from .reflectance import Reflectance


def halved(images: Array) -> Array:
    """Average images (..., H, W) down to the next mipmap level's size, which OpenGL rounds down, as float32."""
    return _halved_rows(_halved_rows(images).swapaxes(-1, -2)).swapaxes(-1, -2)


def _halved_rows(images: Array) -> Array:
    rows = images.shape[-2]
    if rows == 1:
        return images.astype(np.float32)
    if rows % 2 == 0:
        return np.add(images[..., ::2, :], images[..., 1::2, :], dtype=np.float32) / 2
    # Each new row covers one old row whole, and parts of the two beside it.
    before = (np.arange(rows // 2, 0, -1, dtype=np.float32) / rows)[:, None]
    return (
        before * images[..., :-1:2, :]
        + np.float32(rows // 2 / rows) * images[..., 1::2, :]
        + before[::-1] * images[..., 2::2, :]
    )


def _doubled(image: Array, shape: tuple[int, ...]) -> Array:
    """Give each texel of a level of this shape the value of the next level's texel that covers it."""
    rows, columns = ((2 * np.arange(own) + 1) * length // (2 * own) for length, own in zip(image.shape, shape))
    return image[rows][:, columns]


def next_level(reflectance: Reflectance, stack: Array) -> Array:
    """Give the next level of channels (F, H, W), which are bytes or in −1..1, in −1..1."""
    channel_of = {row: channel for channel, row in enumerate(reflectance.layout.channels)}
    colours = {channel_of[row]: row for row in (model.RED, model.GREEN, model.BLUE)}

    def parameter(images: Array, row: int) -> Array:
        return reflectance.centres[row] + reflectance.ranges[row] * features.as_values(images[channel_of[row]])

    def as_channel(values: Array, row: int) -> Array:
        return (values - reflectance.centres[row]) / reflectance.ranges[row]

    def averaged(channel: int) -> Array:
        if channel in colours:
            return as_channel(np.sqrt(halved(parameter(stack, colours[channel]) ** 2)), colours[channel])
        return features.dequantise(halved(stack[channel])) if stack.dtype == np.uint8 else halved(stack[channel])

    level = np.stack(pmap(averaged, range(len(stack))))
    alpha2 = np.square(np.square(parameter(stack, model.ROUGHNESS)))
    # A slope counts by the height of its highlight. Where a flat glaze meets a bevel, the glaze's then stays in place.
    peaks = 1 / (alpha2 + np.float32(1e-6))
    mean_peaks = halved(peaks)
    for row in (model.SLOPE_X, model.SLOPE_Y):
        level[channel_of[row]] = halved(peaks * features.as_values(stack[channel_of[row]])) / mean_peaks
        alpha2 += (parameter(stack, row) - _doubled(parameter(level, row), alpha2.shape)) ** 2
    # The geometric mean keeps the highlight of a glaze that shares its texel with a steep edge or with matte grout.
    roughness = np.exp(halved(np.log(alpha2 + np.float32(1e-9))) / 4)
    level[channel_of[model.ROUGHNESS]] = as_channel(np.minimum(roughness, 1), model.ROUGHNESS)
    return level


def mipmaps(reflectance: Reflectance | None, stack: Array) -> Iterator[Array]:
    """Yield every level of channels (F, H, W) as bytes, from those given down to one texel."""
    yield stack
    while max(stack.shape[1:]) > 1:
        stack = next_level(reflectance, stack) if reflectance else halved(features.as_values(stack))
        yield features.quantise(stack)
