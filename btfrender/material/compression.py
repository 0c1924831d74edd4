"""A material's slices, arranged for block compression.

A block of BC7 or ASTC keeps one line through its colours, and a second for alpha. Four unrelated channels suit that
badly, and errors in the slopes cost most. So each slope gets a line of its own, and the height may too, which takes
up to two more slices. The encoders weigh each channel by how much it shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from ..errors import InputError, check_choice
from ..images import blocks
from ..images.ktx2 import ktx2
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..shading import features
from ..shading.appearance import Appearance
from ..shading.forms import AnyAppearance, channel_energies
from ..shading.mipmaps import halved, mipmaps
from .material import Material

CHOICES = ("none", *blocks.CODECS)
_MOST_TABULATED_PLANES = 12  # With the relief's two slices, a 1024² tile then takes 7 MB.
_RATIO = 4  # of RGBA8's bytes to a codec's
# The tabulated form's relief takes two slices, each feature as a grey or an alpha. These channels hold the features,
_SPLIT_RELIEF = [0, 0, 0, 1, 2, 2, 2, 3]
_JOINED_RELIEF = [1, 3, 5, 7]  # and these are read back.


def first_codec(codecs: tuple[str, ...]) -> str:
    """Give the codec by which GPU bytes are counted, or `none` for plain texels. All codecs take the same bytes."""
    return codecs[0] if codecs else "none"


def parse_codecs(text: str) -> tuple[str, ...]:
    """Give the codecs of `none`, `bc`, `astc` or `bc,astc`."""
    names = [name.strip() for name in str(text).lower().split(",")]
    for name in names:
        check_choice("compression", name, CHOICES if len(names) == 1 else blocks.CODECS)
    return tuple(name for name in dict.fromkeys(names) if name != "none")


def for_codec(appearance: AnyAppearance) -> AnyAppearance:
    """Give the form that is compressed."""
    if isinstance(appearance, Appearance):
        # The layout with horizons keeps the two slopes apart. The plainest materials stay within its three slices.
        layout = appearance.reflectance.layout
        apart = appearance.parallax > 0 and (layout.finish or appearance.residual is not None)
        return appearance.with_layout(replace(layout, horizons=True, height_apart=apart))
    # The default 16 planes give their last layer up to the relief. Any other number was asked for, and is kept.
    return appearance.with_planes(_MOST_TABULATED_PLANES) if features.layers_for(appearance.planes) == 4 else appearance


def compressed_bytes(appearance: AnyAppearance, width: int, height: int) -> int:
    """Count the GPU bytes of the slices with their mipmaps, and of the tables."""
    appearance = for_codec(appearance)
    slices = appearance.layers + (not isinstance(appearance, Appearance))
    texels = features.mipmapped_texels(width, height, blocks.BLOCK)
    return features.PER_LAYER // _RATIO * slices * texels + appearance.table_bytes


@dataclass(frozen=True, eq=False)
class CompressedPlanes:
    codec: str
    material: Material  # in the form that is compressed
    levels: list[list[bytes]]  # each mipmap level's slices

    @classmethod
    def of(cls, material: Material, codec: str, *, with_mipmaps: bool = True) -> "CompressedPlanes":
        check_choice("compression", codec, blocks.CODECS)
        if material.size[0] % blocks.BLOCK or material.size[1] % blocks.BLOCK:
            raise InputError(
                "--compress needs sides that are multiples of 4, and these are {}×{}".format(*material.size)
            )
        material = material.in_form(for_codec(material.appearance))
        appearance = material.appearance
        energies = channel_energies(appearance) + 1e-12
        if isinstance(appearance, Appearance):
            stacks = mipmaps(appearance.reflectance, material.features[0])
        else:
            shared = features.RELIEF + appearance.maps
            first = material.features[0]
            channels = [
                first[_SPLIT_RELIEF],
                first[features.RELIEF : shared],
                *(one[shared:] for one in material.features),
            ]
            stacks = _averaged_mipmaps(np.concatenate(channels))
            relief = [*energies[[0, 0, 0, 1]] * [1, 1, 1, 3], 1, 1, 1, 1]  # Three channels share the grey's error.
            energies = np.array(
                [*relief, *energies[features.RELIEF : shared], *np.tile(energies[shared:], appearance.subspaces)]
            )
        levels = []
        for stack in stacks if with_mipmaps else [next(stacks)]:
            slices = zip(features.as_layers(stack), energies.reshape(-1, features.PER_LAYER))
            levels.append(pmap(lambda pair: blocks.encode(codec, *pair), slices))
        return cls(codec, material, levels)

    def ktx2(self) -> bytes:
        return ktx2(self.codec, self.material.size, self.levels)

    def as_drawn(self) -> Material:
        """Give the material with the channels that a GPU will read."""
        appearance = self.material.appearance
        slices = [blocks.decode(self.codec, data, self.material.height.shape) for data in self.levels[0]]
        channels = np.ascontiguousarray(np.moveaxis(np.dstack(slices), -1, 0))
        stacks = [channels]
        if not isinstance(appearance, Appearance):
            maps, planes = np.split(channels[len(_SPLIT_RELIEF) :], [appearance.maps])
            stacks = [
                np.concatenate([channels[_JOINED_RELIEF], maps, own]) for own in np.split(planes, appearance.subspaces)
            ]
        return _Decoded(
            **{field.name: getattr(self.material, field.name) for field in fields(Material)}, decoded=stacks
        )


def _averaged_mipmaps(stack: Array) -> Iterator[Array]:
    """Yield every level of channels (F, H, W) by averaging their bytes, as a driver does."""
    yield stack
    while max(stack.shape[1:]) > 1:
        stack = halved(stack)
        yield np.rint(stack).astype(np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class _Decoded(Material):
    decoded: list[Array] | None = None

    @property
    def features(self) -> list[Array]:
        assert self.decoded
        return self.decoded

    def cropped(self, window: tuple[slice, slice]) -> Material:
        return replace(super().cropped(window), decoded=[stack[:, *window] for stack in self.features])  # type: ignore[call-arg]
