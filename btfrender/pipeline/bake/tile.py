"""Synthesizing every texel of a tile: one that is small, or an atlas for a model that holds no sample."""

from itertools import islice
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, note, warn
from ...material.material import Material
from ...material.model import RELIEF_CHANNELS, Model
from ...models.texture_model import TextureModel
from ...numerics.arrays import Array, Shape
from ...relief.integrate import blend_on_torus, with_variance
from ...runtime.parallel import serial_blas
from ...runtime.progress import track
from ...shading import features
from ..texture.channels import channel_stack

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


def texture_for(model: Model, shape: Shape, seed: int) -> TextureModel:
    """Give the texture model that makes a tile of this shape. That of input which tiles already depends on it."""
    own = model.texture
    if own.tile_shape is None:
        return own
    from ...models import auto  # Any other bake need not wait for the trials and their scores.

    return auto.resizing(
        own, shape, lambda: channel_stack(whole_tile(model, own, output_shape(own, None), 0), wraps=True), seed
    )


@serial_blas()
def whole_tile(model: Model, texture: TextureModel, shape: Shape, seed: int, cells: Shape = (1, 1)) -> Material:
    """Synthesize a material with no layout. It is to be repeated in so many `cells`."""
    height, planes = synthesized(texture, shape, seed)
    facts = facts_of(model, texture.name, seed) | pattern_facts(texture, shape, model.texel_mm, cells)
    return material_of(model, facts, height, planes)


def synthesized(texture: TextureModel, shape: Shape, seed: int) -> tuple[Array, Array]:
    """Give a range map (H, W), and the other channels (C, H, W) as bytes."""
    texel_bytes = len(texture.mean) - RELIEF_CHANNELS + _HEIGHT_BYTES
    limits.check(texel_bytes * shape[0] * shape[1], limits.BAKE_BYTES, "bytes to bake", "use a smaller --size")
    channels = track(texture.synthesize(shape, seed, finish=_as_stored), "Baking", len(texture.mean))
    height = _join_relief(texture, list(islice(channels, RELIEF_CHANNELS)))
    planes: Array = np.empty((len(texture.mean) - RELIEF_CHANNELS, *shape), np.uint8)
    for index, channel in enumerate(channels):
        planes[index] = channel
    return height, planes


def material_of(model: Model, facts: dict[str, Any], height: Array, channels: Array) -> Material:
    """Make a material with no layout from a range map and the texture model's other channels, as bytes."""
    appearance, wraps = model.appearance, model.texture.own_shape is None
    if model.derivation:
        maps, planes = model.derivation.derived(appearance, height, channels, wraps)
    else:
        maps, planes = appearance.split_channels(channels)
    return Material(facts, appearance, planes, height, wraps, maps)


def facts_of(model: Model, texture_name: str, seed: int) -> dict[str, Any]:
    return model.about | {"model": texture_name, "model_bytes": model.stored_bytes, "seed": int(seed)}


def pattern_facts(
    texture: TextureModel, cell: Shape, texel_mm: float | None, cells: Shape = (1, 1), scaled_by: Array | float = 1.0
) -> dict[str, Any]:
    """Record and report how a regular pattern is scaled to close on each of a tile's cells.

    `scaled_by` is how much it had been enlarged already, down and across.
    """
    cycles, factors = texture.periods_in(cell)
    if texture.tile_shape and max(cells) > 1 and not len(cycles):
        cycles = np.eye(2, dtype=int)
    if not len(cycles) and texture.tile_shape in (None, cell):
        return {}
    down, across = factors * scaled_by
    if max(abs(down - 1), abs(across - 1)) > _NOTICEABLE_RESCALING:
        alike = abs(down - across) < _NOTICEABLE_RESCALING
        scale = f"{np.sqrt(down * across):.3f}" if alike else f"{across:.3f} across and {down:.3f} down"
        note(f"The pattern is scaled by {scale}, so that the tile holds whole periods")
    return {
        "periods": (cycles * cells).tolist(),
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
    # Height and slopes are synthesized separately, so the Poisson solve loses low-frequency power. Matching the
    # histogram alone would restore the variance by steepening every slope.
    return height if variance is None else texture.restored(0, with_variance(height, variance))
