"""A material's planes, arranged for block compression.

A block of BC7 or ASTC keeps one line through its colours, and a second for alpha. Four unrelated features suit that
badly, and errors in the relief cost most. So its four features take two slices, each as a grey and an alpha, and the
last layer of planes makes room. The encoders weigh each other channel by how much it shows.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from PIL import Image

from ..errors import InputError, check_choice
from ..images import blocks
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..shading import features
from ..shading.tabulated.appearance import TabulatedAppearance
from ..shading.tabulated.gpu_data import layers_of
from .material import Material

CHOICES = ("none", *blocks.CODECS)
_MOST_PLANES = 12  # With the relief's two slices, a 1024² tile then takes 7 MB.
_RATIO = 4  # of RGBA8's bytes to a codec's


def for_codec(appearance: TabulatedAppearance) -> TabulatedAppearance:
    """Give the default 16 planes' last layer up to the relief. Any other number was asked for, and is kept."""
    return appearance.with_planes(_MOST_PLANES) if features.layers_for(appearance.planes) == 4 else appearance


def compressed_bytes(appearance: TabulatedAppearance, width: int, height: int) -> int:
    """Count the GPU bytes of the slices with their mipmaps, and of the table."""
    appearance = for_codec(appearance)
    sides = ((max(width >> k, 1), max(height >> k, 1)) for k in range(max(width, height).bit_length()))
    texels = sum((across + -across % blocks.BLOCK) * (down + -down % blocks.BLOCK) for across, down in sides)
    return features.PER_LAYER // _RATIO * (appearance.layers + 1) * texels + appearance.table_bytes


@dataclass(frozen=True, eq=False)
class CompressedPlanes:
    codec: str
    material: Material  # with the planes that are kept
    levels: list[list[bytes]]  # each mipmap level's slices

    @classmethod
    def of(cls, material: Material, codec: str, *, mipmaps: bool = True) -> "CompressedPlanes":
        check_choice("compression", codec, blocks.CODECS)
        if material.size[0] % blocks.BLOCK or material.size[1] % blocks.BLOCK:
            raise InputError(
                "--compress needs sides that are multiples of 4, and these are {}×{}".format(*material.size)
            )
        appearance = for_codec(material.appearance)
        material = replace(material, appearance=appearance, planes=material.planes[:, : appearance.planes])
        relief, *others = layers_of(material.features, features.RELIEF + appearance.shared_maps)
        slices = [relief[..., [0, 0, 0, 1]], relief[..., [2, 2, 2, 3]], *others]
        energies = _energies(appearance)
        weights = [energies[[0, 0, 0, 1]] * [1, 1, 1, 3], np.ones(4), *energies[features.RELIEF :].reshape(-1, 4)]
        shared = 2 + appearance.shared_maps // features.PER_LAYER
        weights = weights[:shared] + weights[shared:] * appearance.subspaces
        levels = []
        for _ in range(max(material.size).bit_length() if mipmaps else 1):
            levels.append(pmap(lambda pair: blocks.encode(codec, *pair), zip(slices, weights)))
            slices = pmap(_halved, slices)
        return cls(codec, material, levels)

    def ktx2(self) -> bytes:
        return blocks.ktx2(self.codec, self.material.size, self.levels)

    def as_drawn(self) -> Material:
        """Give the material with the features that a GPU will read."""
        slopes, heights, *others = (
            blocks.decode(self.codec, data, self.material.height.shape) for data in self.levels[0]
        )
        planes = np.moveaxis(np.dstack([slopes[..., 1::2], heights[..., 1::2], *others]), -1, 0)
        shared = features.RELIEF + self.material.appearance.shared_maps
        stacks = [
            np.concatenate([planes[:shared], own])
            for own in np.split(planes[shared:], self.material.appearance.subspaces)
        ]
        return _Decoded(
            **{field.name: getattr(self.material, field.name) for field in fields(Material)}, decoded=stacks
        )


@dataclass(frozen=True, eq=False, repr=False)
class _Decoded(Material):
    decoded: list[Array] | None = None

    @property
    def features(self) -> list[Array]:
        assert self.decoded
        return self.decoded

    def cropped(self, window: tuple[slice, slice]) -> Material:
        return replace(super().cropped(window), decoded=[stack[:, *window] for stack in self.features])  # type: ignore[call-arg]


def _energies(appearance: TabulatedAppearance) -> Array:
    """Give the mean squared change of the picture (F,) for a unit change of each feature."""
    energies = (appearance.table.weights**2).mean(axis=(0, 1, 3))
    if appearance.reflectance:
        energies[: appearance.reflectance.features] += appearance.reflectance.energies
    return energies + 1e-12


def _halved(layer: Array) -> Array:
    size = (max(layer.shape[1] // 2, 1), max(layer.shape[0] // 2, 1))
    return np.dstack([np.asarray(Image.fromarray(layer[..., k]).resize(size, Image.Resampling.BOX)) for k in range(4)])
