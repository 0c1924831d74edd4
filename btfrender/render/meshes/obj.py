"""Mending an OBJ file's text before trimesh reads it."""

import numpy as np

from ...numerics.arrays import Array
from ...storage.text import decoded_text


def mended(data: bytes) -> bytes:
    """Give an OBJ in ASCII, with its concave faces cut into triangles. trimesh would fill their notches."""
    lines = decoded_text(data).encode("ascii", "replace").replace(b"\\\r\n", b" ").replace(b"\\\n", b" ").splitlines()
    points: list[list[bytes]] = []
    polygons: dict[int, list[tuple[int, list[bytes], list[int]]]] = {}
    for number, line in enumerate(lines):
        kind, *fields = line.partition(b"#")[0].split() or [b""]
        if kind == b"v":
            points.append(fields[:3])
        elif kind == b"f" and len(fields) > 3:
            indices = [int(one.partition(b"/")[0]) for one in fields]
            polygons.setdefault(len(fields), []).append(
                (number, fields, [k - 1 if k > 0 else k + len(points) for k in indices])
            )
    positions = np.array(points, np.float64) if polygons else np.empty((0, 3))
    for group in polygons.values():
        corners = positions[[indices for _, _, indices in group]]
        edges = np.roll(corners, -1, axis=1) - corners
        normals = np.cross(corners - corners[:, :1], edges).sum(axis=1)
        turns = np.sum(np.cross(np.roll(edges, 1, axis=1), edges) * normals[:, None], axis=-1)
        for k in np.flatnonzero((turns < 0).any(axis=1)):
            number, fields, _ = group[k]
            faces = _triangles(corners[k], normals[k])
            lines[number] = b"\n".join(b"f " + b" ".join(fields[corner] for corner in face) for face in faces)
    return b"\n".join(lines) + b"\n"


def _triangles(corners: Array, normal: Array) -> Array:
    import mapbox_earcut

    flat = np.delete(corners, np.abs(normal).argmax(), axis=1)
    faces = mapbox_earcut.triangulate_float64(np.ascontiguousarray(flat), np.array([len(flat)], np.uint32)).reshape(
        -1, 3
    )
    a, b, c = corners[faces.T]
    return np.where((np.cross(b - a, c - a) @ normal < 0)[:, None], faces[:, ::-1], faces)
