"""Seeing into a closed room from outside, as into a doll's house.

Our camera stays outside a scene. So the faces along a room's bounding box are turned inwards, and drawn from that side
alone. The near walls and the ceiling then let the eye and the light through, from any direction.
"""

import numpy as np

from ..numerics.arrays import Array, normalise
from ..render.meshes.files import Piece, used_positions
from ..render.meshes.mesh import normals_of_corners
from ..render.meshes.topology import Corners, per_face

_WALL_THICKNESS = 0.08  # at most, as a share of the room's extent across it
_PARALLEL_COSINE = 0.9  # between a wall's normal and an axis
_LEAST_COVER = 0.6  # of each side of the box. Doors and windows leave the rest.
_LEAST_CONTENTS = 0.02  # of the box's area, that must face inwards or lie inside. A mere box is no room.


def opened_up(pieces: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Split a closed room into its walls, which then face inwards, and the rest. Any other scene has no walls."""
    low, high = np.transpose([(axis.min(), axis.max()) for axis in used_positions(pieces).T])
    extent = high - low
    if not extent.all():
        return [], pieces
    found = [_on_sides(one, low, extent) for one in pieces]
    sides, outward, areas = (np.concatenate(column) for column in zip(*found))
    side_areas = np.repeat(extent.prod() / extent, 2)
    on_wall = sides >= 0
    skins = [np.bincount(sides[on_wall], (areas * facing)[on_wall], 6) for facing in (outward, ~outward)]
    contents = areas[~(on_wall & outward)].sum()
    if (np.maximum(*skins) < _LEAST_COVER * side_areas).any() or contents < _LEAST_CONTENTS * side_areas.sum():
        return [], pieces
    walls, rest = [], []
    for piece, (sides, outward, _) in zip(pieces, found):
        normals = None if piece.normals is None else -piece.normals
        walls.append(piece._replace(faces=piece.faces[(sides >= 0) & outward, ::-1], normals=normals))
        walls.append(piece._replace(faces=piece.faces[(sides >= 0) & ~outward]))
        rest.append(piece._replace(faces=piece.faces[sides < 0]))
    return [one for one in walls if len(one.faces)], [one for one in rest if len(one.faces)]


def _on_sides(piece: Piece, low: Array, extent: Array) -> tuple[Array, Array, Array]:
    """Give the side of the box that each face lies along (0 to 5, or −1), whether it faces out, and its area."""

    def measures(corners: Array) -> Array:
        normals = normals_of_corners(corners)
        axes, rows = np.abs(normals).argmax(axis=1), np.arange(len(normals))
        along = normalise(normals)[rows, axes]
        place = ((corners.sum(axis=1) / 3 - low) / extent)[rows, axes]
        is_wall = (np.abs(along) > _PARALLEL_COSINE) & (np.minimum(place, 1 - place) < _WALL_THICKNESS)
        far = place > 0.5
        return np.column_stack(
            [np.where(is_wall, 2 * axes + far, -1), (along > 0) == far, np.linalg.norm(normals, axis=1) / 2]
        )

    sides, outward, areas = per_face(measures, Corners(piece.positions, piece.faces)).T
    return sides.astype(np.int8), outward > 0, areas.copy()
