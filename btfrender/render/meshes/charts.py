"""Texture coordinates that give a pattern its real size on every face.

A *chart* is a connected piece of a mesh with continuous coordinates. A mesh's own charts are kept wherever one linear
map brings a whole chart to size, since their author chose the seams and the direction of the grain. A chart that
cannot be brought to size is cut along its creases. What is still stretched after that is unwrapped afresh.

Everything is by corner: positions are (F, 3, 3), and coordinates (F, 3, 2) with v up the image.
"""

import numpy as np

from ...errors import BtfError, warn
from ...numerics.arrays import Array, normalise
from .mesh import accumulate, centred, weld

_NOTICEABLE_STRETCH = 1.1  # Beyond this factor either way on any face, a chart is cut along its creases.
# A curved chart cannot be flattened without stretch, and seams show too. It may have these shares of its area beyond
# these factors.
_TOLERATED_STRETCHES = ((1.25, 0.05), (2.0, 0.002))
_CREASE_COSINE = np.cos(np.radians(35))  # So the facets of a twelve-sided column stay together.
_FLAT_COSINE = np.cos(np.radians(15))  # A projection stretches a face that is tilted this far by 3.5%.
_LEVEL_SINE = 0.2  # A face that is tilted less than this is a floor or a ceiling, and has no "up" of its own.
_UNWRAP_COSTS = (2.0, 0.7)  # xatlas's limit on a chart's cost: its default, and then one that makes smaller charts


def real_size_uvs(corners: Array, uvs: Array | None) -> Array:
    """Give coordinates in the positions' own unit of length, from the mesh's own `uvs` where those will do."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    if not normals.any():
        return np.zeros((len(corners), 3, 2))
    places = weld(centred(corners.reshape(-1, 3))).reshape(-1, 3)
    given = np.zeros((len(corners), 3, 2)) if uvs is None else np.asarray(uvs, np.float64)
    charts = _charts(places, given)
    result = _to_size(corners, given, charts)
    uneven = np.isin(charts, charts[stretches(corners, result) > _NOTICEABLE_STRETCH])
    if not uneven.any():
        return result

    # Flat sides lose nothing by being cut apart. A curved chart keeps its author's seams if its stretch is tolerable.
    pieces = _charts(places, given, normalise(normals), cut=uneven)
    uneven &= ~np.isin(charts, charts[_tilted(normals, pieces)]) | _in_stretched_chart(corners, result, charts)
    charts = _charts(places, given, normalise(normals), cut=uneven)
    result = _to_size(corners, given, charts)
    upwards = _upwards(corners, given)
    flat = np.isin(charts, charts[stretches(corners, result) > _NOTICEABLE_STRETCH])
    flat &= ~np.isin(charts, charts[_tilted(normals, charts)])
    mean_normals = normalise(accumulate(charts, normals))[charts]
    result[flat] = _turned(corners[flat], _projected(corners[flat], mean_normals[flat]), charts[flat], upwards[flat])

    for cost in _UNWRAP_COSTS:
        if not (bad := _in_stretched_chart(corners, result, charts)).any():
            break
        try:
            fresh = unwrapped(corners[bad], cost)
        except BtfError as error:
            if uvs is None:
                raise
            warn(f"The pattern is stretched on a curved part of the mesh: {error}")
            break
        own = _charts(places[bad], fresh)
        result[bad] = _turned(corners[bad], _to_size(corners[bad], fresh, own), own, upwards[bad])
        charts[bad] = charts.max() + 1 + own
    return result


def stretches(corners: Array, uvs: Array) -> Array:
    """Give each face's largest factor (F,), either way, between a length on it and that length in `uvs`.

    It is infinite where the coordinates have no area, and 1 where the face has none.
    """
    along_u, along_v, areas = _derivatives(corners, uvs)
    total = np.sum(along_u**2 + along_v**2, axis=1)
    product = np.sum(np.cross(along_u, along_v) ** 2, axis=1)
    longest = np.sqrt((total + np.sqrt(np.maximum(total**2 - 4 * product, 0))) / 2)  # the singular values
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.where(product > 0, np.maximum(longest, longest / np.sqrt(product)), np.inf)
    return np.where(areas > 1e-9 * areas.max(), factors, 1)


def unwrapped(corners: Array, most_cost: float) -> Array:
    """Unwrap triangles with xatlas, into coordinates in the positions' own unit. A higher cost makes fewer seams."""
    try:
        import xatlas
    except ImportError as error:
        raise BtfError(
            "unwrapping needs xatlas. Unwrap the mesh in a modeller, or run `pip install xatlas`, which needs a C++ "
            "compiler on this platform"
        ) from error

    points = corners.reshape(-1, 3)
    within_sphere = centred(points)
    places = weld(within_sphere)
    atlas, charts, packing = xatlas.Atlas(), xatlas.ChartOptions(), xatlas.PackOptions()
    charts.max_cost, packing.texels_per_unit, packing.blockAlign = most_cost, 200.0, True
    positions = within_sphere[np.unique(places, return_index=True)[1]].astype(np.float32)
    atlas.add_mesh(positions, places.reshape(-1, 3).astype(np.uint32))
    atlas.generate(charts, packing)
    _, faces, uvs = atlas[0]
    radius = np.ptp(points, axis=0).max() / np.ptp(within_sphere, axis=0).max()
    return uvs[faces] * np.array([atlas.width, atlas.height]) * (radius / atlas.texels_per_unit)


def _derivatives(corners: Array, uvs: Array) -> tuple[Array, Array, Array]:
    """Give each face's ∂position/∂u and ∂position/∂v (F, 3), or zeros where those do not exist, and twice its area."""
    first, second = (corners[:, k] - corners[:, 0] for k in (1, 2))
    (u1, v1), (u2, v2) = ((uvs[:, k] - uvs[:, 0]).T[..., None] for k in (1, 2))
    determinant = u1 * v2 - u2 * v1
    usable = np.abs(determinant) > 1e-7 * (u1**2 + v1**2 + u2**2 + v2**2)
    inverse = np.divide(1, determinant, out=np.zeros_like(determinant), where=usable)
    areas = np.linalg.norm(np.cross(first, second), axis=1)
    return (first * v2 - second * v1) * inverse, (second * u1 - first * u2) * inverse, areas


def _charts(places: Array, uvs: Array, normals: Array | None = None, cut: Array | None = None) -> Array:
    """Number the charts (F,). The faces that are to be `cut` part wherever their unit `normals` show a crease."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows = np.column_stack([places.ravel(), uvs.reshape(-1, 2).round(6) + 0])
    vertices = np.unique(rows, axis=0, return_inverse=True)[1].reshape(-1, 3)
    ends = np.sort([vertices, np.roll(vertices, 1, axis=1)], axis=0)
    edges = (ends[0] << 32 | ends[1]).ravel()
    order = np.argsort(edges, kind="stable")
    shared = edges[order[1:]] == edges[order[:-1]]
    first, second = order[:-1][shared] // 3, order[1:][shared] // 3
    if normals is not None and cut is not None:
        joined = ~cut[first] | (np.sum(normals[first] * normals[second], axis=1) > _CREASE_COSINE)
        first, second = first[joined], second[joined]
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(places),) * 2)
    return connected_components(links, directed=False)[1]


def _to_size(corners: Array, uvs: Array, charts: Array) -> Array:
    """Scale and shear each chart to the surface's lengths and angles, on average. The direction of u stays."""
    along_u, along_v, areas = _derivatives(corners, uvs)
    lengths = np.linalg.norm([along_u, along_v], axis=2)
    weights = areas * (lengths.min(axis=0) > 0)
    cosines = np.sum(normalise(along_u) * normalise(along_v), axis=1)
    sums = accumulate(charts, (weights * [*np.log(lengths + 1e-30), cosines, np.ones_like(cosines)]).T)
    log_u, log_v, cosine = (sums[:, :3] / np.maximum(sums[:, 3:], 1e-300))[charts].T[..., None]
    u, v = uvs[..., 0] * np.exp(log_u), uvs[..., 1] * np.exp(log_v)
    return np.stack([u + cosine * v, np.sqrt(np.maximum(1 - cosine**2, 0)) * v], axis=-1)


def _in_stretched_chart(corners: Array, uvs: Array, charts: Array) -> Array:
    """Tell which faces (F,) belong to a chart that is stretched beyond what is tolerated."""
    factors, areas = stretches(corners, uvs), _derivatives(corners, uvs)[2]
    totals = np.bincount(charts, areas)
    beyond = [np.bincount(charts, areas * (factors > most)) > share * totals for most, share in _TOLERATED_STRETCHES]
    return np.any(beyond, axis=0)[charts]


def _tilted(normals: Array, charts: Array) -> Array:
    """Tell which faces (F,) lean away from their chart's mean plane. The normals' lengths are their weights."""
    means = normalise(accumulate(charts, normals))[charts]
    return np.sum(means * normals, axis=1) < _FLAT_COSINE * np.linalg.norm(normals, axis=1)


def _upwards(corners: Array, uvs: Array) -> Array:
    """Give the direction (F, 3) in which the image's up should run: as the old v did, or else up the walls."""
    along_v = _derivatives(corners, uvs)[1]
    normals = normalise(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    level = np.hypot(normals[:, :1], normals[:, 2:]) < _LEVEL_SINE
    upright = np.where(level, [0, 0, -1] * np.sign(normals[:, 1:2]), [0, 1, 0])
    return np.where(along_v.any(axis=1, keepdims=True), normalise(along_v), upright)


def _projected(corners: Array, normals: Array) -> Array:
    """Project each face along a unit normal (F, 3). Equal normals give equal axes."""
    right = normalise(np.cross(np.eye(3)[np.abs(normals).argmin(axis=1)], normals))
    return np.einsum("fkd,afd->fka", corners, [right, np.cross(normals, right)])


def _turned(corners: Array, uvs: Array, charts: Array, upwards: Array) -> Array:
    """Unmirror each chart, and turn it so that v runs along `upwards` (F, 3) on average."""
    if not len(charts):
        return uvs
    points = uvs[..., 0] + 1j * uvs[..., 1]
    signed_areas = np.imag(np.conj(points[:, 1] - points[:, 0]) * (points[:, 2] - points[:, 0]))
    points = np.where((np.bincount(charts, signed_areas) < 0)[charts, None], np.conj(points), points)
    along_u, along_v, areas = _derivatives(corners, np.stack([points.real, points.imag], axis=-1))
    across, up = (np.bincount(charts, areas * np.sum(axis * upwards, axis=1)) for axis in (along_u, along_v))
    points = points * np.exp(1j * np.arctan2(across, up))[charts, None]
    return np.stack([points.real, points.imag], axis=-1)
