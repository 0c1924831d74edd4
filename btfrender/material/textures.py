"""A material as three textures and some constants. The plug-in uploads these; the web export writes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, centre_window, unit
from ..parallel import pmap, serial_blas
from ..subspaces import features
from ..subspaces.table import BUMP, HEAD
from ..subspaces.triangulation import Triangulation
from .material import Material

_GRID = 32  # These four are fixed in shaders/table.glsl and texels.glsl.
_PAIRS_IN_ROW = 64
_DIRECTIONS_WIDTH = 256
_LEVELS = 8


@dataclass(frozen=True, eq=False)
class Textures:
    planes: Array  # (layers, H, W, 4) uint8
    table: Array  # (rows, columns, 4) uint8
    directions: Array  # (rows, 256, 4) float32
    defines: dict[str, int]
    uniforms: dict[str, Any]


def textures_of(material: Material) -> Textures:
    appearance = material.appearance
    table = material.appearance.table
    stacks = [material.relief, *(stack[features.RELIEF :] for stack in material.features)]
    quads = [stack[k : k + 4] for stack in stacks for k in range(0, len(stack), 4)]
    planes = np.empty((len(quads), *material.height.shape, 4), np.uint8)
    pmap(lambda k: np.stack(list(quads[k]), axis=-1, out=planes[k]), range(len(quads)))

    variance, hidden, slope_variances = _variances(material)
    most = variance.max(axis=(0, 1)) / 255 + 1e-12
    second = np.dstack([np.rint(variance / most), table.subspace]).astype(np.uint8)
    rows = _as_texels(np.moveaxis(table.codes, 0, -1), second)
    low = _as_texels(table.low, np.zeros(4))
    step = _as_texels(table.step, np.append(most, 1))
    row_texels = len(low)

    cosines = table.lights.corners[: len(table.lights), 2]
    views = _triangles(table.views, table.offsets)
    lights = _triangles(table.lights, np.outer(cosines, [1, 0]))
    directions = np.vstack([_start_grid(table.views, table.lights), views, lights]).astype(np.float32)

    by_view = (table.subspace == table.subspace[:, :1]).all()
    select = 0 if appearance.subspaces == 1 else 1 if by_view else 2
    offsets = int(table.offsets.any())
    defines = {
        "LAYERS": features.layers_for(appearance.planes),
        "ROW": row_texels,
        "TERMS": 1 if select else row_texels + offsets,
        "SELECT": select,
        "OFFSETS": offsets,
        "BUMP": int(table.rows[..., BUMP].any()),
        "PARALLAX": 0 if appearance.parallax == 0 else 2 if appearance.parallax == 1 else 1,
    }
    uniforms = {
        "counts": [len(table.lights), _GRID**2, _GRID**2 + len(views)],
        "low": low.tolist(),
        "span": (255 * step).tolist(),
        "size": list(material.size),
        "ranges": appearance.relief_ranges[[0, 2]].tolist(),
        "slope_variances": slope_variances,
        "hidden": hidden,
        "shares": [appearance.parallax, appearance.shadow],
        "shadowed": appearance.shadowed.tolist(),
    }
    table_texture = _in_rows(rows.reshape(-1, 4), _PAIRS_IN_ROW * row_texels)
    return Textures(planes, table_texture, _in_rows(directions, _DIRECTIONS_WIDTH), defines, uniforms)


def _as_texels(rows: Array, second: Array) -> Array:
    """Table rows (..., R) as texels (..., T, 4): the head, `second`, then each layer's red, green and blue weights."""
    leading = rows.shape[:-1]
    weights = rows[..., HEAD:].reshape(*leading, -1, 4, 3).swapaxes(-1, -2).reshape(*leading, -1)
    return np.concatenate([rows[..., :HEAD], second, weights], axis=-1).reshape(*leading, -1, 4)


def _in_rows(texels: Array, width: int) -> Array:
    return np.pad(texels, ((0, -len(texels) % width), (0, 0))).reshape(-1, width, 4)


def _triangles(mesh: Triangulation, payload: Array) -> Array:
    """Six texels a triangle: three barycentric rows with their directions, the neighbours, two payloads."""
    texels = np.zeros((len(mesh.triangles), 6, 4))
    texels[:, :3, :3] = mesh.inverses
    texels[:, :3, 3] = mesh.measured
    texels[:, 3, :3] = mesh.neighbours
    texels[:, 4:, :3] = payload[mesh.measured].swapaxes(1, 2)
    return texels.reshape(-1, 4)


def _start_grid(views: Triangulation, lights: Triangulation) -> Array:
    y, x = (np.mgrid[:_GRID, :_GRID].reshape(2, -1) + 0.5) * 2 / _GRID - 1
    vectors = unit(np.stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0.01))], axis=1))
    return np.stack([views.containing(vectors), lights.containing(vectors), 0 * x, 0 * x], axis=1)


@serial_blas()
def _variances(material: Material) -> tuple[Array, list[float], list[float]]:
    """Each pair's variance of codes (V, L, 3), the share that each mipmap level hides, and the slopes' variances."""
    table = material.appearance.table
    variance = np.zeros((*table.subspace.shape, 3), np.float32)
    remaining = np.zeros(_LEVELS + 1)
    window = centre_window(material.height.shape, 256)
    for subspace, stack in enumerate(material.features):
        weights = table.weights[table.subspace == subspace]
        values = features.dequantise(stack[:, *window])
        values -= values.mean(axis=(1, 2), keepdims=True)
        for level in range(_LEVELS + 1):
            flat = values.reshape(len(values), -1)
            shown = ((flat @ flat.T / flat.shape[1]) @ weights * weights).sum(axis=1)
            remaining[level] += shown.sum()
            if level == 0:
                variance[table.subspace == subspace] = shown
            if min(values.shape[1:]) > 1:
                values = values[:, : values.shape[1] // 2 * 2, : values.shape[2] // 2 * 2]
                values = (values[:, ::2, ::2] + values[:, 1::2, ::2] + values[:, ::2, 1::2] + values[:, 1::2, 1::2]) / 4
    slopes = features.dequantise(material.relief[:2, *window]).var(axis=(1, 2))
    return variance, (-np.diff(remaining) / max(remaining[0], 1e-20)).tolist(), slopes.tolist()
