"""The Mesh, and the tangent frames that go with its texture coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, normalise

_FARTHEST_ORIGIN = 100  # radii. From there, 32-bit positions are still exact to a hundred-thousandth of the mesh.


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles that fit in the unit sphere, counter-clockwise from outside."""

    vertices: Array  # (N, 12) float32: position, normal, tangent and its sign, uv in tiles with v up the image
    faces: Array  # (F, 3) int32
    two_sided: bool = False
    frame: tuple[float, float, float, float] = (0, 0, 0, 1)  # the centre and radius that it had in its file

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


def weld(positions: Array) -> Array:
    cells = np.rint(positions.astype(np.float64) * 2**19).astype(np.int64) + 2**20  # 21 bits an axis
    return np.unique(cells[:, 0] << 42 | cells[:, 1] << 21 | cells[:, 2], return_inverse=True)[1]


def accumulate(groups: Array, values: Array, count: int = 0) -> Array:
    """Sum the rows of `values` in each group."""
    return np.stack([np.bincount(groups, column, count) for column in values.T], axis=1)


def face_normals(positions: Array, faces: Array) -> Array:
    """Give each triangle's normal (F, 3), with a length of twice its area."""
    a, b, c = positions[faces.T]
    return np.cross(b - a, c - a)


def uv_areas(uvs: Array, faces: Array) -> Array:
    a, b, c = uvs[faces.T].astype(np.float64)
    return (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]


def bounding_sphere(positions: Array) -> tuple[float, float, float, float]:
    x, y, z = ((positions.min(axis=0) + positions.max(axis=0)) / 2).tolist()
    return x, y, z, float(np.linalg.norm(positions - (x, y, z), axis=1).max())


def centred(positions: Array) -> Array:
    """Move and scale positions to fit the unit sphere."""
    *centre, radius = bounding_sphere(positions)
    return (positions - centre) / radius


def with_tangents(positions: Array, normals: Array, uvs: Array, faces: Array, two_sided: bool) -> Mesh:
    """Make a mesh with tangent frames that follow its UVs.

    Vertices that mirrored and unmirrored faces share are split, since their frames differ in handedness.
    """
    mirrored = uv_areas(uvs, faces) < 0
    keys, inverse = np.unique(2 * faces + mirrored[:, None], return_inverse=True)
    positions = positions[keys // 2]
    normals = normalise(normals[keys // 2])
    uvs = uvs[keys // 2]
    faces = inverse.reshape(-1, 3)
    (a, b, c) = positions[faces.T]
    (ua, ub, uc) = uvs[faces.T]
    along_u = normalise((b - a) * (uc - ua)[:, 1:] - (c - a) * (ub - ua)[:, 1:]) * np.where(mirrored, -1, 1)[:, None]
    tangents = accumulate(faces.ravel(), np.repeat(along_u, 3, axis=0), len(keys))
    return Mesh(
        framed(np.hstack([positions, normals, tangents, 1 - 2 * (keys[:, None] % 2), uvs])),
        faces.astype(np.int32),
        two_sided,
    )


def framed(vertices: Array) -> Array:
    """Make each vertex's normal and tangent orthonormal, in place. Where either is undefined, any will do."""
    normals = vertices[:, 3:6]
    tangents = vertices[:, 6:9]
    normals[np.linalg.norm(normals, axis=1) < 1e-6] = (0, 0, 1)
    normals[:] = normalise(normals)
    tangents -= normals * np.sum(normals * tangents, axis=1, keepdims=True)
    lost = np.linalg.norm(tangents, axis=1) < 1e-6
    tangents[lost] = np.cross(normals[lost], np.eye(3)[np.abs(normals[lost]).argmin(axis=1)])
    tangents[:] = normalise(tangents)
    return vertices.astype(np.float32, copy=False)
