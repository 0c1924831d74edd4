"""The search for each patch's window of the sample, compiled.

All windows are first compared with a patch's overlap at a low resolution. The best few are then settled to the texel.
Both steps compare only some points of the patch, for sixteen neighbouring windows at once.
"""

from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.kernels import inlined, kernel, subroutine
from ...runtime.lanes import LANES, Lanes, floor, fma, load, maximum, minimum, splat, store
from .boundary_cut import place

MATCHED = 6  # The first so many of a level's images are those on which overlaps are compared.
ENERGY = 6  # The next image is the sum of their squares.
PERIODIC = 7  # The last image is correlated with the periodic part.
CANDIDATES = 12  # windows that are settled for each place
MOST_REACH = LANES // 2 - 1  # texels by which settling can move a window

_ENERGY_FLOOR = 0.05  # for each point, so that the relative error of flat patches stays finite
_COARSE_SHARE = 0.4  # of a window's mismatch that is the low resolution's. A step in the low frequencies shows most.
_NEARBY = 2  # patches, within which a copy is a near repeat
_OUT_OF_STEP = 20  # cost of each unit by which the likeness to the periodic part falls short
_IN_STEP_SLACK = 0.03  # about the noise of that likeness
_ROUNDING_SLIP = 0.55  # squared texels: a little more than rounding to a whole row and column leaves
_FARTHEST_IN_CELL = 0.71  # from the nearest window of the low resolution, in its steps
_NEVER = np.float32(1e9)  # A cost that rules a window out.
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


class Level(NamedTuple):
    """The sample at one resolution, and the points of a patch that are compared at it."""

    images: Array  # (8, h × w + LANES), flat
    width: int
    step: int  # texels between its pixels
    sources: Array  # (texels,): the pixel that is nearest to each texel of the sample
    points: Array  # (n, 2) in texels from the patch's corner
    offsets: Array  # (n,): the same in pixels, flat
    periodic: Array  # (places, n): the periodic part at those points, or no columns


class Costs(NamedTuple):
    """The terms of a window's cost, in units of the overlap error of an unrelated window."""

    reuse: float  # of a window that has been used once
    near_repeat: float  # of one that the next patch shows too
    continuation: float  # of carrying a neighbour straight on, which would copy the sample whole
    drift: float  # of each squared texel by which a window is out of step with a rigid lattice
    slack: float  # texels, beyond which that cost grows linearly, by 1 a texel
    in_step_share: float  # of the periodic part, that a window must show
    face: float = 0.0  # of each texel of a cut that leaves the joints


class _Overlap(NamedTuple):
    """What is laid already at a level's points, and what the periodic part is there."""

    images: Array
    offsets: Array
    values: Array  # (n, MATCHED)
    energy: float
    all_offsets: Array
    periodic: Array
    least_likeness: float


@kernel
def lay_patches(
    layout: Array,
    sample: tuple[Array, Array],
    grid: tuple[Array, Array, Shape, int, int],
    levels: tuple[Level, Level],
    lattice: tuple[Array, Array],
    costs: Costs,
    chances: Array,
    uses: Array,
) -> None:
    """Lay a patch at each place of a grid, in raster order.

    `sample` is the K-L images and the edges that `place` takes, and `grid` its tops, lefts, patch, overlap and margin.
    `lattice` is a rigid basis (b, 2), and the phases (places, b) that each place needs. `chances` (places, CANDIDATES)
    are random costs. `uses` has the cost so far of each window of the low resolution, and is added to.
    """
    (kl_images, edges), (coarse, fine), (basis, phases) = sample, levels, lattice
    tops, lefts, patch, overlap, margin = grid
    height, width = kl_images.shape[1:]
    step, last = coarse.step, (height - patch[0], width - patch[1])
    reach = min(max(step, 3), MOST_REACH)
    repeats, mismatches, ranked = np.empty_like(uses), np.empty_like(uses), np.empty_like(uses)
    least_in_row, lanes = np.empty(len(uses), np.float32), np.empty(LANES, np.float32)
    offsets, values = np.empty(len(fine.points), np.int64), np.empty((len(fine.points), MATCHED), np.float32)
    for number in range(len(tops) * len(lefts)):
        top, left = tops[number // len(lefts)], lefts[number % len(lefts)]
        _repeat_costs(layout, top, left, patch, overlap, width, step, costs, uses, repeats)
        laid = _overlap_at(layout, top, left, coarse, number, costs, offsets, values)
        for row in range(len(uses)):
            for column in range(0, uses.shape[1], LANES):
                start = row * coarse.width + column
                mismatch = _mismatch(laid, start)
                slip = _slip_cost(basis, phases[number], row * step, column * step, step, costs)
                store(mismatches, (row, column), mismatch)
                store(
                    ranked, (row, column), load(repeats, (row, column)) + mismatch + slip + _periodic_cost(laid, start)
                )
            least_in_row[row] = _least(ranked[row])[1]

        laid = _overlap_at(layout, top, left, fine, number, costs, offsets, values)
        best, best_y, best_x = np.inf, 0, 0
        for candidate in range(CANDIDATES):
            row, column = _take_best(ranked, least_in_row)
            first = max(column * step - reach, 0)
            settled, settled_y, settled_x = np.inf, 0, 0
            for y in range(max(row * step - reach, 0), min(row * step + reach, last[0]) + 1):
                cost = (1 - _COARSE_SHARE) * _mismatch(laid, y * width + first)
                cost += _slip_cost(basis, phases[number], y, first, 1, costs) + _periodic_cost(laid, y * width + first)
                store(lanes, 0, cost)
                lane, least = _least(lanes[: min(column * step + reach, last[1]) + 1 - first])
                if least < settled:
                    settled, settled_y, settled_x = least, y, first + lane
            # Repeats count where it has settled, or a window would gain by starting out of step.
            nearest = (
                min((settled_y + step // 2) // step, len(uses) - 1),
                min((settled_x + step // 2) // step, uses.shape[1] - 1),
            )
            settled += repeats[nearest] + _COARSE_SHARE * mismatches[nearest] + chances[number, candidate]
            if settled_y in (0, last[0]) or settled_x in (0, last[1]):  # Its place in step may lie beyond the sample.
                store(lanes, 0, _slip_cost(basis, phases[number], settled_y, settled_x, 1, costs))
                settled += _OUT_OF_STEP * (lanes[0] > _ROUNDING_SLIP * costs.drift)
            if settled < best:
                best, best_y, best_x = settled, settled_y, settled_x
        place(layout, kl_images, top, left, best_y * width + best_x, patch, overlap, margin, edges, costs.face)
        _add_tent(uses, best_y / step, best_x / step, patch[0] / step, patch[1] / step, costs.reuse)


@kernel
def _overlap_at(
    layout: Array, top: int, left: int, level: Level, number: int, costs: Costs, offsets: Array, values: Array
) -> _Overlap:
    """Read what is laid under the patch at place `number`. `offsets` and `values` are scratch."""
    count, energy = 0, 0.0
    for k in range(len(level.points)):
        texel = layout[(top + level.points[k, 0]) % layout.shape[0], (left + level.points[k, 1]) % layout.shape[1]]
        if texel >= 0:
            offsets[count] = level.offsets[k]
            for image in range(MATCHED):
                values[count, image] = level.images[image, level.sources[texel]]
            energy += level.images[ENERGY, level.sources[texel]]
            count += 1
    periodic, power = level.periodic[number], 0.0
    for value in periodic:
        power += value * value / len(periodic)
    least = costs.in_step_share * power - _IN_STEP_SLACK
    return _Overlap(level.images, offsets[:count], values, energy, level.offsets, periodic, least)


@inlined
def _mismatch(laid: _Overlap, start: int) -> Lanes:
    """Give the squared error over the overlap of LANES windows, relative to that of an unrelated window.

    The plain error would prefer dull windows.
    """
    images, values = laid.images, laid.values
    first = second = third = splat(0)  # Three sums do not wait for each other.
    energy = splat(laid.energy)
    for k in range(len(laid.offsets)):
        at = start + laid.offsets[k]
        first = fma(load(images, (0, at)), values[k, 0], fma(load(images, (3, at)), values[k, 3], first))
        second = fma(load(images, (1, at)), values[k, 1], fma(load(images, (4, at)), values[k, 4], second))
        third = fma(load(images, (2, at)), values[k, 2], fma(load(images, (5, at)), values[k, 5], third))
        energy += load(images, (ENERGY, at))
    return (energy - 2 * (first + second + third)) / (energy + _ENERGY_FLOOR * (len(laid.offsets) + 1))


@inlined
def _periodic_cost(laid: _Overlap, start: int) -> Lanes:
    """Favour the windows that are like the periodic part. However often those were used, no other must win."""
    likeness = splat(0)
    for k in range(len(laid.periodic)):
        likeness = fma(load(laid.images, (PERIODIC, start + laid.all_offsets[k])), laid.periodic[k], likeness)
    likeness /= max(len(laid.periodic), 1)
    return _OUT_OF_STEP * maximum(laid.least_likeness - likeness, 0) - 2 * likeness


@inlined
def _slip_cost(basis: Array, phases: Array, row: int, column: int, step: int, costs: Costs) -> Lanes:
    """Give the cost of being out of step with a rigid lattice, for LANES windows that are `step` apart.

    A check matches nearly as well one thread over, and a thin joint one texel lower, but the eye sees the step at once.
    """
    cost = splat(0)
    for k in range(len(basis)):
        down, across = basis[k, 0], basis[k, 1]
        cycles = load(_LANE_NUMBERS, 0) * (step * across) + (row * down + column * across - phases[k]) % 1
        cycles -= floor(cycles + 0.5)
        slip = maximum(cycles, 0 - cycles) / np.hypot(down, across)
        slip = maximum(slip - _FARTHEST_IN_CELL * (step - 1), 0)  # Settling can make that up.
        near = minimum(slip, costs.slack)
        cost += costs.drift * near * near + (slip - near)
    return cost


@subroutine
def _repeat_costs(
    layout: Array,
    top: int,
    left: int,
    patch: Shape,
    overlap: int,
    width: int,
    step: int,
    costs: Costs,
    uses: Array,
    repeats: Array,
) -> None:
    """Fill `repeats` with each window's cost of having been used: at all, nearby, or just beside this patch."""
    for row in range(len(uses)):
        for column in range(uses.shape[1]):
            repeats[row, column] = uses[row, column]
    rows, columns = patch
    for i in range(-_NEARBY, _NEARBY + 1):
        for j in range(-_NEARBY, _NEARBY + 1):
            down, across = i * (rows - overlap), j * (columns - overlap)
            middle = layout[(top + down + rows // 2) % len(layout), (left + across + columns // 2) % layout.shape[1]]
            if middle < 0 or i == j == 0:
                continue
            y, x, distance = middle // width - rows // 2, middle % width - columns // 2, i * i + j * j
            extent = ((rows - overlap / 2) / step, (columns - overlap / 2) / step)
            _add_tent(repeats, y / step, x / step, extent[0], extent[1], costs.near_repeat / distance)
            if distance == 1:
                within = 2 + int(2 * costs.slack / step)
                for row in range(max((y - down) // step - within, 0), min((y - down) // step + within + 1, len(uses))):
                    middle = (x - across) // step
                    for column in range(max(middle - within, 0), min(middle + within + 1, uses.shape[1])):
                        repeats[row, column] += costs.continuation


@subroutine
def _add_tent(image: Array, row: float, column: float, rows: float, columns: float, peak: float) -> None:
    """Add a separable tent that falls from `peak` at a position to zero so many rows and columns away."""
    for x in range(max(int(column - columns), 0), min(int(column + columns) + 1, image.shape[1]), LANES):
        apart = load(_LANE_NUMBERS, 0) + (x - column)
        across = maximum(1 - maximum(apart, 0 - apart) / columns, 0) * peak
        for y in range(max(int(row - rows), 0), min(int(row + rows) + 1, len(image))):
            store(image, (y, x), fma(across, max(1 - abs(y - row) / rows, 0), load(image, (y, x))))


@inlined
def _least(values: Array) -> tuple[int, Any]:
    """Give the place of the least value, and that value."""
    where, least = 0, np.float32(np.inf)
    for k in range(len(values)):
        if values[k] < least:
            where, least = k, values[k]
    return where, least


@subroutine
def _take_best(ranked: Array, least_in_row: Array) -> Shape:
    """Give the cheapest window that is left, and rule out those around it, which settling covers."""
    row = _least(least_in_row)[0]
    column = _least(ranked[row])[0]
    for y in range(max(row - 1, 0), min(row + 2, len(ranked))):
        for x in range(max(column - 1, 0), min(column + 2, ranked.shape[1])):
            ranked[y, x] = _NEVER
        least_in_row[y] = _least(ranked[y])[1]
    return row, column
