"""Predicting all the channels from a few synthesized Karhunen–Loève (K-L) images.

In each sub-band, the channels are regressed on the K-L images with complex weights. That keeps phase relations, such
as that of a slope to its shading. What the regression leaves is a Gaussian field of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape, solve_ridge
from ...storage.schema import Stored
from ..interface import Channels, from_spectra
from ..statistics.lattice import Lattice
from ..statistics.subbands import SUBBANDS, cross_powers
from ..statistics.training import project
from . import gmrf
from .gaussian_field import GaussianField

_RIDGE = 0.02  # Where K-L images nearly agree in the sample, large weights would cancel there but not in a drawing.
_LEAST_REMAINDER = 1e-3  # of the variance: less than this gets no field of its own
_REMAINDER = gmrf.Parameters(components=24)


@dataclass(frozen=True, eq=False)
class ChannelRegression:
    kl_axes: Annotated[Array, Stored("guide_axes", "float32 C G")]
    transfer: Annotated[Array, Stored("transfer", "float16 32 C G 2")]  # real and imaginary
    remainder: Annotated[GaussianField | None, Stored("remainder")]

    @classmethod
    def fit(cls, channels: Array, axes: Array) -> "ChannelRegression":
        """Regress channels (C, H, W), which have no periodic part, on their projections along `axes` (C, G)."""
        kl_images = project(axes, channels)
        count = axes.shape[1]
        transfer = np.tile(axes.astype(np.complex64), (len(SUBBANDS), 1, 1))
        remainder = None
        if channels.var(axis=(1, 2)).sum() - kl_images.var(axis=(1, 2)).sum() > _LEAST_REMAINDER:
            powers = cross_powers(np.concatenate([kl_images, channels - project(axes.T, kl_images)]))
            transfer += np.array([solve_ridge(p[:count, :count], p[:count, count:], _RIDGE).conj().T for p in powers])
            shape = (channels.shape[1], channels.shape[2])
            spectra = scipy.fft.rfft2(kl_images)
            predicted = [
                scipy.fft.irfft2(_predicted(weights, spectra, shape), shape) for weights in transfer.swapaxes(0, 1)
            ]
            remainder = gmrf.fit_field(channels - np.array(predicted), _REMAINDER)
        return cls(axes, np.stack([transfer.real, transfer.imag], axis=-1).astype(np.float16), remainder)

    def with_gains(self, gains: Array) -> "ChannelRegression":
        """Amplify each K-L image by `gains` (sub-bands, G), in place of any earlier gains."""
        transfer = self.transfer.astype(np.float32)
        earlier = np.einsum("cg,ncg->ng", self.kl_axes, transfer[..., 0])  # The rest is orthogonal to the axes.
        return replace(
            self, transfer=(transfer * (gains / np.maximum(earlier, 1e-3))[:, None, :, None]).astype(np.float16)
        )

    def channels(self, spectra: Array, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Channels:
        """Predict the channels from the real FFTs (G, H, W/2 + 1) of the K-L images' aperiodic parts."""
        transfer = self.transfer.astype(np.float32).view(np.complex64)[..., 0]

        def each() -> Iterator[Array]:
            rest = self.remainder.spectra(shape, rng) if self.remainder else None
            for weights in transfer.swapaxes(0, 1):
                spectrum = _predicted(weights, spectra, shape)
                yield spectrum if rest is None else np.add(spectrum, next(rest), out=spectrum)

        return from_spectra(each(), lattice, shape)


def _predicted(weights: Array, spectra: Array, shape: Shape) -> Array:
    """Mix the K-L images' spectra into one channel's, with a row of `weights` for each sub-band."""
    result = np.empty(spectra.shape[1:], np.complex64)
    for subband, row in zip(SUBBANDS, weights):
        window = subband.window(shape)
        result[window] = sum(weight * spectrum[window] for weight, spectrum in zip(row, spectra))
    return result
