"""Splitting a mesh's edges until it can carry the relief, without cracks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array, bilinear, row_dots
from .mesh import Mesh, framed
from .topology import per_face

MOST_FACES = 900_000  # of a displaced mesh: about a vertex for each pixel that it covers in a default picture
# Corners are 0, 1 and 2, and 3 + k is the middle of the edge from k on. One, two or three edges are split.
_PATTERNS = {
    0b001: [(0, 3, 2), (3, 1, 2)],
    0b011: [(0, 3, 2), (3, 4, 2), (3, 1, 4)],
    0b111: [(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)],
}
VERTEX_SPACING = 1.3  # texels, or pixels if those are larger. Bilinear relief has little detail that is finer.
_MOST_ROUNDS = 16  # Each halves an edge, so this is beyond any that the faces allow.
# An environment's light is worked out at the vertices. In radii of the mesh, these are the longest edge for that, and
# the longest over which the normal may turn so far.
_LONGEST_EDGE = 0.12
_LONGEST_TURNING_EDGE = 0.04
_TURN = 0.25  # radians
_MOST_SMOOTHING_FACES = 60_000  # that splitting the turning edges may add
_FACES_PER_SQUARE = 4.2  # that splitting leaves in a square whose side is the spacing
_LONGEST_SPACING = 1.5  # Halving an edge this many spacings long leaves about one spacing on average.


def _split(mesh: Mesh, too_long: Callable[[Array, Array], Array], most_faces: int) -> Mesh:
    """Halve the edges that are `too_long` until none is, or the mesh would exceed `most_faces`.

    Edges are judged by where they lie, so both sides of a UV seam or a hard edge split alike.
    """
    vertices = mesh.vertices if mesh.colours is None else np.hstack([mesh.vertices, mesh.colours])

    def has_long_edge(some: Array) -> Array:
        ends = mesh.vertices[some.ravel()], mesh.vertices[np.roll(some, -1, axis=1).ravel()]
        return np.logical_or.reduce(too_long(*ends).reshape(-1, 3), axis=1)

    # A fine mesh has few faces to split. Those that share a place with one may have to follow it across a seam.
    is_coarse = per_face(has_long_edge, mesh.faces)
    if not is_coarse.any():
        return mesh
    places = mesh.places.astype(np.int64)
    is_near = np.zeros(len(places), bool)
    is_near[places[mesh.faces[is_coarse]]] = True
    is_active = is_near[places][mesh.faces].any(axis=1)
    faces, done = mesh.faces[is_active], [mesh.faces[~is_active]]
    for _ in range(_MOST_ROUNDS):
        (first, second), edge_of = _distinct_pairs(faces.ravel(), np.roll(faces, -1, axis=1).ravel())
        marked, edge_of = too_long(vertices[first], vertices[second]), edge_of.reshape(-1, 3)
        # Only an edge between two places that have several vertices can lie on a seam, and have a twin there.
        is_shared = (np.bincount(places) > 1)[places]
        on_seam = np.flatnonzero(is_shared[first] & is_shared[second])
        seam_of = _distinct_pairs(places[first[on_seam]], places[second[on_seam]])[1]
        marked[on_seam] = (np.bincount(seam_of, marked[on_seam]) > 0)[seam_of]
        if not marked.any() or sum(map(len, done)) + len(faces) + marked[edge_of].sum() > most_faces:
            break
        corners = np.hstack([faces, (len(vertices) + np.cumsum(marked) - 1)[edge_of]])
        vertices = np.vstack([vertices, framed((vertices[first[marked]] + vertices[second[marked]]) / 2)])
        middles = np.arange(len(marked)) + len(on_seam)
        middles[on_seam] = seam_of
        places = np.concatenate([places, places.max() + 1 + middles[marked]])
        codes = marked[edge_of] @ [1, 2, 4]
        done.append(faces[codes == 0])
        pieces = []
        for code, triangles in _PATTERNS.items():
            for turn in range(1 if code == 0b111 else 3):
                turned = [[k // 3 * 3 + (k + turn) % 3 for k in triangle] for triangle in triangles]
                pieces.append(corners[codes == (code << turn | code >> 3 - turn) & 7][:, turned].reshape(-1, 3))
        faces = np.vstack(pieces)
    own, colours = np.hsplit(vertices, [mesh.vertices.shape[1]])
    faces = np.vstack([*done, faces]).astype(np.int32)
    return replace(mesh, vertices=own, faces=faces, colours=None if mesh.colours is None else colours)


def _distinct_pairs(first: Array, second: Array) -> tuple[tuple[Array, Array], Array]:
    """Give the distinct unordered pairs of two lists of numbers, and which of them each pair is."""
    keys = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    distinct, numbers = np.unique(keys, return_inverse=True)
    return (distinct >> 32, distinct & 0xFFFFFFFF), numbers


def _length(first: Array, second: Array) -> Array:
    step = first[:, :3] - second[:, :3]
    return np.sqrt(row_dots(step, step))


def for_vertex_lighting(mesh: Mesh) -> Mesh:
    """Refine a mesh until view and light turn by only a few degrees from one vertex to the next."""

    def too_long(first: Array, second: Array) -> Array:
        length = _length(first, second)
        turning = row_dots(first[:, 3:6], second[:, 3:6]) < np.cos(_TURN)
        return (length > _LONGEST_EDGE) | (turning & (length > _LONGEST_TURNING_EDGE))

    return _split(mesh, too_long, len(mesh.faces) + _MOST_SMOOTHING_FACES)


def for_displacement(mesh: Mesh, wanted: float, most_faces: int = MOST_FACES) -> tuple[Mesh, float]:
    """Refine a mesh until its vertices are about `wanted` apart, if `most_faces` allows. Give it, and their spacing."""
    spacing = max(wanted, float(np.sqrt(_FACES_PER_SQUARE * mesh.area / most_faces)))
    fine = _split(
        mesh,
        lambda first, second: _length(first, second) > _LONGEST_SPACING * spacing,
        len(mesh.faces) + 2 * most_faces,
    )
    return fine, spacing


def displaced(mesh: Mesh, height: Array, transform: Array, texel_length: float) -> Array:
    """Give the positions (N, 3) that shaders/surface.vert does, for exports."""
    u, v = transform @ mesh.welded[:, 3:].T
    rise = bilinear(height[..., None], -v * height.shape[0] - 0.5, u * height.shape[1] - 0.5)
    return mesh.positions + mesh.welded[:, :3] * rise * texel_length
