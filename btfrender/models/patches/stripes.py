"""Stripes, checks, tartans and planks: textures whose lines run from edge to edge.

Each row of the output is one row of the sample, and each column one column, so no line can break off. `walk` chooses
them. Lines that lie up to 10° off the axes are set straight first.

Suits whatever its row and column means explain. A feature that is not a line repeats on a grid. Uneven light is kept,
since it cannot be told from a broad stripe.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import scipy

from ...errors import note
from ...numerics.arrays import Array, Shape
from ...storage.schema import Stored, require
from ..interface import Channels, parameter, require_size
from ..statistics.lattice import Lattice
from ..statistics.training import TrainingImage, leading_components
from ..structure.tilt import straightened, tilts
from .patchwork import Exemplar, Laying, channels_of
from .walk import closed_walk

EVENED = False
LEAST_SIDE = 16  # texels, so that the shortest jump of `walk` is two lines
_BLUR = 2.0  # texels: hides the threads, and keeps the stripes


@dataclass(frozen=True)
class Parameters:
    straighten: int = parameter(1, 0, 1, "1 turns the sample so that its lines follow the axes")


@dataclass(frozen=True, eq=False)
class Fitted:
    exemplar: Annotated[Exemplar, Stored("exemplar")]

    def __post_init__(self) -> None:
        require(min(self.exemplar.codes.shape[1:]) >= LEAST_SIDE, "the sample's size")


def share_in_lines(kl_images: Array) -> float:
    """Give the share of the variance of images (G, H, W) that their row and column means explain, after a blur."""
    smooth = scipy.ndimage.gaussian_filter(kl_images, (0, _BLUR, _BLUR))
    explained = smooth.mean(axis=1).var(axis=1) + smooth.mean(axis=2).var(axis=1)
    return float(explained.sum() / (smooth.var(axis=(1, 2)).sum() + 1e-12))


def fit(training: TrainingImage, parameters: Parameters, rng: np.random.Generator) -> Fitted:
    require_size(training.shape, LEAST_SIDE, "to find its stripes")
    channels = training.channels
    if parameters.straighten and min(training.shape) >= 2 * LEAST_SIDE:
        slopes = tilts(leading_components(channels, 3)[1])
        channels = straightened(channels, slopes)
        if any(slopes):
            note(f"The lines lie {np.degrees(np.abs(slopes).max()):.1f}° off the axes, and are set straight")
    return Fitted(Exemplar.of(channels))


def synthesize(fitted: Fitted, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
    return channels_of(fitted.exemplar, _lay_out(fitted.exemplar, shape, rng))


def laying_of(fitted: Fitted, lattice: Lattice, shape: Shape, block: int) -> Laying:
    """Prepare to lay the sample on tiles of a shape. Lines must run on through all of them, so they are all alike."""
    return Laying(fitted.exemplar, partial(_lay_out, fitted.exemplar, shape), None)


def _lay_out(exemplar: Exemplar, shape: Shape, rng: np.random.Generator) -> Array:
    kl_images = exemplar.kl_images()
    rows = closed_walk(kl_images.transpose(1, 0, 2), shape[0], rng).astype(np.int32)
    columns = closed_walk(kl_images.transpose(2, 0, 1), shape[1], rng).astype(np.int32)
    return rows[:, None] * kl_images.shape[2] + columns
