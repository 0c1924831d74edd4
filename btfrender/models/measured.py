"""No synthesis: the sample's own planes, at its own size. For objects, motifs, and checking a fit."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ..numerics.arrays import Array, Shape
from ..storage.schema import Stored
from .interface import Channels
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage


@dataclass(frozen=True)
class Parameters:
    pass


@dataclass(frozen=True, eq=False)
class Fitted:
    channels: Annotated[Array, Stored("channels", "float16 C H W")]


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    return Fitted(training.channels.clip(-65504, 65504).astype(np.float16))


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return (partial(channel.astype, np.float32) for channel in fitted.channels)
