"""The normal equations of a robust loss between texels' reflectance and their photographs.

The loss is Charbonnier's, on root codes: quadratic for small errors, and linear for large ones. A photograph that is
clipped at white only says "at least this bright". Jacobians are finite differences of `reflectance_kernel`, so the fit
can never disagree with the model. Arrays hold K blocks of texels, and end in BLOCK, which lets every loop vectorise.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..runtime.kernels import kernel, subroutine
from ..shading import lobe_table
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import (
    BLOCK,
    FAR,
    GAIN_INTERCEPT,
    PLACE,
    RESULT,
    SHAPES_LOBE,
    TABLE_X,
    TABLE_Y,
    WORK_ROWS,
    aim,
    combine,
    f32,
    microfacets,
    read_lobe_table,
    table_cell,
)

_DIFFERENCE = 2e-3  # of the finite differences: small against every parameter's scale, large against float32's error
_GAIN_ROWS = GAIN_INTERCEPT + np.arange(4)
# Further rows of the work buffer. The first three have a row for each colour.
_ERROR = WORK_ROWS  # of the root code, weighted as iteratively reweighted least squares needs
_SLOPE = _ERROR + 3  # the root code's derivative by the radiance, weighted likewise
_UNSHIFTED = _SLOPE + 3  # the radiance before a finite difference
_SAVED = _UNSHIFTED + 3  # the parameter before it
_LOSS = _SAVED + 1
_ROWS = _LOSS + 1


class Observations(NamedTuple):
    """N texels as P photographs show them. All arrays are float32, but `view_of`."""

    codes: Array  # (P, 3, N) root codes
    lights: Array  # (P, 3) unit vectors
    views: Array  # (V, 3) unit vectors
    view_of: Array  # (P,) indices into `views`
    seen: Array  # (V, N): 1 where the view sees the texel, 0 where it is hidden or outside the picture
    white: Array  # (V, N): the code from which a photograph is clipped; infinite for one of high dynamic range
    places: Array = FAR  # (2, N), if `lights` and `views` are positions

    def of_photographs(self, numbers: Array) -> "Observations":
        return self._replace(codes=self.codes[numbers], lights=self.lights[numbers], view_of=self.view_of[numbers])


class BlockEquations(NamedTuple):
    """JᵀJ and Jᵀr for F parameters of each texel, and for the E entries of the lobe table, which may be none."""

    matrices: Array  # (K, F, F, BLOCK), of which only the lower triangles are filled
    gradients: Array  # (K, F, BLOCK)
    cross: Array  # (K, E / 4, BLOCK, 4 × F), by the table's cells, each of which has four entries
    table_matrix: Array  # (E, E)
    table_gradient: Array  # (E,)
    losses: Array  # (K, BLOCK)


def in_blocks(rows: Array) -> Array:
    """Cut rows (R, n) into blocks (K, R, BLOCK). A short block is filled by repeating its last texel."""
    if missing := -rows.shape[1] % BLOCK:
        rows = np.hstack([rows, np.repeat(rows[:, -1:], missing, axis=1)])
    return rows.reshape(len(rows), rows.shape[1] // BLOCK, BLOCK).swapaxes(0, 1)


def work_buffers(parameters: Array, places: Array, texels: slice) -> Array:
    """Give the work buffers (K, rows, BLOCK) of some texels, from parameters (COUNT, N) and places (2, N or 0)."""
    blocks = in_blocks(parameters[:, texels])
    work = np.zeros((len(blocks), _ROWS, BLOCK), np.float32)
    work[:, : model.COUNT] = blocks
    if places.size:
        work[:, PLACE : PLACE + 2] = in_blocks(places[:, texels])
    return work


def linearise(
    work: Array, table: Array, data: Observations, first: int, free: Array, outlier: float, with_table: bool = False
) -> BlockEquations:
    """Linearise the loss in the `free` rows of work buffers, whose texels start at number `first` of the observations.

    `outlier` is the error, in codes, at which the loss turns from quadratic to linear.
    """
    blocks, count, entries = len(work), len(free), table.size if with_table else 0
    shapes = ((blocks, count, count, BLOCK), (blocks, count, BLOCK), (blocks, entries // 4, BLOCK, 4 * count))
    sums = [np.zeros(shape, np.float32) for shape in (*shapes, (entries, entries), entries)]
    rows = np.concatenate([free, _GAIN_ROWS]) if with_table else free
    jacobian = np.empty((len(rows), 3 * BLOCK), np.float32)
    sharpness = f32(outlier**-2)
    work[:, _LOSS] = 0
    _sum_photographs(work.reshape(blocks, -1), table.ravel(), *data, first, rows, sharpness, jacobian, *sums)
    return BlockEquations._make([*sums, work[:, _LOSS].copy()])


@kernel
def _sum_photographs(
    buffers: Array,
    table: Array,
    codes: Array,
    lights: Array,
    views: Array,
    view_of: Array,
    seen: Array,
    white: Array,
    places: Array,
    first: int,
    rows: Array,
    sharpness: np.float32,
    jacobian: Array,
    matrices: Array,
    gradients: Array,
    cross: Array,
    table_matrix: Array,
    table_gradient: Array,
) -> None:
    for block in range(len(buffers)):
        work = buffers[block]
        for number in range(len(lights)):
            view = view_of[number]
            aim(work, views[view], lights[number], places.size > 0)
            microfacets(work)
            read_lobe_table(work, table)
            combine(work)
            _weigh_errors(work, codes[number], seen[view], white[view], first + block * BLOCK, sharpness)
            if len(rows):
                _differentiate(work, rows, jacobian)
                _add_texel_terms(work, jacobian, matrices[block], gradients[block])
            if len(table_gradient):
                microfacets(work)  # The finite differences have moved the texels' places in the table.
                _add_table_terms(work, jacobian, cross[block], table_matrix, table_gradient)


@subroutine
def _weigh_errors(work: Array, codes: Array, seen: Array, white: Array, first: int, sharpness: np.float32) -> None:
    """Compare the block's RESULT with one photograph's `codes` (3, N), fill _ERROR and _SLOPE, and add to _LOSS."""
    spread = f32(2) / sharpness
    for channel in range(3):
        for i in range(min(BLOCK, len(seen) - first)):
            texel = np.uint64(first + i)  # A signed index would be checked for wrapping round.
            predicted = np.sqrt(work[(RESULT + channel) * BLOCK + i] + f32(model.CODE_FLOOR))
            difference = codes[channel, texel] - predicted
            counts = seen[texel] * f32((codes[channel, texel] < white[texel]) | (difference > f32(0)))
            root = np.sqrt(f32(1) + difference * difference * sharpness)
            weight = np.sqrt(counts / root)
            work[(_ERROR + channel) * BLOCK + i] = difference * weight
            work[(_SLOPE + channel) * BLOCK + i] = f32(0.5) * weight / predicted
            work[_LOSS * BLOCK + i] += counts * (root - f32(1)) * spread


@subroutine
def _differentiate(work: Array, rows: Array, jacobian: Array) -> None:
    """Fill the weighted Jacobian (F, 3 × BLOCK) of a block that has just been shaded, for some `rows` of `work`.

    The block's shading is left disturbed.
    """
    for i in range(3 * BLOCK):
        work[_UNSHIFTED * BLOCK + i] = work[RESULT * BLOCK + i]
    for reshapes in range(2):  # Those that overwrite the microfacets' rows go last.
        for a in range(len(rows)):
            if SHAPES_LOBE[rows[a]] != reshapes:
                continue
            row = work[rows[a] * BLOCK :]
            for i in range(BLOCK):
                work[_SAVED * BLOCK + i] = row[i]
                row[i] += f32(_DIFFERENCE)
            if reshapes:
                microfacets(work)
            combine(work)
            for i in range(BLOCK):
                row[i] = work[_SAVED * BLOCK + i]
            for i in range(3 * BLOCK):
                change = work[RESULT * BLOCK + i] - work[_UNSHIFTED * BLOCK + i]
                jacobian[a, i] = change * work[_SLOPE * BLOCK + i] * f32(1 / _DIFFERENCE)


@subroutine
def _add_texel_terms(work: Array, jacobian: Array, matrix: Array, gradient: Array) -> None:
    """Add each texel's Jᵀr to `gradient` (F, BLOCK), and the lower triangle of its JᵀJ to `matrix` (F, F, BLOCK)."""
    green, blue = BLOCK, 2 * BLOCK
    for a in range(len(gradient)):
        for i in range(BLOCK):
            gradient[a, i] += (
                jacobian[a, i] * work[_ERROR * BLOCK + i]
                + jacobian[a, green + i] * work[_ERROR * BLOCK + green + i]
                + jacobian[a, blue + i] * work[_ERROR * BLOCK + blue + i]
            )
        for b in range(a + 1):
            for i in range(BLOCK):
                matrix[a, b, i] += (
                    jacobian[a, i] * jacobian[b, i]
                    + jacobian[a, green + i] * jacobian[b, green + i]
                    + jacobian[a, blue + i] * jacobian[b, blue + i]
                )


@subroutine
def _add_table_terms(work: Array, jacobian: Array, cross: Array, matrix: Array, gradient: Array) -> None:
    """Add the table's terms. The Jacobian's last four rows are by the table's gains.

    A pixel reads the four gains of four cells. Each colour depends on two of the gains: its own, and the lobe's.
    """
    free, lobe = len(jacobian) - 4, lobe_table.LOBE
    products = work[_SAVED * BLOCK :]  # (4, F): each gain's derivative times each parameter's, summed over the colours
    for i in range(BLOCK):
        x, y = work[TABLE_X * BLOCK + i], work[TABLE_Y * BLOCK + i]
        column, row = table_cell(x, lobe_table.COLUMNS), table_cell(y, lobe_table.ROWS)
        right, down = x - f32(column), y - f32(row)
        left, up = f32(1) - right, f32(1) - down
        shares = (up * left, up * right, down * left, down * right)
        upper = row * lobe_table.COLUMNS + column
        cells = (upper, upper + 1, upper + lobe_table.COLUMNS, upper + lobe_table.COLUMNS + 1)
        for a in range(free):
            products[np.uint64(lobe * free + a)] = 0
        for channel in range(3):
            at = channel * BLOCK + i
            by_own, by_lobe, error = jacobian[free + channel, at], jacobian[free + lobe, at], work[_ERROR * BLOCK + at]
            for a in range(free):
                products[np.uint64(channel * free + a)] = by_own * jacobian[a, at]
                products[np.uint64(lobe * free + a)] += by_lobe * jacobian[a, at]
            for corner in range(4):
                own_row, lobe_row = np.uint64(4 * cells[corner] + channel), np.uint64(4 * cells[corner] + lobe)
                gradient[own_row] += shares[corner] * by_own * error
                gradient[lobe_row] += shares[corner] * by_lobe * error
                for other in range(4):
                    share, first = shares[corner] * shares[other], 4 * cells[other]
                    matrix[own_row, np.uint64(first + channel)] += share * by_own * by_own
                    matrix[own_row, np.uint64(first + lobe)] += share * by_own * by_lobe
                    matrix[lobe_row, np.uint64(first + channel)] += share * by_own * by_lobe
                    matrix[lobe_row, np.uint64(first + lobe)] += share * by_lobe * by_lobe
        for corner in range(4):
            own = cross[cells[corner], i]
            for k in range(len(own)):
                own[k] += shares[corner] * products[k]
