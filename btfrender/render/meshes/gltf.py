"""A glTF file as its JSON and one buffer: reading its triangles, and adding to it without disturbing the rest."""

import base64
import json
import os
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ... import limits
from ...errors import InputError
from ...images.decode import read_file
from ...numerics.arrays import Array
from ...storage.inputs import mark_inputs

Json = dict[str, Any]
TRIANGLES, _STRIP, _FAN = 4, 5, 6
VERTICES, INDICES = 34962, 34963
_SHORT, _INT = 5123, 5125  # both unsigned
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", _SHORT: "<u2", _INT: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_NOT_READ = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_IMAGE_TYPES = {b"\x89P": "image/png", b"\xff\xd8": "image/jpeg", b"RI": "image/webp", b"\xabK": "image/ktx2"}
_JSON_START = 20  # in a GLB


@dataclass(eq=False)
class Gltf:
    json: Json
    buffer: bytearray = field(default_factory=bytearray)

    @classmethod
    def read(cls, path: Path) -> "Gltf":
        data = read_file(path)
        end = _JSON_START + int.from_bytes(data[12:16], "little") if data.startswith(b"glTF") else None
        file = cls(json.loads(data[_JSON_START:end] if end else data))
        if packed := [name for name in _NOT_READ if name in file.json.get("extensionsRequired", ())]:
            raise InputError(f"{path}: it is compressed with {packed[0]}, which is not read; export it without that")
        starts = []
        for entry in file.json.get("buffers", []):
            starts.append(len(file.buffer))
            file.buffer += _padded(resource(entry["uri"], path) if "uri" in entry else data[(end or 0) + 8 :], b"\0")
        for view in file.json.get("bufferViews", []):
            view.update(buffer=0, byteOffset=starts[view["buffer"]] + view.get("byteOffset", 0))
        return file

    def embed_images(self, path: Path) -> None:
        """Bring the images that the file at `path` names into the buffer."""
        for image in self.json.get("images", []):
            if "uri" in image:
                data = resource(image.pop("uri"), path)
                image.update(bufferView=self.add_view(data), mimeType=_IMAGE_TYPES.get(data[:2], "image/png"))

    def stored(self, number: int) -> Array:
        """Give an accessor's values (N, width), in their own type."""
        accessor = self.json["accessors"][number]
        limits.check(accessor["count"], limits.MESH_VALUES, "the values of one accessor")
        values = self._array(accessor, accessor["componentType"], accessor["count"], _WIDTHS[accessor["type"]])
        if sparse := accessor.get("sparse"):
            rows = self._array(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values[rows[:, 0]] = self._array(
                sparse["values"], accessor["componentType"], sparse["count"], values.shape[1]
            )
        return values

    def floats(self, number: int) -> Array:
        values = self.stored(number)
        if self.json["accessors"][number].get("normalized"):
            return np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values.astype(np.float64)

    def _array(self, place: Json, component: int, count: int, width: int) -> Array:
        kind = np.dtype(_COMPONENTS[component])
        if "bufferView" not in place:
            return np.zeros((count, width), kind)
        view = self.json["bufferViews"][place["bufferView"]]
        strides = (view.get("byteStride", width * kind.itemsize), kind.itemsize)
        return np.ndarray(
            (count, width), kind, self.buffer, view["byteOffset"] + place.get("byteOffset", 0), strides
        ).copy()

    def faces(self, primitive: Json) -> Array | None:
        """Give a primitive's triangles (F, 3), or None if it is of points or lines."""
        mode = primitive.get("mode", TRIANGLES)
        if mode < TRIANGLES or "POSITION" not in primitive["attributes"]:
            return None
        count = self.json["accessors"][primitive["attributes"]["POSITION"]]["count"]
        order = self.stored(primitive["indices"])[:, 0].astype(np.int64) if "indices" in primitive else np.arange(count)
        first = np.arange(max(len(order) - 2, 0))
        if mode == _FAN:
            return order[np.column_stack([first + 1, first + 2, 0 * first])]
        if mode == _STRIP:
            return order[np.column_stack([first, first + 1 + first % 2, first + 2 - first % 2])]
        return order[: len(order) // 3 * 3].reshape(-1, 3)

    def uvs(self, primitive: Json) -> Array | None:
        """Give the coordinates (N, 2) at which a primitive's material reads its textures, with v up the image."""
        material = self.json["materials"][primitive["material"]] if "material" in primitive else {}
        texture = material.get("pbrMetallicRoughness", {}).get("baseColorTexture") or material.get("normalTexture", {})
        change = texture.get("extensions", {}).get("KHR_texture_transform", {})
        name = f"TEXCOORD_{change.get('texCoord', texture.get('texCoord', 0))}"
        if name not in primitive["attributes"]:
            return None
        cos, sin = np.cos(change.get("rotation", 0)), np.sin(change.get("rotation", 0))
        scaled = self.floats(primitive["attributes"][name]) * change.get("scale", 1)
        return flipped(scaled @ [[cos, -sin], [sin, cos]] + change.get("offset", 0))

    def view(self, number: int) -> bytes:
        entry = self.json["bufferViews"][number]
        data = bytes(self.buffer[entry["byteOffset"] : entry["byteOffset"] + entry["byteLength"]])
        if len(data) != entry["byteLength"]:
            raise InputError(f"it is cut short: its buffer view {number} lies beyond its data")
        return data

    def append(self, kind: str, entry: Json) -> int:
        """Add an entry to one of the top-level lists, and give its number."""
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def add_view(self, data: bytes, **more: int) -> int:
        entry = {"buffer": 0, "byteOffset": len(self.buffer), "byteLength": len(data)} | more
        self.buffer += _padded(data, b"\0")
        return self.append("bufferViews", entry)

    def use_extensions(self, *names: str) -> None:
        if names:
            self.json["extensionsUsed"] = sorted({*self.json.get("extensionsUsed", ()), *names})

    def add_attribute(self, values: Array, *, normalized: bool = False, of_vertices: bool = True) -> int:
        """Add the values (N, width) of vertices, or of instances. Floats take 32 bits; integers keep their type."""
        values = values.astype("<f4") if values.dtype.kind == "f" else values
        rows = np.ascontiguousarray(values).view(np.uint8)
        layout = {}
        if of_vertices:
            rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
            layout = {"target": VERTICES, "byteStride": rows.shape[1]}
        entry = {
            "bufferView": self.add_view(rows.tobytes(), **layout),
            "count": len(values),
            "componentType": next(code for code, kind in _COMPONENTS.items() if np.dtype(kind) == values.dtype),
            "type": next(name for name, width in _WIDTHS.items() if width == values.shape[1]),
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        return self.append("accessors", entry | ({"normalized": True} if normalized else {}))

    def add_indices(self, faces: Array) -> int:
        component = _SHORT if faces.max() < np.iinfo(np.uint16).max else _INT  # The largest value restarts a strip.
        view = self.add_view(faces.astype(_COMPONENTS[component]).tobytes(), target=INDICES)
        entry = {"bufferView": view, "count": faces.size, "componentType": component, "type": "SCALAR"}
        return self.append("accessors", entry)

    def glb(self) -> bytes:
        text = json.dumps(self.json | {"buffers": [{"byteLength": len(self.buffer)}]}).encode()
        parts = ((b"JSON", _padded(text, b" ")), (b"BIN\0", bytes(self.buffer)))
        body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in parts)
        return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


def flipped(uvs: Array) -> Array:
    """Convert between glTF's v, which runs down the image, and ours."""
    return uvs * [1, -1] + [0, 1]


def resource(uri: str, path: Path) -> bytes:
    """Read a buffer or an image that a glTF at `path` names. Only files in its folder or below are read."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    file = path.parent / unquote(uri)
    if not Path(os.path.normpath(file.absolute())).is_relative_to(os.path.normpath(path.parent.absolute())):
        raise InputError(f"{path}: it refers to {uri}, which is outside its folder; copy that beside it")
    mark_inputs([file])
    return read_file(file)


def _padded(data: bytes, filler: bytes) -> bytes:
    return data + filler * (-len(data) % 4)
