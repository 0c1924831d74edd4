"""Users' meshes: glTF scenes, and through trimesh OBJ, PLY and STL."""

import io
import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError, check_choice, decoding, naming, note, warn
from ...images.decode import read_file
from ...numerics.arrays import Array
from ...runtime.progress import track
from .creases import with_creased_normals
from .gltf import Gltf
from .mesh import Mesh, Sphere, bounding_sphere, face_normals, joined, with_tangents
from .obj import mended
from .pattern import pattern_uvs
from .placement import placements, transformed
from .shapes import SHAPES, Size
from .topology import equal_rows, per_face, weld

SUFFIXES = (".obj", ".gltf", ".glb", ".ply", ".stl")
GLTF_SUFFIXES = (".gltf", ".glb")
UNITS = {"m": 1000.0, "cm": 10.0, "mm": 1.0, "in": 25.4}  # in millimetres
_MERGED_FACES = 2_000
_READ = ("POSITION", "NORMAL", "COLOR_0")
_LARGEST_PLAUSIBLE = 200_000  # millimetres across. A room whose centimetres are taken for metres is beyond it.


class Piece(NamedTuple):
    """Triangles of a file, in its world."""

    positions: Array
    faces: Array
    normals: Array | None
    uvs: Array | None
    material: int | None = None  # its number in a glTF
    colours: Array | None = None  # (N, 3), linear

    def of_vertices(self, numbers: Array, faces: Array) -> "Piece":
        """Give the piece with these vertices, which `faces` then index."""
        normals, uvs, colours = (
            None if one is None else one[numbers] for one in (self.normals, self.uvs, self.colours)
        )
        return Piece(self.positions[numbers], faces, normals, uvs, self.material, colours)


def is_scene(path: Path) -> bool:
    """Tell whether a path names a glTF, dressed or not."""
    return path.suffix.lower() in GLTF_SUFFIXES


def open_mesh(name: str, tile: Size, detail: float = 1, texel_mm: float | None = None, unit: str = "m") -> Mesh:
    """Open a built-in shape by name, or a file.

    A file's own UVs are kept, with 0 to 1 as one tile. Given a texel's width and the file's `unit`, it has that
    width on every face.
    """
    check_choice("unit", unit, UNITS)
    if name in SHAPES:
        return SHAPES[name](tile, detail)
    path = Path(name)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{name}: unknown mesh; use {', '.join(SHAPES)} or a file ending in {', '.join(SUFFIXES)}")
    with naming(path), decoding(path, "a mesh"):
        pieces = gltf_pieces(Gltf.read(path)) if is_scene(path) else _trimesh_pieces(path)
        pieces = [one._replace(colours=None) for one in pieces]  # They would tint the material.
        frame, texel = frame_of(pieces), texel_in(unit, texel_mm)
        if texel:
            check_plausible(path, 2 * frame[3], unit)
        return assembled(pieces, frame, path.name, tile, texel)


def frame_of(pieces: list[Piece]) -> Sphere:
    """Give the centre and the radius of a sphere around all the triangles."""
    if not any(face_normals(one.positions, one.faces).any() for one in pieces):
        raise InputError("holds no triangles")
    return bounding_sphere(used_positions(pieces))


def used_positions(pieces: list[Piece]) -> Array:
    return np.vstack([one.positions[_is_used(one)] for one in pieces])


def _is_used(piece: Piece) -> Array:
    is_used = np.zeros(len(piece.positions), bool)
    is_used[piece.faces] = True
    return is_used


def texel_in(unit: str, texel_mm: float | None) -> float | None:
    """Give a texel's width in a mesh's unit, if it is known."""
    check_choice("unit", unit, UNITS)
    return texel_mm and texel_mm / UNITS[unit]


def check_plausible(name: object, extent: float, unit: str) -> None:
    """Warn of a mesh that is so large that it was probably made in a smaller unit."""
    if extent * UNITS[unit] > _LARGEST_PLAUSIBLE:
        warn(
            f"{name}: it is {extent:,.0f} {unit} across. If it was made in a smaller unit, say so with --unit mm or cm"
        )


def gltf_pieces(file: Gltf) -> list[Piece]:
    """Give each primitive of the default scene, once for each instance, with any skin in its rest pose."""
    placed = [(one, file.primitives(one.node)) for one in placements(file)]
    # A primitive's vertices are copied with each instance too, whether or not its triangles use them.
    count = sum(
        len(placement.matrices) * max(triangles, file.count(primitive["attributes"]["POSITION"]) // 3)
        for placement, primitives in placed
        for primitive in primitives
        if (triangles := file.triangle_count(primitive))
    )
    limits.check(count, limits.TRIANGLES, "triangles, with all instances")
    pieces = []
    for placement, primitives in placed:
        for primitive in filter(file.triangle_count, primitives):
            attributes = {name: file.floats(one) for name, one in primitive["attributes"].items() if name in _READ}
            colours = attributes["COLOR_0"][:, :3] if "COLOR_0" in attributes else None
            own = Piece(
                attributes["POSITION"],
                file.faces(primitive),
                attributes.get("NORMAL"),
                file.uvs(primitive),
                primitive.get("material"),
                colours,
            )
            pieces += [_placed(own, placement.to_world(file, primitive, k)) for k in range(len(placement.matrices))]
    return pieces


def _trimesh_pieces(path: Path) -> list[Piece]:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.ERROR)  # It complains of materials, which we replace.
    kind = path.suffix.lower()[1:]
    data = read_file(path)
    stream = io.BytesIO(mended(data) if kind == "obj" else data)
    # It gets no way to open the materials and the textures that a file names, which might lie anywhere.
    scene = trimesh.load_scene(stream, kind, resolver=trimesh.resolvers.ZipResolver({}), process=False)
    limits.check(sum(len(getattr(one, "faces", ())) for one in scene.geometry.values()), limits.TRIANGLES, "triangles")
    pieces = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        geometry = scene.geometry[name]
        if isinstance(geometry, trimesh.Trimesh) and len(geometry.faces):
            # trimesh makes normals up when asked; only its cache tells whether the file had any.
            normals = geometry._cache.cache.get("vertex_normals")
            uvs = getattr(geometry.visual, "uv", None)
            pieces.append(
                _placed(
                    Piece(np.asarray(geometry.vertices), np.asarray(geometry.faces, np.int32), normals, uvs), matrix
                )
            )
    return pieces


def _placed(piece: Piece, matrices: Array) -> Piece:
    """Move a piece into the world by one matrix, or by one for each vertex."""
    positions, faces, normals, uvs, material, colours = piece
    linear = matrices[..., :3, :3]
    uvs = uvs[:, :2] if uvs is not None and len(uvs) == len(positions) else None
    if not np.isfinite(positions).all() or (uvs is not None and not np.isfinite(uvs).all()):
        raise InputError("its vertices hold NaN or infinity")
    if normals is not None:
        inverse = np.linalg.pinv(linear)
        inverse = (inverse / (np.abs(inverse).max() or 1)).astype(np.float32)
        normals = np.nan_to_num(normals, copy=False)
        normals = normals @ inverse if inverse.ndim == 2 else (normals[:, None] @ inverse)[:, 0]
    mirrored = np.mean(np.linalg.det(linear)) <= 0
    return Piece(
        transformed(positions, matrices), faces[:, ::-1] if mirrored else faces, normals, uvs, material, colours
    )


def assembled(
    pieces: list[Piece],
    frame: Sphere,
    name: str,
    tile: Size | None,
    texel: float | None = None,
    two_sided: bool | None = None,
) -> Mesh:
    """Join pieces into one mesh, with the sphere `frame` as the unit sphere. The list is emptied, to free their memory.

    A `texel` is in the pieces' units. Without a `tile`, the pieces' coordinates stay as they are. Unless
    `two_sided` says otherwise, only a closed surface has one side.
    """
    if tile and any(one.uvs is None for one in pieces):
        note(f"{name} has no texture coordinates, so it is unwrapped")
    meshes = []
    pieces[:] = _merged(pieces)[::-1]
    for _ in track(range(len(pieces)), "Laying the pattern") if tile else range(len(pieces)):
        piece = _welded(pieces.pop(), frame)
        if piece.normals is None:
            sources, faces, normals = with_creased_normals(piece.positions, piece.faces)
            piece = piece.of_vertices(sources, faces)._replace(normals=normals)
        if tile:
            sources, faces, uvs = pattern_uvs(piece.positions, piece.faces, piece.uvs, tile, texel and texel / frame[3])
            piece = piece.of_vertices(sources, faces)._replace(uvs=uvs)
        assert piece.normals is not None
        uvs = np.zeros((len(piece.positions), 2), np.float32) if piece.uvs is None else piece.uvs
        meshes.append(with_tangents(piece.positions, piece.normals, uvs, piece.faces, False, piece.colours))
    mesh = joined(meshes)
    return replace(mesh, two_sided=not _is_solid(mesh) if two_sided is None else two_sided, frame=frame)


def _merged(pieces: list[Piece]) -> list[Piece]:
    """Join runs of small pieces that have the same attributes, since each piece costs a few milliseconds."""
    runs: list[list[Piece]] = []
    faces, kind = 0, None
    for piece in pieces:
        faces += len(piece.faces)
        own = [one is None for one in (piece.normals, piece.uvs, piece.colours)]
        if own != kind or faces > _MERGED_FACES or len(piece.positions) > 3 * _MERGED_FACES:
            runs.append([])
            faces, kind = len(piece.faces), own
        runs[-1].append(piece)

    def whole(run: list[Piece]) -> Piece:
        starts = np.cumsum([0, *(len(one.positions) for one in run)]).tolist()
        columns = zip(*((one.normals, one.uvs, one.colours) for one in run))
        normals, uvs, colours = (None if column[0] is None else np.vstack(column) for column in columns)
        faces = np.vstack([one.faces + start for one, start in zip(run, starts)])
        return Piece(np.vstack([one.positions for one in run]), faces, normals, uvs, None, colours)

    return [run[0] if len(run) == 1 else whole(run) for run in runs]


def _welded(piece: Piece, frame: Sphere) -> Piece:
    """Move a piece into the unit sphere, and keep one of each vertex that it uses."""
    piece = piece._replace(positions=per_face(lambda some: (some - frame[:3]) / frame[3], piece.positions))
    attributes = (one for one in (piece.positions, piece.normals, piece.uvs, piece.colours) if one is not None)
    is_used = _is_used(piece)
    firsts, kinds = equal_rows(is_used, *attributes)
    is_kept = np.zeros(len(kinds), bool)  # so that the vertices keep their order, which the GPU's cache likes
    is_kept[firsts] = True
    is_kept &= is_used
    if is_kept.all():
        return piece
    return piece.of_vertices(
        np.flatnonzero(is_kept), (np.cumsum(is_kept, dtype=np.int32) - 1)[firsts][kinds][piece.faces]
    )


def _is_solid(mesh: Mesh) -> bool:
    """Tell whether a mesh is closed, with its faces outwards: every edge is then used as often each way."""
    places = weld(mesh.positions)

    def edges(faces: Array, step: int) -> Array:
        return places[faces].astype(np.int64) << 32 | np.roll(places[faces], step, axis=1)

    onward, back = (per_face(lambda some: edges(some, step), mesh.faces).ravel() for step in (1, -1))
    onward.sort()
    back.sort()
    if not np.array_equal(onward, back):
        return False
    return bool(np.einsum("fd,fd->", face_normals(mesh.positions, mesh.faces), mesh.positions[mesh.faces[:, 0]]) > 0)
