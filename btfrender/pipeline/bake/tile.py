"""From a model to a material: synthesize the range map and the planes at any size."""

from itertools import islice
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, note, warn
from ...material.material import Material
from ...material.model import RELIEF_CHANNELS, Model
from ...models import auto
from ...models.texture_model import TextureModel
from ...numerics.arrays import Array, Shape
from ...relief.integrate import blend_on_torus, with_variance
from ...runtime.parallel import serial_blas
from ...runtime.progress import track
from ...shading import features
from ..texture.channels import channel_stack
from ..texture.fit import check_seed

Size = int | tuple[int, int]
DEFAULT_SIZE = 1024  # texels on a side of a tile
_NOTICEABLE_RESCALING = 0.005  # A pattern that is scaled by less is not reported.
_HEIGHT_BYTES = 4  # for a float32


def checked_shape(size: Size | None) -> Shape:
    """Convert a user's size, one side or (width, height), to (rows, columns), or refuse it."""
    sides = np.atleast_1d(DEFAULT_SIZE if size is None else size)
    if sides.shape not in ((1,), (2,)) or sides.dtype.kind not in "iu" or sides.min() < 1:
        raise InputError(f"the size must be one or two whole numbers, 1 or more, not {size!r}")
    limits.check(int(sides.max()), limits.BAKE_SIDE, "texels on a side")
    return int(sides[-1]), int(sides[0])


def output_shape(texture: TextureModel, size: Size | None) -> Shape:
    shape, own = checked_shape(size), texture.own_shape
    if own and size is not None and shape != own:
        warn(f"the model is `measured`, so it keeps its own size, {own[1]}×{own[0]}, and does not tile")
    return own or (texture.tile_shape if size is None else None) or shape


def bake_tile(model: Model, size: Size | None = None, seed: int = 0) -> Material:
    """Synthesize all of a model's planes at a size, whatever its budget."""
    check_seed(seed)
    texture = model.texture
    shape = output_shape(texture, size)
    texel_bytes = len(texture.mean) - RELIEF_CHANNELS + _HEIGHT_BYTES
    limits.check(texel_bytes * shape[0] * shape[1], limits.BAKE_BYTES, "bytes to bake", "use a smaller --size")
    with serial_blas():
        texture = auto.resizing(texture, shape, lambda: channel_stack(bake_tile(model), wraps=True), seed)
        channels = track(texture.synthesize(shape, seed, finish=_as_stored), "Baking", len(texture.mean))
        height = _join_relief(texture, list(islice(channels, RELIEF_CHANNELS)))
        planes: Array = np.empty((len(texture.mean) - RELIEF_CHANNELS, *shape), np.uint8)
        for index, channel in enumerate(channels):
            planes[index] = channel
    facts = model.about | {"model": texture.name, "model_bytes": model.stored_bytes, "seed": int(seed)}
    facts |= _pattern_facts(texture, shape, model.texel_mm)
    appearance, wraps = model.appearance, texture.own_shape is None
    if model.derivation:
        maps, planes = model.derivation.derived(appearance, height, planes, wraps)
    else:
        maps, planes = appearance.split_channels(planes)
    return Material(facts, appearance, planes, height, wraps, maps)


def _pattern_facts(texture: TextureModel, shape: Shape, texel_mm: float | None) -> dict[str, Any]:
    """Record and report how a regular pattern was scaled to close on the tile."""
    cycles, (down, across) = texture.periods_in(shape)
    if not len(cycles) and texture.tile_shape in (None, shape):
        return {}
    if max(abs(down - 1), abs(across - 1)) > _NOTICEABLE_RESCALING:
        alike = abs(down - across) < _NOTICEABLE_RESCALING
        scale = f"{np.sqrt(down * across):.3f}" if alike else f"{across:.3f} across and {down:.3f} down"
        note(f"The pattern is scaled by {scale}, so that the tile holds whole periods")
    return {
        "periods": cycles.tolist(),
        "pattern_scale": [round(float(across), 4), round(float(down), 4)],
        "texel_mm": texel_mm and texel_mm / float(np.sqrt(down * across)),
    }


def _as_stored(index: int, channel: Array) -> Array:
    """Turn a plane into bytes as soon as it is made, so that a large bake holds few float images."""
    return channel if index < RELIEF_CHANNELS else features.steps_to_bytes(channel)


def _join_relief(texture: TextureModel, relief: list[Array]) -> Array:
    """Solve for one surface from a synthesized height and its two differences.

    The list is emptied, to free their memory.
    """
    if texture.tile_shape:  # Heights are in texels, so they follow the tile's scale. Its slopes stay.
        relief[0] *= np.sqrt(texture.periods_in(relief[0].shape)[1].prod())
    variance = float(relief[0].var()) if texture.draws else None
    height = relief[0] if texture.own_shape else blend_on_torus(*relief)
    relief.clear()
    # Where the three disagree, long waves cancel. The histogram alone would make that up by steepening every slope.
    return height if variance is None else texture.restored(0, with_variance(height, variance))
