"""A stationary Gaussian field of many channels: the multiscale frame of `gmrf` and `car`.

The channels are decorrelated (Karhunen–Loève), each component is split into a Laplacian pyramid, and a
random field is fitted to each band. Generating the bands and collapsing the pyramids is linear, so it is
done at once in the Fourier domain, which wraps at any size.

Components that are uncorrelated at lag zero are still dependent: a side-lit plane is a derivative of the
height. So they share driving noise, mixed in each sub-band to give the measured complex coherence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape, chunks
from ...runtime.parallel import items_within, pmap
from ...storage.schema import Stored, require
from ..statistics.subbands import SUBBANDS, Subband, cross_powers, own_mirrors
from ..statistics.training import leading_components
from .pyramid import expansion_gain, laplacian_bands

REACH = 4  # A band's inverse spectrum is Σ stencil[REACH + y, x]·cos(ω·(y, x)), for |y| and x up to this.
_COHERENCE_STEPS = 40  # Stored steps for a coherence of 1; finer ones are below its sampling error.
_SPECTRA_BYTES = 1100 << 20  # Beyond this, channels are made in several passes over the same noise.
_BLOCK = 8192  # frequencies at a time, to stay in the cache
_KEPT_VARIANCE = 0.995  # of a BTF's channels; a colour image keeps all its components
_COHERENCE_RIDGE = 1e-3  # Keeps the coherence of identical channels positive definite.
_LEVEL_GRID = 40  # frequencies on a side of a sub-band, over which its power is averaged


def inverse_spectrum(stencils: Array, down: Array, right: Array) -> Array:
    """Evaluate stencils (C, 2·REACH + 1, REACH + 1) at the frequencies down × right, as (C, rows, columns)."""
    rows = np.exp(2j * np.pi * np.outer(down, np.arange(-REACH, REACH + 1))) @ stencils
    columns = np.exp(2j * np.pi * np.outer(np.arange(REACH + 1), right))
    left = np.concatenate([rows.real, -rows.imag], axis=-1).astype(stencils.dtype)
    return left @ np.vstack([columns.real, columns.imag]).astype(stencils.dtype)


@dataclass(frozen=True, eq=False)
class GaussianField:
    """A field of C channels, as K Karhunen–Loève components with B pyramid bands each."""

    axes: Annotated[Array, Stored("axes", "float16 C K")]
    stencils: Annotated[Array, Stored("stencils", "float32 B K 9 5")]
    deviations: Annotated[Array, Stored("deviations", "float16 32 K")]  # each sub-band's part of each component
    coherence: Annotated[Array, Stored("coherence", "int8 32 2 K K")]  # Cholesky factors, real and imaginary
    extent: Annotated[int, Stored("extent")]  # of the sample, in texels

    def __post_init__(self) -> None:
        require(self.extent > 0 and len(self.stencils) <= 8 and self.stencils[..., REACH, 0].min() > 0, "a field")

    @classmethod
    def fit(cls, channels: Array, fit_band: Callable[[Array], Array], levels: int, components: int) -> "GaussianField":
        """Fit to centred channels (C, H, W). `fit_band` takes one centred band (h, w), and gives its stencil."""
        axes, parts = leading_components(channels, components, _KEPT_VARIANCE if len(channels) > 4 else 1)
        stencils = [[fit_band(one - one.mean()) for one in band] for band in laplacian_bands(parts, levels)]
        powers = cross_powers(parts)
        deviations = np.sqrt(np.einsum("nkk->nk", powers).real)
        coherence = powers / (deviations[:, :, None] * deviations[:, None] + 1e-30)
        factors = np.linalg.cholesky(coherence + _COHERENCE_RIDGE * np.eye(len(parts))) * _COHERENCE_STEPS
        return cls(
            axes.astype(np.float16),
            np.array(stencils, np.float32),
            deviations.astype(np.float16),
            np.rint(np.stack([factors.real, factors.imag], axis=1)).astype(np.int8),
            max(channels.shape[1:]),
        )

    def _power(self, subband: Subband, down: Array, right: Array) -> Array:
        """Give the collapsed pyramids' power spectra (K, rows, columns), up to a factor for each sub-band."""
        total = None
        for level, stencils in enumerate(self.stencils[: subband.octave + 1]):
            inverse = inverse_spectrum(stencils, down * 2**level, right * 2**level)
            np.maximum(inverse, 1e-5 * stencils[:, REACH, :1, None], out=inverse)  # float32's error in the sum
            gain = np.outer(expansion_gain(down, level), expansion_gain(right, level)).astype(np.float32)
            np.divide(gain, inverse, out=inverse)
            total = inverse if total is None else total + inverse
        assert total is not None
        if subband.left == 0 and abs(subband.top + subband.side / 2) < subband.side:
            # The sample constrains no wavelength longer than itself, and those would show as blotches.
            total *= (1 - np.exp(-(down[:, None] ** 2 + right**2) * self.extent**2)).astype(np.float32)
        return total

    def spectra(self, shape: Shape, rng: np.random.Generator) -> Iterator[Array]:
        """Draw one realisation, and yield the real FFT of each channel in turn."""
        down = scipy.fft.fftfreq(shape[0])
        right = scipy.fft.rfftfreq(shape[1])
        factors = self.coherence[:, 0] + 1j * self.coherence[:, 1]
        factors /= np.linalg.norm(factors, axis=2, keepdims=True) + 1e-9
        blocks = []
        for subband, factor, deviation in zip(SUBBANDS, factors, self.deviations):
            level = self._power(subband, *subband.grid(_LEVEL_GRID)).mean(axis=(1, 2)) + 1e-30
            # A sub-band and its mirror image cover 2·side², and complex noise has a variance of 2.
            scale = deviation.astype(np.float64) * np.sqrt(shape[0] * shape[1] / level) / (2 * subband.side)
            mixing = (scale[:, None] * factor).astype(np.complex64)
            rows, columns = subband.window(shape)
            width = columns.stop - columns.start
            for part in chunks(rows.stop - rows.start, _BLOCK // width) if width else ():
                blocks.append((subband, mixing, slice(rows.start + part.start, rows.start + part.stop), columns))
        seeds = rng.integers(1 << 62, size=len(blocks))

        def fill(block: int, axes: Array, outputs: list[Array]) -> None:
            subband, mixing, rows, columns = blocks[block]
            amplitude = np.sqrt(self._power(subband, down[rows], right[columns]))
            draws = np.random.Generator(np.random.SFC64(seeds[block]))
            noise = draws.standard_normal((len(mixing), 2 * amplitude[0].size), np.float32)
            parts = mixing @ noise.view(np.complex64)
            parts *= amplitude.reshape(len(parts), -1)
            mixed = (axes @ parts.view(np.float32)).view(np.complex64)
            for output, values in zip(outputs, mixed):
                output[rows, columns] = values.reshape(amplitude.shape[1:])

        for group in chunks(len(self.axes), items_within(_SPECTRA_BYTES, 8 * len(down) * len(right))):
            axes = self.axes[group].astype(np.float32)
            outputs = [np.empty((len(down), len(right)), np.complex64) for _ in axes]
            pmap(lambda block: fill(block, axes, outputs), range(len(blocks)))
            while outputs:
                outputs[0][:, own_mirrors(shape[1])] *= np.sqrt(2)  # The inverse FFT keeps only their real part.
                outputs[0][0, 0] = 0
                yield outputs.pop(0)
