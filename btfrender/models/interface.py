"""What every texture model provides, and helpers for writing one."""

import dataclasses
import enum
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np
import scipy

from ..errors import InputError
from ..numerics.arrays import Array, Shape
from ..runtime.parallel import free_cores
from .statistics.lattice import Lattice
from .statistics.training import TrainingImage

T = TypeVar("T")
# One callable for each channel, giving a fresh (H, W) float32 that wraps. They are called on all cores and
# consumed one by one, so a large bake never holds all its channels as floats.
Channels = Iterable[Callable[[], Array]]


class Output(enum.Enum):
    """What a model's synthesis gives, which decides what is done with it afterwards."""

    DRAWN = enum.auto()  # new values, whose histograms are then restored
    COPIED = enum.auto()  # the sample's own texels, at a size that holds whole periods, which is then rescaled
    REPEATED = enum.auto()  # whole repeats of a sample that wraps, which are then rescaled
    KEPT = enum.auto()  # the sample as it is


@dataclasses.dataclass(frozen=True)
class Method:
    """One kind of texture model."""

    manual: str | None  # Its last paragraph says what the model suits.
    parameters: type  # a frozen dataclass of `parameter` fields
    fitted: type  # a record (see `storage.schema`) with all that synthesis needs; its axis C is the channel count
    fit: Callable[[TrainingImage, Any, np.random.Generator], Any]  # from parameters to a fitted record
    synthesize: Callable[[Any, Lattice, Shape, np.random.Generator], Channels]  # from that record
    output: Output
    # For a model whose sample can be the atlas: from that record, a tile's shape and a block's side, to a `Laying`.
    laying_of: Callable[[Any, Lattice, Shape, int], Any] | None
    evened: bool  # It learns from the sample with its slow gradients taken out.


class UnsuitableError(InputError):
    """This model cannot describe this sample."""


def parameter(default: T, low: float, high: float, meaning: str) -> T:
    """Declare a model's parameter, with its allowed range and a few words for `btfrender models`."""
    return dataclasses.field(default=default, metadata={"low": low, "high": high, "meaning": meaning})


def parse_parameters(kind: type[T], given: Mapping[str, Any], model: str) -> T:
    """Check a user's parameters, as numbers or as their text, and give them as the dataclass `kind`."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    values = {}
    for spelling, text in given.items():
        field = fields.get(spelling.replace("-", "_"))
        if field is None:
            raise InputError(f"the model {model} has no parameter {spelling!r}; it has {', '.join(fields) or 'none'}")
        low = field.metadata["low"]
        high = field.metadata["high"]
        whole = field.type is int
        try:
            value = float(text)
        except (TypeError, ValueError):
            value = float("nan")
        if not low <= value <= high or (whole and value != int(value)):
            what = "a whole number" if whole else "a number"
            raise InputError(f"the parameter {field.name} of {model} must be {what} from {low} to {high}, not {text!r}")
        values[field.name] = int(value) if whole else value
    return kind(**values)


def check_seed(seed: int) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")


def require_size(shape: Shape, least: int, why: str) -> None:
    if min(shape) < least:
        raise UnsuitableError(
            f"the sample is {shape[1]}×{shape[0]}, but this model needs {least}×{least} {why}; try --model gmrf"
        )


def from_spectra(spectra: Iterable[Array], lattice: Lattice, shape: Shape) -> Iterator[Callable[[], Array]]:
    """Make channels from the real FFTs of their aperiodic parts, adding the lattice's periodic part to each."""

    def finish(held: list[Array], series: Array) -> Array:
        spectrum = lattice.spectrum(series, shape, held.pop()) if lattice else held.pop()
        return scipy.fft.irfft2(spectrum, shape, overwrite_x=True, workers=free_cores())

    for series, spectrum in zip(lattice.series, spectra):
        held = [spectrum]  # So that the spectrum is freed as soon as it has been used.
        del spectrum
        yield partial(finish, held, series)
