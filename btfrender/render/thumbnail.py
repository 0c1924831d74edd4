"""A material on a ball, for a library or a preview. The shader's NumPy twin draws it, so it needs no OpenGL."""

from itertools import product

import numpy as np

from ..material.material import Material
from ..numerics.arrays import Array, centre_window, normalise
from ..numerics.directions import to_vectors
from ..shading.twin import FlatView
from .scene import STUDIO, Scene

SIDE = 256  # pixels
_LARGEST_FLAT_SIDE = 1024  # texels, from the middle of a sample that does not tile
_FLAT_LIGHT = (40, 45)  # θ,φ: from the upper right, like the renderer's key light
_FILL = 0.94  # of the picture's side
_NODES = 25  # across the ball; the twin takes one view and light at a time, and these are blended


def thumbnail(material: Material) -> Array:
    """Give linear radiance (H, W, 3): a ball in the renderer's lights, or the flat whole of what does not tile."""
    if not material.wraps:
        shown = centre_window(material.shape, _LARGEST_FLAT_SIDE)
        return material.seen_from((0, 0), shown).lit(to_vectors(_FLAT_LIGHT))
    places = np.linspace(-1, 1, SIDE) / _FILL
    normals = _normals(places, -places[:, None])
    texels_per_radian = SIDE * _FILL / 2
    rows = np.rint(-np.arcsin(normals[..., 1]) * texels_per_radian).astype(int) % material.size[1]
    columns = np.rint(np.arctan2(normals[..., 0], normals[..., 2]) * texels_per_radian).astype(int) % material.size[0]
    if layout := material.layout:
        rows, columns = np.divmod(layout.sources(rows, columns).texels, material.atlas.shape[1])
    stack = material.atlas.atlas_stack[:, rows, columns]
    nodes = np.linspace(places[0], places[-1], _NODES)
    tents = np.maximum(1 - np.abs(places - nodes[:, None]) / (nodes[1] - nodes[0]), 0)
    radiance = np.zeros((SIDE, SIDE, 3), np.float32)
    for row, column in product(range(_NODES), repeat=2):
        down, across = np.ix_(tents[row] > 0, tents[column] > 0)
        normal = _normals(nodes[column], -nodes[row])
        along = normalise(np.cross([0, 1, 0], normal))
        frame = np.array([along, np.cross(normal, along), normal])
        flat = FlatView(material.appearance, stack[:, down, across], frame[:, 2], moved=True)
        share = (tents[row][down] * tents[column][across])[..., None]
        for light in STUDIO:
            if (towards := frame @ light.position[:3])[2] > 0:
                radiance[down, across] += share * flat.lit(towards) * light.colour
    cover = np.clip((1 - np.hypot(places, places[:, None])) * texels_per_radian, 0, 1)[..., None]
    return (cover * radiance + (1 - cover) * Scene().backdrop).astype(np.float32)


def _normals(x: Array, y: Array) -> Array:
    """Give the ball's normals, and beyond its outline those just inside."""
    return normalise(np.stack(np.broadcast_arrays(x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0.02))), axis=-1))
