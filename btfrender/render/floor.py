"""The floor under a mesh. Its soft shadow is traced through a small, blurred volume of the mesh."""

from dataclasses import dataclass

import numpy as np

from ..numerics import colour
from ..numerics.arrays import Array, normalise
from .meshes.mesh import Mesh
from .scene import Light

SIDE = 40  # voxels
REACH = 1.6  # radii of the mesh on each side of its middle, which leaves room for the blur
HEIGHT = 2.0  # radii above the floor
GLSL_CONSTANTS = {"floor_reach": REACH, "floor_height": HEIGHT}
_POINTS = 40_000  # on the mesh: several for each voxel that its surface passes through
_BLUR = (0.5, 1.6)  # voxels at the floor, and more for each radius above it


@dataclass(frozen=True, eq=False)
class Floor:
    level: float  # its y
    volume: Array  # (z, y, x) uint8: how much of each voxel the mesh fills

    @classmethod
    def under(cls, mesh: Mesh) -> "Floor":
        points = mesh.random_points(_POINTS)[0]
        level = float(mesh.positions[:, 1].min())
        places = (points - (-REACH, level, -REACH)) / (2 * REACH, HEIGHT, 2 * REACH) * SIDE
        filled = np.zeros((SIDE, SIDE, SIDE), bool)
        filled[*places.astype(np.int64).clip(0, SIDE - 1).T[::-1]] = True
        filled = np.logical_or.accumulate(filled, axis=1) & np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
        volume = np.empty(filled.shape, np.uint8)
        for y in range(SIDE):
            apart = np.subtract.outer(np.arange(SIDE), np.arange(SIDE)) / (_BLUR[0] + _BLUR[1] * HEIGHT * y / SIDE)
            blur = np.exp(-0.5 * apart**2)
            blur /= blur[SIDE // 2].sum()
            volume[:, y] = np.rint(255 * blur @ filled[:, y] @ blur)
        return cls(level, volume)


def main_light(lights: tuple[Light, ...]) -> tuple[float, float, float, float]:
    """Gather the lights above the floor into one direction, and give it with the share of them that it stands for."""
    towards = normalise(np.array([light.position[:3] for light in lights]).reshape(-1, 3))
    strengths = np.array([light.colour for light in lights]).reshape(-1, 3) @ colour.LUMINANCE * (towards[:, 1] > 0)
    gathered = strengths @ towards
    x, y, z = normalise(gathered + np.array([0, 1e-6, 0])).tolist()
    return x, y, z, float(np.linalg.norm(gathered) / (strengths.sum() + 1e-9)) ** 2
