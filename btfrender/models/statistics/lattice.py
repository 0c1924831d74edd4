"""The periodic part of a texture, as a Fourier series that can be fitted to any torus."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array, Shape
from ...runtime.parallel import pmap
from ...storage.schema import Stored, require
from .closing import closing_cycles
from .periods import find_lattice

_RIGID_REGULARITY = 0.45  # Above this, windows can be placed by their phase alone.
_LEAST_SLANT = 0.3  # cosine between a lattice vector and an axis, for the axis to need whole periods of it
_LEAST_PERIODS = 0.4  # along a side. With fewer, making it a whole one would crush the pattern.
_CLOSED = 1.0  # texels by which a side may miss a period, and be as good as any
_LEAST_SQUEEZE = 0.01  # keeps the scale finite on a tile that is too small for one period
_EVEN_FROM = 24  # periods: beyond this, rounding to an even number changes the scale by under 4%


@dataclass(frozen=True, eq=False)
class Lattice:
    basis: Annotated[Array, Stored("basis", "float64 b 2")]  # cycles a texel; no rows if the texture is not regular
    orders: Annotated[Array, Stored("orders", "int16 n b")]
    amplitudes: Annotated[Array, Stored("amplitudes", "float16 C n 2")]  # real and imaginary
    # Two frequencies are rounded together, by `closing_cycles`. Older files round each alone, and keep their pictures.
    closes_jointly: Annotated[bool, Stored("closes_jointly")] = False

    def __post_init__(self) -> None:
        require(not self.closes_jointly or np.linalg.matrix_rank(self.basis) == 2 == len(self.basis), "the lattice")

    def __bool__(self) -> bool:
        return len(self.orders) > 0

    @classmethod
    def none(cls, channels: int) -> "Lattice":
        return cls(np.zeros((0, 2)), np.zeros((0, 0), np.int16), np.zeros((channels, 0, 2), np.float16))

    @classmethod
    def fit(cls, channels: Array, kl_images: Array, basis: Array | None = None) -> "Lattice":
        """Find the lattice in the K-L images, and project each channel (C, H, W) on its harmonics.

        Its `basis` may be known.
        """
        basis, orders = find_lattice(kl_images, basis)
        if not len(orders):
            return cls.none(len(channels))
        down, right = _waves(orders @ basis, channels.shape[1:])

        def project(image: Array) -> Array:
            return ((image @ right.conj()) * down.conj()).sum(axis=0) * (2 / image.size)

        def solve(image: Array) -> Array:
            # A sample holds no whole number of periods, so its harmonics leak into each other a little.
            first = project(image)
            return first + project(image - ((down * first) @ right.T).real)

        series = np.array(pmap(solve, channels))
        amplitudes = np.stack([series.real, series.imag], axis=-1).astype(np.float16)
        return cls(basis, orders.astype(np.int16), amplitudes, closes_jointly=len(basis) == 2)

    @property
    def series(self) -> Array:
        """The harmonics' complex amplitudes (C, n)."""
        return self.amplitudes.astype(np.float32).view(np.complex64)[..., 0]

    def seen_from(self, corner: Shape) -> "Lattice":
        """Give the lattice of a window of the sample, which has other phases."""
        series = self.series * np.exp(2j * np.pi * self.orders @ (self.basis @ corner))
        return replace(self, amplitudes=np.stack([series.real, series.imag], axis=-1).astype(np.float16))

    def as_measured(self, shape: Shape) -> Array:
        """Evaluate the periodic part (C, H, W) over the sample, at its own frequencies."""
        down, right = _waves(self.orders @ self.basis, shape)
        return np.stack(pmap(lambda series: ((down * series) @ right.T).real, self.series))

    @property
    def regularity(self) -> float:
        """The periodic part's share of the variance."""
        return min(float(np.sum(np.abs(self.series) ** 2)) / 2, 1.0)

    @property
    def rigid_basis(self) -> Array:
        """The basis, or no rows if the sample drifts too far from it to be placed by phase alone."""
        return self.basis if self.regularity > _RIGID_REGULARITY else self.basis[:0]

    def corner_phases(self, shape: Shape, tops: Array, lefts: Array, patch: Shape) -> Array:
        """Give the phases (tops, lefts, b) that a window's corner needs to be in step at each place on a torus.

        A corner's phases are `rigid_basis` · corner, modulo 1.
        """
        middle, basis = np.array(patch) / 2, self.rigid_basis
        places = np.stack(np.meshgrid(tops, lefts, indexing="ij"), axis=-1) + middle
        return places @ (self.whole_cycles(shape)[: len(basis)] / shape).T - basis @ middle

    def whole_cycles(self, shape: Shape) -> Array:
        """Round the basis to whole cycles (b, 2) over a torus of this shape, down and across."""
        if self.closes_jointly and (whole := closing_cycles(self.basis, shape)) is not None:
            return whole
        cycles = self.basis * shape
        whole = np.rint(cycles).astype(np.int64)
        for k in np.flatnonzero(~whole.any(axis=1)):  # Too small for one period: squeeze one in.
            axis = np.abs(cycles[k]).argmax()
            whole[k, axis] = np.sign(cycles[k, axis])
        return whole

    def fitted_to(self, shape: Shape) -> tuple[Array, Array]:
        """Give the whole cycles (b, 2) over a tile, and how much they enlarge the pattern (2,), down and across."""
        if not self:
            return np.zeros((0, 2), np.int64), np.ones(2)
        cycles = self.whole_cycles(shape)
        # From the tile's texels to the sample's. Along stripes nothing changes.
        to_sample = np.eye(2) + np.linalg.pinv(self.basis) @ (cycles / shape - self.basis)
        return cycles, 1 / np.linalg.norm(to_sample, axis=0).clip(_LEAST_SQUEEZE)

    def spectrum(self, series: Array, shape: Shape, into: Array) -> Array:
        """Add a series (n,) to a real FFT, with the basis rounded to whole periods so that it wraps."""
        bins = self.orders @ self.whole_cycles(shape)
        bins = np.vstack([bins, -bins])
        values = np.concatenate([series, series.conj()]) * (np.prod(shape) / 2)
        keep = (bins[:, 1] >= 0) & (2 * np.abs(bins) < shape).all(axis=1) & bins.any(axis=1)
        np.add.at(into, (bins[keep, 0], bins[keep, 1]), values[keep])
        return into

    def render(self, mixing: Array, shape: Shape) -> Array:
        """Draw mixtures (G, C) of the channels' periodic parts on a torus, as (G, H, W)."""
        spectra = np.zeros((len(mixing), shape[0], shape[1] // 2 + 1), np.complex64)
        if not self:
            return np.zeros((len(mixing), *shape), np.float32)
        for series, spectrum in zip(mixing @ self.series, spectra):
            self.spectrum(series, shape, spectrum)
        return scipy.fft.irfft2(spectra, shape)

    def closing_shape(self, least: Shape, most: Shape) -> Shape:
        """Give the shape between two on which the pattern closes with the least change."""
        sides = list(least)
        for axis in range(2 if self else 0):
            lengths = np.arange(least[axis], most[axis] + 1)
            cycles = np.outer(lengths, self.basis[:, axis])
            misses = np.linalg.norm((cycles - np.rint(cycles)) @ np.linalg.pinv(self.basis).T, axis=1)
            sides[axis] = int(lengths[np.argmax(misses < misses.min() + _CLOSED)])
        return sides[0], sides[1]

    def at_least_a_cell(self, shape: Shape) -> Shape:
        """Give `shape`, with any side lengthened that the pattern could not close on without being crushed."""
        rows, columns = np.maximum(shape, np.ceil(np.abs(np.linalg.inv(self.basis)).sum(axis=1))).astype(int).tolist()
        return rows, columns

    def whole_periods(self, shape: Shape) -> Shape:
        """Give the shape nearest to `shape` that holds a whole number of periods as they were measured."""
        sizes = list(shape)
        for axis, length in enumerate(shape if self else ()):
            slant = np.abs(self.basis[:, axis]) / np.linalg.norm(self.basis, axis=1)
            frequency = abs(self.basis[slant.argmax(), axis])
            periods = frequency * length
            # A vector that runs mostly across this axis is only sheared by rounding, which patches absorb.
            if slant.max() > _LEAST_SLANT and periods > _LEAST_PERIODS:
                # Weaves and bonds alternate from one period to the next, so an even number is safer.
                count = 2 * round(periods / 2) if periods > _EVEN_FROM else max(round(periods), 1)
                sizes[axis] = max(round(count / frequency), 1)
        return sizes[0], sizes[1]


def _waves(frequencies: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    down, right = (np.exp(2j * np.pi * np.outer(np.arange(n), f)) for n, f in zip(shape, frequencies.T))
    return down.astype(np.complex64), right.astype(np.complex64)
