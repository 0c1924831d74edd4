"""The glTF extension BTFRENDER_materials_btf, which docs/gltf.md specifies: writing a material, and reading it back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..images import blocks
from ..images.ktx2 import ktx2, read_ktx2
from ..material.ambient import ambient_uniforms
from ..material.compression import CompressedPlanes
from ..material.editing import edits_of
from ..material.from_gpu import material_from_gpu
from ..material.material import Material
from ..numerics.arrays import Array
from ..render.meshes.files import UNITS
from ..render.meshes.gltf import Gltf, Json
from ..shading.edits import Edits
from ..shading.gpu_data import BRDF_DEFINES, GpuData

NAME = "BTFRENDER_materials_btf"
FORMATS = {"none": "RGBA8"} | {name: codec.name for name, codec in blocks.CODECS.items()}
_TABLE_KEYS = {"lobe_table": "lobeTable", "table": "weightTable", "layout": "layout"}


@dataclass(frozen=True, eq=False)
class StoredBtf:
    name: str
    material: Material  # with the texels that a GPU reads
    codec: str  # of the first encoding of its planes
    planes: bytes  # that encoding, as a KTX2 file


def btfs_of(file: Gltf) -> list[Json]:
    return file.json.get("extensions", {}).get(NAME, {}).get("btfs", [])


def btf_number(material: Json) -> int | None:
    """Give the BTF that a glTF material carries, if it has one."""
    return material.get("extensions", {}).get(NAME, {}).get("btf")


def edits_entry(edits: Edits) -> Json:
    """Give what a glTF material's entry of the extension says of its edits: the uniforms that differ from its BTF's."""
    changed = {name: value for name, value in edits.uniforms.items() if value != edits.undone.uniforms[name]}
    return {"edits": _in_single_precision(changed)} if changed else {}


def edits_in(file: Gltf, material: Json) -> Edits | None:
    """Give the edits of a glTF material that carries a BTF."""
    own = material["extensions"][NAME]
    return Edits.from_uniforms(btfs_of(file)[own["btf"]]["uniforms"] | own["edits"]) if "edits" in own else None


@dataclass(frozen=True, eq=False)
class EncodedBtf:
    """A material's entry in the extension, with its textures as KTX2 files."""

    entry: Json
    encodings: dict[str, bytes]  # of the texture array, by their formats
    tables: dict[str, bytes]  # by their keys

    @classmethod
    def of(cls, name: str, material: Material, codecs: Sequence[str]) -> "EncodedBtf":
        """Encode a material without its edits, with its atlas in each of `codecs` or else plain."""
        edits, material = edits_of(material), material.unedited
        packed = [CompressedPlanes.of(material, codec) for codec in codecs]
        data = (packed[0].material if packed else material).gpu_data()
        levels = {one.codec: one.levels for one in packed} or {"none": [_as_bytes(level) for level in data.levels]}
        uniforms = data.uniforms | ambient_uniforms(material) | edits.undone.uniforms
        del data.defines["EDITS"]  # That is the loader's choice.
        defines = {key: value for key, value in data.defines.items() if data.defines["BRDF"] or key not in BRDF_DEFINES}
        entry: Json = {"name": name, "defines": defines, "uniforms": _in_single_precision(uniforms)}
        if material.texel_mm:
            entry["texelSize"] = material.texel_mm / UNITS["m"]
        size = material.stored_shape[::-1]
        encodings = {FORMATS[codec]: ktx2(codec, size, own, deflate=True) for codec, own in levels.items()}
        tables = {
            _TABLE_KEYS[key]: ktx2("none", texels.shape[2:0:-1], [_as_bytes(texels)], volume=True, deflate=True)
            for key, texels in data.tables.items()
        }
        return cls(entry, encodings, tables)

    def add_to(self, file: Gltf) -> int:
        """Add it to a file, and give its number."""
        encodings = [{"format": name, "bufferView": file.add_view(data)} for name, data in self.encodings.items()]
        tables = {key: {"bufferView": file.add_view(data)} for key, data in self.tables.items()}
        file.use_extensions(NAME)
        btfs = file.json.setdefault("extensions", {}).setdefault(NAME, {}).setdefault("btfs", [])
        btfs.append(self.entry | {"atlas" if "layout" in tables else "planes": encodings} | tables)
        return len(btfs) - 1


def encodings_of(entry: Json) -> list[Json]:
    """List the encodings of a BTF's texture array. One that needs a layout has another key than a whole tile."""
    return entry["atlas" if "layout" in entry else "planes"]


def read_btf(file: Gltf, number: int) -> StoredBtf:
    entry = btfs_of(file)[number]
    encoding = next((one for one in encodings_of(entry) if one["format"] in FORMATS.values()), None)
    if encoding is None:
        raise InputError(f"its BTF {number} has planes in no format that this release reads")
    planes = file.view(encoding["bufferView"])
    tables = {
        key: _first_level(file.view(entry[stored]["bufferView"]))
        for key, stored in _TABLE_KEYS.items()
        if stored in entry
    }
    data = GpuData([_first_level(planes)], tables, entry["defines"], entry["uniforms"])
    texel_mm = entry["texelSize"] * UNITS["m"] if "texelSize" in entry else None
    codec = next(codec for codec, stated in FORMATS.items() if stated == encoding["format"])
    return StoredBtf(str(entry.get("name", f"btf {number}")), material_from_gpu(data, texel_mm), codec, planes)


def gpu_bytes_of(file: Gltf, number: int) -> int:
    """Count the bytes that one BTF's textures take on a GPU that reads its first encoding."""
    entry = btfs_of(file)[number]
    textures = [encodings_of(entry)[0], *(entry[key] for key in _TABLE_KEYS.values() if key in entry)]
    levels = (level for one in textures for level in read_ktx2(file.view(one["bufferView"])).levels)
    return sum(len(layer) for level in levels for layer in level)


def _as_bytes(layers: Array) -> list[bytes]:
    return [layer.tobytes() for layer in layers]


def _in_single_precision(uniforms: dict[str, Any]) -> dict[str, Any]:
    """Round to the digits that a GPU's floats hold, which halves their text."""
    shortest = np.vectorize(lambda value: float(str(np.float32(value))))
    return {name: shortest(value).tolist() for name, value in uniforms.items()}


def _first_level(data: bytes) -> Array:
    """Give a KTX2 file's largest level (layers, H, W, 4), as a GPU reads it."""
    codec, (width, height), (layers, *_) = read_ktx2(data)
    if codec == "none":
        return np.frombuffer(b"".join(layers), np.uint8).reshape(-1, height, width, 4)
    return np.array([blocks.decode(codec, layer, (height, width)) for layer in layers])
