"""A material's slices, arranged for block compression.

A block of BC7 or ASTC interpolates between two RGB endpoints, with a second set of weights for alpha. Four uncorrelated
channels fit that badly, and errors in the slopes cost most. So each slope gets weights of its own, and the height may
too, which takes up to two more slices. The encoders weigh each channel by its effect on the picture.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..errors import InputError, check_choice
from ..images import blocks
from ..images.ktx2 import ktx2
from ..numerics.arrays import Shape
from ..runtime.parallel import pmap
from ..shading import features
from ..shading.appearance import Appearance
from ..shading.mipmaps import mipmaps
from .material import DrawnMaterial, Material

CHOICES = ("none", *blocks.CODECS)
_RATIO = 4  # of RGBA8's bytes to a codec's


def first_codec(codecs: tuple[str, ...]) -> str:
    """Give the codec by which GPU bytes are counted, or `none` for plain texels. All codecs take the same bytes."""
    return codecs[0] if codecs else "none"


def parse_codecs(text: str) -> tuple[str, ...]:
    """Give the codecs of `none`, `bc`, `astc` or `bc,astc`."""
    names = [name.strip() for name in str(text).lower().split(",")]
    for name in names:
        check_choice("compression", name, CHOICES if len(names) == 1 else blocks.CODECS)
    return tuple(name for name in dict.fromkeys(names) if name != "none")


def for_codec(appearance: Appearance) -> Appearance:
    """Give the form that is compressed."""
    if appearance.reflectance is None:
        return appearance
    # The layout with horizons keeps the two slopes apart. The plainest materials stay within its three slices.
    layout = appearance.reflectance.layout
    apart = appearance.parallax > 0 and (layout.finish or appearance.residual is not None)
    return appearance.with_layout(replace(layout, horizons=True, height_apart=apart, fine_slopes=False))


def compressed_bytes(appearance: Appearance, width: int, height: int) -> int:
    """Count the GPU bytes of the slices with their mipmaps, and of the tables."""
    appearance = for_codec(appearance)
    texels = features.mipmapped_texels(width, height, blocks.BLOCK)
    return features.PER_LAYER // _RATIO * appearance.layers * texels + appearance.table_bytes


def atlas_bytes(appearance: Appearance, shape: Shape, codec: str) -> int:
    return appearance.gpu_bytes(*shape) if codec == "none" else compressed_bytes(appearance, *shape)


def gpu_bytes(material: Material, codec: str) -> int:
    """Count the GPU bytes of a material whose atlas has a codec, or `none`."""
    return atlas_bytes(material.appearance, material.stored_shape, codec) + material.layout_bytes


@dataclass(frozen=True, eq=False)
class CompressedPlanes:
    codec: str
    material: Material  # in the form that is compressed
    levels: list[list[bytes]]  # each mipmap level's slices

    @classmethod
    def of(cls, material: Material, codec: str, *, with_mipmaps: bool = True) -> "CompressedPlanes":
        check_choice("compression", codec, blocks.CODECS)
        if any(side % blocks.BLOCK for side in material.stored_shape):
            raise InputError(
                "--compress needs sides that are multiples of 4, and these are {}×{}".format(
                    *material.stored_shape[::-1]
                )
            )
        material = material.in_form(for_codec(material.appearance))
        appearance = material.appearance
        energies = appearance.channel_energies() + 1e-12
        stacks = mipmaps(appearance.reflectance, material.atlas_stack)
        levels = []
        for stack in stacks if with_mipmaps else [next(stacks)]:
            slices = zip(features.as_layers(stack), energies.reshape(-1, features.PER_LAYER))
            levels.append(pmap(lambda pair: blocks.encode(codec, *pair), slices))
        return cls(codec, material, levels)

    def ktx2(self) -> bytes:
        return ktx2(self.codec, self.material.stored_shape[::-1], self.levels)

    def as_drawn(self) -> Material:
        """Give the material with the channels that a GPU will read."""
        slices = [blocks.decode(self.codec, data, self.material.stored_shape) for data in self.levels[0]]
        stored = {field.name: getattr(self.material, field.name) for field in fields(Material)}
        return DrawnMaterial(**stored, drawn=np.ascontiguousarray(np.moveaxis(np.dstack(slices), -1, 0)))
