"""Turning a pattern on a mesh: by an angle, or so that it runs along each piece."""

import numpy as np

from ...numerics.arrays import Array
from .shapes import Size
from .topology import components, neighbours_of


def turned(uvs: Array, tile: Size, degrees: Array | float) -> Array:
    """Give coordinates (N, 2) in tiles, in which the pattern is turned counter-clockwise, by one angle or by N."""
    texels = (uvs * np.array(tile, np.float64)).view(np.complex128)[:, 0] * np.exp(-1j * np.radians(degrees))
    return (np.column_stack([texels.real, texels.imag]) / tile).astype(np.float32)


def lengthwise_degrees(faces: Array, uvs: Array, tile: Size) -> Array:
    """Give for each vertex the angle from u to the longest axis of its chart.

    The axes are those that most of the chart's outline follows. Its principal axes would lie askew on an L-shaped
    floor.
    """
    neighbours = neighbours_of(np.arange(len(uvs)), faces)
    on_outline = neighbours == np.arange(len(faces))[:, None]
    charts = components(neighbours, ~on_outline)
    points = (uvs * np.array(tile, np.float64)).view(np.complex128)[:, 0]
    face, corner = np.nonzero(on_outline)
    edges = points[faces[face, (corner + 1) % 3]] - points[faces[face, corner]]
    sums = np.zeros(charts.max() + 1, complex)
    np.add.at(sums, charts[face], np.abs(edges) * np.exp(4j * np.angle(edges)))  # A quarter turn changes nothing.
    axes = np.angle(sums) / 4
    along = points[faces] * np.exp(-1j * axes[charts])[:, None]
    corners = np.stack([along.real, along.imag], axis=-1)
    lows, highs = np.full((len(axes), 2), np.inf), np.full((len(axes), 2), -np.inf)
    np.minimum.at(lows, charts, corners.min(axis=1))
    np.maximum.at(highs, charts, corners.max(axis=1))
    degrees = np.zeros(len(uvs))
    degrees[faces] = (np.degrees(axes) + 90 * (highs - lows).argmax(axis=1))[charts, None]
    return degrees
