"""Closing a pattern on a torus: each side of the tile must be a translation of its lattice."""

from itertools import product

import numpy as np

from ...numerics.arrays import Array, Shape

_NEAR = np.array(list(product(range(-3, 5), repeat=2)))  # lattice points that are tried around the end of a side
_NEAREST = 6  # of those, for each side
_STRAIGHT = 1e-7  # radians from an axis
_TURNING_PRICE = 0.2**2  # A pattern that lies along an axis is rather scaled by up to 20% than turned off it.
_DISTORTION_WEIGHT = 3.0  # Squares that become oblongs show more than a change of size or a turn does.


def closing_cycles(basis: Array, shape: Shape) -> Array | None:
    """Give the whole cycles (2, 2) of a basis's frequencies, down and across a tile, that change the pattern least.

    None if the tile is too small to hold a cell.
    """
    options = []
    for axis, length in enumerate(shape):
        cycles = np.floor(basis[:, axis] * length) + _NEAR
        sides = cycles @ np.linalg.inv(basis).T / length  # what each would make of the unit vector along the axis
        prices = _TURNING_PRICE * (np.abs(sides[:, 1 - axis]) > _STRAIGHT)
        nearest = np.argsort(np.sum((sides - np.eye(2)[axis]) ** 2, axis=1) + prices, kind="stable")[:_NEAREST]
        options.append(list(zip(cycles[nearest], sides[nearest], prices[nearest])))
    best, least = None, np.inf
    for (down, first, first_price), (across, second, second_price) in product(*options):
        matrix = np.column_stack([first, second])
        distortion = ((matrix[0, 0] - matrix[1, 1]) ** 2 + (matrix[0, 1] + matrix[1, 0]) ** 2) / 2
        cost = np.sum((matrix - np.eye(2)) ** 2) + _DISTORTION_WEIGHT * distortion + first_price + second_price
        if np.linalg.det(matrix) > 1e-6 and np.diag(matrix).min() > 0 and cost < least:
            best, least = np.column_stack([down, across]).astype(np.int64), cost
    return best
