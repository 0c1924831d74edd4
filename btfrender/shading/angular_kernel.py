"""Interpolating between measured directions by a Gaussian process (Rasmussen and Williams 2006).

Its mean fades to zero where nothing was measured. For the GPU it is sampled on a square grid over Lambert's equal-area
disc, between whose nodes the texture unit interpolates.
"""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from ..numerics.arrays import Array, squared_distances
from ..storage.schema import Stored, require

LIGHT_GRID = (2.7, 9, 31)  # for `grid_side`. With fewer nodes a table no longer passes near the measurements.
_LEAST_COSINE = 0.15  # of a measured light, when its fade is divided out: a lower one would magnify noise
_PEAK_RIDGE = 0.002  # Keeps the nodes still where two measured directions share a cell.
_OWN_REACH = 0.35  # of the directions' spacing: how far the part that is a direction's own extends
_JITTER = 1e-4  # on the diagonal, which keeps the kernel invertible when two directions nearly coincide


@dataclass(frozen=True)
class Kernel:
    """How alike the weights of two directions are."""

    length: Annotated[float, Stored("length")]  # radians
    # The share of a direction's weights that carries over to its neighbours. The rest is its own, such as noise.
    shared: Annotated[float, Stored("shared")]
    # More of its own towards the horizon, where parallax and masking change so fast that little carries over.
    grazing: Annotated[float, Stored("grazing")]
    # Distances count this many times more along an azimuth, in degrees, and as many times less across it. Corduroy
    # changes as the view tilts across its ribs, and hardly as it tilts along them.
    stretch: Annotated[float, Stored("stretch")] = 1.0
    azimuth: Annotated[float, Stored("azimuth")] = 0.0

    def __post_init__(self) -> None:
        require(1e-3 < self.length < 1e3 and 0 <= self.shared <= 1 and 0 <= self.grazing < 1e3, "an angular kernel")
        require(1 <= self.stretch < 1e3, "an angular kernel's stretch")

    def between(self, queries: Array, measured: Array) -> Array:
        """Give the covariances (n, m) between unit vectors (n, 3) and the measured ones (m, 3)."""
        distances = np.sqrt(squared_distances(queries, measured))
        own = matern(distances / (_OWN_REACH * spacing_of(measured)))
        amplitudes = (np.sqrt(1 - self.shared + self.grazing * (1 - one[:, 2]) ** 4) for one in (queries, measured))
        if self.stretch != 1:
            distances = np.sqrt(squared_distances(self._stretched(queries), self._stretched(measured)))
        return self.shared * matern(distances / self.length) + np.outer(*amplitudes) * own

    def _stretched(self, vectors: Array) -> Array:
        cosine, sine = np.cos(np.radians(self.azimuth)), np.sin(np.radians(self.azimuth))
        return (
            vectors @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]]) * [self.stretch, 1 / self.stretch, 1]
        )

    def precision(self, measured: Array) -> Array:
        return np.linalg.inv(self.between(measured, measured) + _JITTER * np.eye(len(measured)))

    def interpolation(self, queries: Array, measured: Array) -> Array:
        """Give the matrix (n, m) from values at the measured directions to those at the queries."""
        return self.between(queries, measured) @ self.precision(measured)


def matern(distances: Array) -> Array:
    """Matérn's kernel of order 3/2: smooth enough not to crease, and rough enough not to overshoot."""
    scaled = np.sqrt(3) * distances
    return (1 + scaled) * np.exp(-scaled)


def spacing_of(vectors: Array) -> float:
    """Give the median distance from a direction to its nearest neighbour, or 1 for a lone direction."""
    distances = squared_distances(vectors, vectors) + np.eye(len(vectors))
    return max(float(np.sqrt(np.median(distances.min(axis=1)))), 1e-3)


def fade(cosines: Array | float) -> Array:
    """Return √cos θ. A Lambertian surface's radiance goes as cos θ, so its root code, and a residual, do this."""
    return np.sqrt(np.maximum(cosines, 0))


def unfaded(terms: Array, lights: Array) -> Array:
    """Divide the fade of unit lights (L, 3) out of terms (V, L, R), which leaves them smoother."""
    return terms / fade(np.maximum(lights[:, 2:], _LEAST_COSINE))


def bilinear_nodes(directions: Array, side: int) -> tuple[Array, Array]:
    """Give the four nodes (n, 4) of a grid around each unit vector, as flat indices, and their weights."""
    place = (0.5 + 0.5 * directions[:, :2] / np.sqrt(1 + np.maximum(directions[:, 2:], 0))).clip(0, 1) * (side - 1)
    corner = np.minimum(place.astype(np.int64), side - 2)
    x, y = (place - corner).T
    nodes = (corner[:, 1] * side + corner[:, 0])[:, None] + [0, 1, side, side + 1]
    return nodes, np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], axis=1)


def grid_nodes(side: int) -> Array:
    """Give the unit vectors (side², 3) of a grid's nodes, row by row. Those outside the disc lie on the horizon."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1)
    squared = np.minimum(x * x + y * y, 1)
    outside = np.maximum(np.hypot(x, y), 1)
    return np.column_stack([x / outside * np.sqrt(2 - squared), y / outside * np.sqrt(2 - squared), 1 - squared])


def grid_interpolation(kernel: Kernel, directions: Array, side: int) -> Array:
    """Give the matrix (side², n) from values at the measured directions to the nodes of a grid."""
    matrix = kernel.interpolation(grid_nodes(side), directions)
    # Filtering rounds off the peaks at the measured directions. The least change to the nodes puts them back.
    filtering = np.zeros((len(directions), side * side))
    np.put_along_axis(filtering, *bilinear_nodes(directions, side), axis=1)
    lost = np.eye(len(directions)) - filtering @ matrix
    return matrix + filtering.T @ np.linalg.solve(filtering @ filtering.T + _PEAK_RIDGE * np.eye(len(directions)), lost)


def grid_side(count: int, rule: tuple[float, int, int]) -> int:
    """Give a grid's side for a number of directions: a rule's factor times its root, within the rule's limits.

    It is odd, so that the normal is a node.
    """
    return int(np.clip(rule[0] * np.sqrt(count), *rule[1:])) | 1


@dataclass(frozen=True)
class LightGrid:
    """The nodes of a grid as the lights of a pair table. It has the members of a Triangulation that shading needs."""

    FORM: ClassVar[str] = "grid"

    side: Annotated[int, Stored("side")]

    def __post_init__(self) -> None:
        require(2 <= self.side <= 64, "the grid of lights")

    def __len__(self) -> int:
        return self.side**2

    @property
    def vectors(self) -> Array:
        return grid_nodes(self.side)

    @property
    def cosines(self) -> Array:
        """All are 1, since the fade has been divided out of the rows."""
        return np.ones(len(self))

    def blend(self, vector: Array) -> tuple[Array, Array]:
        nodes, shares = bilinear_nodes(vector[None], self.side)
        return nodes[0], shares[0]
