"""A fitted texture of any model, with what happens before and after every one of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Annotated, Any, TypeVar

import numpy as np
from scipy import fft

from ..arrays import Array, Shape, centre_window
from ..parallel import fitting_in, free_cores, imap
from ..records import require
from .parts import histogram
from .parts.colours import NO_COLOURS, Colours
from .parts.interface import Channels, parse_parameters
from .parts.lattice import Lattice
from .parts.sample import Sample
from .registry import MODELS, implementation

T = TypeVar("T")
_LEAST_SIDE = 8  # Anything smaller is made at this size and shrunk.
LARGEST_SAMPLE = 1024  # Models learn from the middle of anything larger.


@dataclass(frozen=True, eq=False)
class Texture:
    model: str
    mean: Annotated[Array, "float32 C"]
    scale: Annotated[Array, "float32 C"]  # from a model's units to the channel's own
    quantiles: Annotated[Array, "float16 C 41"]
    lattice: Lattice
    fitted: Any
    colours: Colours = NO_COLOURS

    def __post_init__(self) -> None:
        require(3 * len(self.colours) <= (len(self.mean) if self.draws else 0), "the number of colour images")
        require(np.abs(self.lattice.basis).max(axis=1, initial=0).min(initial=1) > 1e-4, "the lattice's periods")
        require(np.abs(self.lattice.basis).max(initial=0) <= 1, "the lattice's frequencies")

    @staticmethod
    def field_type(earlier: dict[str, Any]) -> type:
        return implementation(earlier["model"]).Fitted

    @property
    def own_shape(self) -> Shape | None:
        """The only shape that it can have, if it keeps its sample. It then does not wrap."""
        return self.fitted.channels.shape[1:] if MODELS[self.model] == "keeps" else None

    @property
    def draws(self) -> bool:
        """Whether it makes new values, whose histograms must be restored."""
        return MODELS[self.model] == "draws"

    def synthesize(self, shape: Shape, seed: int, finish: Callable[[int, Array], T]) -> Iterator[T]:
        """`finish(index, channel)` for each channel (H, W) in turn. It runs on worker threads."""
        rows, columns = self.lattice.whole_periods(shape) if MODELS[self.model] == "copies" else shape
        working = self.own_shape or (max(rows, _LEAST_SIDE), max(columns, _LEAST_SIDE))
        channels = implementation(self.model).synthesize(
            self.fitted, self.lattice, working, np.random.default_rng(seed)
        )

        def resized(make: Callable[[], Array]) -> Array:
            return make() if working == shape else _rescaled(make(), shape)

        sized = (partial(resized, make) for make in channels)
        return self._finished(sized, finish, fitting_in(1 << 30, 16 * shape[0] * shape[1]))

    def _finished(self, channels: Channels, finish: Callable[[int, Array], T], ahead: int) -> Iterator[T]:
        """With their histograms restored, and in their own units."""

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
        """A channel that was reworked after synthesis, with its histogram restored again."""
        return histogram.match(plane, self.quantiles[index].astype(np.float64) * self.scale[index] + self.mean[index])

    def array(self, shape: Shape, seed: int) -> Array:
        """All channels (C, H, W)."""
        return np.stack(list(self.synthesize(shape, seed, lambda _, plane: plane)))


class Source:
    """Channels (C, H, W) made ready once, for any number of models.

    `importance` (C,) weighs their units. The last of them are `colours` images of red, green and blue.
    """

    def __init__(
        self, channels: Array, importance: Array, margin: int = 0, derivatives: tuple[int, ...] = (), colours: int = 0
    ) -> None:
        self.channels = channels
        self._colours = colours
        self._derivatives = derivatives
        margin = min(margin, min(channels.shape[1:]) // 16)
        inner = channels[:, margin : channels.shape[1] - margin, margin : channels.shape[2] - margin]
        self._inner = inner[:, *centre_window(inner.shape[1:], LARGEST_SAMPLE)]
        self.mean = self._inner.mean(axis=(1, 2), dtype=np.float64).astype(np.float32)
        importance = np.maximum(importance, 1e-6 * importance.max() + 1e-20)
        total = np.linalg.norm(importance * self._inner.std(axis=(1, 2)))
        self.scale = (max(total, 1e-4 * importance.max()) / importance).astype(np.float32)

    def _normalised(self, channels: Array) -> Array:
        return (channels - self.mean[:, None, None]) / self.scale[:, None, None]

    @property
    def uneven(self) -> Array:
        """The part that models learn from, in their units, but with its gradients still in."""
        return self._normalised(self._inner)

    @cached_property
    def sample(self) -> Sample:
        return replace(Sample.evened(self.uneven), derivatives=self._derivatives)

    def whole_sample(self) -> Sample:
        """All of the channels, however large, in the models' units."""
        return Sample(self._normalised(self.channels), Lattice.none(len(self.mean)))

    def fit(self, model: str, parameters: Mapping[str, Any], seed: int) -> Texture:
        module = implementation(model)
        settings = parse_parameters(module.Parameters, parameters, model)
        if MODELS[model] == "keeps":
            mean = np.zeros_like(self.mean)
            scale = np.ones_like(self.scale)
            sample = Sample(self.channels, Lattice.none(len(mean)))
        else:
            mean = self.mean
            scale = self.scale
            sample = self.sample
        fitted = module.fit(sample, settings, np.random.default_rng(seed))
        colours = Colours.of(sample.channels, self._colours) if MODELS[model] == "draws" else NO_COLOURS
        return Texture(model, mean, scale, histogram.stored_quantiles(sample.channels), sample.lattice, fitted, colours)


def _rescaled(plane: Array, shape: Shape) -> Array:
    """Band-limited resampling on the torus, without overshoot."""
    low, high = plane.min(), plane.max()
    for axis, length in enumerate(shape):
        if plane.shape[axis] != length:
            spectrum = fft.rfft(plane, axis=axis, norm="forward", workers=free_cores())
            plane = fft.irfft(spectrum, length, axis=axis, norm="forward", workers=free_cores())
    return plane.clip(low, high, out=plane)
