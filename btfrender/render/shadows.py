"""The shadows that a mesh casts on itself."""

import moderngl
import numpy as np

from ..numerics.arrays import Array
from .buffers import GpuMesh
from .camera import light_matrix
from .context import set_uniforms
from .programs import Programs
from .scene import Light
from .targets import Targets

SHADOW_BLUR = 3.0  # texels of the shadow map
_KEPT = 5  # maps: those of one pass, and one more


class Shadows:
    def __init__(self, context: moderngl.Context, programs: Programs) -> None:
        self._context = context
        self._programs = programs
        self._maps = Targets(context, most=_KEPT)

    def shadow_map(self, caster: GpuMesh, light: Light, size: int) -> moderngl.Texture:
        """Give the mesh's depth as a light sees it. The last few are kept."""
        key = (caster, light.position, size)
        fresh = key not in self._maps
        target = self._maps.get(key, (size, size), None, depth=True)
        if fresh:
            self._draw(caster, light, target.buffer)
        return target.texture

    def depths(self, caster: GpuMesh, light: Light, size: int) -> Array:
        """Give such a map as an array (size, size), with row 0 below."""
        target = self._maps.get(size, (size, size), None, depth=True)
        self._draw(caster, light, target.buffer)
        return np.frombuffer(target.texture.read(), np.float32).reshape(size, size)

    def _draw(self, caster: GpuMesh, light: Light, buffer: moderngl.Framebuffer) -> None:
        buffer.use()
        buffer.clear()
        self._context.enable_only(moderngl.DEPTH_TEST | (0 if caster.mesh.two_sided else moderngl.CULL_FACE))
        self._context.cull_face = "back"
        self._context.polygon_offset = SHADOW_BLUR, 2.0  # The blur's taps reach this far up a slope.
        program = self._programs.depth()
        set_uniforms(program, {"view_projection": light_matrix(np.array(light.position))})
        caster.draw(program)
        self._context.polygon_offset = 0.0, 0.0

    def release(self) -> None:
        self._maps.release()
