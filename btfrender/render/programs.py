"""The renderer's shader variants, compiled once each."""

from collections.abc import Mapping
from typing import Any

import moderngl

from .context import release_all, set_uniforms
from .glsl import defined, source
from .plugin import GpuMaterial
from .scene import SHADINGS, Scene

_OWN_VARYINGS = 6  # vec4 slots that surface.vert takes besides the material's terms


class Programs:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self._compiled: dict[tuple[str, str], moderngl.Program] = {}
        self._screens: dict[moderngl.Program, moderngl.VertexArray] = {}

    def _get(self, constants: Mapping[str, int], vertex: str, fragment: str) -> moderngl.Program:
        head = "#version 330 core\n" + defined(constants)
        key = (head + vertex, head + fragment)
        if key not in self._compiled:
            self._compiled[key] = self._context.program(vertex_shader=key[0], fragment_shader=key[1])
        return self._compiled[key]

    def surface(self, material: GpuMaterial, scene: Scene, shadow_taps: int, per_vertex: bool) -> moderngl.Program:
        slots = self._context.info["GL_MAX_VERTEX_OUTPUT_COMPONENTS"] // 4 - _OWN_VARYINGS
        constants = {
            "SHADED": 1,
            "SHADING": SHADINGS.index(scene.shading),
            "DISPLACED": scene.relief == "displacement",
            "SHADOWS": shadow_taps,
            "PER_VERTEX": per_vertex and scene.shading == "btf" and 1 < material.smooth_terms <= slots,
        }
        vertex, fragment = (
            material.glsl(relief=scene.relief, hex_tiling=scene.hex_tiling, vertex=stage) for stage in (True, False)
        )
        return self._get(constants, vertex + source("surface.vert"), fragment + source("surface.frag"))

    def depth(self, displaced_by: GpuMaterial | None = None, hex_tiling: bool = False) -> moderngl.Program:
        material = displaced_by.glsl(hex_tiling=hex_tiling, vertex=True) if displaced_by else ""
        constants = {"SHADED": 0, "DISPLACED": displaced_by is not None}
        return self._get(constants, material + source("surface.vert"), source("depth.frag"))

    def cover_screen(self, fragment: str, constants: Mapping[str, int], uniforms: Mapping[str, Any]) -> None:
        program = self._get(constants, source("screen.vert"), source(fragment))
        if program not in self._screens:
            self._screens[program] = self._context.vertex_array(program, [])
        set_uniforms(program, uniforms)
        self._screens[program].render(vertices=3)

    def release(self) -> None:
        release_all(*self._screens.values(), *self._compiled.values())
