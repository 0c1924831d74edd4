"""The renderer's shader variants, compiled once each."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import moderngl

from .context import release_all, set_uniforms
from .environment_lighting import ROUGHNESSES
from .glsl import DESKTOP, compose
from .plugin import GpuMaterial
from .scene import REFLECTANCE_VIEWS, Scene


@dataclass(frozen=True)
class Lighting:
    """What one pass is lit by."""

    shadowed: tuple[bool, ...]  # for each light, whether it has a shadow map
    shadow_taps: int = 0
    environment: bool = False
    reflectance: bool = False  # The material has one.
    coat: bool = False  # The environment's reflection in the coat is drawn too.
    tinted: bool = False  # The mesh has vertex colours.


class Programs:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self._compiled: dict[tuple[str, str], moderngl.Program] = {}
        self._surfaces: dict[Hashable, moderngl.Program] = {}
        self._screens: dict[moderngl.Program, moderngl.VertexArray] = {}

    def _get(self, vertex: str, fragment: str) -> moderngl.Program:
        if (vertex, fragment) not in self._compiled:
            self._compiled[vertex, fragment] = self._context.program(DESKTOP + vertex, DESKTOP + fragment)
        return self._compiled[vertex, fragment]

    def surface(self, material: GpuMaterial, scene: Scene, lighting: Lighting) -> moderngl.Program:
        """Give the program that shades a mesh in one pass."""
        key = (material, material.is_edited, scene.shading, scene.relief, scene.hex_tiling, lighting)
        if key not in self._surfaces:
            variant = asdict(lighting) | {"shaded": True, "shading": scene.shading, "roughnesses": ROUGHNESSES}
            variant |= {"displaced": scene.relief == "displacement", "reflectance_views": REFLECTANCE_VIEWS}
            vertex, fragment = (
                material.glsl(relief=scene.relief, hex_tiling=scene.hex_tiling, vertex=stage) for stage in (True, False)
            )
            self._surfaces[key] = self._get(
                vertex + compose("surface.vert", **variant), fragment + compose("surface.frag", **variant)
            )
        return self._surfaces[key]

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
