"""The coordinates of a pattern on a mesh: the mesh's own, brought to a real size, or new ones."""

import numpy as np

from ...numerics.arrays import Array
from .charts import real_size_uvs
from .mesh import face_normals, uv_areas
from .shapes import TEXELS_PER_UNIT, Size
from .topology import Corners, split_vertices
from .unwrap import unwrapped

_FEW_SEAMS = 8.0  # xatlas's limit on a chart's cost, where no real size has to be kept
# Coordinates that cover less of a texture than this, 3 × 3 texels of 1024², only pick colours from a palette.
LEAST_UV_AREA = 1e-5
_MOST_COLLAPSED = 0.01  # of a mesh's area, whose coordinates may have none. A sphere's poles are less.


def pattern_uvs(
    positions: Array, faces: Array, uvs: Array | None, tile: Size, texel: float | None
) -> tuple[Array, Array, Array]:
    """Give coordinates in tiles, as `split_vertices` does, from the vertices' own `uvs` if they have any.

    With a `texel`, that is its width on every face. Without, the mesh must fit the unit sphere, and keeps coordinates
    that have not collapsed.
    """
    if uvs is not None and not texel:
        areas, mapped = np.linalg.norm(face_normals(positions, faces), axis=1), np.abs(uv_areas(uvs, faces))
        if mapped.sum() <= 2 * LEAST_UV_AREA:
            uvs = None
        elif areas[mapped == 0].sum() <= _MOST_COLLAPSED * areas.sum():
            return np.arange(len(positions), dtype=np.int32), faces, uvs
        else:  # The rest of the mesh says how large the pattern is.
            texel = float(np.sqrt(areas[mapped > 0].sum() / mapped.sum() / np.prod(tile)))
    if texel:
        by_corner = real_size_uvs(positions, faces, uvs)
    else:
        by_corner, texel = unwrapped(Corners(positions, faces), _FEW_SEAMS)[0], 1 / TEXELS_PER_UNIT
    by_corner /= np.float32(np.multiply(tile, texel))
    return split_vertices(faces, len(positions), by_corner)
