"""Texture coordinates that give a pattern its real size on every face.

A *chart* is a connected piece of a mesh with continuous coordinates. A mesh's own charts are kept wherever one linear
map brings a whole chart to size, since their author chose the seams and the direction of the grain. A chart that
cannot be brought to size is cut along its creases. What is still stretched after that is unwrapped afresh.

The work is by corner: positions are (F, 3, 3), and coordinates (F, 3, 2) with v up the image.
"""

import numpy as np

from ...numerics.arrays import Array, normalise, row_dots
from .mesh import accumulate, centred, face_normals, normals_of_corners
from .topology import Corners, components, equal_rows, neighbours_of, per_face, weld
from .unwrap import MOST_XATLAS_FACES, projected, unwrapped

_NOTICEABLE_STRETCH = 1.1  # Beyond this factor either way on any face, a chart is cut along its creases.
# A curved chart cannot be flattened without stretch, and seams show too. It may have these shares of its area beyond
# these factors.
_TOLERATED_STRETCHES = ((1.25, 0.05), (2.0, 0.002))
_CREASE_COSINE = np.cos(np.radians(35))  # So the facets of a twelve-sided column stay together.
_FLAT_COSINE = np.cos(np.radians(15))  # A projection stretches a face that is tilted this far by 3.5%.
_LEVEL_SINE = 0.2  # A face that is tilted less than this is a floor or a ceiling, and has no "up" of its own.
_UNWRAP_COSTS = (2.0, 0.7)  # xatlas's limit on a chart's cost: its default, and then one that makes smaller charts
_NO_AREA = 1e-9  # of the largest face's area. A smaller face has no stretch to speak of.


def real_size_uvs(positions: Array, faces: Array, uvs: Array | None) -> Array:
    """Give coordinates by corner, in the positions' unit of length, from the vertices' `uvs` where those will do."""
    corners, given = (
        Corners(positions, faces),
        Corners(np.zeros((len(positions), 2), np.float32) if uvs is None else uvs, faces),
    )
    areas = per_face(lambda own: np.linalg.norm(normals_of_corners(own), axis=1), corners)
    if not areas.any():
        return np.zeros((len(faces), 3, 2), np.float32)
    areas[areas < _NO_AREA * areas.max()] = 0
    charts, result = _from_own_charts(corners, given, areas)
    for cost in _UNWRAP_COSTS:
        if not (bad := _in_stretched_chart(stretches(corners, result), areas, charts)).any():
            break
        part = corners.of(bad)
        kept = result[~bad]
        del result
        fresh, own = unwrapped(part, cost)
        fresh = _turned(part, _to_size(part, fresh, own), own, given.of(bad))
        result = fresh if bad.all() else _merged(bad, fresh, kept)
        charts[bad] = charts.max() + 1 + own
        if len(part) > MOST_XATLAS_FACES:  # A projection has no cost to lower.
            break
    return result


def _merged(chosen: Array, values: Array, others: Array) -> Array:
    result = np.empty((len(chosen), *values.shape[1:]), values.dtype)
    result[chosen], result[~chosen] = values, others
    return result


def _from_own_charts(corners: Corners, given: Corners, areas: Array) -> tuple[Array, Array]:
    """Bring the mesh's own charts to size, cutting and projecting the flat ones. Give charts and coordinates."""
    places = weld(centred(corners.values))
    neighbours = neighbours_of(places, corners.faces)
    joined = _continuous(equal_rows(places, given.values.round(6))[1], corners.faces, neighbours)
    charts = components(neighbours, joined)
    result = _to_size(corners, given, charts)
    factors = np.where(areas > 0, stretches(corners, result), 1)
    if not (uneven := _whole_charts(factors > _NOTICEABLE_STRETCH, charts)).any():
        return charts, result
    del result
    intolerable = _in_stretched_chart(factors, areas, charts)
    charts, is_curved, means = _cut_at_creases(corners, neighbours, joined, charts, uneven, intolerable)
    del neighbours, joined, factors
    result = _to_size(corners, given, charts)
    flat = _whole_charts((stretches(corners, result) > _NOTICEABLE_STRETCH) & (areas > 0), charts) & ~is_curved
    if flat.any():
        part = corners.of(flat)
        on_planes = per_face(lambda own, numbers: projected(own, means[numbers]), part, charts[flat])
        result[flat] = _turned(part, on_planes, charts[flat], given.of(flat))
    return charts, result


def _cut_at_creases(
    corners: Corners, neighbours: Array, joined: Array, charts: Array, uneven: Array, intolerable: Array
) -> tuple[Array, Array, Array]:
    """Cut the `uneven` charts. Give the new charts, which faces are in a curved one, and the charts' mean normals.

    Flat sides lose nothing by being cut apart. A curved chart keeps its author's seams unless it stretches badly.
    """
    normals = face_normals(corners.values, corners.faces)
    is_smooth = per_face(
        lambda own, beyond: np.einsum("fd,fkd->fk", normalise(own), normalise(normals[beyond])) > _CREASE_COSINE,
        normals,
        neighbours,
    )
    pieces = components(neighbours, joined & (is_smooth | ~uneven[:, None]))
    is_cut = uneven & (~_whole_charts(_tilted(normals, pieces), charts) | intolerable)
    charts = components(neighbours, joined & (is_smooth | ~is_cut[:, None]))
    return charts, _whole_charts(_tilted(normals, charts), charts), normalise(accumulate(charts, normals))


def stretches(corners: Array | Corners, uvs: Array | Corners) -> Array:
    """Give each face's largest factor (F,), either way, between a length on it and that length in `uvs`.

    It is infinite where the coordinates have no area, and 1 where the face has none.
    """

    def factors(own: Array, coordinates: Array) -> Array:
        along_u, along_v, areas = _derivatives(own, coordinates)
        squares_u, squares_v = row_dots(along_u, along_u), row_dots(along_v, along_v)
        total, product = squares_u + squares_v, squares_u * squares_v - row_dots(along_u, along_v) ** 2
        longest = np.sqrt((total + np.sqrt(np.maximum(total**2 - 4 * product, 0))) / 2)  # of the singular values
        with np.errstate(divide="ignore", invalid="ignore"):
            largest = np.where(product > 0, np.maximum(longest, longest / np.sqrt(product)).clip(max=1e30), np.inf)
        return np.where(areas > 0, largest, 1)

    return per_face(factors, corners, uvs)


def _derivatives(corners: Array, uvs: Array) -> tuple[Array, Array, Array]:
    """Give each face's ∂position/∂u and ∂position/∂v (F, 3), or zeros where those do not exist, and twice its area."""
    first, second = (corners[:, k] - corners[:, 0] for k in (1, 2))
    (u1, v1), (u2, v2) = (np.subtract(uvs[:, k], uvs[:, 0], dtype=np.float64).T[..., None] for k in (1, 2))
    determinant = u1 * v2 - u2 * v1
    usable = np.abs(determinant) > 1e-7 * (u1**2 + v1**2 + u2**2 + v2**2)
    inverse = np.divide(1, determinant, out=np.zeros_like(determinant), where=usable)
    normals = np.cross(first, second)
    return (
        (first * v2 - second * v1) * inverse,
        (second * u1 - first * u2) * inverse,
        np.sqrt(row_dots(normals, normals)),
    )


def _continuous(kinds: Array, faces: Array, neighbours: Array) -> Array:
    """Tell across which edges (F, 3) the coordinates go on. Vertices of one place and coordinate have one kind."""

    def shares_both_ends(own: Array, beyond: Array) -> Array:
        starts, theirs = kinds[own], kinds[np.take(faces, beyond, axis=0)]
        ends = np.roll(starts, -1, axis=1)
        return np.logical_and(
            *((one == theirs[..., 0]) | (one == theirs[..., 1]) | (one == theirs[..., 2]) for one in (starts, ends))
        )

    return per_face(shares_both_ends, faces, neighbours)


def _whole_charts(marked: Array, charts: Array) -> Array:
    """Mark every face (F,) of each chart that has a marked one."""
    has_one = np.zeros(charts.max() + 1, bool)
    has_one[charts[marked]] = True
    return has_one[charts]


def _to_size(corners: Corners, uvs: Array | Corners, charts: Array) -> Array:
    """Scale and shear each chart to the surface's lengths and angles, on average. The direction of u stays.

    Coordinates by corner are changed in place.
    """

    def weighted_metric(own: Array, coordinates: Array) -> Array:
        along_u, along_v, areas = _derivatives(own, coordinates)
        lengths = np.sqrt([row_dots(along_u, along_u), row_dots(along_v, along_v)]) + 1e-30
        weights = areas * (lengths.min(axis=0) > 1e-30)
        return (weights * [*np.log(lengths), row_dots(along_u, along_v) / lengths.prod(axis=0), np.ones(len(own))]).T

    def mapped(coordinates: Array, numbers: Array) -> Array:
        log_u, log_v, cosine = means[numbers].T[..., None]
        u, v = coordinates[..., 0] * np.exp(log_u), coordinates[..., 1] * np.exp(log_v)
        return np.stack([u + cosine * v, np.sqrt(np.maximum(1 - cosine**2, 0)) * v], axis=-1)

    sums = accumulate(charts, per_face(weighted_metric, corners, uvs))
    means = sums[:, :3] / np.maximum(sums[:, 3:], 1e-300)
    return per_face(mapped, uvs, charts, out=None if isinstance(uvs, Corners) else uvs)


def _in_stretched_chart(factors: Array, areas: Array, charts: Array) -> Array:
    """Tell which faces (F,) belong to a chart that is stretched beyond what is tolerated."""
    totals = np.bincount(charts, areas)
    beyond = [np.bincount(charts, areas * (factors > most)) > share * totals for most, share in _TOLERATED_STRETCHES]
    return np.any(beyond, axis=0)[charts]


def _tilted(normals: Array, charts: Array) -> Array:
    """Tell which faces (F,) lean away from their chart's mean plane. The normals' lengths are their weights."""
    means = normalise(accumulate(charts, normals))
    return per_face(
        lambda own, numbers: row_dots(means[numbers], own) < _FLAT_COSINE * np.linalg.norm(own, axis=1), normals, charts
    )


def _upwards(corners: Array, uvs: Array) -> Array:
    """Give the direction (F, 3) in which the image's up should run: as the old v did, or else up the walls."""
    along_v = _derivatives(corners, uvs)[1]
    normals = normalise(normals_of_corners(corners))
    level = np.hypot(normals[:, :1], normals[:, 2:]) < _LEVEL_SINE
    upright = np.where(level, [0, 0, -1] * np.sign(normals[:, 1:2]), [0, 1, 0])
    return np.where(along_v.any(axis=1, keepdims=True), normalise(along_v), upright)


def _turned(corners: Corners, uvs: Array, charts: Array, old_uvs: Corners) -> Array:
    """Unmirror each chart, and turn it so that v runs upwards on average, in place."""

    def weighted_bearings(own: Array, coordinates: Array, old: Array) -> Array:
        along_u, along_v, areas = _derivatives(own, coordinates)
        (u1, v1), (u2, v2) = ((coordinates[:, k] - coordinates[:, 0]).T for k in (1, 2))
        upwards = _upwards(own, old)
        return np.column_stack(
            [u1 * v2 - u2 * v1, areas * row_dots(along_u, upwards), areas * row_dots(along_v, upwards)]
        )

    def turned(coordinates: Array, numbers: Array) -> Array:
        hand, cos, sin = turns[numbers].T[..., None]
        u, v = coordinates[..., 0], hand * coordinates[..., 1]
        return np.stack([cos * u - sin * v, sin * u + cos * v], axis=-1)

    signed_areas, across, up = accumulate(charts, per_face(weighted_bearings, corners, uvs, old_uvs)).T
    hands = np.where(signed_areas < 0, -1, 1)
    angles = np.arctan2(across, hands * up)
    turns = np.column_stack([hands, np.cos(angles), np.sin(angles)])
    return per_face(turned, uvs, charts, out=uvs)
