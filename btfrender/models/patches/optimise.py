"""Improving a whole layout by graph cuts, coarse to fine.

A greedy pass leaves seams that no single patch could avoid: a joint that stops, or a brick of two colours. Each move
here goes to a costly seam, tries several windows of the sample over it on a coarse grid, and keeps the one whose cut
lowers the layout's cost most. That cut is then followed down to single texels. Plain parts of the sample have the
cheapest seams, so a part costs more the more it is used.
"""

from collections.abc import Iterator

import cv2
import numpy as np
import scipy

from ...numerics.arrays import Array, Shape
from ...runtime.kernels import kernel
from ...runtime.parallel import pmap
from .correlation import WindowSums
from .guide import HIDING, guide_at
from .patchwork import window
from .seams import FREE, NEW, OLD, cut_in, seam_costs

_PATCH_NODES = 10  # across a patch, on the coarsest grid
_LEAST_NODES = 4  # across a move
_MOVE_SIDE = 2.5  # The side of a move's window, in patches.
_TRIED = 4  # Each move tries so many windows.
_DRAWN_FROM = 20  # They are drawn at random from so many best matches.
_SETTLING_POINTS = 128  # on which a window is matched as it is moved to the nearest texel
_LINE_PREFERENCE = 10  # A point on a line is this much likelier to be one of those.
_VISIBLE = 0.25  # A seam that costs less than this for each texel of its length is left alone.
_LEAST_GAIN = 0.1  # A move must lower the cost by this much for each texel of a patch's side.
_REUSE_COST = 12.0  # The cost of reusing a patch, for each texel of its side, at a variety of 1.
_NEAR_REPEAT_COST = 100.0  # The same cost, for a patch that its neighbours show already.
_STALLED = 0.96  # A pass that leaves more than this share of the cost is the last.
# The first pass makes most of the gain. It is the only one for blocks in Wang tiles, or in more texels than this.
_LARGE_LAYOUT = 1 << 20
_TOGETHER = 8  # So many moves are searched for in parallel.
_BAND = 2  # nodes on each side of a cut, that the next finer cut may move

Change = tuple[Array, Array]  # flat indices into the layout, and into the sample


class GraphCuts:
    """Mends layouts of one sample, which is given by its K-L images and their `line_strengths`.

    Cuts are followed down to nodes that are `finest` texels apart, a power of two.
    """

    def __init__(self, kl_images: Array, lines: Array, patch: int, passes: int, variety: float, finest: int) -> None:
        self.patch, self.passes, self.variety = patch, passes, variety
        self.shape = (kl_images.shape[1], kl_images.shape[2])
        self.steps = [2**level for level in range(max(round(np.log2(patch / _PATCH_NODES)), 0), -1, -1)]
        self.cut_levels = max(sum(step >= finest for step in self.steps), 1)
        self.guides = pmap(lambda one: guide_at(kl_images, lines, one), self.steps)

    def mend(self, layout: Array, rng: np.random.Generator, margin: int) -> None:
        """Improve a layout (H, W) of flat indices in place: on the torus, or else within a `margin`."""
        moves = _Moves(self, layout, margin)
        if moves.side < _LEAST_NODES * self.steps[0]:
            return
        uses = np.bincount(layout.ravel(), minlength=np.prod(self.shape)).astype(np.float32)
        last_cost = np.inf
        is_large = self.cut_levels < len(self.steps) and (margin or layout.size > _LARGE_LAYOUT)
        for _ in range(min(self.passes, 1) if is_large else self.passes):
            costly, cost = moves.costly_places(rng)
            if cost > _STALLED * last_cost:
                break
            last_cost = cost
            for places in _batches(costly, moves.side, layout.shape):
                reuse_cost = cv2.blur(uses.reshape(self.shape), (self.patch // 2 | 1,) * 2).ravel()
                reuse_cost *= _REUSE_COST * self.variety / self.patch / reuse_cost.mean()
                for change in pmap(lambda job: moves.best(*job, reuse_cost), zip(places, rng.spawn(len(places)))):
                    if change is not None:
                        _apply(layout.ravel(), uses, *change)


@kernel
def _apply(layout: Array, uses: Array, places: Array, sources: Array) -> None:
    for k in range(len(places)):
        uses[layout[places[k]]] -= 1
        uses[sources[k]] += 1
        layout[places[k]] = sources[k]


def _batches(places: Array, side: int, shape: tuple[int, ...]) -> Iterator[list[Array]]:
    """Group places (n, 2) so that the windows around a group's do not overlap."""
    batch: list[Array] = []
    for place in places:
        apart = [(np.minimum((place - other) % shape, (other - place) % shape) >= side).any() for other in batch]
        if len(batch) == _TOGETHER or not all(apart):
            yield batch
            batch = []
        batch.append(place)
    if batch:
        yield batch


class _Moves:
    """Finds moves. It only reads the layout."""

    def __init__(self, cuts: GraphCuts, layout: Array, margin: int) -> None:
        self._layout, self._margin = layout, margin
        self._patch = patch = cuts.patch
        self._near_repeat_cost = _NEAR_REPEAT_COST * cuts.variety / patch
        self._shape, self.steps, self._cut_levels, guides = cuts.shape, cuts.steps, cuts.cut_levels, cuts.guides
        step = self.steps[0]
        self.side = min(round(_MOVE_SIDE * patch), min(layout.shape) - 2 * margin) // step * step
        self._guides = [guide.reshape(-1, HIDING + 1) for guide in guides]
        self._matched = max(min(patch, self.side) // step, 1)  # nodes across the middle, where windows are matched
        coarse = np.moveaxis(guides[0][::step, ::step, :HIDING], -1, 0)
        self._sums = WindowSums(coarse, (coarse.shape[1] - self._matched + 1, coarse.shape[2] - self._matched + 1))
        self._energy = self._sums.energies(np.ones((self._matched, self._matched)))

    def costly_places(self, rng: np.random.Generator) -> tuple[Array, float]:
        """List the places (n, 2) where the seams show, and are worse than around them, in a random order.

        Give the cost of all the seams too.
        """
        step = self.steps[0]
        shift = rng.integers(step if self._margin else self._layout.shape, size=2)
        beyond = -step if self._margin else step  # A frame's opposite edges do not meet.
        rows, columns = ((np.arange(0, n + beyond, step) + start) % n for n, start in zip(self._layout.shape, shift))
        costs = seam_costs(self._guides[0], self._shape[1], self._layout[np.ix_(rows, columns)], step)
        blur = self._matched / 6
        costs = scipy.ndimage.gaussian_filter(costs, blur, mode="wrap") * blur * np.sqrt(2 * np.pi)
        peaks = (costs == scipy.ndimage.maximum_filter(costs, self._matched * 2 // 3 | 1, mode="wrap")) & (
            costs > _VISIBLE
        )
        return rng.permutation(np.argwhere(peaks) * step + shift), float(costs.sum())

    def _candidates(self, old: Array, rng: np.random.Generator) -> list[Shape]:
        """Give the corners of some windows of the sample whose middles look like the middle of `old`."""
        step = self.steps[0]
        skipped = (self.side // step - self._matched) // 2 * step
        middle = old[skipped:, skipped:][: self._matched * step, : self._matched * step]
        template = np.moveaxis(self._guides[0][middle[::step, ::step], :HIDING], -1, 0)
        errors = self._energy - 2 * self._sums.products(template)
        places = np.argwhere(errors == scipy.ndimage.minimum_filter(errors, 3))
        best = step * places[np.argsort(errors[*places.T], kind="stable")[:_DRAWN_FROM]]
        # Lines must meet to the texel, so most of the points that settle a window lie on them.
        points = rng.integers(len(middle), size=(_LINE_PREFERENCE * _SETTLING_POINTS, 2))
        chances = 1 + _LINE_PREFERENCE * self._guides[-1][middle[*points.T], HIDING]
        points = points[np.argsort(rng.exponential(1 / chances), kind="stable")[:_SETTLING_POINTS]]
        corners = rng.permutation(best)[:_TRIED]
        for finer, guide in zip(self.steps[1:], self._guides[1:]):
            _settle(guide, self._shape, points, guide[middle[*points.T]], corners, finer)
        return [(top - skipped, left - skipped) for top, left in corners.tolist()]

    def _continuations(self, old: Array) -> list[Shape]:
        """Give the corners of the windows that carry the patches around the middle of `old` further."""
        middle, reach = len(old) // 2, len(old) // 12
        around = ((middle - reach, middle - reach), (middle - reach, middle + reach), (middle + reach, middle))
        sources = (divmod(int(old[y, x]), self._shape[1]) for y, x in around)
        return sorted({(row - y, column - x) for (row, column), (y, x) in zip(sources, around)})

    def best(self, place: Array, rng: np.random.Generator, reuse_cost: Array) -> Change | None:
        """Find the window that is best cut in around a place, or None if none lowers the cost."""
        start = place - self.side // 2
        last = np.subtract(self._layout.shape, self._margin + self.side)
        top, left = start.clip(self._margin, last) if self._margin else start
        old = window(self._layout, top, left, (self.side, self.side))
        step = self.steps[0]
        nodes = np.ascontiguousarray(old[::step, ::step])
        trials = []
        for corner in [*self._candidates(old, rng), *self._continuations(old)]:
            states = np.full(nodes.shape, OLD, np.uint8)
            states[1:-1, 1:-1] = FREE
            change = cut_in(self._guides[0], reuse_cost, self._shape, nodes, step, corner, states)
            near_repeats = _near_repeats(nodes, self._shape[1], step, corner, states)
            trials.append((change + self._near_repeat_cost * near_repeats * step**2, corner, states))
        change, corner, states = min(trials, key=lambda trial: trial[0])
        if change > -_LEAST_GAIN * self._patch:
            return None
        for step, guide in zip(self.steps[1 : self._cut_levels], self._guides[1:]):
            states = _finer(states)
            cut_in(guide, reuse_cost, self._shape, np.ascontiguousarray(old[::step, ::step]), step, corner, states)
        rows, columns = np.nonzero((states == NEW).repeat(step, 0).repeat(step, 1))
        height, width = self._layout.shape
        places = (top + rows) % height * width + (left + columns) % width
        # A node's last texels may lie beyond the sample.
        rows, columns = (
            np.minimum(corner[0] + rows, self._shape[0] - 1),
            np.minimum(corner[1] + columns, self._shape[1] - 1),
        )
        return places, rows * self._shape[1] + columns


@kernel
def _near_repeats(nodes: Array, width: int, step: int, corner: Shape, states: Array) -> int:
    """Count the OLD nodes that show what the NEW part of a patch shows too."""
    count = 0
    for i in range(len(states)):
        for j in range(states.shape[1]):
            k, m = (nodes[i, j] // width - corner[0]) // step, (nodes[i, j] % width - corner[1]) // step
            if states[i, j] == OLD and 0 <= k < len(states) and 0 <= m < states.shape[1]:
                count += states[k, m] == NEW
    return count


@kernel
def _finer(states: Array) -> Array:
    """Double the nodes on each side, and free those near the cut."""
    rows, columns = states.shape
    finer = np.full((2 * rows, 2 * columns), OLD, np.uint8)
    for i in range(1, 2 * rows - 1):
        above, below = max(i - _BAND, 0) // 2, min((i + _BAND) // 2, rows - 1)
        for j in range(1, 2 * columns - 1):
            before, after = max(j - _BAND, 0) // 2, min((j + _BAND) // 2, columns - 1)
            new = states[above, before] + states[above, after] + states[below, before] + states[below, after]
            finer[i, j] = OLD if new == 0 else NEW if new == 4 else FREE
    return finer


@kernel
def _settle(guide: Array, shape: Shape, points: Array, shown: Array, corners: Array, step: int) -> None:
    """Move each of the corners (n, 2) by a step along each axis, where it then matches what is `shown` better."""
    for corner in corners:
        for axis in range(2):
            best, shift = np.float32(np.inf), 0
            for trial in (0, -step, step):
                top, left = corner[0] + trial * (1 - axis), corner[1] + trial * axis
                error = np.float32(0)
                for n in range(len(points)):
                    y, x = min(max(top + points[n, 0], 0), shape[0] - 1), min(max(left + points[n, 1], 0), shape[1] - 1)
                    for k in range(HIDING):
                        error += (guide[y * shape[1] + x, k] - shown[n, k]) ** 2
                if error < best:
                    best, shift = error, trial
            corner[axis] += shift
