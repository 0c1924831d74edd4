"""New texture coordinates for a curved surface, in the positions' own unit of length.

xatlas makes few seams, but its time grows with the square of a mesh. So a large one is cut by where its faces point,
and each chart is projected on a plane. Charts may overlap, which does no harm to a pattern that tiles.
"""

from importlib.util import find_spec
from itertools import product

import numpy as np

from ...numerics.arrays import Array, normalise
from .creases import CREASE
from .mesh import centred, face_normals
from .topology import Corners, components, neighbours_of, per_face, weld

MOST_XATLAS_FACES = 10_000  # xatlas takes about half a second for this many.
# A cube's faces and corners. No normal is more than 37° from one of them, where a projection shortens by a fifth.
_DIRECTIONS = normalise(np.vstack([np.eye(3), -np.eye(3), list(product((1, -1), repeat=3))])).astype(np.float32)
_SMOOTHING_ROUNDS = 6  # of averaging each face's normal with its neighbours', against a scan's noise
_CREASE_COSINE = np.cos(CREASE)  # Normals are not averaged across a sharper edge.
_STEEPEST_COSINE = np.cos(np.radians(55))  # A face is never projected at more than this, which shortens it to 0.57.
_ISLAND = 0.002  # of the whole area. A smaller chart joins a neighbour if it can.
_JOINING_ROUNDS = 3
_PACKING_DENSITY = 200.0  # texels to a radius. The packing is not used, and a coarse one is quick.


def unwrapped(corners: Corners, most_cost: float) -> tuple[Array, Array]:
    """Give coordinates (F, 3, 2), and the faces' charts (F,). A higher cost makes fewer seams and more stretch."""
    if len(corners) <= MOST_XATLAS_FACES and find_spec("xatlas"):
        return _by_xatlas(corners[:], most_cost)
    neighbours = neighbours_of(weld(centred(corners.values)), corners.faces)
    directions, charts = _facing(face_normals(corners.values, corners.faces), neighbours)
    del neighbours
    return per_face(lambda own, numbers: projected(own, _DIRECTIONS[numbers]), corners, directions), charts


def projected(corners: Array, normals: Array) -> Array:
    """Project each face (F, 3, 3) along a unit normal (F, 3). Equal normals give equal axes."""
    right = normalise(np.cross(np.eye(3)[np.abs(normals).argmin(axis=1)], normals))
    return np.stack([np.sum(corners * axis[:, None], axis=2) for axis in (right, np.cross(normals, right))], axis=-1)


def _facing(normals: Array, neighbours: Array) -> tuple[Array, Array]:
    """Choose one of the directions for each face (F,), and number the charts that this makes."""
    areas = per_face(lambda own: np.linalg.norm(own, axis=1), normals)
    normals /= np.maximum(areas, np.finfo(np.float32).tiny)[:, None]
    is_smooth = per_face(
        lambda own, beyond: np.einsum("fd,fkd->fk", own, normals[beyond]) > _CREASE_COSINE, normals, neighbours
    )
    directions = per_face(_nearest_direction, normals, _smoothed(normals * areas[:, None], neighbours, is_smooth))

    def charts_of() -> Array:
        return components(
            neighbours, per_face(lambda own, beyond: directions[beyond] == own[:, None], directions, neighbours)
        )

    for _ in range(_JOINING_ROUNDS):
        _join_islands(directions, charts_of(), normals, areas, neighbours)
    return directions, charts_of()


def _smoothed(values: Array, neighbours: Array, joined: Array) -> Array:
    for _ in range(_SMOOTHING_ROUNDS):
        values = per_face(
            lambda own, beyond, weights: own + np.einsum("fk,fkd->fd", weights, np.take(values, beyond, axis=0)),
            values,
            neighbours,
            joined,
        )
    return values


def _nearest_direction(own: Array, smoothed: Array) -> Array:
    is_allowed = (own @ _DIRECTIONS.T > _STEEPEST_COSINE) | ~own.any(axis=1, keepdims=True)
    return np.where(is_allowed, smoothed @ _DIRECTIONS.T, -np.inf).argmax(axis=1).astype(np.int8)


def _join_islands(directions: Array, charts: Array, normals: Array, areas: Array, neighbours: Array) -> None:
    """Give each small chart the direction of its largest neighbour, unless that is too steep for any of its faces."""
    sizes = np.bincount(charts, areas)
    small = np.flatnonzero((sizes < _ISLAND * sizes.sum())[charts])
    own, beyond = np.repeat(charts[small], 3), neighbours[small].ravel()
    is_larger = sizes[charts[beyond]] > sizes[own]
    own, beyond = own[is_larger], beyond[is_larger]
    order = np.argsort(sizes[charts[beyond]], kind="stable")
    offered = np.full(len(sizes), -1, np.int8)
    offered[own[order]] = directions[beyond[order]]  # The last, which is the largest, stays.
    small = small[offered[charts[small]] >= 0]
    cosines = np.sum(normals[small] * _DIRECTIONS[offered[charts[small]]], axis=1)
    offered[charts[small[(cosines <= _STEEPEST_COSINE) & (areas[small] > 0)]]] = -1
    small = small[offered[charts[small]] >= 0]
    directions[small] = offered[charts[small]]


def _by_xatlas(corners: Array, most_cost: float) -> tuple[Array, Array]:
    import xatlas

    points = corners.reshape(-1, 3)
    within_sphere = centred(points)
    places = weld(within_sphere)
    atlas, charts, packing = xatlas.Atlas(), xatlas.ChartOptions(), xatlas.PackOptions()
    charts.max_cost, packing.texels_per_unit, packing.blockAlign = most_cost, _PACKING_DENSITY, True
    positions = within_sphere[np.unique(places, return_index=True)[1]].astype(np.float32)
    atlas.add_mesh(positions, places.reshape(-1, 3).astype(np.uint32))
    atlas.generate(charts, packing)
    _, faces, uvs = atlas[0]
    radius = np.ptp(points, axis=0).max() / np.ptp(within_sphere, axis=0).max()
    neighbours = neighbours_of(np.arange(len(uvs)), faces)
    coordinates = uvs[faces] * np.array([atlas.width, atlas.height]) * (radius / atlas.texels_per_unit)
    return coordinates.astype(np.float32), components(neighbours, np.ones(neighbours.shape, bool))
