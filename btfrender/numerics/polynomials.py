"""Low-order polynomial trends over an image: tilt, the bowl of near lights, uneven lighting."""

import numpy as np

from .arrays import STATISTIC_TEXELS, Array, solve_ridge, stratified_indices


def polynomial_trend(images: Array, degree: int, mask: Array | None = None) -> Array:
    """Fit a polynomial of total `degree` to each image (..., H, W), and give its values over the image.

    The fit is by least squares in the Legendre basis, on the texels inside `mask` if there is one.
    """
    height, width = images.shape[-2:]
    y, x = (np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree) for length in (height, width))
    inside = np.flatnonzero(mask) if mask is not None else None
    chosen = (
        stratified_indices(height * width, STATISTIC_TEXELS)
        if inside is None
        else inside[stratified_indices(len(inside), STATISTIC_TEXELS)]
    )
    rows, columns = np.divmod(chosen, width)
    i, j = np.nonzero(np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree)
    design = y[:, i][rows] * x[:, j][columns]
    coefficients = np.zeros((*images.shape[:-2], degree + 1, degree + 1))
    coefficients[..., i, j] = images[..., rows, columns] @ solve_ridge(design.T @ design, design.T, 1e-10).T
    return (y @ coefficients).astype(np.float32) @ x.T.astype(np.float32)
