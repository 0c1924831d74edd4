"""A fitted texture model of any kind, and the steps that follow every model's own synthesis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Annotated, Any, TypeVar

import numpy as np
import scipy

from ..numerics.arrays import Array, Shape
from ..runtime.parallel import WORKING_BYTES, free_cores, imap, items_within
from ..storage.schema import Stored, require
from . import tile
from .interface import Channels, Method, Output
from .patches.patchwork import Laying
from .registry import method_named
from .statistics import histogram
from .statistics.joint_histogram import NO_JOINT_HISTOGRAMS, JointHistograms
from .statistics.lattice import Lattice

T = TypeVar("T")
_LEAST_SIDE = 8  # Anything smaller is made at this size and shrunk.


@dataclass(frozen=True, eq=False)
class TextureModel:
    name: Annotated[str, Stored("model")]
    mean: Annotated[Array, Stored("mean", "float32 C")]
    scale: Annotated[Array, Stored("scale", "float32 C")]  # from a model's units to the channel's own
    quantiles: Annotated[Array, Stored("quantiles", "float16 C 41")]
    lattice: Annotated[Lattice, Stored("lattice")]
    fitted: Annotated[Any, Stored("fitted")]
    colours: Annotated[JointHistograms, Stored("colours")] = NO_JOINT_HISTOGRAMS

    def __post_init__(self) -> None:
        require(3 * len(self.colours) <= (len(self.mean) if self.draws else 0), "the number of colour images")
        require(np.abs(self.lattice.basis).max(axis=1, initial=0).min(initial=1) > 1e-4, "the lattice's periods")
        require(np.abs(self.lattice.basis).max(initial=0) <= 1, "the lattice's frequencies")
        require(not self._lays_cells or self.lattice.closes_jointly, "the cells' lattice")
        require(not self.tile_shape or len(self.fitted.channels) == len(self.mean), "the tile's channels")

    @staticmethod
    def field_type(earlier: dict[str, Any]) -> type:
        return method_named(earlier["name"]).fitted

    @property
    def method(self) -> Method:
        return method_named(self.name)

    @property
    def own_shape(self) -> Shape | None:
        """The sample's shape if the model keeps it as it is, and so cannot tile; otherwise None."""
        return self.fitted.channels.shape[1:] if self.method.output is Output.KEPT else None

    @property
    def tile_shape(self) -> Shape | None:
        """The sample's shape if it tiles as it is, and is kept whole; otherwise None."""
        return self.fitted.steps.shape[1:] if self.method.output is Output.REPEATED else None

    @property
    def whole_shape(self) -> Shape | None:
        """The shape that is baked when no size is asked for, if the model has one."""
        return self.own_shape or self.tile_shape

    @property
    def draws(self) -> bool:
        """Whether it makes new values, whose histograms must be restored."""
        return self.method.output is Output.DRAWN

    @property
    def lays_its_sample(self) -> bool:
        """Whether it can give a `laying`, with its sample as the atlas."""
        return self.method.laying_of is not None

    def laying(self, shape: Shape, block: int) -> Laying:
        """Prepare to lay the sample on tiles of a shape. Cuts need be no finer than a `block` of texels."""
        assert self.method.laying_of
        return self.method.laying_of(self.fitted, self.lattice, shape, block)

    @property
    def _lays_cells(self) -> bool:
        return self.name == "quilting" and self.fitted.lays_cells

    def _working_shape(self, shape: Shape) -> Shape:
        """Give the shape at which a tile is made, before it is rescaled to this one."""
        if self.tile_shape:
            rows, columns = (tile.repeats_in(shape, self.tile_shape) * self.tile_shape).tolist()
            return rows, columns
        if self._lays_cells:  # It stretches the sample instead.
            return self.lattice.at_least_a_cell(shape)
        return self.lattice.whole_periods(shape) if self.method.output is Output.COPIED else shape

    def periods_in(self, shape: Shape) -> tuple[Array, Array]:
        """Give the pattern's whole cycles (b, 2) over a tile of this shape, and how much that enlarges it (2,).

        Both are down and across.
        """
        working = self._working_shape(shape)
        if self.tile_shape:
            repeats = np.floor_divide(working, self.tile_shape)
            return np.diag(repeats)[: 2 * (repeats.max() > 1)], np.divide(shape, working)
        cycles, factors = self.lattice.fitted_to(working)
        return cycles, factors * np.divide(shape, working)

    def synthesize(self, shape: Shape, seed: int, finish: Callable[[int, Array], T]) -> Iterator[T]:
        """Synthesize every channel (H, W) on a torus, and yield `finish(index, channel)` for each in turn.

        `finish` runs on worker threads. It should shrink the channel, so that few are held as floats at once.
        """
        rows, columns = self._working_shape(shape)
        working = (rows, columns) if self.tile_shape else (max(rows, _LEAST_SIDE), max(columns, _LEAST_SIDE))
        working = self.own_shape or working
        channels = self.method.synthesize(self.fitted, self.lattice, working, np.random.default_rng(seed))

        def resized(make: Callable[[], Array]) -> Array:
            return make() if working == shape else _rescaled(make(), shape)

        sized = (partial(resized, make) for make in channels)
        return self._finished(sized, finish, items_within(WORKING_BYTES, 16 * shape[0] * shape[1]))

    def _finished(self, channels: Channels, finish: Callable[[int, Array], T], ahead: int) -> Iterator[T]:
        """Restore the channels' histograms if they were drawn, convert them to their own units, and finish them."""

        def deliver(index: int, plane: Array) -> T:
            plane *= self.scale[index]
            plane += self.mean[index]
            return finish(index, plane)

        def scalar(index: int, make: Callable[[], Array]) -> T:
            return deliver(index, histogram.match(make(), self.quantiles[index]) if self.draws else make())

        waiting = iter(channels)
        scalars = len(self.mean) - 3 * len(self.colours)
        yield from imap(lambda item: scalar(*item), zip(range(scalars), waiting), ahead)
        for image, first in enumerate(range(scalars, len(self.mean), 3)):
            planes = list(imap(lambda make: make(), islice(waiting, 3), ahead))
            self.colours.restore(image, planes, self.quantiles[first : first + 3])
            yield from imap(lambda item: deliver(*item), enumerate(planes, first), ahead)
            planes.clear()

    def restored(self, index: int, plane: Array) -> Array:
        """Restore the histogram of a channel again, in its own units, after it has been reworked."""
        return histogram.match(plane, self.quantiles[index].astype(np.float64) * self.scale[index] + self.mean[index])

    def array(self, shape: Shape, seed: int) -> Array:
        """Synthesize all channels as one array (C, H, W)."""
        return np.stack(list(self.synthesize(shape, seed, lambda _, plane: plane)))


def _rescaled(plane: Array, shape: Shape) -> Array:
    """Resample a wrapping plane to another shape through the FFT, and clip the overshoot."""
    low, high = plane.min(), plane.max()
    for axis, length in enumerate(shape):
        if plane.shape[axis] != length:
            spectrum = scipy.fft.rfft(plane, axis=axis, norm="forward", workers=free_cores())
            plane = scipy.fft.irfft(spectrum, length, axis=axis, norm="forward", workers=free_cores())
    return plane.clip(low, high, out=plane)
