"""Model to Material."""

import numpy as np

from .. import limits
from ..arrays import Array, Shape
from ..errors import InputError, warn
from ..material.material import Material
from ..material.model import RELIEF_CHANNELS, Model
from ..models.texture import Texture
from ..parallel import serial_blas
from ..progress import track
from ..relief.integrate import blend_on_torus, with_variance
from ..subspaces import features

Size = int | tuple[int, int]
DEFAULT_SIZE = 1024


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")


def checked_shape(size: Size | None) -> Shape:
    """A user's size, one side or (width, height), as (rows, columns)."""
    sides = np.atleast_1d(DEFAULT_SIZE if size is None else size)
    if sides.shape not in ((1,), (2,)) or sides.dtype.kind not in "iu" or sides.min() < 1:
        raise InputError(f"the size must be one or two whole numbers, 1 or more, not {size!r}")
    limits.check(int(sides.max()), limits.BAKE_SIDE, "texels on a side")
    return int(sides[-1]), int(sides[0])


def output_shape(texture: Texture, size: Size | None) -> Shape:
    shape, own = checked_shape(size), texture.own_shape
    if own and size is not None and shape != own:
        warn(f"the model is `measured`, so it keeps its own size, {own[1]}×{own[0]}, and does not tile")
    return own or shape


def bake(model: Model, size: Size | None = None, seed: int = 0) -> Material:
    """Synthesize a seamlessly tileable material. `size` is a side or (width, height), 1024 by default."""
    if not isinstance(model, Model):
        raise InputError(f"bake takes a Model, from fit or a .btfm file, not a {type(model).__name__}")
    check_seed(seed)
    texture, appearance = model.texture, model.appearance
    shape = output_shape(texture, size)
    wraps = texture.own_shape is None
    count = appearance.subspaces * appearance.planes
    limits.check((count + 4) * shape[0] * shape[1], limits.BAKE_BYTES, "bytes to bake", "use a smaller --size")
    planes = np.empty((count, *shape), np.uint8)

    def finish(index: int, channel: Array) -> Array | None:
        if index < RELIEF_CHANNELS:
            return channel
        channel += features.ZERO + 0.5
        planes[index - RELIEF_CHANNELS] = channel.clip(1, 255, out=channel)
        return None

    relief: list[Array] = []
    with serial_blas():
        for channel in track(texture.synthesize(shape, seed, finish), "Baking", len(texture.mean)):
            relief += [] if channel is None else [channel]
            if len(relief) == RELIEF_CHANNELS:
                height = _height(texture, relief)
    facts = model.about | {"model": texture.model, "model_bytes": model.stored_bytes, "seed": int(seed)}
    return Material(facts, appearance, planes.reshape(appearance.subspaces, -1, *shape), height, wraps)


def _height(texture: Texture, relief: list[Array]) -> Array:
    """One surface from a synthesized height and its two differences. It empties the list, to free their memory."""
    variance = float(relief[0].var()) if texture.draws else None
    height = relief[0] if texture.own_shape else blend_on_torus(*relief)
    relief.clear()
    # Where the three disagree, long waves cancel. The histogram alone would make that up by steepening every slope.
    return height if variance is None else texture.restored(0, with_variance(height, variance))
