"""Keeping decoded photographs, so that no stage of a fit decodes a file again."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from ..numerics.arrays import Array

HELD_BYTES = 600 << 20  # so that a whole fit stays under 2 GB


class DecodedViews:
    """Loads photographs by number. A view is decoded whole when first touched, and kept if it fits in HELD_BYTES."""

    def __init__(self, load: Callable[[Sequence[int]], Array], by_view: Sequence[Array]) -> None:
        self._load, self._by_view = load, by_view
        self._view_of, self._place = np.empty((2, sum(map(len, by_view))), np.int64)
        for view, numbers in enumerate(by_view):
            self._view_of[numbers], self._place[numbers] = view, np.arange(len(numbers))
        self._views: dict[int, Array] = {}
        self._locks = [threading.Lock() for _ in by_view]
        self._first = load([0])
        self._room = HELD_BYTES // self._first.nbytes  # in photographs

    def __call__(self, numbers: Sequence[int]) -> Array:
        if list(numbers) == [0]:
            return self._first
        views, places = self._view_of[list(numbers)], self._place[list(numbers)]
        images = self._view(int(views[0])) if (views == views[0]).all() else None
        if images is None:
            return self._load(numbers)
        return images[places[0] : places[-1] + 1] if (np.diff(places) == 1).all() else images[places]

    def _view(self, view: int) -> Array | None:
        numbers = self._by_view[view].tolist()
        with self._locks[view]:
            if view not in self._views and len(numbers) <= self._room:
                self._room -= len(numbers)
                self._views[view] = self._load(numbers)
        return self._views.get(view)
