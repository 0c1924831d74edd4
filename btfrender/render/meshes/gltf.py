"""A glTF file as its JSON and one buffer: reading its triangles, and adding to it without disturbing the rest."""

import base64
import json
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ... import limits
from ...errors import InputError
from ...images.decode import Decoding, decode_channels, open_file, read_file
from ...numerics.arrays import Array
from ...storage.confinement import Confinement
from ...storage.inputs import mark_inputs
from ...storage.outputs import atomic_file
from .compression import DRACO, MESHOPT, MESHOPT_NAMES, draco_decoded, meshopt_decoded, meshopt_encoded

Json = dict[str, Any]
TRIANGLES, _STRIP, _FAN = 4, 5, 6
SPECULAR_GLOSS = "KHR_materials_pbrSpecularGlossiness"
NEAREST, CLAMP = 9728, 33071  # of a sampler
VERTICES, INDICES = 34962, 34963
_SHORT, _INT = 5123, 5125  # both unsigned
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", _SHORT: "<u2", _INT: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_IMAGE_TYPES = {b"\x89P": "image/png", b"\xff\xd8": "image/jpeg", b"RI": "image/webp", b"\xabK": "image/ktx2"}
_JSON_START = 20  # in a GLB
_LEAST_ZEROS = 1 << 16  # values, that an accessor without data may have in a file of any size


@dataclass(eq=False)
class Gltf:
    json: Json
    buffer: bytearray = field(default_factory=bytearray)
    was_compressed: bool = False  # Its file required a geometry codec. The geometry in memory is always plain.

    @classmethod
    def read(cls, path: Path) -> "Gltf":
        with open_file(path) as stream:
            size = path.stat().st_size
            limits.check(size, limits.MEMBER_BYTES, f"{path}: size in bytes")
            head = stream.read(_JSON_START)
            if head.startswith(b"glTF"):
                whole, length = (int.from_bytes(head[at : at + 4], "little") for at in (8, 12))
                if size < max(whole, _JSON_START + length):
                    raise InputError(
                        f"{path}: it is cut short: it has {size:,} of its {max(whole, _JSON_START):,} bytes"
                    )
                text, start = stream.read(length), _JSON_START + length + 8
            else:
                text, start = head + stream.read(), size
            own = bytearray(max(size - start, 0))
            stream.seek(start)
            stream.readinto(own)  # type: ignore[attr-defined]
        file = cls(_with_whole_numbers(json.loads(text)), own)
        spans = {None: (0, len(own))}  # by URI, so that a file which is named again is not held again
        entries = file.json.get("buffers", [])
        for uri in (entry["uri"] for entry in entries if "uri" in entry):
            if uri not in spans:
                file.buffer += bytes(-len(file.buffer) % 4)
                spans[uri] = len(file.buffer), len(data := resource(uri, path))
                file.buffer += data
                limits.check(len(file.buffer), limits.MEMBER_BYTES, f"{path}: bytes in its buffers")
        file.buffer += bytes(-len(file.buffer) % 4)
        for number, view in enumerate(file.json.get("bufferViews", [])):
            packings = [_without_extension(view, name) for name in MESHOPT_NAMES]
            place = next(filter(None, packings), view)
            first, length = spans[entries[place["buffer"]].get("uri")]
            if not 0 <= place.get("byteOffset", 0) <= length - place["byteLength"]:
                raise InputError(f"{path}: it is cut short: its buffer view {number} lies beyond its data")
            view.update(buffer=0, byteOffset=first + place.get("byteOffset", 0), byteLength=place["byteLength"])
            if place is not view:
                view.update(file._appended(meshopt_decoded(file.view(number), place)))
                limits.check(len(file.buffer), limits.MEMBER_BYTES, f"{path}: bytes in its buffers")
        file._decode_draco()
        codecs = (*MESHOPT_NAMES, DRACO)
        file.was_compressed = any(name in codecs for name in file.json.get("extensionsRequired", ()))
        for key in ("extensionsUsed", "extensionsRequired"):
            if others := [name for name in file.json.pop(key, ()) if name not in codecs]:
                file.json[key] = others
        return file

    def _decode_draco(self) -> None:
        for primitive in self.all_primitives():
            if packing := _without_extension(primitive, DRACO):
                faces, attributes = draco_decoded(self.view(packing["bufferView"]), packing["attributes"])
                primitive.update(indices=self.add_indices(faces), mode=TRIANGLES)
                for name, values in attributes.items():
                    stated = self.json["accessors"][primitive["attributes"][name]]
                    values = values.astype(_COMPONENTS[stated["componentType"]], copy=False)
                    primitive["attributes"][name] = self.add_attribute(
                        values, normalized=stated.get("normalized", False)
                    )

    def embed_images(self, path: Path) -> None:
        """Bring the images that the file at `path` names into the buffer."""
        embedded: dict[str, Json] = {}
        for image in self.json.get("images", []):
            if (uri := image.pop("uri", None)) is not None:
                if uri not in embedded:
                    data = resource(uri, path)
                    embedded[uri] = {
                        "bufferView": self.add_view(data),
                        "mimeType": _IMAGE_TYPES.get(data[:2], "image/png"),
                    }
                image.update(embedded[uri])

    def count(self, number: int) -> int:
        """Give the length of an accessor, or refuse one that is longer than the file's data could make it."""
        accessor = self.json["accessors"][number]
        limits.check(accessor["count"], limits.MESH_VALUES, "the values of one accessor")
        # One without a view is all zeros, apart from sparse changes. Its vertices have their data in other accessors.
        if accessor["count"] > max(len(self.buffer), 0 if "bufferView" in accessor else _LEAST_ZEROS):
            raise InputError(f"it is cut short: its accessor {number} has more values than its buffers have bytes")
        return int(accessor["count"])

    def stored(self, number: int) -> Array:
        """Give an accessor's values (N, width), in their own type."""
        accessor = self.json["accessors"][number]
        values = self._array(accessor, accessor["componentType"], self.count(number), _WIDTHS[accessor["type"]])
        if sparse := accessor.get("sparse"):
            rows = self._array(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            values[rows[:, 0]] = self._array(
                sparse["values"], accessor["componentType"], sparse["count"], values.shape[1]
            )
        return values

    def floats(self, number: int) -> Array:
        """Give an accessor's values (N, width) as float32."""
        values = self.stored(number)
        if self.json["accessors"][number].get("normalized"):
            return np.maximum(values / np.float32(np.iinfo(values.dtype).max), -1)
        return values.astype(np.float32, copy=False)

    def _array(self, place: Json, component: int, count: int, width: int) -> Array:
        kind = np.dtype(_COMPONENTS[component])
        if "bufferView" not in place:
            return np.zeros((count, width), kind)
        view = self.json["bufferViews"][place["bufferView"]]
        strides = (view.get("byteStride") or width * kind.itemsize, kind.itemsize)
        if place.get("byteOffset", 0) + strides[0] * (count - 1) + width * kind.itemsize > view["byteLength"]:
            raise InputError(f"it is cut short: an accessor reaches beyond its buffer view {place['bufferView']}")
        return np.ndarray(
            (count, width), kind, self.buffer, view["byteOffset"] + place.get("byteOffset", 0), strides
        ).copy()

    def primitives(self, node: int) -> list[Json]:
        return self.json["meshes"][self.json["nodes"][node]["mesh"]]["primitives"]

    def all_primitives(self) -> list[Json]:
        return [one for mesh in self.json.get("meshes", ()) for one in mesh["primitives"]]

    def triangle_count(self, primitive: Json) -> int:
        """Count a primitive's triangles without reading them. Points and lines have none."""
        mode = primitive.get("mode", TRIANGLES)
        if mode < TRIANGLES or "POSITION" not in primitive["attributes"]:
            return 0
        corners = self.count(primitive.get("indices", primitive["attributes"]["POSITION"]))
        return corners // 3 if mode == TRIANGLES else max(corners - 2, 0)

    def faces(self, primitive: Json) -> Array:
        """Give a primitive's triangles (F, 3) as int32."""
        limits.check(count := self.triangle_count(primitive), limits.TRIANGLES, "the triangles of one primitive")
        vertices = self.count(primitive["attributes"]["POSITION"]) if count else 0
        order = self.stored(primitive["indices"])[:, 0] if count and "indices" in primitive else np.arange(vertices)
        if count and not 0 <= order.min() <= order.max() < vertices:
            raise InputError(f"its indices go beyond a primitive's {vertices:,} vertices")
        order, mode = order.astype(np.int32), primitive.get("mode", TRIANGLES)
        if mode not in (_STRIP, _FAN):
            return order[: 3 * count].reshape(-1, 3)
        first = np.arange(count, dtype=np.int32)
        steps = (
            (first + 1, first + 2, 0 * first) if mode == _FAN else (first, first + 1 + first % 2, first + 2 - first % 2)
        )
        return order[np.column_stack(steps)]

    def uvs(self, primitive: Json) -> Array | None:
        """Give the coordinates (N, 2) at which a primitive's material reads its textures, with v up the image."""
        material = self.json["materials"][primitive["material"]] if "material" in primitive else {}
        return self.uvs_for(
            primitive, colour_texture(material) or material.get("normalTexture") or material.get("emissiveTexture", {})
        )

    def uvs_for(self, primitive: Json, texture: Json) -> Array | None:
        """Give those for one reference to a texture."""
        change = texture.get("extensions", {}).get("KHR_texture_transform", {})
        name = f"TEXCOORD_{change.get('texCoord', texture.get('texCoord', 0))}"
        if name not in primitive["attributes"]:
            return None
        cos, sin = np.cos(change.get("rotation", 0)), np.sin(change.get("rotation", 0))
        scaled = self.floats(primitive["attributes"][name]) * np.float32(change.get("scale", 1))
        return flipped(scaled @ np.array([[cos, -sin], [sin, cos]], np.float32) + np.float32(change.get("offset", 0)))

    def texture_pixels(self, number: int) -> Array:
        """Decode a texture's stored values (H, W, C). Its image must be in the buffer."""
        texture, name = self.json["textures"][number], f"the scene's texture {number}"
        source = texture.get("extensions", {}).get("EXT_texture_webp", texture).get("source")
        if source is None:
            raise InputError(f"{name} is not a PNG, JPEG or WebP")
        # glTF has its loaders ignore an image's own orientation and colour space.
        return decode_channels(self.view(self.json["images"][source]["bufferView"]), name, Decoding(orientation=1))

    def sampler_of(self, texture: int) -> Json:
        number = self.json["textures"][texture].get("sampler")
        return {} if number is None else self.json["samplers"][number]

    def view(self, number: int) -> bytes:
        entry = self.json["bufferViews"][number]
        return bytes(memoryview(self.buffer)[entry["byteOffset"] : entry["byteOffset"] + entry["byteLength"]])

    def append(self, kind: str, entry: Json) -> int:
        """Add an entry to one of the top-level lists, and give its number."""
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def add_view(self, data: bytes | memoryview, **more: int) -> int:
        return self.append("bufferViews", self._appended(data) | more)

    def _appended(self, data: bytes | memoryview) -> Json:
        place = {"buffer": 0, "byteOffset": len(self.buffer), "byteLength": len(data)}
        self.buffer += data
        self.buffer += bytes(-len(data) % 4)
        return place

    def use_extensions(self, *names: str) -> None:
        if names:
            self.json["extensionsUsed"] = sorted({*self.json.get("extensionsUsed", ()), *names})

    def add_attribute(self, values: Array, *, normalized: bool = False, of_vertices: bool = True) -> int:
        """Add the values (N, width) of vertices, or of instances. Floats take 32 bits; integers keep their type."""
        values = values.astype("<f4", copy=False) if values.dtype.kind == "f" else values
        entry = {
            "bufferView": self.add_rows(values, of_vertices=of_vertices),
            "count": len(values),
            "componentType": next(code for code, kind in _COMPONENTS.items() if np.dtype(kind) == values.dtype),
            "type": next(name for name, width in _WIDTHS.items() if width == values.shape[1]),
            "min": [column.min().item() for column in values.T],
            "max": [column.max().item() for column in values.T],
        }
        return self.append("accessors", entry | ({"normalized": True} if normalized else {}))

    def add_rows(self, values: Array, *, of_vertices: bool) -> int:
        """Add a buffer view of values (N, width). Those of vertices are aligned to four bytes."""
        rows = np.ascontiguousarray(values).view(np.uint8)
        if not of_vertices:
            return self.add_view(rows.ravel().data)
        rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))) if rows.shape[1] % 4 else rows
        return self.add_view(rows.ravel().data, target=VERTICES, byteStride=rows.shape[1])

    def add_indices(self, faces: Array) -> int:
        component = _SHORT if faces.max() < np.iinfo(np.uint16).max else _INT  # The largest value restarts a strip.
        view = self.add_view(faces.astype(_COMPONENTS[component]).ravel().view(np.uint8).data, target=INDICES)
        entry = {"bufferView": view, "count": faces.size, "componentType": component, "type": "SCALAR"}
        return self.append("accessors", entry)

    def _glb_start(self, *more_buffers: Json) -> bytes:
        """Give all of a GLB file that comes before the buffer."""
        text = json.dumps(self.json | {"buffers": [{"byteLength": len(self.buffer)}, *more_buffers]}).encode()
        text += b" " * (-len(text) % 4)
        whole = _JSON_START + len(text) + 8 + len(self.buffer)
        limits.check(whole, limits.GLB_BYTES, "bytes in the GLB file")
        return (
            struct.pack("<4sIII4s", b"glTF", 2, whole, len(text), b"JSON")
            + text
            + struct.pack("<I4s", len(self.buffer), b"BIN")
        )

    def write(self, path: Path) -> None:
        """Write it as a GLB. The buffer views that have an entry of meshopt's extension are compressed."""
        file, fallback = self._compressed() if MESHOPT in self.json.get("extensionsUsed", ()) else (self, ())
        with atomic_file(path) as scratch, scratch.open("wb") as stream:
            stream.writelines([file._glb_start(*fallback), file.buffer])

    def _compressed(self) -> tuple["Gltf", tuple[Json, ...]]:
        """Give the file as it is written, and the entry of the buffer without data that loaders decode into."""
        file, decoded_bytes = Gltf(self.json | {"bufferViews": []}), 0
        for number, view in enumerate(self.json["bufferViews"]):
            if packing := view.get("extensions", {}).get(MESHOPT):
                packed = {MESHOPT: packing | file._appended(meshopt_encoded(self.view(number), packing))}
                file.append("bufferViews", view | {"buffer": 1, "byteOffset": decoded_bytes, "extensions": packed})
                decoded_bytes += view["byteLength"] + -view["byteLength"] % 4
            else:
                file.append("bufferViews", view | file._appended(self.view(number)))
        return file, ({"byteLength": decoded_bytes, "extensions": {MESHOPT: {"fallback": True}}},)


def _without_extension(entry: Json, name: str) -> Json | None:
    """Take an extension off an entry, and give it."""
    found = entry.get("extensions", {}).pop(name, None)
    if found and not entry["extensions"]:
        del entry["extensions"]
    return found


def colour_texture(material: Json) -> Json | None:
    """Give the reference to a material's texture of colour and alpha, in either of glTF's workflows."""
    diffuse = material.get("extensions", {}).get(SPECULAR_GLOSS, {}).get("diffuseTexture")
    return diffuse or material.get("pbrMetallicRoughness", {}).get("baseColorTexture")


def colour_factor(material: Json) -> list[float]:
    """Give the RGBA that multiplies that texture."""
    if (older := material.get("extensions", {}).get(SPECULAR_GLOSS)) is not None:
        return older.get("diffuseFactor", [1, 1, 1, 1])
    return material.get("pbrMetallicRoughness", {}).get("baseColorFactor", [1, 1, 1, 1])


def flipped(uvs: Array) -> Array:
    """Convert between glTF's v, which runs down the image, and ours."""
    return uvs * np.array([1, -1], np.float32) + np.array([0, 1], np.float32)


def resource(uri: str, path: Path) -> bytes:
    """Read a buffer or an image that a glTF at `path` names."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    file = path.parent / unquote(uri)
    Confinement(path.parent).check(file, f"{path}: its reference to {uri}")
    mark_inputs([file])
    return read_file(file)


def _with_whole_numbers(value: Any) -> Any:
    """Turn 1.0 into 1, as glTF lets a writer spell an index either way. What is under `extras` is the user's own."""
    if isinstance(value, dict):
        return {key: part if key == "extras" else _with_whole_numbers(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_with_whole_numbers(part) for part in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
