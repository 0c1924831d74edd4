"""A material as raw textures and a manifest, for hosts that are not moderngl. docs/plugin.md describes them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..images.blocks import CODECS
from ..images.ktx2 import ktx2
from ..material.compression import CompressedPlanes
from ..material.material import Material
from ..numerics.arrays import Array
from .glsl import material_source

ANISOTROPY = 8  # of the planes' filter, which a host should turn on


@dataclass(frozen=True, eq=False)
class Portable:
    manifest: dict[str, Any]
    files: dict[str, bytes]  # the textures, by the names that the manifest gives them
    plain_planes: bytes  # the atlas as a KTX2 file of plain texels, even if that of `files` has blocks
    source: str
    source_for: Callable[[str], str]  # another relief mode


def portable(
    material: Material,
    relief: str = "bump",
    *,
    hex_tiling: bool = False,
    compress: str = "none",
    anisotropy: int = ANISOTROPY,
) -> Portable:
    packed = None if compress == "none" else CompressedPlanes.of(material, compress)
    material = packed.material if packed else material
    data = material.gpu_data()
    planes = _entry("planes.ktx2", data.levels[0][0]) | {"layers": len(data.levels[0]), "anisotropy": anisotropy}
    levels = [[layer.tobytes() for layer in level] for level in data.levels]
    plain = ktx2("none", material.stored_shape[::-1], levels)
    files = {"planes.ktx2": packed.ktx2() if packed else plain}
    planes |= {"format": CODECS[compress].name} if packed else {}
    textures = {"planes": planes}
    for name, texels in data.tables.items():
        textures[name] = _entry(f"{name}.bin", texels) | {"filter": "linear"}
        files[f"{name}.bin"] = texels.tobytes()
    manifest = {
        "format": "btfrender-web",
        "version": 3,
        "texel_mm": material.texel_mm,
        "glsl": "material.glsl",
        "relief": relief,
        "defines": {f"btf_{name}": value for name, value in data.defines.items()},
        "uniforms": {f"btf_{name}": value for name, value in (data.uniforms | {"depth": 1.0}).items()},
        "textures": textures,
    }
    source_for = partial(material_source, data.defines, "btf", hex_tiling=hex_tiling, anisotropy=anisotropy)
    return Portable(manifest, files, plain, source_for(relief), source_for)


def _entry(file: str, texels: Array) -> dict[str, Any]:
    """Describe an RGBA texture of two or three dimensions for the manifest."""
    sides = dict(zip(("width", "height", "depth"), texels.shape[-2::-1]))
    return {"file": file, "format": "RGBA8"} | sides
