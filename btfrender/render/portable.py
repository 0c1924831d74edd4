"""A material as raw textures and a manifest, for hosts that are not moderngl. docs/plugin.md describes them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..images.blocks import CODECS
from ..material.compression import CompressedPlanes
from ..material.material import Material
from ..shading.tabulated.gpu_data import gpu_data_of
from .glsl import material_source

ANISOTROPY = 8  # of the planes' filter, which a host should turn on


@dataclass(frozen=True, eq=False)
class Portable:
    manifest: dict[str, Any]
    files: dict[str, bytes]  # the textures, by the names that the manifest gives them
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
    data = gpu_data_of(material.appearance, material.features)
    arrays = {
        "planes": (data.planes, "RGBA8"),
        "table": (data.table, "RGBA8"),
        "directions": (data.directions, "RGBA32F"),
    }
    textures: dict[str, dict[str, Any]] = {
        name: {"file": f"{name}.bin", "format": kind, "width": array.shape[-2], "height": array.shape[-3]}
        for name, (array, kind) in arrays.items()
    }
    textures["planes"]["layers"] = len(data.planes)
    textures["planes"]["anisotropy"] = anisotropy
    if data.filtered_table:
        textures["table"]["filter"] = "linear"
    manifest = {
        "format": "btfrender-web",
        "version": 2 if material.appearance.reflectance or packed else 1,
        "texel_mm": material.texel_mm,
        "glsl": "material.glsl",
        "relief": relief,
        "defines": {f"btf_{name}": value for name, value in data.defines.items()},
        "uniforms": {f"btf_{name}": value for name, value in (data.uniforms | {"depth": 1.0}).items()},
        "textures": textures,
    }
    files = {
        f"{name}.bin": array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        for name, (array, _) in arrays.items()
    }
    if packed:
        del files["planes.bin"]
        files["planes.ktx2"] = packed.ktx2()
        textures["planes"] |= {"file": "planes.ktx2", "format": CODECS[compress].name, "layers": len(data.planes) + 1}
    source_for = partial(
        material_source,
        data,
        "btf",
        hex_tiling=hex_tiling,
        anisotropy=anisotropy,
        split_relief=bool(packed),
        periods=material.periods,
    )
    return Portable(manifest, files, source_for(relief), source_for)
