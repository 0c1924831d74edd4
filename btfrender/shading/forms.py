"""The two forms of a material, and the one place that tells them apart.

The run-time form (`appearance`) is the default. The tabulated form (`tabulated`) is the papers' own, and that of all
files of versions 1 and 2. A *stack* is one subspace's channels (F, H, W) as bytes, in the order that the GPU has them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..runtime.parallel import pmap, serial_blas
from . import features, gpu_data, twin
from . import reflectance_model as model
from .appearance import Appearance
from .map_layout import HEIGHT
from .tabulated import gpu_data as tabulated_gpu_data
from .tabulated import sensitivity
from .tabulated import twin as tabulated_twin
from .tabulated.appearance import TabulatedAppearance
from .textures import GpuData

AnyAppearance = Appearance | TabulatedAppearance
FlatView = twin.FlatView | tabulated_twin.FlatView


class Importance(NamedTuple):
    """The root mean square change of a code for a unit change of each synthesized channel."""

    height: float  # for a texel of height
    slope: float  # of the height
    channels: Array  # for one step of a byte, in the order of `texture_channels`


def stacks_of(appearance: AnyAppearance, height: Array, maps: Array | None, planes: Array, wraps: bool) -> list[Array]:
    """Arrange a range map, any maps (M, H, W) and the planes (S, K, H, W) as each subspace's stack."""
    if isinstance(appearance, Appearance):
        assert maps is not None
        return [np.concatenate([appearance.reflectance.stack(height, maps), planes[0]])]
    relief = features.relief_planes(height, appearance.relief_ranges, wraps)
    shared = relief if maps is None else np.concatenate([relief, maps])
    with serial_blas():
        return pmap(lambda pair: features.subspace_features(shared, *pair), zip(planes, appearance.polynomial))


def flat_view(appearance: AnyAppearance, stacks: Sequence[Array], view: Array, *, moved: bool = False) -> FlatView:
    """Prepare the flat sample for many lights from a unit view. `moved` stacks have been through the parallax."""
    if isinstance(appearance, Appearance):
        return twin.FlatView(appearance, stacks[0], view, moved=moved)
    return tabulated_twin.FlatView(appearance, stacks, view, moved=moved)


def gpu_data_of(appearance: AnyAppearance, stacks: Sequence[Array]) -> GpuData:
    if isinstance(appearance, Appearance):
        return gpu_data.gpu_data_of(appearance, stacks[0])
    return tabulated_gpu_data.gpu_data_of(appearance, stacks)


def seen_from_near(appearance: AnyAppearance, stacks: Sequence[Array], to_camera: Array) -> list[Array]:
    """Read stacks through the parallax of each texel's own vector (3, H, W) to the camera, as values in −1..1."""
    if isinstance(appearance, Appearance):
        return [twin.seen_through(appearance, stacks[0], to_camera)]
    return tabulated_twin.seen_from_near(appearance, stacks, to_camera)


def texture_channels(appearance: AnyAppearance, maps: Array | None, planes: Array) -> Array:
    """Order maps (M, ...) and planes (S, K, ...) for a texture model, which expects any colour images last."""
    flat = planes.reshape(planes.shape[0] * planes.shape[1], *planes.shape[2:])
    if maps is None:
        return flat
    return np.concatenate([flat, maps] if isinstance(appearance, Appearance) else [maps, flat])


def split_channels(appearance: AnyAppearance, channels: Array) -> tuple[Array | None, Array]:
    """Undo `texture_channels`, without copying."""
    if isinstance(appearance, Appearance):
        return channels[appearance.planes :], channels[None, : appearance.planes]
    planes = channels[appearance.maps :].reshape(appearance.subspaces, -1, *channels.shape[1:])
    return channels[: appearance.maps] if appearance.maps else None, planes


def maps_for(target: AnyAppearance, appearance: AnyAppearance, maps: Array | None) -> Array | None:
    """Give an appearance's maps in a `target` that was made from it. A map that it lacks is even."""
    if not isinstance(target, Appearance) or not isinstance(appearance, Appearance) or maps is None:
        return maps
    images = dict(zip(appearance.reflectance.layout.maps, maps))
    return np.stack([images.get(row, np.full_like(maps[0], features.ZERO)) for row in target.reflectance.layout.maps])


def importance_of(appearance: AnyAppearance) -> Importance:
    """Say how much each channel shows, for synthesis to weigh it by."""
    if not isinstance(appearance, Appearance):
        return Importance(*sensitivity.importance_of(appearance))
    by_channel = np.sqrt(channel_energies(appearance)) / features.ONE
    layout = appearance.reflectance.layout
    maps = by_channel[[layout.channels.index(row) for row in layout.maps]]
    return Importance(0.0, 0.0, texture_channels(appearance, maps, by_channel[None, len(layout.channels) :]))


def channel_energies(appearance: AnyAppearance) -> Array:
    """Give the mean squared change of a code (F,) for a unit change of each channel of a stack."""
    if not isinstance(appearance, Appearance):
        return sensitivity.channel_energies(appearance)
    reflectance, residual = appearance.reflectance, appearance.residual
    by_row = dict(enumerate((reflectance.sensitivities * reflectance.ranges) ** 2))
    by_row[HEIGHT] = by_row[model.SLOPE_X]  # It moves every map, and has a line of a compressed block to itself.
    energies = [by_row.get(row, 0.0) for row in reflectance.layout.channels]
    if residual:  # A tint or a colour is a unit vector, which is shared among three channels.
        energies.extend((residual.weights[1:, :, residual.measured].astype(np.float32) ** 2).mean(axis=2).ravel() / 3)
    return np.array(energies)
