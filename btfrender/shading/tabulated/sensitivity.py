"""How much each feature shows in the picture.

Mipmaps and synthesis need to know this. Everything here is in sRGB codes, over the table's pairs of
view and light. `stacks` are each subspace's features (F, H, W) as bytes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, centre_window
from ...runtime.parallel import serial_blas
from .. import features
from .appearance import TabulatedAppearance
from .table import BUMP

MIP_LEVELS = 8  # for which the hidden variance is stated; coarser levels hide nothing more
_WINDOW_SIDE = 256  # Covariances are taken on the middle of a tile.
_CODES_PER_BUMP_SLOPE = 0.2  # how much a unit slope changes a mid-grey under Lambertian bump shading


@dataclass(frozen=True, eq=False)
class MipVariance:
    """What the shader needs to restore the light that averaging codes in a mipmap loses."""

    by_pair: Array  # (V, L, 3): the variance of the codes over the tile
    hidden: list[float]  # the share of it that each mipmap level hides beyond the level before
    slopes: list[float]  # the variances of the two slope features


def importance_of(appearance: TabulatedAppearance) -> tuple[float, float, Array]:
    """Give the fields of `forms.Importance`."""
    table = appearance.table
    energy = (table.weights**2).mean(axis=-1)
    shown = np.array(
        [energy[table.subspace == s].sum(axis=0) / table.subspace.size for s in range(appearance.subspaces)]
    )
    slope_energy = energy[..., :2].mean()
    height_energy = energy[..., 2].mean()
    if reflectance := appearance.reflectance:
        shown[0, : reflectance.features] += reflectance.energies
        slope_energy += reflectance.energies[:2].mean()
        height_energy += reflectance.energies[2]
    first = features.RELIEF + appearance.maps
    by_plane = [shown[:, features.RELIEF : first].sum(axis=0), *shown[:, first : first + appearance.planes]]
    slope_range, _, height_range, _ = appearance.relief_ranges
    return (
        np.sqrt(height_energy) / height_range,
        np.sqrt(slope_energy) / slope_range + _CODES_PER_BUMP_SLOPE * table.rows[..., BUMP].mean(),
        np.sqrt(np.concatenate(by_plane)) / features.ONE,
    )


def channel_energies(appearance: TabulatedAppearance) -> Array:
    """Give the mean squared change of the picture (F,) for a unit change of each feature."""
    energies = (appearance.table.weights**2).mean(axis=(0, 1, 3))
    if appearance.reflectance:
        energies[: appearance.reflectance.features] += appearance.reflectance.energies
    return energies


def _mean_square(values: Array, weights: Array) -> Array:
    """Give the mean square (P, 3) of features (F, H, W) summed with the weights (P, F, 3) of some pairs."""
    flat = values.reshape(len(values), -1)
    return ((flat @ flat.T / flat.shape[1]) @ weights * weights).sum(axis=1)


def _middle(stack: Array) -> Array:
    return features.dequantise(stack[:, *centre_window(stack.shape[1:], _WINDOW_SIDE)])


def next_mip_level(images: Array) -> Array:
    """Average images (F, H, W) over 2×2 texels. Those that are one texel across stay as they are."""
    if min(images.shape[1:]) == 1:
        return images
    even = images[:, : images.shape[1] // 2 * 2, : images.shape[2] // 2 * 2]
    return (even[:, ::2, ::2] + even[:, 1::2, ::2] + even[:, ::2, 1::2] + even[:, 1::2, 1::2]) / 4


@serial_blas()
def mip_variance(appearance: TabulatedAppearance, stacks: Sequence[Array]) -> MipVariance:
    table = appearance.table
    by_pair = np.zeros((*table.subspace.shape, 3), np.float32)
    remaining = np.zeros(MIP_LEVELS + 1)
    for subspace, stack in enumerate(stacks):
        members = table.subspace == subspace
        values = _middle(stack)
        values -= values.mean(axis=(1, 2), keepdims=True)
        for level in range(MIP_LEVELS + 1):
            variance = _mean_square(values, table.weights[members])
            remaining[level] += variance.sum()
            if level == 0:
                by_pair[members] = variance
            values = next_mip_level(values)
    hidden = -np.diff(remaining) / max(remaining[0], 1e-20)
    return MipVariance(by_pair, hidden.tolist(), _middle(stacks[0][:2]).var(axis=(1, 2)).tolist())
