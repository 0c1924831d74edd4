"""Compressed geometry in a glTF. Meshopt and Draco are read, and meshopt is written."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...numerics.arrays import Array

MESHOPT, DRACO = "EXT_meshopt_compression", "KHR_draco_mesh_compression"
MESHOPT_NAMES = (MESHOPT, "KHR_meshopt_compression")
_MOST_INFLATION = 1100  # of meshopt's bytes, which hold at least two bits for every 256 that they give


def meshopt_decoded(data: bytes, packing: Mapping[str, Any]) -> bytes:
    """Give a buffer view's plain bytes. `packing` is its entry of the extension."""
    import meshopt

    count, stride = packing["count"], packing["byteStride"]
    limits.check(count * stride, limits.MEMBER_BYTES, "bytes in a buffer view")
    if count * stride > _MOST_INFLATION * len(data):
        raise InputError("it is cut short: a compressed buffer view has more values than its bytes could hold")
    return meshopt.decode_gltf_buffer(data, count, stride, packing["mode"], packing.get("filter")).tobytes()


def meshopt_encoded(data: bytes, packing: Mapping[str, Any]) -> bytes:
    import meshopt

    mode, stride = packing["mode"], packing["byteStride"]
    rows = np.frombuffer(data, np.uint8).reshape(-1, stride)
    return meshopt.encode_gltf_buffer(rows if mode == "ATTRIBUTES" else rows.view(f"<u{stride}"), mode)


def draco_decoded(data: bytes, numbers: Mapping[str, int]) -> tuple[Array, dict[str, Array]]:
    """Give a primitive's triangles (F, 3), and its attributes (N, width) by name, which Draco knows by number."""
    import DracoPy

    mesh = DracoPy.decode(data)
    return mesh.faces, {name: mesh.get_attribute_by_unique_id(number)["data"] for name, number in numbers.items()}
