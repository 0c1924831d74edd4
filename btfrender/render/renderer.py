"""Drawing a scene: additive passes of a few lights each, in linear light, through the plug-in's public interface."""

from dataclasses import dataclass, replace
from typing import Any

import moderngl
import numpy as np

from ..numerics.arrays import Array, chunks
from . import floor
from .buffers import GpuMesh
from .camera import LIGHT_REACH, light_matrix
from .context import release_all, set_uniforms
from .environment_lighting import Sky
from .programs import Lighting, Programs
from .scene import STUDIO, TONE_CURVES, Environment, Light, Scene, uv_transform
from .shadows import SHADOW_BLUR, Shadows
from .skies import Skies
from .subject import GpuPart, Subject
from .targets import Target, Targets

Size = tuple[int, int]
_LIGHTS_IN_PASS = 4  # Each takes a texture unit for its shadow map.
_FIRST_SHADOW_UNIT = 4  # after the material's four
_REFLECTIONS_UNIT = _FIRST_SHADOW_UNIT + _LIGHTS_IN_PASS
_PICTURE_WIDTH = 2.2  # at zoom 1, in radii of the mesh


@dataclass(frozen=True)
class Quality:
    supersampling: int = 2  # along each side of a pixel
    shadow_size: int = 2048
    shadow_taps: int = 8
    draft: bool = False  # the coarse mesh, undisplaced


@dataclass(frozen=True)
class _Pass:
    lights: tuple[Light, ...]
    sky: Sky | None
    geometry: GpuMesh
    caster: GpuMesh  # of shadows
    target: Target
    uniforms: dict[str, Any]


class Renderer:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self.programs = Programs(context)
        self._pictures = Targets(context)
        self._shadows = Shadows(context, self.programs)
        self._skies = Skies(context, self._shadows)
        self._environment: tuple[Environment, moderngl.Texture] | None = None

    def picture(
        self, subject: Subject, scene: Scene, size: Size, quality: Quality, linear: bool = False, slot: int = 0
    ) -> Target:
        """Draw the finished picture, as sRGB bytes or linear floats. It is valid until the next call for its `slot`."""
        radiance = self.radiance(subject, scene, size, quality)
        target = self._pictures.get(("picture", size, linear, slot), size, "f4" if linear else "f1", depth=False)
        target.buffer.use()
        self._context.enable_only(moderngl.NOTHING)
        radiance.texture.use(0)
        if scene.environment:
            self._environment_texture(scene.environment).use(1)
        lit = scene.shading in ("btf", "normal-map")
        uniforms: dict[str, Any] = {"radiance": 0, "environment": 1, "exposure": 2**scene.exposure if lit else 1.0}
        uniforms |= {"curve": TONE_CURVES.index(scene.tone) if lit else 0}
        variant = {
            "supersampling": quality.supersampling,
            "linear": linear,
            "environment": scene.environment is not None,
            "floor": scene.floor,
        } | floor.GLSL_CONSTANTS
        if scene.floor:
            level, volume = subject.floor
            volume.use(2)
            uniforms |= {"floor_volume": 2, "floor_level": level, "floor_light": floor.main_light(scene.all_lights)}
            uniforms["from_screen"] = np.linalg.inv(scene.camera.matrix(size[0] / size[1], np.ones(2)))
        self.programs.cover_screen(
            "resolve.frag",
            variant,
            {**uniforms, "backdrop": scene.backdrop, "rays": scene.camera.rays(size[0] / size[1])},
        )
        return target

    def read(self, subject: Subject, scene: Scene, size: Size, quality: Quality, linear: bool = False) -> Array:
        """Draw a `picture`, and give it as an array (H, W, 3) with row 0 on top."""
        dtype = "f4" if linear else "f1"
        data = self.picture(subject, scene, size, quality, linear).buffer.read(components=3, dtype=dtype)
        return np.frombuffer(data, np.float32 if linear else np.uint8).reshape(size[1], size[0], 3)[::-1].copy()

    def radiance(self, subject: Subject, scene: Scene, size: Size, quality: Quality) -> Target:
        """Draw every supersampled pixel's radiance, with alpha above zero on the mesh."""
        camera = scene.camera
        full = (size[0] * quality.supersampling, size[1] * quality.supersampling)
        target = self._pictures.get(("radiance", full), full, "f2", depth=True)
        if quality.draft and scene.relief == "displacement":
            scene = replace(scene, relief="bump")
        caster = subject.caster(quality.draft)
        extent = np.ones(2)
        if camera.projection == "rectified":
            extent = np.abs(subject.caster().mesh.positions[:, :2]).max(axis=0)
        shared: dict[str, Any] = {
            "view_projection": camera.matrix(size[0] / size[1], extent),
            "eye": camera.eye,
            "turn": np.array([np.cos(np.radians(scene.rotation)), np.sin(np.radians(scene.rotation))]),
        }
        subject.parts[0].gpu.set_edits(scene.edits or subject.parts[0].material.appearance.edits)
        drawn = []
        for part in subject.parts:
            geometry = part.draft if quality.draft else part.base
            if scene.relief == "displacement":
                geometry = part.refined(scene, _PICTURE_WIDTH / (min(size) * camera.zoom))
            texel = part.texel_length(scene.scale)
            own = {
                "uv_transform": uv_transform(part.material.size, scene.scale, scene.rotation),
                "displacement": (texel * scene.depth, max(geometry.spacing / texel, 1.0)),
            }
            drawn.append((part, geometry, shared | own))

        target.buffer.use()
        target.buffer.clear(0, 0, 0, 0)
        for part, geometry, uniforms in drawn:  # Depth first, so that hidden surfaces are never shaded.
            self._draw_depth(part, geometry, scene, uniforms)
        for part, geometry, uniforms in drawn:
            for lights, sky in self._passes(part, scene):
                self._draw_pass(part, scene, quality, _Pass(lights, sky, geometry, caster, target, uniforms))
        return target

    def _draw_depth(self, part: GpuPart, geometry: GpuMesh, scene: Scene, uniforms: dict[str, Any]) -> None:
        context = self._context
        displaced = scene.relief == "displacement"
        program = self.programs.depth(part.gpu if displaced else None, scene.hex_tiling)
        if displaced:
            part.gpu.bind(program)
        # Where displaced walls cross, a back face comes in front. It must not hide what will be shaded.
        context.enable_only(moderngl.DEPTH_TEST | (0 if geometry.mesh.two_sided else moderngl.CULL_FACE))
        context.cull_face = "back"
        context.depth_func = "<="
        set_uniforms(program, uniforms)
        geometry.draw(program)

    def _passes(self, part: GpuPart, scene: Scene) -> list[tuple[tuple[Light, ...], Sky | None]]:
        """Share the lights among as few passes as can be. The first may be lit by the environment's sky as well."""
        if scene.shading not in ("btf", "normal-map"):
            return [(scene.all_lights[:1] or STUDIO[:1], None)]
        sky = None
        lights = scene.all_lights
        if scene.environment and scene.shading == "btf" and part.material.appearance.reflectance:
            sky = self._skies.sky(scene.environment)
            lights = scene.lights + sky.suns
        groups = [lights[chunk] for chunk in chunks(len(lights), _LIGHTS_IN_PASS)] or [()]
        return [(group, None if number else sky) for number, group in enumerate(groups)]

    def _draw_pass(self, part: GpuPart, scene: Scene, quality: Quality, one: _Pass) -> None:
        context = self._context
        uniforms = one.uniforms | {
            "shadow_texel": 2 * LIGHT_REACH / quality.shadow_size,
            "shadow_blur": SHADOW_BLUR / quality.shadow_size,
        }
        shadowed = []
        for k, light in enumerate(one.lights):
            uniforms |= {f"light_{k}": light.position, f"light_colour_{k}": light.colour}
            matrix = light_matrix(np.array(light.position)) if scene.shadows and light.shadows else None
            shadowed.append(matrix is not None)
            if matrix is not None:  # The smooth mesh casts it: the relief has its own shadows.
                self._shadows.shadow_map(one.caster, light, quality.shadow_size).use(_FIRST_SHADOW_UNIT + k)
                uniforms |= {f"shadow_matrix_{k}": matrix, f"shadow_map_{k}": _FIRST_SHADOW_UNIT + k}
        sides = ((1.0, "back"), (-1.0, "front")) if one.geometry.mesh.two_sided else ((1.0, "back"),)
        reflectance = part.material.appearance.reflectance
        if one.sky:
            for side, _ in sides:
                self._skies.light_vertices(one.geometry, side, one.caster if scene.shadows else None)
            self._skies.reflections.use(_REFLECTIONS_UNIT)
            uniforms["reflections"] = _REFLECTIONS_UNIT
        lighting = Lighting(
            shadowed=tuple(shadowed),
            shadow_taps=quality.shadow_taps if any(shadowed) else 0,
            environment=one.sky is not None,
            reflectance=reflectance is not None,
            coat=bool(one.sky and reflectance and reflectance.has_coat),
            tinted=one.geometry.mesh.colours is not None,
        )
        program = self.programs.surface(part.gpu, scene, lighting)
        if scene.shading == "normal-map":
            part.bind_plain(program)
        if any(name.startswith("btf_") for name in program):
            part.gpu.bind(program, depth=scene.depth)
        one.target.buffer.use()
        context.enable_only(moderngl.DEPTH_TEST | moderngl.BLEND | moderngl.CULL_FACE)
        context.blend_func = moderngl.ONE, moderngl.ONE
        for side, culled in sides:
            context.cull_face = culled
            set_uniforms(program, uniforms | {"side": side})
            one.geometry.draw(program, side if one.sky else None)

    def _environment_texture(self, environment: Environment) -> moderngl.Texture:
        if self._environment is None or self._environment[0] is not environment:
            if self._environment is not None:
                self._environment[1].release()
            texture = self._context.texture(environment.image.shape[1::-1], 3, environment.image, dtype="f2")
            texture.repeat_y = False
            self._environment = environment, texture
        return self._environment[1]

    def release(self) -> None:
        release_all(self.programs, self._pictures, self._shadows, self._skies, *(self._environment or ())[1:])
