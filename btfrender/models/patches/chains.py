"""Making one course as a closed chain of runs from the sample's courses.

A run ends where the next looks the same: in a cross joint, or within a like brick.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ...numerics.arrays import Array, squared_distances

_LIKE_HEIGHT = 1.25  # A course of the sample may stand in for one that is higher or lower by this factor.
_MOST_SOURCES = 6  # courses that are searched for each run
_RUN = (0.15, 0.6)  # shortest and longest, as shares of the sample's width
_MOST_LENGTHS = 160  # that are tried for a run
_REUSE_COST = 0.08  # The cost of a run for each use beyond its share.
_NEAR_REPEAT_COST = 0.25  # The cost of a run that was used just before.
_FORGETTING = 0.8  # That cost decays by this factor with each run that is laid.
_CHANCE = 0.01  # The amplitude of the random cost, by which seeds differ.
_SLIP = 0.02  # The cost of each squared texel by which a run is out of phase with the bond.
_MOST_SLIP = 10  # A larger phase error, in texels, costs no more.

Source = tuple[int, int] | Array  # a course of the sample, and a column


@dataclass(frozen=True, eq=False)
class Bond:
    """The lattice of the cross joints, in cycles a texel."""

    in_sample: Array  # (2, 2)
    in_output: Array  # (2, 2)
    tops: Array  # of the sample's courses, from the first

    def slip_costs(self, courses: Array, width: int, top: int, places: Array) -> Array:
        """Give the cost (places, courses, width) of showing each column of these courses at some output columns."""
        costs = np.zeros((len(places), len(courses), width), np.float32)
        for (down, across), (new_down, new_across) in zip(self.in_sample, self.in_output):
            own = np.add.outer(down * self.tops[courses], across * np.arange(width)).astype(np.float32)
            slip = own - ((new_down * top + new_across * places) % 1).astype(np.float32)[:, None, None]
            costs += np.minimum(np.abs(slip - np.rint(slip)) / float(np.hypot(down, across)), _MOST_SLIP) ** 2
        return _SLIP * costs


class Chains:
    """Makes courses, and remembers which runs it has used.

    `looks` (C, w, F) describes every course's columns, and ends with how near a cross joint is before and after each.
    """

    def __init__(self, looks: Array, heights: Array, bond: Bond | None, rng: np.random.Generator) -> None:
        self._looks = looks
        self._heights = heights
        self._bond = bond
        self._rng = rng
        self._width = looks.shape[1]
        self._shortest, self._longest = (round(share * self._width) for share in _RUN)
        self._in_joint = looks[..., -2:].min(axis=-1)
        self._uses = np.zeros(looks.shape[:2], np.float32)
        self._recent = np.zeros_like(self._uses)

    def closed(self, top: int, bottom: int, length: int) -> Array:
        """Give the sample's course and column (2, length) for each column of a new course, which closes on itself."""
        first = int(self._rng.integers(length))
        suitable = self._suitable(top, bottom, first)
        # It starts in a cross joint, where any brick can meet it at the end.
        costs = self._entry_costs(suitable, top, first + np.arange(self._longest if self._bond else 1))
        costs = (costs - self._in_joint[suitable])[..., : self._width - self._shortest]
        later, source, column = map(int, np.unravel_index(costs.argmin(), costs.shape))
        start, first = (int(suitable[source]), column), first + later
        return np.roll(self._chain(suitable, top, first, first + length, start, start), first, axis=1)

    def between(self, top: int, bottom: int, left: Array, right: Array) -> Array:
        """Give a new course that has the first run of one course (2, length), and the last run of another."""
        length = left.shape[1]
        first = int(np.append(_run_starts(left), length // 3).min())
        stop = int(np.append(_run_starts(right), 2 * length // 3).max())
        chain = self._chain(self._suitable(top, bottom, first), top, first, stop, left[:, first], right[:, stop])
        return np.hstack([left[:, :first], chain, right[:, stop:]])

    def _suitable(self, top: int, bottom: int, place: int) -> Array:
        """List the sample's courses that suit two rows: of about that height, and in step with the bond."""
        unlike = np.abs(np.log(self._heights / (bottom - top)))
        suitable = np.flatnonzero(unlike <= max(np.log(_LIKE_HEIGHT), unlike.min()))
        if self._bond:
            slips = self._bond.slip_costs(suitable, self._width, top, np.array([place]))[0].min(axis=1)
            suitable = suitable[slips < slips.min() + _SLIP * _MOST_SLIP**2 / 2]
        return suitable

    def _chain(self, suitable: Array, top: int, place: int, stop: int, first: Source, after: Source) -> Array:
        """Fill a course's columns from `place` to `stop`, starting at one source and leading up to another."""
        course, column = first
        goal = self._looks[*after]
        runs = []
        closes = False
        while not closes:
            left = stop - place
            closes = left <= self._longest + self._shortest
            lengths = self._lengths(column, left, closes)
            sources = self._rng.permutation(suitable)[:_MOST_SOURCES]
            costs = self._entry_costs(sources, top, place + lengths)
            entries = self._looks[sources].reshape(-1, len(goal))
            costs += squared_distances(self._looks[course, column + lengths], entries).reshape(costs.shape)
            # The next run must have room, and the last must lead to the goal.
            ends = np.arange(self._width) + np.where(closes, left - lengths, self._shortest)[:, None]
            if closes:
                costs += np.sum((self._looks[sources] - goal) ** 2, axis=-1).take(ends, 1, mode="clip").swapaxes(0, 1)
            costs += np.where(ends < self._width, 0, np.inf)[:, None]
            chosen, source, entry = map(int, np.unravel_index(costs.argmin(), costs.shape))
            runs.append(self._take(course, column, lengths[chosen]))
            course, column, place = int(sources[source]), entry, place + int(lengths[chosen])
        runs.append(self._take(course, column, stop - place))
        return np.concatenate(runs, axis=1)

    def _lengths(self, column: int, left: int, closes: bool) -> Array:
        """List the lengths that a run from this column may have, with `left` columns of the course still to fill."""
        most = min(self._longest, self._width - 1 - column, left if closes else left - self._shortest)
        least = min(max(left - self._longest, 0), most) if closes else max(min(self._shortest, most // 2), 1)
        return np.arange(min(least, most), most + 1, 1 + (most - least) // _MOST_LENGTHS)

    def _entry_costs(self, sources: Array, top: int, places: Array) -> Array:
        """Give the cost (places, sources, w) of starting a run, apart from how it meets the one before."""
        reuse_cost = (
            _REUSE_COST * self._uses[sources] / max(self._uses.mean(), 1) + _NEAR_REPEAT_COST * self._recent[sources]
        )
        ahead = scipy.ndimage.uniform_filter1d(reuse_cost, 2 * self._shortest, origin=-self._shortest)
        costs = ahead + _CHANCE * self._rng.random((len(places), *ahead.shape), np.float32)
        return costs + self._bond.slip_costs(sources, self._width, top, places) if self._bond else costs

    def _take(self, course: int, column: int, length: int) -> Array:
        self._recent *= _FORGETTING
        self._recent[course, column : column + length] += 1
        self._uses[course, column : column + length] += 1
        return np.array([np.full(length, course), column + np.arange(length)])


def _run_starts(course: Array) -> Array:
    """Give the columns of a course (2, length), after the first, at which a run starts."""
    return 1 + np.flatnonzero((np.diff(course).T != (0, 1)).any(axis=1))
