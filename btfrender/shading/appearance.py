"""All that shading needs besides the maps, the planes and the range map: a BRDF or none, and its subspaces.

    code = √reflectance(maps(x), view, light) + residual(planes(x), view, light)

A model hands it on to its materials. One shader, shaders/material/, draws them all. A *stack* is a material's channels
(F, H, W) as bytes, in the order that the GPU has them: the BRDF's slices, and then the residual's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..storage.schema import Stored, require
from . import features
from . import reflectance_model as model
from .edits import Edits
from .map_layout import MapLayout
from .reflectance import Reflectance
from .residual import Residual
from .subspaces import Subspaces


class Importance(NamedTuple):
    """The root mean square change of a code for a unit change of each synthesized channel."""

    height: float  # for a texel of height
    slope: float  # of the height
    channels: Array  # for one step of a byte, in the order of `texture_channels`


@dataclass(frozen=True, eq=False)
class Appearance:
    reflectance: Annotated[Reflectance | None, Stored("reflectance", own_axes=True)]
    # What the BRDF leaves of the photographs: one subspace on a regular table, or several that measured pairs select.
    residual: Annotated[Residual | Subspaces | None, Stored("residual", own_axes=True)]
    # The share of the range map's parallax that the renderer adds. The planes hold the rest.
    parallax: Annotated[float, Stored("parallax")]
    edits: Annotated[Edits | None, Stored("edits")] = None

    def __post_init__(self) -> None:
        require(0 <= self.parallax <= 1, "the parallax share")
        by_pair = isinstance(self.residual, Subspaces) and not self.residual.light_kernels
        require(self.reflectance or by_pair, "a material without a BRDF")

    @property
    def brdf(self) -> Reflectance:
        """The reflectance, for callers that know there is one."""
        assert self.reflectance
        return self.reflectance

    @property
    def depth(self) -> float:
        """The factor by which its relief has been edited."""
        return self.edits.depth if self.edits else 1.0

    @property
    def split(self) -> str:
        return self.residual.split if self.residual else Residual.split

    @property
    def subspaces(self) -> int:
        return self.residual.count if self.residual else 1

    @property
    def planes(self) -> int:
        """The planes that each subspace has for itself."""
        return self.residual.planes if self.residual else 0

    @property
    def common_planes(self) -> int:
        return self.residual.common_planes if self.residual else 0

    @property
    def maps(self) -> int:
        """The images that all subspaces share: any common planes, and then the BRDF's maps."""
        return self.common_planes + (len(self.reflectance.layout.maps) if self.reflectance else 0)

    @property
    def map_channels(self) -> int:
        """The channels of a stack that are the BRDF's."""
        return len(self.reflectance.layout.channels) if self.reflectance else 0

    @property
    def layers(self) -> int:
        """Slices of the GPU's texture array."""
        return self.map_channels // features.PER_LAYER + (self.residual.slices if self.residual else 0)

    @property
    def table_bytes(self) -> int:
        lobe_tables = self.reflectance.table_codes.size if self.reflectance else 0
        return lobe_tables + (self.residual.table_bytes if self.residual else 0)

    def gpu_bytes(self, width: int, height: int) -> int:
        """Count the bytes of the slices with their mipmaps, and of the tables."""
        return features.PER_LAYER * self.layers * features.mipmapped_texels(width, height) + self.table_bytes

    def stack(self, height: Array, maps: Array, planes: Array, wraps: bool, zoom: float = 1.0) -> Array:
        """Arrange a range map, the maps (M, H, W) and the planes (S, K, H, W) as a stack.

        Their texels are `zoom` times as wide as those that the heights are in.
        """
        common, own_maps = np.split(maps, [self.common_planes])
        parts = [self.reflectance.stack(height, own_maps)] if self.reflectance else []
        return np.concatenate(
            parts + (self.residual.stack(height, common, planes, wraps, zoom) if self.residual else [])
        )

    def unstacked(self, stack: Array) -> tuple[Array, Array]:
        """Pick the maps (M, ...) and the planes (S, K, ...) out of anything that is arranged as a stack is."""
        own_channels = self.residual.own_channels if self.residual else 0
        first_own = len(stack) - self.subspaces * own_channels
        maps = list(range(first_own - self.common_planes, first_own))
        if self.reflectance:
            maps += map(self.reflectance.layout.channels.index, self.reflectance.layout.maps)
        return stack[maps], stack[first_own:].reshape(self.subspaces, own_channels, *stack.shape[1:])[:, : self.planes]

    def channel_energies(self) -> Array:
        """Give the mean squared change of a code (F,) for a unit change of each channel of a stack."""
        return np.concatenate([one.energies() for one in (self.reflectance, self.residual) if one])

    def importance(self) -> Importance:
        """Say how much each channel shows, for synthesis to weigh it by."""
        channels = self.texture_channels(*self.unstacked(np.sqrt(self.channel_energies()) / features.ONE))
        # Beside a BRDF, the weights of the height and of its high pass mostly cancel, and say little of either.
        if self.reflectance or not isinstance(self.residual, Subspaces):
            return Importance(0.0, 0.0, channels)
        return Importance(*self.residual.relief_importance(), channels)

    @property
    def colour_images(self) -> int:
        """The RGB images that `texture_channels` ends with: the subspaces' if they are such, or else the BRDF's."""
        return self._colour_subspaces or int(self.reflectance is not None)

    @property
    def _colour_subspaces(self) -> int:
        return self.residual.colour_images if self.residual else 0

    def texture_channels(self, maps: Array, planes: Array) -> Array:
        """Order maps (M, ...) and planes (S, K, ...) for a texture model, which expects any colour images last."""
        flat = planes.reshape(planes.shape[0] * planes.shape[1], *planes.shape[2:])
        return np.concatenate([maps, flat] if self._colour_subspaces else [flat, maps])

    def split_channels(self, channels: Array) -> tuple[Array, Array]:
        """Undo `texture_channels`, without copying."""
        if self._colour_subspaces:
            maps, planes = np.split(channels, [self.maps])
        else:
            planes, maps = np.split(channels, [len(channels) - self.maps])
        return maps, planes.reshape(self.subspaces, self.planes, *channels.shape[1:])

    def maps_from(self, source: "Appearance", maps: Array) -> Array:
        """Give the maps of the appearance that this one was made from in this one's layout. One that is new is even."""
        if not (self.reflectance and source.reflectance):
            return maps
        images = dict(zip(source.reflectance.layout.maps, maps[source.common_planes :]))
        own = (images.get(row, np.full_like(maps[0], features.ZERO)) for row in self.reflectance.layout.maps)
        return np.stack([*maps[: self.common_planes], *own])

    def with_layout(self, layout: MapLayout) -> "Appearance":
        return replace(self, reflectance=self.reflectance and replace(self.reflectance, layout=layout))

    def reductions(self) -> Iterator["Appearance"]:
        """Yield ever smaller forms: with fewer planes and, if the residual can go altogether, with fewer maps."""
        least = self
        for residual in self.residual.reductions() if self.residual else ():
            yield (least := replace(self, residual=residual))
        if self.reflectance and least.residual is None:
            layout = self.reflectance.layout
            smaller = dict.fromkeys((replace(layout, finish=False), MapLayout(horizons=False, finish=False)))
            yield from (least.with_layout(one) for one in smaller if one != layout)

    @property
    def largest_offset(self) -> float:
        return float(np.abs(self.residual.offsets).max()) if self.residual else 0.0

    def without_offsets(self) -> "Appearance":
        """Drop the views' misregistration, which is a flaw of the measurement and not of the material."""
        return replace(
            self, residual=self.residual and self.residual.with_offsets(np.zeros_like(self.residual.offsets))
        )

    def with_offsets_of(self, other: "Appearance") -> "Appearance":
        """Give back the misregistration that another fit of the same capture found."""
        if not (self.residual and other.residual) or other.residual.offsets.shape != self.residual.offsets.shape:
            return self
        return replace(self, residual=self.residual.with_offsets(other.residual.offsets))

    @property
    def is_glossy(self) -> bool:
        brdf = self.reflectance
        return bool(brdf and (brdf.layout.finish or brdf.centres[[model.SPECULAR, model.METALNESS]].any()))

    def describe(self) -> dict[str, Any]:
        return {
            "subspaces": self.split,
            "subspace_count": self.subspaces,
            "planes": 1 + self.planes + self.maps * (self.split == "joint"),  # as `--planes` counts them
            "residual_planes": self.common_planes + self.planes,
            "bytes_per_texel": features.PER_LAYER * self.layers,
            "parallax_gain": self.parallax,
            "reflectance": "ggx" if self.is_glossy else "none",
            "reflectance_maps": self.maps - self.common_planes,
        } | ({"edits": self.edits.describe()} if self.edits else {})
