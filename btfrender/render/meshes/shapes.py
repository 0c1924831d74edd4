"""Built-in meshes. Each takes the tile's size in texels, and a `detail` that scales its vertex spacing."""

from collections.abc import Callable

import numpy as np

from ...numerics.arrays import Array
from .mesh import Mesh, accumulate, centred, face_normals, with_tangents
from .topology import weld

TEXELS_PER_UNIT = 430  # About a texel a pixel in a picture 900 high, whatever the size of the tile.
# The middle and the width of what shows of the shell, as shares of the way round a whorl.
_SHOWN_OUTSIDE = (0.3, 0.17)
_SHOWN_INSIDE = (0.58, 0.2)
_PACE = (0.35, 1.2)  # least and most by which the rows that hardly show are spaced out
Size = tuple[int, int]


def _from_grid(positions: Array, uvs: Array, two_sided: bool = False) -> Mesh:
    """Make a mesh of a grid (rows, columns, 3). From its front, columns run right and rows run up."""
    index = np.arange(positions[..., 0].size).reshape(positions.shape[:2])
    a = index[:-1, :-1]
    b = index[:-1, 1:]
    c = index[1:, 1:]
    d = index[1:, :-1]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    positions = positions.reshape(-1, 3)
    places = weld(positions)
    corners = places[faces]
    faces = faces[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    sums = accumulate(places[faces].ravel(), np.repeat(face_normals(positions, faces), 3, axis=0), places.max() + 1)
    return with_tangents(positions, sums[places], uvs.reshape(-1, 2), faces, two_sided)


def _steps(start: float, stop: float, count: float) -> Array:
    return np.linspace(start, stop, max(round(count), 4) + 1)


def _turned(positions: Array, axis: int, degrees: float) -> Array:
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    rotation = np.eye(3)
    rotation[[i, i, j, j], [i, j, i, j]] = cos, -sin, sin, cos
    return positions @ rotation.T


def _lengths(positions: Array, axis: int) -> Array:
    return np.linalg.norm(np.diff(positions, axis=axis), axis=-1)


def _running(steps: Array, axis: int = 0) -> Array:
    return np.insert(np.cumsum(steps, axis=axis), 0, 0, axis=axis)


def plane(tile: Size, detail: float = 1) -> Mesh:
    """Make a plane of exactly one tile, facing +z."""
    uvs = np.stack(np.meshgrid(*[_steps(0, 1, 24 * detail)] * 2), axis=-1)
    corner = np.array(tile) / np.hypot(*tile)
    return _from_grid(np.dstack([(2 * uvs - 1) * corner, 0 * uvs[..., 0]]), uvs, two_sided=True)


def sphere(tile: Size, detail: float = 1) -> Mesh:
    """Make a sphere with its poles on the y axis, and its seam behind."""
    around, up = np.meshgrid(_steps(-np.pi, np.pi, 96 * detail), _steps(-np.pi / 2, np.pi / 2, 48 * detail))
    positions = np.dstack([np.cos(up) * np.sin(around), np.sin(up), np.cos(up) * np.cos(around)])
    return _from_grid(positions, np.dstack([around, up]) * TEXELS_PER_UNIT / tile + 0.5)


def cloth(tile: Size, detail: float = 1) -> Mesh:
    """Drape a round cloth over a ball. Lengths from its middle are kept, and the slack falls in folds."""
    x, y = np.meshgrid(*[_steps(-1, 1, 110 * detail)] * 2)
    flat = np.dstack([x * np.sqrt(1 - y * y / 2), y * np.sqrt(1 - x * x / 2)]) * 1.5
    distance = np.hypot(flat[..., 0], flat[..., 1])
    angle = np.arctan2(flat[..., 1], flat[..., 0])
    ball, leaves = 0.62, 1.12  # The cloth leaves the ball this many radians from its top.
    polar = np.minimum(distance / ball, leaves)
    hanging = np.maximum(distance - ball * leaves, 0)
    phase = 9 * angle + 0.9 * np.sin(3 * angle + 1) + 0.5 * np.sin(5 * angle)
    fold = 0.3 * np.maximum(distance - 0.35, 0) ** 2 / (0.6 + np.maximum(distance - 0.35, 0))
    outward = fold * (0.2 + 0.62 * np.cos(phase))
    radius = ball * np.sin(polar) + hanging * np.cos(leaves) + outward * np.sin(leaves)
    height = ball * np.cos(polar) - hanging * np.sin(leaves) + outward * np.cos(leaves)
    angle = angle + 0.1 * fold * np.sin(2 * phase) / (radius + 0.1)
    positions = np.dstack([radius * np.cos(angle), radius * np.sin(angle), height])
    fitted = centred(_turned(_turned(positions, 2, 20), 0, -55).reshape(-1, 3)).reshape(positions.shape)
    shrink = _lengths(fitted, 0).sum() / _lengths(positions, 0).sum()
    return _from_grid(fitted, flat * shrink * TEXELS_PER_UNIT / tile + 0.5, two_sided=True)


def shell(tile: Size, detail: float = 1) -> Mesh:
    """Make a snail shell: an ellipse swept along a logarithmic spiral (Raup 1966), with a flared lip and a throat."""
    growth = np.log(1.95) / (2 * np.pi)
    coil, drop, breadth, length = 1.08, 2.0, 0.9, 1.0  # the aperture's centre from the apex, and its radii
    # Stations along the spiral, each an angle and a factor on the ellipse. They thin out towards the apex.
    outer = np.log(_steps(0.002**0.3, 1, 180)) / (0.3 * growth)
    outer = np.concatenate([outer[outer < -0.42], _steps(-0.4, 0, 12)])
    roll = _steps(0, np.pi, 6)[1:-1]
    inner = -2.6 * _steps(0, 1, 24) ** 2
    wall = 0.035

    def flare(angle: Array) -> Array:
        return 1 + 0.17 * np.exp(angle / 0.11)

    closing = np.sqrt(1 - (inner / inner[-1]) ** 8)
    angle = np.concatenate([outer, 0.5 * wall * np.sin(roll), inner])
    factor = np.concatenate(
        [flare(outer), flare(0 * roll) + wall * (np.cos(roll) - 1), (flare(inner) - 2 * wall) * closing]
    )
    factor[0] = 0
    around = _steps(-np.pi, np.pi, 48)[:, None] - 0.6  # The seam lies inside, against the last whorl.
    size = np.exp(growth * angle)
    out = breadth * np.cos(around) * factor
    up = length * np.sin(around) * factor
    radius = size * (coil + out - 0.08 * up)
    height = size * (up - drop)
    positions = np.dstack([radius * np.cos(angle), height, radius * np.sin(angle)])[::-1]
    posed = _turned(_turned(_turned(positions, 1, -10), 0, 39), 2, 24)
    fitted = centred(posed.reshape(-1, 3)).reshape(positions.shape)

    # The outside and the throat show different rows, so each is unrolled from the rim on its own.
    rim = len(outer) + len(roll) // 2
    walls = [
        (fitted[:, : rim + 1], _unrolled(fitted[:, : rim + 1], int(np.sum(outer < -0.41)), *_SHOWN_OUTSIDE)),
        (fitted[:, rim:], _unrolled(fitted[:, rim:], 0, *_SHOWN_INSIDE)),
    ]
    # A coarser shell is a part of this grid, so that the pattern stays in its place.
    kept = [
        np.ix_(*(np.unique(_steps(0, n - 1, (n - 1) * detail).round().astype(int)) for n in uvs.shape[:2]))
        for _, uvs in walls
    ]
    places, uvs = (np.hstack([wall[part][some] for wall, some in zip(walls, kept)]) for part in (0, 1))
    return _from_grid(places, uvs * TEXELS_PER_UNIT / tile)


def _unrolled(tube: Array, flare_from: int, shown_row: float, spread: float) -> Array:
    """Lay a spiral tube (around, along, 3) flat, as lengths (around, along, 2).

    A whorl is longer outside than at the suture, so it unrolls into a curved band, as a cone does. The band's bend is
    fitted to the rows that show most. Following the lip's sudden flare would shear the pattern, so the band keeps its
    width from the station `flare_from` on; if that is 0, it has its width at the middle throughout.
    """
    weights = np.exp(-0.5 * ((np.linspace(0, 1, len(tube)) - shown_row) / spread) ** 2)[:, None]
    weights /= weights.sum()
    stations = np.arange(tube.shape[1])
    widths_from = np.minimum(stations, flare_from) if flare_from else np.full_like(stations, len(stations) // 2)
    across = _running(_lengths(tube, 0))[:, widths_from]
    across -= (weights * across).sum(axis=0)
    along = _lengths(tube, 1)
    between = (across[:, 1:] + across[:, :-1]) / 2
    lengths = (weights * along).sum(axis=0)
    bends = -(weights * between * along).sum(axis=0) / ((weights * between**2).sum(axis=0) + 1e-12)
    # Far from those rows no band fits. There the rows are spaced to give equal areas equal texels, at least.
    pace = np.clip(along / np.maximum(lengths - bends * between, 1e-9), *_PACE) ** (1 - weights / weights.max())
    across = _running(np.diff(across, axis=0) * (pace[1:] + pace[:-1])[:, widths_from] / 2)
    across -= (weights * across).sum(axis=0)
    headings = _running(bends)
    headings -= headings[flare_from]
    spine = _running(lengths * np.exp(0.5j * (headings[1:] + headings[:-1])))
    flat = spine - spine[flare_from] + 1j * np.exp(1j * headings) * across
    return np.dstack([flat.real, flat.imag])


SHAPES: dict[str, Callable[[Size, float], Mesh]] = {"shell": shell, "sphere": sphere, "plane": plane, "cloth": cloth}
