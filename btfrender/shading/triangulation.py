"""Interpolation between measured directions, over a Delaunay triangulation of the hemisphere.

Extra corners on the horizon stand for their nearest measured direction, so the triangles cover every
direction above the surface, wrap in azimuth, and hold the outermost measurements beyond the last ring.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from ..numerics.arrays import CACHED_TEXELS, Array, chunks
from ..numerics.directions import GRAZING, rings, to_vectors
from ..storage.schema import Stored, require

HORIZON = to_vectors(rings({90: 24}))
LEAST_Z = 1e-4  # Directions are lifted to this, which keeps them inside the triangles.


@dataclass(frozen=True, eq=False)
class Triangulation:
    FORM: ClassVar[str] = "measured"

    angles: Annotated[Array, Stored("angles", "float32 N 2")]
    triangles: Annotated[Array, Stored("triangles", "int16 T 3")]  # Corners from N on are those of the horizon.

    def __post_init__(self) -> None:
        require(0 <= self.triangles.min() <= self.triangles.max() < len(self.corners), "a triangle's corner")
        require(np.abs(np.linalg.det(self.corners[self.triangles])).min() > 1e-12, "a triangle without area")

    @classmethod
    def of(cls, angles: Array) -> "Triangulation":
        """Triangulate directions (N, 2) in degrees. On a sphere, Delaunay's triangles are the convex hull's."""
        from scipy.spatial import ConvexHull

        angles = np.asarray(angles, np.float32)
        corners = _corners(angles)
        faces = ConvexHull(np.vstack([corners, [0, 0, -1]])).simplices
        faces = faces[(faces < len(corners)).all(axis=1)]
        faces = np.sort(faces[np.abs(np.linalg.det(corners[faces])) > 1e-10], axis=1)
        return cls(angles, np.unique(faces, axis=0).astype(np.int16))

    def __len__(self) -> int:
        return len(self.angles)

    @cached_property
    def corners(self) -> Array:
        return _corners(self.angles)

    @cached_property
    def measured(self) -> Array:
        """(T, 3): the measured direction that each corner of each triangle stands for."""
        nearest = (HORIZON @ self.vectors.T).round(9).argmax(axis=1)
        return np.concatenate([np.arange(len(self)), nearest])[self.triangles]

    @cached_property
    def inverses(self) -> Array:
        """(T, 3, 3): matrices that take a direction to its unnormalised barycentric weights."""
        return np.linalg.inv(self.corners[self.triangles].transpose(0, 2, 1))

    @property
    def vectors(self) -> Array:
        return self.corners[: len(self)]

    @property
    def cosines(self) -> Array:
        """(N,): that of each light, which its rows include."""
        return self.vectors[:, 2]

    def containing(self, vectors: Array) -> Array:
        """Find the triangle around each of (n, 3) directions above the horizon."""
        edges, vectors = self.inverses.transpose(1, 2, 0).astype(np.float32), vectors.astype(np.float32)
        parts = chunks(len(vectors), max(CACHED_TEXELS // len(self.triangles), 1))
        return np.concatenate([(vectors[part] @ edges).min(axis=0).argmax(axis=1) for part in parts])

    def blend(self, vector: Array) -> tuple[Array, Array]:
        """Give the three measured directions around a vector, and their barycentric weights, which sum to 1."""
        vector = np.array([vector[0], vector[1], max(vector[2], LEAST_Z)])
        weights = self.inverses @ vector
        triangle = weights.min(axis=1).argmax()
        shares = np.maximum(weights[triangle], 0)
        return self.measured[triangle], shares / max(shares.sum(), 1e-30)


def _corners(angles: Array) -> Array:
    return np.vstack([to_vectors(np.minimum(angles, [GRAZING, np.inf])), HORIZON])
