"""The current environment's lighting on the GPU. `environment_lighting` computes it."""

from functools import partial

import moderngl

from ..numerics.arrays import Array
from .buffers import GpuMesh
from .environment_lighting import ATTRIBUTES, VISIBILITY_SIDE, Sky, sky_of, vertex_lights
from .scene import Environment
from .shadows import Shadows


class Skies:
    def __init__(self, context: moderngl.Context, shadows: Shadows) -> None:
        self._context = context
        self._shadows = shadows
        self._current: tuple[Environment, Sky, moderngl.TextureArray] | None = None

    def sky(self, environment: Environment) -> Sky:
        """Make this environment the current one."""
        if self._current is None or self._current[0] is not environment:
            self.release()
            sky = sky_of(environment)
            layers, rows, columns, _ = sky.reflections.shape
            texture = self._context.texture_array((columns, rows, layers), 3, sky.reflections.tobytes(), dtype="f2")
            texture.repeat_y = False
            self._current = environment, sky, texture
        return self._current[1]

    @property
    def reflections(self) -> moderngl.TextureArray:
        assert self._current
        return self._current[2]

    def light_vertices(self, geometry: GpuMesh, side: float, caster: GpuMesh | None) -> None:
        """Give one side of a mesh the lights that stand in for the current sky, as shadowed by `caster`."""
        assert self._current
        sky = self._current[1]

        def make() -> Array:
            depth_map = partial(self._shadows.depths, caster, size=VISIBILITY_SIDE) if caster else None
            return vertex_lights(sky, geometry.mesh.positions, side * geometry.mesh.normals, depth_map)

        geometry.set_extra(side, (sky, caster), ATTRIBUTES, make)

    def release(self) -> None:
        if self._current:
            self._current[2].release()
        self._current = None
