"""A pair table and its triangulations as one 3D texture of bytes, and back again.

The volume's z is the number k of an entry in a pair's row:

| k                     | Holds                                                                   |
|-----------------------|-------------------------------------------------------------------------|
| 0                     | The mean colour, and the strength of relief shading                     |
| 1                     | The variance of each colour over the tile, and the subspace             |
| 2 + 3s, and two more  | The red, the green and the blue weights of the four features of slice s |

With measured lights, x is the light and y the view. With a grid of lights, each view has a square tile, and those lie
eight to a row. The rows below are read as one run of *records*, each a whole column along z.

A triangle's record has five fields of four numbers, whose high bytes are at k = 2f and low bytes at 2f + 1. Fields 0 to
2 are its corners, counter-clockwise: a unit vector, and the number of the view or light that it stands for. Fields 3
and 4 hold for each corner a view's misregistration in rows and in columns, or a light's cosine.

The records after the triangles' hold the *finder*: a grid over Lambert's equal-area disc, a cell to a texel. Its red
and green name the view triangle at the cell's middle, and its blue and alpha the light triangle.

shaders/material/directions.glsl reads the records, and subspaces.glsl the rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, normalise
from ..numerics.directions import to_angles
from .angular_kernel import LightGrid, grid_nodes, grid_side
from .pair_table import HEAD, PairTable
from .triangulation import HORIZON, LEAST_Z, Triangulation

# For `grid_side`. A direction may get the triangle next to its own, which then errs by about 3% of a share.
_FINDER = (24, 32, 255)
_TILES_IN_ROW = 8
_LEAST_WIDTH = 64  # of the volume, so that the records of a table with few lights take few rows
_FIELDS = 5
_PAYLOAD = 3  # its first field
_ZERO = 32768  # the number that stands for a signed 0
_UNIT = 32767  # steps from 0 to 1 of a vector or a cosine
_TEXEL = 256  # steps in one texel of misregistration


class _Layout(NamedTuple):
    """The two vec4 of the uniform `table_layout`."""

    width: int
    height: int
    depth: int
    first_row: int  # of the records
    first_light: int  # the record of the first light triangle
    first_cell: int  # the finder's first record
    finder_side: int
    light_side: int  # of the grid of lights, or else their number

    @classmethod
    def of(cls, table: PairTable) -> "_Layout":
        views, lights = table.views, table.lights
        if isinstance(lights, LightGrid):
            side, triangles, finder = lights.side, 0, grid_side(len(views), _FINDER)
            width, first_row = side * min(len(views), _TILES_IN_ROW), side * -(-len(views) // _TILES_IN_ROW)
        else:
            side, triangles, finder = len(lights), len(lights.triangles), grid_side(max(table.subspace.shape), _FINDER)
            width, first_row = side, len(views)
        width, depth = max(width, _LEAST_WIDTH), max(len(table.codes) // 4 + 1, 2 * _FIELDS)
        first_cell = len(views.triangles) + triangles
        height = first_row + -(-(first_cell + -(-(finder**2) // depth)) // width)
        return cls(width, height, depth, first_row, len(views.triangles), first_cell, finder, side)

    def places(self, views: int, on_grid: bool) -> tuple[Array, Array]:
        """Give the y and the x (V, L) of each pair."""
        side = self.light_side
        view, light = np.indices((views, side**2 if on_grid else side))
        if on_grid:
            return view // _TILES_IN_ROW * side + light // side, view % _TILES_IN_ROW * side + light % side
        return view, light


def shape_of(table: PairTable) -> tuple[int, int, int, int]:
    """Give the volume's depth, rows, columns and channels."""
    layout = _Layout.of(table)
    return layout.depth, layout.height, layout.width, 4


def packed(table: PairTable, variance: Array) -> tuple[Array, dict[str, Array]]:
    """Give the volume and its uniforms. `variance` (V, L, 3) is that of each pair's codes over the tile."""
    layout, lights = _Layout.of(table), table.lights
    columns = np.zeros((layout.height, layout.width, layout.depth, 4), np.uint8)
    step = variance.max(axis=(0, 1)) / 255 + 1e-12
    second = np.dstack([np.broadcast_to(np.rint(variance / step), (*table.subspace.shape, 3)), table.subspace])
    rows = _as_entries(np.moveaxis(table.codes, 0, -1), second.astype(np.uint8))
    columns[*layout.places(len(table.views), isinstance(lights, LightGrid)), : rows.shape[2]] = rows

    middles = grid_nodes(layout.finder_side) + np.array([0, 0, LEAST_Z])
    triangles, found = _records(table.views, _TEXEL * table.offsets), np.zeros((len(middles), 2), np.int64)
    found[:, 0] = table.views.containing(middles)
    if isinstance(lights, Triangulation):
        triangles = np.vstack([triangles, _records(lights, np.outer(lights.cosines, [_UNIT, 0]))])
        found[:, 1] = layout.first_light + lights.containing(middles)
    records = columns[layout.first_row :].reshape(-1, layout.depth, 4)
    halves = np.stack(np.divmod(np.rint(triangles).astype(np.uint16), 256), axis=2)
    records[: layout.first_cell, : 2 * _FIELDS] = halves.reshape(len(triangles), -1, 4)
    records[layout.first_cell :].reshape(-1, 4)[: len(found)] = np.stack(np.divmod(found, 256), axis=2).reshape(-1, 4)
    return np.ascontiguousarray(np.moveaxis(columns, 2, 0)), {
        "table_layout": np.reshape(layout, (2, 4)),
        "row_low": _as_entries(table.low, np.zeros(4)),
        "row_span": 255 * _as_entries(table.step, np.append(step, 1)),
    }


def _as_entries(rows: Array, second: Array) -> Array:
    """Arrange rows (..., R) as entries (..., k, 4), with `second` as entry 1."""
    leading = rows.shape[:-1]
    weights = rows[..., HEAD:].reshape(*leading, -1, 4, 3).swapaxes(-1, -2).reshape(*leading, -1)
    return np.concatenate([rows[..., :HEAD], second, weights], axis=-1).reshape(*leading, -1, 4)


def _as_rows(entries: Array) -> Array:
    """Undo `_as_entries`, and drop entry 1."""
    leading = entries.shape[:-2]
    weights = entries[..., 2:, :].reshape(*leading, -1, 3, 4).swapaxes(-1, -2).reshape(*leading, -1)
    return np.concatenate([entries[..., 0, :], weights], axis=-1)


def _records(mesh: Triangulation, payload: Array) -> Array:
    """Give a triangulation's records (T, fields, 4). `payload` is (N, 2)."""
    is_clockwise = np.linalg.det(mesh.corners[mesh.triangles]) < 0
    order = np.where(is_clockwise[:, None], [0, 2, 1], [0, 1, 2])
    corners, measured = (np.take_along_axis(one, order, axis=1) for one in (mesh.triangles, mesh.measured))
    records = np.zeros((len(corners), _FIELDS, 4))
    records[:, :3, :3] = _ZERO + _UNIT * mesh.corners[corners]
    records[:, :3, 3] = measured
    records[:, _PAYLOAD:, :3] = _ZERO + payload[measured].swapaxes(1, 2)
    return records


def unpacked(volume: Array, uniforms: dict[str, Array], on_grid: bool) -> PairTable:
    """Undo `packed`."""
    layout, columns = _Layout(*uniforms["table_layout"].astype(int).ravel().tolist()), np.moveaxis(volume, 0, 2)
    halves = (
        columns[layout.first_row :].reshape(-1, len(volume), 4)[: layout.first_cell, : 2 * _FIELDS].astype(np.int64)
    )
    of_views, of_lights = np.split(256 * halves[:, ::2] + halves[:, 1::2], [layout.first_light])
    views = _triangulation(of_views)
    offsets = np.zeros((len(views), 2), np.float32)
    offsets[of_views[:, :3, 3]] = (of_views[:, _PAYLOAD:, :3].swapaxes(1, 2) - _ZERO) / _TEXEL
    entries = columns[*layout.places(len(views), on_grid), : len(uniforms["row_low"])]
    codes, low, span = map(_as_rows, (entries, uniforms["row_low"], uniforms["row_span"]))
    lights = LightGrid(layout.light_side) if on_grid else _triangulation(of_lights)
    return PairTable(entries[..., 1, 3], np.moveaxis(codes, -1, 0), low, span / 255, offsets, views, lights)


@dataclass(frozen=True, eq=False)
class _ReadTriangulation(Triangulation):
    """Where two directions are equally near a corner of the horizon, their rounded angles might choose the other."""

    stood_for: Array

    @property
    def measured(self) -> Array:
        return self.stood_for


def _triangulation(records: Array) -> Triangulation:
    vectors, measured = normalise((records[:, :3, :3] - _ZERO) / _UNIT), records[:, :3, 3]
    is_measured = vectors[..., 2] > 0
    angles = np.zeros((measured.max() + 1, 2), np.float32)
    angles[measured[is_measured]] = to_angles(vectors[is_measured])
    on_horizon = len(angles) + (vectors @ HORIZON.T).argmax(axis=-1)
    return _ReadTriangulation(angles, np.where(is_measured, measured, on_horizon).astype(np.int16), measured)
