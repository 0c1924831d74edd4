"""Causal autoregressive fields of d channels (Haindl and Havlíček 2000): Y(r) = Σ γ(s)·Y(r − s) + e(r)."""

from dataclasses import dataclass, replace
from math import lgamma
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape, chunks, stratified_indices
from ...runtime.kernels import kernel
from ...runtime.parallel import pmap
from ...storage.schema import Stored
from ..statistics.subbands import SUBBANDS, matching_gains

_PRIOR_COUNT = 2  # The prior's degrees of freedom: β₀ − η in the paper.
_MOST_TEXELS = 20_000  # in the regression: over a hundred for each coefficient of a channel
_WINDING_STEPS = 48  # along each axis of the frequency grid on which stability is checked
_LEAST_DETERMINANT = 3e-3  # The stability margin on |det(I − Σ γ(s)·z⁻ˢ)|, for each channel.
_DAMPING = 0.99  # Each round multiplies a coefficient by this, once for each texel of its offset.
_MOST_DAMPING_ROUNDS = 60  # By then the nearest neighbour's coefficient has almost halved.
_TRIAL_SHAPE = (512, 512)  # of the drawing whose spectrum is compared with the sample's


def causal_offsets(up: int, sideways: int) -> Array:
    """List the offsets s (n, 2), down and right, for which a raster scan has passed r − s. Nearest first."""
    offsets = [(y, x) for y in range(up + 1) for x in range(-sideways, sideways + 1) if (y, x) > (0, 0)]
    return np.array(sorted(offsets, key=lambda s: (s[0] ** 2 + s[1] ** 2, s)))


def statistics(images: Array, offsets: Array, mask: Array | None = None) -> tuple[Array, int]:
    """Accumulate V = V₀ + Σ [Y X]ᵀ[Y X] over images (d, H, W). Give it, and the number of texels in the sum.

    Only texels inside `mask` that have all their neighbours count.
    """
    up, sideways = np.abs(offsets).max(axis=0)
    usable = np.zeros(images.shape[1:], bool)
    usable[up:, sideways : images.shape[2] - sideways] = True
    texels = np.flatnonzero(usable if mask is None else usable & mask)
    texels = texels[stratified_indices(len(texels), _MOST_TEXELS)]
    lags = np.concatenate([[0], offsets @ [images.shape[2], 1]])
    data = images.reshape(len(images), -1)[:, texels - lags[:, None]].swapaxes(0, 1).astype(np.float64)
    data = data.reshape(len(lags) * len(images), len(texels))
    # V₀ is one sample's worth of white noise, with a little more so that flat channels stay regular.
    prior = np.tile(images.var(axis=(1, 2), dtype=np.float64) + 1e-4 * images.var() + 1e-14, len(lags))
    return data @ data.T + np.diag(prior), len(texels)


def regress(moments: Array, count: int, channels: int) -> tuple[Array, Array]:
    """Solve the `statistics` for the coefficients γ (n, d, d) and the noise covariance λ / β (d, d)."""
    gamma = np.linalg.solve(moments[channels:, channels:], moments[channels:, :channels])
    residual = moments[:channels, :channels] - moments[channels:, :channels].T @ gamma
    return gamma.reshape(-1, channels, channels).swapaxes(1, 2), residual / (count + _PRIOR_COUNT)


def select_neighbours(moments: Array, count: int, most: int) -> list[int]:
    """Choose a scalar field's neighbours greedily, while the Bayesian decision function D rises."""
    beta_0 = _PRIOR_COUNT + most
    swept = moments / moments[0, 0] * count  # D compares orders fairly only for data of unit variance.
    chosen: list[int] = []
    log_determinant, best = 0.0, -np.inf
    for order in range(1, most + 1):
        pivots = np.maximum(np.diag(swept), 1e-9)
        remaining = np.maximum(swept[0, 0] - swept[0] ** 2 / pivots, 1e-9)
        freedom = (beta_0 + count - order + 2) / 2
        decision = lgamma(freedom) - lgamma((beta_0 - order + 2) / 2) - freedom * np.log(remaining)
        decision -= (log_determinant + np.log(pivots)) / 2
        decision[[0, *chosen]] = -np.inf
        pick = int(decision.argmax())
        if decision[pick] <= best:
            break
        chosen.append(pick)
        log_determinant = log_determinant + np.log(pivots[pick])
        best = decision[pick]
        swept = swept - np.outer(swept[pick], swept[pick]) / pivots[pick]
    return sorted(chosen)


def stabilised(gamma: Array, offsets: Array) -> Array:
    """Damp γ until the recursion is stable: det(I − Σ γ(s)·z⁻ˢ) must neither near zero nor wind around it."""
    frequencies = np.stack(np.meshgrid(*[np.arange(_WINDING_STEPS + 1) * 2 * np.pi / _WINDING_STEPS] * 2), axis=-1)
    phases = np.exp(-1j * frequencies @ offsets.T)
    for _ in range(_MOST_DAMPING_ROUNDS):
        determinant = np.linalg.det(np.eye(gamma.shape[1]) - np.tensordot(phases, gamma, 1))
        turns = [np.angle(determinant[1:] * determinant[:-1].conj()).sum(axis=0)]
        turns.append(np.angle(determinant[:, 1:] * determinant[:, :-1].conj()).sum(axis=1))
        if (
            determinant[0, 0].real > 0
            and np.abs(turns).max() < 1
            and np.abs(determinant).min() > _LEAST_DETERMINANT ** gamma.shape[1]
        ):
            break
        gamma = gamma * _DAMPING ** np.abs(offsets).sum(axis=1)[:, None, None]
    return gamma


@dataclass(frozen=True, eq=False)
class Car:
    """A fitted causal autoregressive field of G channels, with N neighbours."""

    offsets: Annotated[Array, Stored("offsets", "int16 N 2")]
    gamma: Annotated[Array, Stored("gamma", "float32 N G G")]
    noise: Annotated[Array, Stored("noise", "float32 G G")]  # the Cholesky factor of its covariance
    gains: Annotated[Array, Stored("gains", "float32 32 G")]  # for each sub-band

    @classmethod
    def fit(cls, images: Array, offsets: Array, mask: Array | None = None) -> "Car":
        gamma, covariance = regress(*statistics(images, offsets, mask), len(images))
        factor = np.linalg.cholesky(covariance).astype(np.float32)
        gains = np.ones((len(SUBBANDS), len(images)), np.float32)
        return cls(offsets.astype(np.int16), stabilised(gamma, offsets).astype(np.float32), factor, gains)

    def balanced(self, images: Array) -> "Car":
        """Give this field the power that `images` have in each sub-band.

        A one-step predictor constrains low frequencies poorly, and a causal one that is nearly unstable draws them
        as diagonal streaks.
        """
        drawn = scipy.fft.irfft2(self.spectra(_TRIAL_SHAPE, np.random.default_rng(0)))
        return replace(self, gains=(self.gains * matching_gains(drawn, images)).astype(np.float32))

    def spectra(self, shape: Shape, rng: np.random.Generator) -> Array:
        """Draw one realisation, as real FFTs (G, H, W/2 + 1). On a torus the recursion is a division of spectra."""
        seeds = rng.spawn(len(self.noise))
        result = np.stack(pmap(lambda own: scipy.fft.rfft2(own.standard_normal(shape, np.float32)), seeds))
        down = np.exp(-2j * np.pi * np.outer(scipy.fft.fftfreq(shape[0]), self.offsets[:, 0])).astype(np.complex64)
        right = np.exp(-2j * np.pi * np.outer(self.offsets[:, 1], scipy.fft.rfftfreq(shape[1]))).astype(np.complex64)
        entries = self.gamma.reshape(len(self.gamma), -1).T

        def divide(rows: slice) -> None:
            response = (down[rows, None, :] * entries).reshape(-1, len(right)) @ right
            _solve(response.reshape(-1, *self.noise.shape, right.shape[1]), self.noise, result, rows.start)

        pmap(divide, chunks(shape[0], 16))
        for subband, gains in zip(SUBBANDS, self.gains):
            result[:, *subband.window(shape)] *= gains[:, None, None]
        result[:, 0, 0] = 0
        return result


@kernel
def _solve(response: Array, noise: Array, spectra: Array, first_row: int) -> None:
    """Replace Y by (I − response)⁻¹ · noise · Y at each frequency of some rows, by Gauss–Jordan elimination."""
    count, width = len(noise), response.shape[3]
    values = np.empty((count, width), np.complex64)
    for row in range(len(response)):
        system = response[row]
        values[:] = 0
        for i in range(count):
            for j in range(count):
                for x in range(width):
                    values[i, x] += noise[i, j] * spectra[j, first_row + row, x]
                    system[i, j, x] = np.float32(i == j) - system[i, j, x]
        for k in range(count):
            for x in range(width):
                pivot = system[k, k, x]
                inverse = pivot.conjugate() * (np.float32(1) / (pivot.real**2 + pivot.imag**2 + np.float32(1e-12)))
                values[k, x] *= inverse
                for j in range(k + 1, count):
                    system[k, j, x] *= inverse
                for i in range(count):
                    if i != k:
                        values[i, x] -= system[i, k, x] * values[k, x]
                        for j in range(k + 1, count):
                            system[i, j, x] -= system[i, k, x] * system[k, j, x]
        for i in range(count):
            for x in range(width):
                spectra[i, first_row + row, x] = values[i, x]
