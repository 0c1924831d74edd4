"""Sub-bands: rectangles that tile the half plane of a real FFT, six to an octave, as a wavelet transform's do."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape
from ...runtime.parallel import pmap

_OCTAVES = 5  # The last has all wavelengths over 32 texels. Files store 32 sub-bands, so this is fixed.
_TAPER_STEEPNESS = 8  # A Hann window times this, cut off at 1, is flat except in the outer ninth on each side.


@dataclass(frozen=True)
class Subband:
    octave: int
    top: float  # frequencies in cycles a texel
    left: float
    side: float

    def window(self, shape: Shape) -> tuple[slice, slice]:
        """Give the sub-band's rows and columns in the real FFT of an image of this shape."""
        rows, columns = shape
        first, last = (int(np.ceil(edge * rows)) + rows * (self.top < 0) for edge in (self.top, self.top + self.side))
        right = self.left + self.side
        stop = columns // 2 + 1 if right == 0.5 else int(np.ceil(right * columns))
        return slice(first, last), slice(int(np.ceil(self.left * columns)), stop)

    def grid(self, count: int) -> tuple[Array, Array]:
        steps = (np.arange(count) + 0.5) * self.side / count
        return self.top + steps, self.left + steps


SUBBANDS = [
    Subband(octave, row * 0.25 / 2**octave, column * 0.25 / 2**octave, 0.25 / 2**octave)
    for octave in range(_OCTAVES)
    for row in (-2, -1, 0, 1)
    for column in (0, 1)
    if column or row in (-2, 1) or octave == _OCTAVES - 1
]


def taper(shape: tuple[int, ...]) -> Array:
    """Make a window of mean square 1 that hides a sample's edges from the FFT, which would see them as steps."""
    window = np.outer(*(np.minimum(np.hanning(n + 2)[1:-1] * _TAPER_STEEPNESS, 1) for n in shape))
    return (window / np.sqrt(np.mean(window**2))).astype(np.float32)


def own_mirrors(columns: int) -> list[int]:
    """List the columns of a real FFT that hold their own conjugates, and so count half as much as the others."""
    return [0] if columns % 2 else [0, columns // 2]


def cross_powers(images: Array) -> Array:
    """Split the covariance of centred images (C, H, W) into complex cross-powers (sub-bands, C, C)."""
    shape = (images.shape[1], images.shape[2])
    window = taper(shape) * np.float32(np.sqrt(2) / images[0].size)
    spectra = np.stack(pmap(lambda image: scipy.fft.rfft2(image * window), images))
    spectra[..., own_mirrors(shape[1])] *= np.sqrt(0.5)
    parts = (spectra[:, *subband.window(shape)].reshape(len(images), -1) for subband in SUBBANDS)
    return np.stack(pmap(lambda part: part @ part.conj().T, parts)).astype(np.complex128)


def matching_gains(drawn: Array, wanted: Array, pooling: float = 0) -> Array:
    """Give the gains (sub-bands, C) that make the power of `drawn` that of `wanted`, both centred images (C, H, W).

    An image with less than about the share `pooling` of a sub-band's power gets no more gain than all the images
    together.
    """
    powers = np.array([np.einsum("nkk->nk", cross_powers(one)).real for one in (drawn, wanted)])
    pooled = powers + pooling * powers.sum(axis=2, keepdims=True)
    return np.sqrt(np.minimum(*(target / (own + 1e-20) for own, target in (powers, pooled))))


def autocovariance(image: Array, reach: int) -> Array:
    """Estimate the autocovariance of a centred image that does not wrap, for lags of up to `reach` each way."""
    padded = tuple(scipy.fft.next_fast_len(length + 2 * reach + 1, real=True) for length in image.shape)
    spectrum = scipy.fft.rfft2((image * taper(image.shape)).astype(np.float64), padded)
    lags = np.arange(-reach, reach + 1)
    return scipy.fft.irfft2(np.abs(spectrum) ** 2, padded)[np.ix_(lags, lags)] / image.size
