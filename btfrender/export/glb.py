"""Binary glTF 2.0: the mesh with tangents, and the PBR maps. trimesh cannot write tangents."""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..images.encode import png_bytes
from ..numerics.arrays import Array
from ..runtime.parallel import pmap
from ..storage.outputs import write_bytes
from .asset import Asset, printable

_FLOAT, _UNSIGNED_INT = 5126, 5125
_VERTICES, _INDICES = 34962, 34963
_LINEAR, _TRILINEAR = 9729, 9987


def export(asset: Asset, path: Path) -> None:
    mesh = asset.mesh
    maps = asset.maps
    name = printable(asset.name)
    chunks: list[bytes] = []
    views: list[dict[str, int]] = []
    accessors: list[dict[str, Any]] = []

    def view(data: bytes, **extra: int) -> int:
        views.append({"buffer": 0, "byteOffset": sum(map(len, chunks)), "byteLength": len(data), **extra})
        chunks.append(_padded(data, b"\0"))
        return len(views) - 1

    def accessor(values: Array) -> int:
        indices = values.ndim == 1
        values = values.astype("<u4" if indices else "<f4")
        entry = {"bufferView": view(values.tobytes(), target=_INDICES if indices else _VERTICES), "count": len(values)}
        kind = (
            {"componentType": _UNSIGNED_INT, "type": "SCALAR"}
            if indices
            else {"componentType": _FLOAT, "type": f"VEC{values.shape[1]}"}
        )
        bounds = {} if indices else {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        accessors.append({**entry, **kind, **bounds})
        return len(accessors) - 1

    attributes = {
        "POSITION": accessor(mesh.original_positions),
        "NORMAL": accessor(mesh.normals),
        "TANGENT": accessor(mesh.tangents),  # glTF's bitangent points up the image too, although its v runs down.
        "TEXCOORD_0": accessor(mesh.uvs * [1, -1] + [0, 1]),
    }
    primitive = {"attributes": attributes, "indices": accessor(mesh.faces.ravel()), "material": 0}
    packed = np.dstack([maps.occlusion_bytes(), maps.roughness_bytes(), np.zeros(maps.roughness.shape, np.uint8)])
    images = [view(data) for data in pmap(png_bytes, (maps.colour_bytes(), maps.normal_bytes(), packed))]
    material = {
        "name": name,
        "pbrMetallicRoughness": {
            "baseColorTexture": {"index": 0},
            "metallicFactor": 0,
            "metallicRoughnessTexture": {"index": 2},
        },
        "normalTexture": {"index": 1},
        "occlusionTexture": {"index": 2},
        "doubleSided": mesh.two_sided,
        "extras": asset.loss,
    }
    document = {
        "asset": {"version": "2.0", "generator": f"btfrender {__version__}"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": name, "mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [material],
        "textures": [{"sampler": 0, "source": k} for k in range(len(images))],
        "samplers": [{"magFilter": _LINEAR, "minFilter": _TRILINEAR}],
        "images": [{"bufferView": image, "mimeType": "image/png"} for image in images],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": sum(map(len, chunks))}],
    }
    parts = ((b"JSON", _padded(json.dumps(document).encode(), b" ")), (b"BIN\0", b"".join(chunks)))
    body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in parts)
    write_bytes(path, b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body)


def _padded(data: bytes, filler: bytes) -> bytes:
    return data + filler * (-len(data) % 4)
