"""What a texture model learns from, and the Karhunen–Loève (K-L) transform of its channels.

A *K-L image* is the channels projected on one of their principal axes. The first few hold most of the variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, Shape, principal_axes, stratified_indices
from ...numerics.polynomials import polynomial_trend
from .lattice import Lattice

_AXIS_TEXELS = 1 << 15  # from which the axes are estimated
_LEAST_EVENED_SIDE = 8  # In a smaller image a gradient cannot be told from the texture.
_LATTICE_IMAGES = 4  # A lattice is looked for in at most this many K-L images,
_LATTICE_VARIANCE = 0.97  # which hold this share.


def karhunen_loeve(channels: Array, most: int, share: float = 1.0) -> Array:
    """Find the orthonormal principal axes (C, k) of centred channels (C, H, W).

    There are at most `most`, and no more than it takes to hold `share` of the variance.
    """
    flat = channels.reshape(len(channels), -1)
    flat = flat[:, stratified_indices(flat.shape[1], _AXIS_TEXELS)]
    variances, axes = principal_axes(flat @ flat.T, len(flat))
    needed = 1 + np.searchsorted(np.cumsum(variances), min(share, 1 - 1e-6) * variances.sum())
    return np.ascontiguousarray(axes[:, : min(most, int(needed))])


def project(axes: Array, channels: Array) -> Array:
    """Project channels (C, H, W) on axes (C, k), giving (k, H, W)."""
    return np.tensordot(axes.T, channels, 1)


def leading_components(channels: Array, most: int, share: float = 1.0) -> tuple[Array, Array]:
    """Give the `karhunen_loeve` axes (C, k), and the K-L images (k, H, W) along them."""
    axes = karhunen_loeve(channels, most, share)
    return axes, project(axes, channels)


@dataclass(frozen=True, eq=False)
class TrainingImage:
    """Registered channels (C, H, W): centred, evenly lit, scaled by importance to a total variance of 1."""

    channels: Array
    lattice: Lattice
    derivatives: tuple[int, ...] = ()  # the channels that are differences of another

    @classmethod
    def evened(cls, channels: Array) -> "TrainingImage":
        """Find the channels' lattice, and take out their slow gradients, which would show in every tile."""
        if min(channels.shape[1:]) < _LEAST_EVENED_SIDE:
            return cls(channels, Lattice.none(len(channels)))
        level = channels - polynomial_trend(channels, 1)
        lattice = Lattice.fit(level, leading_components(level, _LATTICE_IMAGES, _LATTICE_VARIANCE)[1])
        # With few periods, a curved trend would take part of the pattern with it.
        level -= polynomial_trend(level - lattice.as_measured(level.shape[1:]) if lattice else level, 2)
        return cls(level, lattice)

    @property
    def shape(self) -> Shape:
        return self.channels.shape[1], self.channels.shape[2]

    @cached_property
    def aperiodic(self) -> Array:
        return self.channels - self.lattice.as_measured(self.shape) if self.lattice else self.channels

    def kl_images(self) -> tuple[Array, Array]:
        """Give the axes (C, G) and K-L images (G, H, W) for a model that draws three channels and predicts the rest."""
        channels = self.aperiodic.copy()
        channels[list(self.derivatives)] = 0  # Drawn on their own, they would not be the differences of anything.
        return leading_components(channels, 3)
