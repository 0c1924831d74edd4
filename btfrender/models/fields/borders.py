"""How regions shade towards their borders, as leather's cells do towards their creases.

Left to the local models, that shading would come out as noise, and fray the borders.
"""

import numpy as np
import scipy

from ...numerics.arrays import Array, solve_ridge, stratified_indices

REACH = 3  # texels
_FITTED_TEXELS = 20_000  # in the regression, which has 49 unknowns for each class
_RIDGE = 1e-3  # The masks add up to 1, so without one the system is singular.


def fit_profiles(detail: Array, classes: Array, count: int) -> Array:
    """Find kernels (X, G, 7, 7) that predict `detail` (G, H, W) from the X classes' masks. Each sums to zero."""
    side = 2 * REACH + 1
    rows, columns = np.divmod(stratified_indices(classes.size, _FITTED_TEXELS), classes.shape[1])
    around = np.lib.stride_tricks.sliding_window_view(np.pad(classes, REACH, "edge"), (side, side))[rows, columns]
    masks = (around[:, None] == np.arange(count)[:, None, None]).astype(np.float32)
    changes = (masks - masks[..., REACH, REACH, None, None]).reshape(len(rows), -1)
    gram = changes.T @ changes + np.eye(changes.shape[1])
    weights = solve_ridge(gram, changes.T @ detail[:, rows, columns].T, _RIDGE)
    profiles = np.moveaxis(weights.reshape(count, side, side, -1), -1, 1).astype(np.float32)
    profiles[..., REACH, REACH] -= profiles.sum(axis=(2, 3))
    return profiles


def shading(profile: Array, mask: Array, edge: str) -> Array:
    """Give what one class adds (G, H, W) near its borders."""
    return np.array([scipy.ndimage.correlate(mask.astype(np.float32), kernel, mode=edge) for kernel in profile])
