"""The renderer's shader variants, compiled once each."""

from collections.abc import Mapping
from typing import Any

import moderngl

from .context import release_all, set_uniforms
from .glsl import DESKTOP, compose
from .plugin import GpuMaterial
from .scene import Scene

_OWN_VARYINGS = 6  # vec4 slots that surface.vert takes besides the material's terms


class Programs:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self._compiled: dict[tuple[str, str], moderngl.Program] = {}
        self._screens: dict[moderngl.Program, moderngl.VertexArray] = {}

    def _get(self, vertex: str, fragment: str) -> moderngl.Program:
        if (vertex, fragment) not in self._compiled:
            self._compiled[vertex, fragment] = self._context.program(DESKTOP + vertex, DESKTOP + fragment)
        return self._compiled[vertex, fragment]

    def surface(self, material: GpuMaterial, scene: Scene, shadow_taps: int, per_vertex: bool) -> moderngl.Program:
        """Give the program that shades a mesh under one light. `per_vertex` holds only where the material allows it."""
        slots = self._context.info["GL_MAX_VERTEX_OUTPUT_COMPONENTS"] // 4 - _OWN_VARYINGS
        variant = {
            "shaded": True,
            "shading": scene.shading,
            "displaced": scene.relief == "displacement",
            "shadow_taps": shadow_taps,
            "per_vertex": per_vertex and scene.shading == "btf" and 1 < material.smooth_terms <= slots,
        }
        vertex, fragment = (
            material.glsl(relief=scene.relief, hex_tiling=scene.hex_tiling, vertex=stage) for stage in (True, False)
        )
        return self._get(vertex + compose("surface.vert", **variant), fragment + compose("surface.frag", **variant))

    def depth(self, displaced_by: GpuMaterial | None = None, hex_tiling: bool = False) -> moderngl.Program:
        material = displaced_by.glsl(hex_tiling=hex_tiling, vertex=True) if displaced_by else ""
        vertex = compose("surface.vert", shaded=False, displaced=displaced_by is not None)
        return self._get(material + vertex, compose("depth.frag"))

    def cover_screen(self, fragment: str, variant: Mapping[str, Any], uniforms: Mapping[str, Any]) -> None:
        """Draw a fragment shader over the whole viewport."""
        program = self._get(compose("screen.vert"), compose(fragment, **variant))
        if program not in self._screens:
            self._screens[program] = self._context.vertex_array(program, [])
        set_uniforms(program, uniforms)
        self._screens[program].render(vertices=3)

    def release(self) -> None:
        release_all(*self._screens.values(), *self._compiled.values())
