"""The tabulated form as three textures and some constants."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array, normalise
from .. import features
from ..textures import GpuData, Table
from ..version2.atlas import Atlas
from .appearance import TabulatedAppearance
from .sensitivity import mip_variance
from .table import BUMP, HEAD
from .triangulation import Triangulation

GRID = 32  # cells on a side of the grid that gives a direction's search its first triangle
PAIRS_IN_ROW = 64  # of the table's texture
DIRECTIONS_WIDTH = 256  # of the directions' texture
TEXELS_PER_TRIANGLE = 6  # as `_triangles` lays them out
ATLAS_VIEWS_IN_ROW = 8  # of the atlas's texture, which keeps its width within what WebGL 2 promises


class Select(IntEnum):
    """What chooses the subspace."""

    ONE = 0
    BY_VIEW = 1
    BY_PAIR = 2


class ParallaxMode(IntEnum):
    """How much of the range map's parallax the renderer adds."""

    NONE = 0
    PART = 1
    ALL = 2


class _Lookup(NamedTuple):
    """The part of a material's GPU data that gives the angular weights."""

    table: Array
    directions: Array
    defines: dict[str, int]
    uniforms: dict[str, Any]


def gpu_data_of(appearance: TabulatedAppearance, stacks: Sequence[Array]) -> GpuData:
    """Lay out each subspace's features (F, H, W) and the angular weights as docs/tabulated.md describes."""
    lookup = _atlas_lookup(appearance.atlas) if appearance.smoothing else _pair_lookup(appearance, stacks)
    parallax = {0.0: ParallaxMode.NONE, 1.0: ParallaxMode.ALL}.get(appearance.parallax, ParallaxMode.PART)
    defines = {
        "LAYERS": features.layers_for(appearance.planes),
        "OFFSETS": int(appearance.table.offsets.any()),
        "PARALLAX": int(parallax),
    }
    uniforms = {
        "size": [stacks[0].shape[2], stacks[0].shape[1]],
        "ranges": appearance.relief_ranges[[0, 2]].tolist(),
        "shares": [appearance.parallax, appearance.shadow_strength],
    }
    shared = features.RELIEF + appearance.maps
    directions = _in_rows(lookup.directions.astype(np.float32), DIRECTIONS_WIDTH)
    return GpuData(
        levels=[features.as_layers(np.concatenate([stacks[0][:shared], *(stack[shared:] for stack in stacks)]))],
        tables={"table": Table(lookup.table, appearance.smoothing is not None), "directions": Table(directions, False)},
        defines=defines | lookup.defines,
        uniforms=uniforms | lookup.uniforms,
    )


def _atlas_lookup(atlas: Atlas) -> _Lookup:
    """Lay the tiles out in rows of ATLAS_VIEWS_IN_ROW views. A view has one tile for each four terms, side by side."""
    views, side, _, terms = atlas.tiles.shape
    padded = np.pad(atlas.tiles, ((0, -views % ATLAS_VIEWS_IN_ROW), (0, 0), (0, 0), (0, 0)))
    tiles = padded.reshape(-1, ATLAS_VIEWS_IN_ROW, side, side, terms // 4, 4).transpose(0, 2, 1, 4, 3, 5)
    table = np.ascontiguousarray(tiles).reshape(len(tiles) * side, -1, 4)
    directions = np.vstack([_start_grid(atlas.views, atlas.views), _triangles(atlas.views, atlas.offsets)])
    return _Lookup(table, directions, {"TERMS": 1, "SELECT": int(Select.ONE)}, {"counts": [0, GRID**2, GRID**2]})


def _pair_lookup(appearance: TabulatedAppearance, stacks: Sequence[Array]) -> _Lookup:
    table = appearance.table
    variance = mip_variance(appearance, stacks)
    most = variance.by_pair.max(axis=(0, 1)) / 255 + 1e-12
    second = np.dstack([np.rint(variance.by_pair / most), table.subspace]).astype(np.uint8)
    rows = _as_texels(np.moveaxis(table.codes, 0, -1), second)
    low = _as_texels(table.low, np.zeros(4))
    step = _as_texels(table.step, np.append(most, 1))
    row_texels = len(low)

    cosines = table.lights.corners[: len(table.lights), 2]
    views = _triangles(table.views, table.offsets)
    lights = _triangles(table.lights, np.outer(cosines, [1, 0]))

    if appearance.subspaces == 1:
        select = Select.ONE
    elif (table.subspace == table.subspace[:, :1]).all():
        select = Select.BY_VIEW
    else:
        select = Select.BY_PAIR
    defines = {
        "ROW": row_texels,
        "TERMS": row_texels + int(table.offsets.any()) if select == Select.ONE else 1,
        "SELECT": int(select),
        "BUMP": int(table.rows[..., BUMP].any()),
    }
    uniforms = {
        "counts": [len(table.lights), GRID**2, GRID**2 + len(views)],
        "low": low.tolist(),
        "span": (255 * step).tolist(),
        "slope_variances": variance.slopes,
        "hidden": np.reshape(variance.hidden, (2, 4)).tolist(),
        "shadowed": appearance.mean_shadow.tolist(),
    }
    directions = np.vstack([_start_grid(table.views, table.lights), views, lights])
    return _Lookup(_in_rows(rows.reshape(-1, 4), PAIRS_IN_ROW * row_texels), directions, defines, uniforms)


def _as_texels(rows: Array, second: Array) -> Array:
    """Arrange table rows (..., R) as RGBA texels (..., T, 4).

    The row's head comes first, then the texel `second`, then each layer's red, green and blue weights.
    """
    leading = rows.shape[:-1]
    weights = rows[..., HEAD:].reshape(*leading, -1, 4, 3).swapaxes(-1, -2).reshape(*leading, -1)
    return np.concatenate([rows[..., :HEAD], second, weights], axis=-1).reshape(*leading, -1, 4)


def _in_rows(texels: Array, width: int) -> Array:
    return np.pad(texels, ((0, -len(texels) % width), (0, 0))).reshape(-1, width, 4)


def _triangles(mesh: Triangulation, payload: Array) -> Array:
    """Arrange a triangulation as texels. `payload` (N, 2) is blended along with the directions.

    Each triangle has three texels of barycentric rows with their directions' numbers, one of its neighbours, and two
    of its corners' payloads.
    """
    texels = np.zeros((len(mesh.triangles), TEXELS_PER_TRIANGLE, 4))
    texels[:, :3, :3] = mesh.inverses
    texels[:, :3, 3] = mesh.measured
    texels[:, 3, :3] = mesh.neighbours
    texels[:, 4:, :3] = payload[mesh.measured].swapaxes(1, 2)
    return texels.reshape(-1, 4)


def _start_grid(views: Triangulation, lights: Triangulation) -> Array:
    """Find the view triangle and the light triangle at the middle of each cell of a grid over x and y."""
    y, x = (np.mgrid[:GRID, :GRID].reshape(2, -1) + 0.5) * 2 / GRID - 1
    vectors = normalise(np.stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0.01))], axis=1))
    return np.stack([views.containing(vectors), lights.containing(vectors), 0 * x, 0 * x], axis=1)
