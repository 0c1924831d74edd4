"""What a texture model learns from, and the Karhunen–Loève (K-L) transform of its channels.

A *K-L image* is the channels projected on one of their principal axes. The first few hold most of the variance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, Shape, principal_axes, stratified_indices
from ..structure.joints import Joints, find_joints, ramp_across_courses
from ..structure.light import evenly_lit, excess_low_frequencies
from ..structure.lines import COLOURS, line_strengths
from ..structure.tilt import straightened, tilts
from .lattice import Lattice

_AXIS_TEXELS = 1 << 15  # from which the axes are estimated
_LATTICE_IMAGES = 4  # The most K-L images in which a lattice is looked for.
_LATTICE_VARIANCE = 0.97  # Fewer are used if they hold this share of the variance.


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
    has_cells: bool = False  # The lattice is a whole pattern's, and no mere trace in the spectrum.
    as_lit: Array | None = None  # the channels before their light was evened

    @classmethod
    def evened(cls, channels: Array, translations: Array | None, derivatives: tuple[int, ...] = ()) -> "TrainingImage":
        """Take the uneven light out of channels, and fit their lattice, whose `translations` (2, 2) may be known."""
        level = channels - excess_low_frequencies(channels)
        basis = None if translations is None else np.linalg.inv(translations).T
        lattice = Lattice.fit(level, leading_components(level, _LATTICE_IMAGES, _LATTICE_VARIANCE)[1], basis)
        # With few periods, the lowest frequencies are part of the pattern.
        level = evenly_lit(channels, lattice.as_measured(level.shape[1:]) if lattice else 0.0)
        return cls(level, lattice, derivatives, has_cells=translations is not None and bool(lattice), as_lit=channels)

    @property
    def shape(self) -> Shape:
        return self.channels.shape[1], self.channels.shape[2]

    @cached_property
    def periodic(self) -> Array | float:
        return self.lattice.as_measured(self.shape) if self.lattice else 0.0

    @cached_property
    def aperiodic(self) -> Array:
        return self.channels - self.periodic

    @cached_property
    def colours(self) -> Array:
        """The leading K-L images (G, H, W), in which its structure is looked for."""
        return leading_components(self.channels, COLOURS)[1]

    @cached_property
    def lines(self) -> Array:
        return line_strengths(self.colours)

    @cached_property
    def tilts(self) -> tuple[float, float]:
        return tilts(self.colours)

    @cached_property
    def joints(self) -> Joints | None:
        """The joints between its courses, once it has been `straightened` by its `tilts`."""
        straight = straightened(self.colours, self.tilts)
        return find_joints(straight, line_strengths(straight) if any(self.tilts) else self.lines)

    @cached_property
    def with_course_colours(self) -> Array:
        """The channels as they were lit, less only the ramp that runs across the courses within each of them."""
        lit = self.channels if self.as_lit is None else self.as_lit
        return lit - ramp_across_courses(lit, self.joints) if self.joints else lit

    def kl_images(self) -> tuple[Array, Array]:
        """Give the axes (C, G) and K-L images (G, H, W) for a model that draws three channels and predicts the rest."""
        channels = self.aperiodic.copy()
        channels[list(self.derivatives)] = 0  # Drawn on their own, they would not be the differences of anything.
        return leading_components(channels, 3)
