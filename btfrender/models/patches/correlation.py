"""Comparing a template with every window of a sample at once, by the FFT."""

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape


class WindowSums:
    """Weighted sums over the windows of some images (G, H, W), whose corners fill an array of the shape `corners`."""

    def __init__(self, images: Array, corners: Shape) -> None:
        self._padded = tuple(scipy.fft.next_fast_len(length, real=True) for length in images.shape[1:])
        self._spectra = scipy.fft.rfft2(images, self._padded)
        self._energy = scipy.fft.rfft2((images**2).sum(axis=0, keepdims=True), self._padded)
        self.corners = corners

    def products(self, templates: Array) -> Array:
        """Give each window's dot product with templates (g, h, w) for the first g images."""
        return self._correlate(self._spectra[: len(templates)], templates)

    def energies(self, weights: Array) -> Array:
        """Give each window's sum of squares under weights (h, w)."""
        return self._correlate(self._energy, weights[None].astype(np.float32))

    def _correlate(self, spectra: Array, templates: Array) -> Array:
        # Transforming the short side first skips the rows of padding.
        conjugate = scipy.fft.fft(scipy.fft.rfft(templates, self._padded[1]), self._padded[0], axis=1).conj()
        rows = scipy.fft.ifft(np.einsum("gyx,gyx->yx", spectra, conjugate), axis=0)[: self.corners[0]]
        return scipy.fft.irfft(rows, self._padded[1])[:, : self.corners[1]]
