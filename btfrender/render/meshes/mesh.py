"""The Mesh, and the tangent frames that go with its texture coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, normalise, row_dots
from .topology import Corners, per_face, split_vertices, weld

Sphere = tuple[float, float, float, float]  # a centre and a radius
_FARTHEST_ORIGIN = 100  # radii. From there, 32-bit positions are still exact to a hundred-thousandth of the mesh.


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles that fit in the unit sphere, counter-clockwise from outside."""

    vertices: Array  # (N, 12) float32: position, normal, tangent and its sign, uv in tiles with v up the image
    faces: Array  # (F, 3) int32
    two_sided: bool = False
    frame: Sphere = (0, 0, 0, 1)  # the centre and radius that it had in its file
    colours: Array | None = None  # (N, 3) float32: a linear tint, for a scene's parts that have vertex colours

    @property
    def positions(self) -> Array:
        return self.vertices[:, :3]

    @property
    def normals(self) -> Array:
        return self.vertices[:, 3:6]

    @property
    def tangents(self) -> Array:
        return self.vertices[:, 6:10]

    @property
    def uvs(self) -> Array:
        return self.vertices[:, 10:]

    @cached_property
    def area(self) -> float:
        return float(np.linalg.norm(face_normals(self.positions, self.faces), axis=1).sum()) / 2

    @property
    def about_origin(self) -> tuple[Array, Array]:
        """An origin (3,), and the original positions from there. It is the file's own, unless that is too far away."""
        centre, radius = np.array(self.frame[:3]), self.frame[3]
        origin = centre if np.abs(centre).max() > _FARTHEST_ORIGIN * radius else np.zeros(3)
        return origin, self.positions * radius + (centre - origin)

    @cached_property
    def _tiles(self) -> float:
        return max(float(np.abs(uv_areas(self.uvs, self.faces)).sum()) / 2, 1e-12)

    def random_points(self, count: int) -> tuple[Array, Array]:
        """Give points (n, 3) that are uniformly distributed over the surface, and their faces' unit normals."""
        rng, normals = np.random.default_rng(0), face_normals(self.positions, self.faces)
        areas = np.linalg.norm(normals, axis=1).astype(np.float64)
        faces = rng.choice(len(areas), count, p=areas / areas.sum())
        points = np.einsum("nk,nkd->nd", rng.dirichlet((1, 1, 1), count), self.positions[self.faces[faces]])
        return points, normalise(normals[faces])

    def texel_length(self, tile: tuple[int, int], scale: float) -> float:
        """Give the mean side of a texel on the surface."""
        return float(np.sqrt(self.area / (self._tiles * tile[0] * tile[1]))) / scale

    @cached_property
    def places(self) -> Array:
        """For each vertex (N,), a number that all vertices at the same position share."""
        return weld(self.positions)

    @cached_property
    def welded(self) -> Array:
        """For each vertex (N, 5), a direction and a uv to displace by, which all vertices at one place share."""
        first = np.unique(self.places, return_index=True)[1]
        directions = normalise(accumulate(self.places, self.normals))
        return np.hstack([directions, self.uvs[first]])[self.places].astype(np.float32)


def accumulate(groups: Array, values: Array, count: int = 0) -> Array:
    """Sum the rows of `values` in each group."""
    return np.stack([np.bincount(groups, column, count) for column in values.T], axis=1)


def sums_at_vertices(faces: Array, values: Array, count: int) -> Array:
    """Sum the values (F, C) of the faces around each vertex, as float32."""
    sums = np.zeros((values.shape[1], count), np.float32)
    for total, column in zip(sums, values.T):
        for vertices in faces.T:
            total += np.bincount(vertices, column, count)
    return sums.T


def face_normals(positions: Array, faces: Array) -> Array:
    """Give each triangle's normal (F, 3), with a length of twice its area."""
    return per_face(normals_of_corners, Corners(positions, faces))


def normals_of_corners(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def uv_areas(uvs: Array, faces: Array) -> Array:
    """Give twice each triangle's signed area (F,) in the coordinates."""

    def area(corners: Array) -> Array:
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]

    return per_face(area, Corners(uvs, faces))


def bounding_sphere(positions: Array) -> Sphere:
    x, y, z = ((positions.min(axis=0) + positions.max(axis=0)) / 2).tolist()
    return x, y, z, float(np.sqrt(np.max(sum((axis - middle) ** 2 for axis, middle in zip(positions.T, (x, y, z))))))


def centred(positions: Array) -> Array:
    """Move and scale positions to fit the unit sphere."""
    *centre, radius = bounding_sphere(positions)
    return (positions - np.array(centre, positions.dtype)) / (radius or 1)


def tangents_of(positions: Array, normals: Array, uvs: Array, faces: Array) -> tuple[Array, Array, Array]:
    """Make tangents that follow the UVs. Give each vertex's old number, the new faces, and tangents with signs (M, 4).

    Vertices that mirrored and unmirrored faces share are split, since their frames differ in handedness.
    """

    def along_u(corners: Array, own: Array, signs: Array) -> Array:
        rises = own[:, 1:, 1:] - own[:, :1, 1:]
        edges = corners[:, 1:] - corners[:, :1]
        return normalise(edges[:, 0] * rises[:, 1] - edges[:, 1] * rises[:, 0]) * signs[:, None]

    signs = np.where(uv_areas(uvs, faces) < 0, np.int8(-1), np.int8(1))
    directions = per_face(along_u, Corners(positions, faces), Corners(uvs, faces), signs)
    sources, faces, hands = split_vertices(faces, len(uvs), np.broadcast_to(signs[:, None, None], (*faces.shape, 1)))
    tangents = per_face(
        lambda old, sums, hand: np.hstack([_square_to(unit_normals(normals[old]), sums), np.where(hand < 0, -1, 1)]),
        sources,
        sums_at_vertices(faces, directions, len(sources)),
        hands,
    )
    return sources, faces, tangents


def with_tangents(
    positions: Array, normals: Array, uvs: Array, faces: Array, two_sided: bool, colours: Array | None = None
) -> Mesh:
    """Make a mesh with tangent frames that follow its UVs."""
    sources, faces, tangents = tangents_of(positions, normals, uvs, faces.astype(np.int32, copy=False))
    vertices = per_face(
        lambda old, tangent: np.hstack([positions[old], unit_normals(normals[old]), tangent, uvs[old]]),
        sources,
        tangents,
    )
    return Mesh(vertices, faces, two_sided, colours=None if colours is None else colours[sources])


def unit_normals(normals: Array) -> Array:
    units = normalise(normals)
    units[row_dots(units, units) < 0.5] = 0, 0, 1
    return units


def _square_to(normals: Array, tangents: Array) -> Array:
    """Make tangents unit vectors at right angles to unit normals. Where one is undefined, any will do."""
    tangents = tangents - normals * row_dots(normals, tangents)[:, None]
    lost = row_dots(tangents, tangents) < 1e-12
    tangents[lost] = np.cross(normals[lost], np.eye(3)[np.abs(normals[lost]).argmin(axis=1)])
    return normalise(tangents)


def framed(vertices: Array) -> Array:
    """Make each vertex's normal and tangent orthonormal, in place."""
    vertices[:, 3:6] = unit_normals(vertices[:, 3:6])
    vertices[:, 6:9] = _square_to(vertices[:, 3:6], vertices[:, 6:9])
    return vertices.astype(np.float32, copy=False)


def joined(meshes: Sequence[Mesh]) -> Mesh:
    """Join meshes in order, in the first one's frame."""
    if len(meshes) == 1:
        return meshes[0]
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)]).tolist()
    colours = None
    if any(mesh.colours is not None for mesh in meshes):
        colours = np.vstack([np.ones_like(mesh.positions) if mesh.colours is None else mesh.colours for mesh in meshes])
    faces = np.vstack([mesh.faces + start for mesh, start in zip(meshes, starts)])
    return Mesh(np.vstack([mesh.vertices for mesh in meshes]), faces, frame=meshes[0].frame, colours=colours)
