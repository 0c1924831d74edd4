"""Low-order polynomial trends over an image: tilt, the bowl of near lights, uneven lighting."""

import numpy as np

from .arrays import Array, solve_ridge, spread


def trend(image: Array, degree: int, mask: Array | None = None) -> Array:
    """The least-squares polynomial (H, W) of total `degree` through an image, fitted inside `mask`."""
    y, x = (np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree) for length in image.shape)
    inside = np.flatnonzero(mask) if mask is not None else None
    chosen = spread(image.size, 1 << 16) if inside is None else inside[spread(len(inside), 1 << 16)]
    rows, columns = np.divmod(chosen, image.shape[1])
    terms = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree
    i, j = np.nonzero(terms)
    design = y[:, i][rows] * x[:, j][columns]
    coefficients = np.zeros(terms.shape)
    coefficients[terms] = solve_ridge(design.T @ design, design.T @ image[rows, columns], 1e-10)
    return (y @ coefficients).astype(np.float32) @ x.T.astype(np.float32)
