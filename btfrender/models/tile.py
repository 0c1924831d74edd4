"""Input that tiles already, kept whole.

A tile of another size is synthesized from it, if it is a stationary texture. A motif is repeated instead, and scaled so
that whole repeats fit.

Suits seamless downloads. `auto` chooses it when the opposite edges match.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array, Shape
from ..storage.schema import Stored
from .interface import Channels
from .measured import Parameters
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage

# A motif that is stretched by some factor looks as wrong as one that is scaled by this power of it.
_STRETCH_WEIGHT = 4
_LARGEST_HALF = float(np.finfo(np.float16).max)
_MORE_REPEATS = 3  # To keep a motif's proportions, up to this many more repeats are tried than would fill a side.


@dataclass(frozen=True, eq=False)
class Fitted:
    reals: Annotated[Array, Stored("reals", "float16 r H W")]  # the first channels, such as the height
    steps: Annotated[Array, Stored("steps", "int8 s H W")]  # the rest, which were bytes already

    @property
    def channels(self) -> list[Array]:
        return [*self.reals, *self.steps]


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    channels = training.channels
    is_byte = [np.array_equal(one, one.clip(-128, 127).round()) for one in channels]
    count = len(channels) - int(np.cumprod(is_byte[::-1]).sum())
    return Fitted(
        channels[:count].clip(-_LARGEST_HALF, _LARGEST_HALF).astype(np.float16), channels[count:].astype(np.int8)
    )


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    """Repeat the tile to fill a shape, which holds whole repeats."""
    repeats = np.floor_divide(shape, fitted.steps.shape[1:])
    return (partial(np.tile, channel.astype(np.float32), repeats) for channel in fitted.channels)


def repeats_in(shape: Shape, own: Shape) -> Array:
    """Choose how often (2,) a tile repeats down and across a shape, so that it is scaled and stretched least."""
    exact = np.divide(shape, own)
    counts = np.stack(np.meshgrid(*(np.arange(1, side + _MORE_REPEATS + 1) for side in exact)), axis=-1).reshape(-1, 2)
    down, across = np.log(exact / counts).T
    return counts[np.argmin(np.abs(down + across) / 2 + _STRETCH_WEIGHT * np.abs(down - across))].astype(int)
