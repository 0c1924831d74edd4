"""Drawing a scene: one additive pass a light, in linear light, through the plug-in's public interface."""

from dataclasses import dataclass, replace
from typing import Any

import moderngl
import numpy as np

from ..numerics.arrays import Array
from .buffers import GpuMesh
from .camera import LIGHT_REACH, light_matrix
from .context import release_all, set_uniforms
from .programs import Programs
from .scene import TONE_CURVES, Environment, Light, Scene, uv_transform
from .subject import Subject
from .targets import Target, Targets

Size = tuple[int, int]
_SHADOW_UNIT = 3
_SHADOW_BLUR = 3.0  # texels of the shadow map
_PICTURE_WIDTH = 2.2  # at zoom 1, in radii of the mesh


@dataclass(frozen=True)
class Quality:
    supersampling: int = 2  # along each side of a pixel
    shadow_size: int = 2048
    shadow_taps: int = 8
    per_vertex: bool = True  # Read the angular table for each vertex, where the material allows it.
    draft: bool = False  # the coarse mesh, undisplaced


class Renderer:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self.programs = Programs(context)
        self._pictures = Targets(context)
        self._shadow_maps = Targets(context, most=4)
        self._environment: tuple[Environment, moderngl.Texture] | None = None

    def picture(
        self, subject: Subject, scene: Scene, size: Size, quality: Quality, linear: bool = False, slot: int = 0
    ) -> Target:
        """The finished picture, as sRGB bytes or linear floats. It is valid until the next call for its `slot`."""
        radiance = self.radiance(subject, scene, size, quality)
        target = self._pictures.get(("picture", size, linear, slot), size, "f4" if linear else "f1", depth=False)
        target.buffer.use()
        self._context.enable_only(moderngl.NOTHING)
        radiance.texture.use(0)
        if scene.environment:
            self._environment_texture(scene.environment).use(1)
        lit = scene.shading in ("btf", "normal-map")
        uniforms = {"radiance": 0, "environment": 1, "exposure": 2**scene.exposure if lit else 1.0}
        uniforms |= {"curve": TONE_CURVES.index(scene.tone) if lit else 0}
        variant = {
            "supersampling": quality.supersampling,
            "linear": linear,
            "environment": scene.environment is not None,
        }
        self.programs.cover_screen(
            "resolve.frag",
            variant,
            {**uniforms, "backdrop": scene.backdrop, "rays": scene.camera.rays(size[0] / size[1])},
        )
        return target

    def read(self, subject: Subject, scene: Scene, size: Size, quality: Quality, linear: bool = False) -> Array:
        """`picture` as an array (H, W, 3), row 0 on top."""
        dtype = "f4" if linear else "f1"
        data = self.picture(subject, scene, size, quality, linear).buffer.read(components=3, dtype=dtype)
        return np.frombuffer(data, np.float32 if linear else np.uint8).reshape(size[1], size[0], 3)[::-1].copy()

    def radiance(self, subject: Subject, scene: Scene, size: Size, quality: Quality) -> Target:
        """Draw every supersampled pixel's radiance, with alpha above zero on the mesh."""
        context, camera = self._context, scene.camera
        full = (size[0] * quality.supersampling, size[1] * quality.supersampling)
        target = self._pictures.get(("radiance", full), full, "f2", depth=True)
        if quality.draft and scene.relief == "displacement":
            scene = replace(scene, relief="bump")
        smooth = subject.draft if quality.draft else subject.base
        geometry = (
            subject.refined(scene, _PICTURE_WIDTH / (min(size) * camera.zoom))
            if scene.relief == "displacement"
            else smooth
        )
        texel = subject.texel_length(scene.scale)
        extent = (
            np.abs(subject.base.mesh.positions[:, :2]).max(axis=0) if camera.projection == "rectified" else np.ones(2)
        )
        uniforms: dict[str, Any] = {
            "view_projection": camera.matrix(size[0] / size[1], extent),
            "eye": camera.eye,
            "uv_transform": uv_transform(subject.material.size, scene.scale, scene.rotation),
            "turn": np.array([np.cos(np.radians(scene.rotation)), np.sin(np.radians(scene.rotation))]),
            "displacement": (texel * scene.depth, max(geometry.spacing / texel, 1.0)),
        }

        # Depth first, so that hidden surfaces are never shaded.
        displaced = scene.relief == "displacement"
        program = self.programs.depth(subject.gpu if displaced else None, scene.hex_tiling)
        if displaced:
            subject.gpu.bind(program)
        target.buffer.use()
        target.buffer.clear(0, 0, 0, 0)
        context.enable_only(moderngl.DEPTH_TEST)
        context.depth_func = "<="
        set_uniforms(program, uniforms)
        geometry.draw(program)

        lights = scene.all_lights if scene.shading in ("btf", "normal-map") else scene.all_lights[:1]
        for light in lights:
            shadow = self._shadow(smooth, light, quality) if scene.shadows and light.shadows else {}
            program = self.programs.surface(
                subject.gpu, scene, quality.shadow_taps if shadow else 0, quality.per_vertex
            )
            if scene.shading == "normal-map":
                subject.bind_plain(program)
            if scene.shading != "normal-map" or displaced:
                subject.gpu.bind(program, depth=scene.depth)
            set_uniforms(program, uniforms | shadow | {"light": light.position, "light_colour": light.colour})
            target.buffer.use()
            context.enable_only(moderngl.DEPTH_TEST | moderngl.BLEND | moderngl.CULL_FACE)
            context.blend_func = moderngl.ONE, moderngl.ONE
            for side, culled in ((1.0, "back"), (-1.0, "front"))[: 1 + geometry.mesh.two_sided]:
                context.cull_face = culled
                set_uniforms(program, {"side": side})
                geometry.draw(program)
        return target

    def _shadow(self, caster: GpuMesh, light: Light, quality: Quality) -> dict[str, Any]:
        """Bind a light's shadow map and give its uniforms. The smooth mesh casts it: the relief has its own."""
        matrix = light_matrix(np.array(light.position))
        size = quality.shadow_size
        if matrix is None:
            return {}
        key = (caster, light.position, size)
        fresh = key not in self._shadow_maps
        target = self._shadow_maps.get(key, (size, size), None, depth=True)
        if fresh:
            target.buffer.use()
            target.buffer.clear()
            self._context.enable_only(moderngl.DEPTH_TEST)
            self._context.polygon_offset = _SHADOW_BLUR, 2.0  # The blur's taps reach this far up a slope.
            program = self.programs.depth()
            set_uniforms(program, {"view_projection": matrix})
            caster.draw(program)
            self._context.polygon_offset = 0.0, 0.0
        target.texture.use(_SHADOW_UNIT)
        return {
            "shadow_matrix": matrix,
            "shadow_map": _SHADOW_UNIT,
            "shadow_texel": 2 * LIGHT_REACH / size,
            "shadow_blur": _SHADOW_BLUR / size,
        }

    def _environment_texture(self, environment: Environment) -> moderngl.Texture:
        if self._environment is None or self._environment[0] is not environment:
            if self._environment is not None:
                self._environment[1].release()
            texture = self._context.texture(environment.image.shape[1::-1], 3, environment.image, dtype="f2")
            texture.repeat_y = False
            self._environment = environment, texture
        return self._environment[1]

    def release(self) -> None:
        release_all(self.programs, self._pictures, self._shadow_maps, *(self._environment or ())[1:])
