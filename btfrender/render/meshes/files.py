"""Users' meshes: glTF scenes, and through trimesh OBJ, PLY and STL."""

import io
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import BtfError, InputError, check_choice, decoding, naming, note
from ...numerics.arrays import Array, normalise
from .gltf import Gltf
from .mesh import Mesh, accumulate, bounding_sphere, centred, face_normals, uv_areas, weld, with_tangents
from .obj import mended
from .shapes import SHAPES, TEXELS_PER_UNIT, Size

SUFFIXES = (".obj", ".gltf", ".glb", ".ply", ".stl")
GLTF_SUFFIXES = (".gltf", ".glb")
UNITS = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4}  # in millimetres
_CREASE = np.cos(np.radians(50))  # Faces that meet more sharply than this keep a hard edge.
_Part = tuple[Array, Array, Array | None, Array | None]  # positions, faces, normals, uvs


def open_mesh(name: str, tile: Size, detail: float = 1, texel: float | None = None) -> Mesh:
    """Open a built-in shape by name, or a file.

    A file's own UVs are kept, with 0 to 1 as one tile. Given the `texel`'s width in the file's units, they are scaled
    so that it has that width.
    """
    if name in SHAPES:
        return SHAPES[name](tile, detail)
    path = Path(name)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{name}: unknown mesh; use {', '.join(SHAPES)} or a file ending in {', '.join(SUFFIXES)}")
    with naming(path), decoding(path, "a mesh"):
        limits.check(path.stat().st_size, limits.MEMBER_BYTES, f"{path}: size in bytes")
        parts = _gltf_parts(path) if path.suffix.lower() in GLTF_SUFFIXES else _trimesh_parts(path)
        if not any(face_normals(part[0], part[1]).any() for part in parts):
            raise InputError(f"{path}: holds no triangles")
        frame = bounding_sphere(np.vstack([positions[np.unique(faces)] for positions, faces, _, _ in parts]))
        return replace(_assemble(parts, path, tile, texel and texel / frame[3]), frame=frame)


def texel_in(unit: str, texel_mm: float | None) -> float | None:
    """Give a texel's width in a mesh's unit, if it is known."""
    check_choice("unit", unit, UNITS)
    return texel_mm and texel_mm / UNITS[unit]


def at_real_size(positions: Array, faces: Array, uvs: Array, tile: Size, texel: float) -> Array:
    """Scale UVs so that, on average over the surface, a texel is `texel` wide along each of u and v."""
    (a, b, c), (ua, ub, uc) = positions[faces.T], uvs[faces.T]
    along_u = np.linalg.norm((b - a) * (uc - ua)[:, 1:] - (c - a) * (ub - ua)[:, 1:], axis=1).sum()
    along_v = np.linalg.norm((c - a) * (ub - ua)[:, :1] - (b - a) * (uc - ua)[:, :1], axis=1).sum()
    uv_area = np.abs(uv_areas(uvs, faces)).sum()
    if not min(along_u, along_v, uv_area) > 0:
        return uvs
    length = np.sqrt(np.linalg.norm(face_normals(positions, faces), axis=1).sum() / uv_area)
    stretch = np.sqrt(along_u / along_v)
    return uvs * length * np.array([stretch, 1 / stretch]) / (texel * np.array(tile))


def _gltf_parts(path: Path) -> list[_Part]:
    file = Gltf.read(path)
    parts = []
    for node, matrix, _ in file.placed_nodes():
        for primitive in file.json["meshes"][node["mesh"]]["primitives"]:
            if (faces := file.faces(primitive)) is not None and len(faces):
                attributes = primitive["attributes"]
                normals = file.floats(attributes["NORMAL"]) if "NORMAL" in attributes else None
                parts.append(
                    _placed((file.floats(attributes["POSITION"]), faces, normals, file.uvs(primitive)), matrix)
                )
    return parts


def _trimesh_parts(path: Path) -> list[_Part]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)  # It complains of materials, which we replace.
    kind = path.suffix.lower()[1:]
    data = path.read_bytes()
    stream = io.BytesIO(mended(data) if kind == "obj" else data)
    scene = trimesh.load_scene(stream, kind, resolver=trimesh.resolvers.FilePathResolver(str(path)), process=False)
    parts = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        geometry = scene.geometry[name]
        if isinstance(geometry, trimesh.Trimesh) and len(geometry.faces):
            # trimesh makes normals up when asked; only its cache tells whether the file had any.
            normals = geometry._cache.cache.get("vertex_normals")
            uvs = getattr(geometry.visual, "uv", None)
            parts.append(_placed((np.asarray(geometry.vertices), np.asarray(geometry.faces), normals, uvs), matrix))
    return parts


def _placed(part: _Part, matrix: Array) -> _Part:
    """Move a part into the world, and drop texture coordinates that are of no use."""
    positions, faces, normals, uvs = part
    linear = matrix[:3, :3]
    if uvs is not None and (len(uvs) != len(positions) or not np.ptp(uvs, axis=0).all()):
        uvs = None
    if not np.isfinite(positions).all() or (uvs is not None and not np.isfinite(uvs).all()):
        raise InputError("its vertices hold NaN or infinity")
    normals = None if normals is None else np.nan_to_num(normals) @ np.linalg.pinv(linear)
    return positions @ linear.T + matrix[:3, 3], faces[:, :: 1 if np.linalg.det(linear) > 0 else -1], normals, uvs


def _assemble(parts: list[_Part], path: Path, tile: Size, texel: float | None) -> Mesh:
    """Join the parts into one mesh. Everything is kept by corner until the end, when equal corners become one
    vertex.
    """
    corners = centred(np.vstack([positions[faces.ravel()] for positions, faces, _, _ in parts]))
    rows = []
    ends = np.cumsum([faces.size for _, faces, _, _ in parts])
    for (_, faces, normals, uvs), positions in zip(parts, np.split(corners, ends[:-1])):
        if uvs is None:
            note(f"{path.name} has no texture coordinates, so it is unwrapped")
        normals = creased_normals(positions) if normals is None else normalise(normals[faces.ravel()])
        coordinates = unwrap(positions, tile, path) if uvs is None else uvs[faces.ravel(), :2]
        if texel:
            coordinates = at_real_size(positions, np.arange(len(positions)).reshape(-1, 3), coordinates, tile, texel)
        rows.append(np.hstack([positions, normals, coordinates]))
    vertices, faces = np.unique(np.vstack(rows).astype(np.float32) + 0, axis=0, return_inverse=True)
    places = weld(vertices[:, :3])[faces.reshape(-1, 3)]
    onward = places << 32 | np.roll(places, 1, axis=1)
    back = np.roll(places, 1, axis=1) << 32 | places
    closed = np.array_equal(np.sort(onward, axis=None), np.sort(back, axis=None))
    outward = np.sum(face_normals(vertices[:, :3], faces.reshape(-1, 3)) * corners[::3]) > 0
    return with_tangents(
        vertices[:, :3], vertices[:, 3:6], vertices[:, 6:], faces.reshape(-1, 3), not (closed and outward)
    )


def creased_normals(corners: Array) -> Array:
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


def unwrap(corners: Array, tile: Size, path: Path) -> Array:
    """Give UVs (3F, 2) for triangles' corners (3F, 3) that fit the unit sphere."""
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
