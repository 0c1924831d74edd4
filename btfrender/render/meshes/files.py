"""Users' meshes, through trimesh: OBJ, glTF and GLB scenes, PLY, STL."""

import io
import json
import logging
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import BtfError, InputError, decoding, note
from ...numerics.arrays import Array, normalise
from .mesh import Mesh, accumulate, bounding_sphere, centred, face_normals, weld, with_tangents
from .shapes import SHAPES, TEXELS_PER_UNIT, Size

SUFFIXES = (".obj", ".gltf", ".glb", ".ply", ".stl")
_CREASE = np.cos(np.radians(50))  # Faces that meet more sharply than this keep a hard edge.
_Part = tuple[Array, Array, Array | None, Array | None]  # positions, faces, normals, uvs
_GLB_HEADER_BYTES = 20  # up to the JSON chunk's data


def open_mesh(name: str, tile: Size, detail: float = 1) -> Mesh:
    """A built-in shape by name, or a file. A file's own UVs are kept: 0 to 1 is one tile."""
    if name in SHAPES:
        return SHAPES[name](tile, detail)
    path = Path(name)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{name}: unknown mesh; use {', '.join(SHAPES)} or a file ending in {', '.join(SUFFIXES)}")
    with decoding(path, "a mesh"):
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        parts = _read_parts(path)
        frame = bounding_sphere(np.vstack([positions[np.unique(faces)] for positions, faces, _, _ in parts]))
        return replace(_assemble(parts, path, tile), frame=frame)


def _with_blank_material(data: bytes) -> bytes:
    """Give every primitive of a glTF one blank material.

    trimesh drops the UVs of a primitive that has no material, and decodes the images of one that has.
    """
    binary = data.startswith(b"glTF")
    end = _GLB_HEADER_BYTES + int.from_bytes(data[12:16], "little") if binary else len(data)
    document = json.loads(data[_GLB_HEADER_BYTES:end] if binary else data) | {
        "materials": [{}],
        "images": [],
        "textures": [],
    }
    for mesh in document.get("meshes", []):
        for primitive in mesh["primitives"]:
            primitive["material"] = 0
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    head = data[:8] + struct.pack("<II", _GLB_HEADER_BYTES + len(text) + len(data) - end, len(text)) + b"JSON"
    return head + text + data[end:] if binary else text


def _read_parts(path: Path) -> list[_Part]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)  # It complains of materials, which we replace.
    kind = path.suffix.lower()[1:]
    data = path.read_bytes()
    stream = io.BytesIO(_with_blank_material(data) if kind in ("gltf", "glb") else data)
    scene = trimesh.load_scene(stream, kind, resolver=trimesh.resolvers.FilePathResolver(str(path)), process=False)
    parts: list[_Part] = []
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        geometry = scene.geometry[name]
        if not isinstance(geometry, trimesh.Trimesh) or not len(geometry.faces):
            continue
        linear = transform[:3, :3]
        positions = np.asarray(geometry.vertices)
        faces = np.asarray(geometry.faces)[:, :: 1 if np.linalg.det(linear) > 0 else -1]
        # trimesh makes normals up when asked; only its cache tells whether the file had any.
        authored = geometry._cache.cache.get("vertex_normals")
        normals = None if authored is None else np.nan_to_num(authored) @ np.linalg.pinv(linear)
        uvs = getattr(geometry.visual, "uv", None)
        if uvs is not None and (len(uvs) != len(positions) or not np.ptp(uvs, axis=0).all()):
            uvs = None
        if not np.isfinite(positions).all() or (uvs is not None and not np.isfinite(uvs).all()):
            raise InputError(f"{path}: its vertices hold NaN or infinity")
        parts.append((positions @ linear.T + transform[:3, 3], faces, normals, uvs))
    if not any(face_normals(part[0], part[1]).any() for part in parts):
        raise InputError(f"{path}: holds no triangles")
    return parts


def _assemble(parts: list[_Part], path: Path, tile: Size) -> Mesh:
    """Join the parts into one mesh. Everything is kept by corner until the end, when equal corners become one
    vertex.
    """
    corners = centred(np.vstack([positions[faces.ravel()] for positions, faces, _, _ in parts]))
    rows = []
    ends = np.cumsum([faces.size for _, faces, _, _ in parts])
    for (_, faces, normals, uvs), positions in zip(parts, np.split(corners, ends[:-1])):
        if uvs is None:
            note(f"{path.name} has no texture coordinates, so it is unwrapped")
        normals = _creased_normals(positions) if normals is None else normalise(normals[faces.ravel()])
        rows.append(
            np.hstack([positions, normals, _unwrap(positions, tile, path) if uvs is None else uvs[faces.ravel(), :2]])
        )
    vertices, faces = np.unique(np.vstack(rows).astype(np.float32) + 0, axis=0, return_inverse=True)
    places = weld(vertices[:, :3])[faces.reshape(-1, 3)]
    onward = places << 32 | np.roll(places, 1, axis=1)
    back = np.roll(places, 1, axis=1) << 32 | places
    closed = np.array_equal(np.sort(onward, axis=None), np.sort(back, axis=None))
    outward = np.sum(face_normals(vertices[:, :3], faces.reshape(-1, 3)) * corners[::3]) > 0
    return with_tangents(
        vertices[:, :3], vertices[:, 3:6], vertices[:, 6:], faces.reshape(-1, 3), not (closed and outward)
    )


def _creased_normals(corners: Array) -> Array:
    """Each corner's normal, from those faces around it that lie within the crease angle of its own."""
    weighted = np.repeat(face_normals(corners, np.arange(len(corners)).reshape(-1, 3)), 3, axis=0)
    own, places = normalise(weighted), weld(corners)
    order = np.argsort(places, kind="stable")
    sums = weighted.copy()
    for apart in range(1, min(int(np.bincount(places).max()), 64)):
        first, second = order[:-apart], order[apart:]
        near = np.flatnonzero(places[first] == places[second])
        near = near[np.sum(own[first[near]] * own[second[near]], axis=1) > _CREASE]
        sums += accumulate(np.r_[first[near], second[near]], weighted[np.r_[second[near], first[near]]], len(sums))
    return normalise(sums).round(4)


def _unwrap(corners: Array, tile: Size, path: Path) -> Array:
    try:
        import xatlas
    except ImportError as error:
        raise BtfError(
            f"{path}: has no texture coordinates, and unwrapping needs xatlas. Unwrap it in a modeller, or run "
            "`pip install xatlas`, which needs a C++ compiler on this platform"
        ) from error

    places = weld(corners)
    positions = corners[np.unique(places, return_index=True)[1]].astype(np.float32)
    atlas = xatlas.Atlas()
    charts = xatlas.ChartOptions()
    packing = xatlas.PackOptions()
    charts.max_cost, packing.texels_per_unit, packing.blockAlign = (8.0, 200.0, True)  # Few, large charts: few seams.
    atlas.add_mesh(positions, places.reshape(-1, 3).astype(np.uint32))
    atlas.generate(charts, packing)
    _, faces, uvs = atlas[0]
    return uvs[faces.ravel()] * [atlas.width, atlas.height] * (TEXELS_PER_UNIT / atlas.texels_per_unit) / tile
