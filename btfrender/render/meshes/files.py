"""Users' meshes: glTF scenes, and through trimesh OBJ, PLY and STL."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError, check_choice, decoding, naming, note
from ...numerics.arrays import Array, normalise
from .charts import real_size_uvs, unwrapped
from .gltf import Gltf
from .mesh import Mesh, accumulate, bounding_sphere, face_normals, weld, with_tangents
from .obj import mended
from .placement import placements, transformed
from .shapes import SHAPES, TEXELS_PER_UNIT, Size

SUFFIXES = (".obj", ".gltf", ".glb", ".ply", ".stl")
GLTF_SUFFIXES = (".gltf", ".glb")
UNITS = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4}  # in millimetres
_CREASE = np.cos(np.radians(50))  # Faces that meet more sharply than this keep a hard edge.
_FEW_SEAMS = 8.0  # xatlas's limit on a chart's cost, where no real size has to be kept


class Piece(NamedTuple):
    """Triangles of a file, in its world."""

    positions: Array
    faces: Array
    normals: Array | None
    uvs: Array | None
    material: int | None = None  # its number in a glTF


def open_mesh(name: str, tile: Size, detail: float = 1, texel: float | None = None) -> Mesh:
    """Open a built-in shape by name, or a file.

    A file's own UVs are kept, with 0 to 1 as one tile. Given the `texel`'s width in the file's units, it has that
    width on every face.
    """
    if name in SHAPES:
        return SHAPES[name](tile, detail)
    path = Path(name)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{name}: unknown mesh; use {', '.join(SHAPES)} or a file ending in {', '.join(SUFFIXES)}")
    with naming(path), decoding(path, "a mesh"):
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        pieces = gltf_pieces(Gltf.read(path)) if path.suffix.lower() in GLTF_SUFFIXES else _trimesh_pieces(path)
        return assembled(pieces, frame_of(pieces), path.name, tile, texel)


def frame_of(pieces: list[Piece]) -> tuple[float, float, float, float]:
    """Give the centre and the radius of a sphere around all the triangles."""
    if not any(face_normals(one.positions, one.faces).any() for one in pieces):
        raise InputError("holds no triangles")
    return bounding_sphere(np.vstack([one.positions[np.unique(one.faces)] for one in pieces]))


def texel_in(unit: str, texel_mm: float | None) -> float | None:
    """Give a texel's width in a mesh's unit, if it is known."""
    check_choice("unit", unit, UNITS)
    return texel_mm and texel_mm / UNITS[unit]


def gltf_pieces(file: Gltf) -> list[Piece]:
    """Give each primitive of the default scene, once for each instance, with any skin in its rest pose."""
    pieces = []
    count = 0
    for placement in placements(file):
        for primitive in file.json["meshes"][file.json["nodes"][placement.node]["mesh"]]["primitives"]:
            if (faces := file.faces(primitive)) is None or not len(faces):
                continue
            count += faces.size * len(placement.matrices)
            limits.check(count, limits.MESH_VALUES, "corners of triangles, with all instances")
            attributes = primitive["attributes"]
            normals = file.floats(attributes["NORMAL"]) if "NORMAL" in attributes else None
            own = Piece(
                file.floats(attributes["POSITION"]), faces, normals, file.uvs(primitive), primitive.get("material")
            )
            pieces += [_placed(own, placement.to_world(file, primitive, k)) for k in range(len(placement.matrices))]
    return pieces


def _trimesh_pieces(path: Path) -> list[Piece]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)  # It complains of materials, which we replace.
    kind = path.suffix.lower()[1:]
    data = path.read_bytes()
    stream = io.BytesIO(mended(data) if kind == "obj" else data)
    scene = trimesh.load_scene(stream, kind, resolver=trimesh.resolvers.FilePathResolver(str(path)), process=False)
    pieces = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        geometry = scene.geometry[name]
        if isinstance(geometry, trimesh.Trimesh) and len(geometry.faces):
            # trimesh makes normals up when asked; only its cache tells whether the file had any.
            normals = geometry._cache.cache.get("vertex_normals")
            uvs = getattr(geometry.visual, "uv", None)
            pieces.append(
                _placed(Piece(np.asarray(geometry.vertices), np.asarray(geometry.faces), normals, uvs), matrix)
            )
    return pieces


def _placed(piece: Piece, matrices: Array) -> Piece:
    """Move a piece into the world by one matrix, or by one for each vertex. Drop coordinates that are of no use."""
    positions, faces, normals, uvs, material = piece
    linear = matrices[..., :3, :3]
    if uvs is not None and (len(uvs) != len(positions) or not np.ptp(uvs, axis=0).all()):
        uvs = None
    if not np.isfinite(positions).all() or (uvs is not None and not np.isfinite(uvs).all()):
        raise InputError("its vertices hold NaN or infinity")
    if normals is not None:
        normals = (np.nan_to_num(normals)[:, None] @ np.linalg.pinv(linear))[:, 0]
    mirrored = np.mean(np.linalg.det(linear)) <= 0
    return Piece(transformed(positions, matrices), faces[:, ::-1] if mirrored else faces, normals, uvs, material)


def assembled(
    pieces: list[Piece], frame: tuple[float, float, float, float], name: str, tile: Size, texel: float | None = None
) -> Mesh:
    """Join pieces into one mesh, with the sphere `frame` as the unit sphere. `texel` is as for `open_mesh`."""
    if any(one.uvs is None for one in pieces):
        note(f"{name} has no texture coordinates, so it is unwrapped")
    rows = []  # by corner until the end, when equal corners become one vertex
    for piece in pieces:
        order = piece.faces.ravel()
        positions = (piece.positions[order] - frame[:3]) / frame[3]
        normals = creased_normals(positions) if piece.normals is None else normalise(piece.normals[order])
        uvs = None if piece.uvs is None else piece.uvs[order, :2]
        rows.append(np.hstack([positions, normals, pattern_uvs(positions, uvs, tile, texel and texel / frame[3])]))
    corners = np.vstack(rows)[:, :3]
    vertices, faces = np.unique(np.vstack(rows).astype(np.float32) + 0, axis=0, return_inverse=True)
    places = weld(vertices[:, :3])[faces.reshape(-1, 3)]
    onward = places << 32 | np.roll(places, 1, axis=1)
    back = np.roll(places, 1, axis=1) << 32 | places
    closed = np.array_equal(np.sort(onward, axis=None), np.sort(back, axis=None))
    outward = np.sum(face_normals(vertices[:, :3], faces.reshape(-1, 3)) * corners[::3]) > 0
    two_sided = not (closed and outward)
    mesh = with_tangents(vertices[:, :3], vertices[:, 3:6], vertices[:, 6:], faces.reshape(-1, 3), two_sided)
    return replace(mesh, frame=frame)


def pattern_uvs(corners: Array, uvs: Array | None, tile: Size, texel: float | None) -> Array:
    """Give coordinates (3F, 2) in tiles for triangles' corners (3F, 3), from their own `uvs` if they have any.

    With a `texel`, that is its width on every face. Without, a mesh that has no coordinates must fit the unit sphere.
    """
    triangles = corners.reshape(-1, 3, 3)
    if texel:
        return real_size_uvs(triangles, None if uvs is None else uvs.reshape(-1, 3, 2)).reshape(-1, 2) / texel / tile
    return unwrapped(triangles, _FEW_SEAMS).reshape(-1, 2) * TEXELS_PER_UNIT / tile if uvs is None else uvs


def creased_normals(corners: Array) -> Array:
    """Give each corner a normal, from those faces around it that lie within the crease angle of its own."""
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
