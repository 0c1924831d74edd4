"""What a texton emits (Zhu et al. 2009): 37 filter responses, averaged in 6×6 cells, each in one of 6 bins."""

import numpy as np
import scipy

from ...numerics.arrays import Array

CELLS, BINS = 6, 6


def responses(kl_images: Array) -> Array:
    """Apply the filter bank, giving (37, H, W). The first three K-L images stand for lightness and colour."""
    colours = np.concatenate([kl_images, np.zeros((3, *kl_images.shape[1:]), kl_images.dtype)])[:3]
    lightness, blur = colours[0], scipy.ndimage.gaussian_filter
    scales = {sigma: blur(lightness, sigma) for sigma in (0.5, 1, 2, 4, 8)}
    bank = [blur(colour, sigma) for colour in colours for sigma in (1, 2, 4)]
    bank += [scipy.ndimage.gaussian_laplace(lightness, sigma) for sigma in (1, 2, 4, 8)]
    bank += [blur(lightness, sigma, order) for sigma in (2, 4) for order in ((0, 1), (1, 0))]
    bank += [scales[sigma] - scales[2 * sigma] for sigma in (0.5, 1, 2, 4)]
    # The offset Gaussians are rectified: signed, they would average out in a cell and miss the grain.
    steps = [(0, 1), (1, 1), (1, 0), (1, -1)]
    for sigma, reach in ((0.5, 1), (1, 2), (2, 4)):
        moved = (
            scipy.ndimage.shift(scales[sigma], np.multiply(step, reach), order=0, mode="nearest") for step in steps
        )
        bank += [np.abs(scales[sigma] - other) for other in moved]
    return np.array([*bank, *colours, np.linalg.norm(colours, axis=0)])


class Features:
    def __init__(self, kl_images: Array, patch: int) -> None:
        cell = max(patch // CELLS, 1)
        means = scipy.ndimage.uniform_filter(responses(kl_images), (1, cell, cell), mode="nearest")
        edges = np.quantile(means[:, ::3, ::3], np.arange(1, BINS) / BINS, axis=(1, 2)).T
        bins = np.stack([np.searchsorted(between, mean) for between, mean in zip(edges, means)], axis=-1)
        self._bins = bins.astype(np.uint8).reshape(-1, len(means))
        centres = ((np.arange(CELLS) + 0.5) * patch / CELLS).astype(np.int64)
        self._cells = (centres[:, None] * kl_images.shape[2] + centres).ravel()

    def at(self, corners: Array) -> Array:
        """Give the bins (..., 1332) of the patches whose corners are these flat indices."""
        return self._bins[corners[..., None] + self._cells].reshape(*corners.shape, -1)
