"""Choosing the photographs that a reflectance is fitted to, and holding them in memory."""

from collections.abc import Callable
from typing import TypeVar

from ...capture.decoded import HELD_BYTES
from ...numerics import directions
from ...numerics.arrays import Array, stratified_indices
from ...runtime.parallel import WORKING_BYTES, imap, items_within
from ...runtime.progress import track
from ..calibrate.capture import Capture
from .observe import ViewPhotographs

T = TypeVar("T")

_MOST_VIEWS = 14  # that the reflectance is fitted to. The residual is fitted to all.
_LEAST_LIGHTS = 12  # of a view, whatever the memory


def read_photographs(capture: Capture, numbers: Array) -> ViewPhotographs:
    """Read some photographs of one view."""
    pairs = capture.pairs[numbers]
    view, lights = directions.to_vectors(pairs[0, :2]), directions.to_vectors(pairs[:, 2:])
    return ViewPhotographs.of(view, lights, numbers, capture.load(numbers.tolist()))


def read_into_memory(capture: Capture, most_views: int = _MOST_VIEWS) -> dict[int, ViewPhotographs]:
    """Read the top view and a spread of the others, with as many of their lights as memory allows, by view number."""
    affordable = HELD_BYTES // capture.load([0]).nbytes
    lights = len(capture) / len(capture.views)
    # A capture that has few lights for each view needs more views.
    count = min(
        most_views if most_views == 1 else max(most_views, int(_MOST_VIEWS * _LEAST_LIGHTS / lights)),
        max(affordable // _LEAST_LIGHTS, 1),
    )
    views = [0, *(1 + stratified_indices(len(capture.views) - 1, count - 1)).tolist()]

    def read(view: int) -> ViewPhotographs:
        numbers = capture.in_view(view)
        return read_photographs(
            capture, numbers[stratified_indices(len(numbers), max(affordable // len(views), _LEAST_LIGHTS))]
        )

    return dict(zip(views, track(imap(read, views, ahead=len(views)), "Reading views", len(views))))


def map_views(work: Callable[[int], T], capture: Capture, rank: int, step: str) -> list[T]:
    """Do some work on each view, on as many at once as can hold their photographs and `rank` principal images."""
    texels = capture.size[0] * capture.size[1]
    views = len(capture.views)
    photograph_bytes = 3 * 4 * texels  # as float32 RGB
    score_bytes = 2 * 4 * texels  # as float32, and a copy
    at_once = items_within(WORKING_BYTES, photograph_bytes * len(capture) // views + score_bytes * rank)
    return list(track(imap(work, range(views), min(at_once, views)), step, views))
