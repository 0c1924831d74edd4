"""The picture behind the panel: quick and coarse while things move, then refined."""

import time
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

import moderngl
import numpy as np

from ..numerics.arrays import Array
from ..render.context import is_software, release_all
from ..render.environment import environment_of
from ..render.meshes.refine import MOST_FACES
from ..render.parts import Part
from ..render.renderer import Quality, Renderer, Size
from ..render.scene import Environment, Scene
from ..render.subject import Subject
from ..render.targets import Target
from .content import Content

FRAME_SECONDS = 0.026  # For the scene while it moves. The panel and the swap take the rest of a 20th of a second.
_SETTLE_SECONDS = 0.2  # of stillness before the picture is refined, so that a pause in a drag does not start it
_AFFORDABLE_SECONDS = 0.35  # Anti-aliasing costs four frames, and input waits for them.
_SCALES = 0.84 ** np.arange(13)  # In steps, so that framebuffers are reused.
_STEP_COST = 0.35  # The logarithm of a frame's time falls by this with each step of _SCALES.
_MOST_STEPS = 3  # One slow frame lowers the resolution by at most this many steps. It rises one at a time.
_FIRST_SOFTWARE_LEVEL = 4  # half the window's side
_DRAFT = Quality(supersampling=1, shadow_size=384, shadow_taps=1, draft=True)
# The picture at rest, and then with anti-aliasing, by its supersampling.
_REFINED = {1: Quality(1, shadow_size=1024, shadow_taps=4), 2: Quality(2, shadow_size=2048, shadow_taps=8)}


@lru_cache(maxsize=1)
def _sketch(environment: Environment) -> Environment:
    lights = environment_of(environment.image[::4, ::4].astype(np.float32), 3).lights
    return replace(environment, lights=tuple(replace(light, shadows=False) for light in lights))


class Stage:
    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self.renderer = Renderer(context)
        self._software = is_software(context)
        self._subjects: list[Subject] = []
        self._pictures: list[Target] = []
        self._shown: Hashable = None
        self._changed_at = 0.0
        self._level = _FIRST_SOFTWARE_LEVEL if self._software else 0
        self._supersampling = 0
        self.seconds = 0.0  # of the last scene drawn
        self.resolution = 1.0

    def show(self, content: Content) -> None:
        """Replace what is shown. If the GPU refuses it, nothing changes."""
        faces = MOST_FACES // 4 if self._software else MOST_FACES
        subjects = [Subject(self._context, content.parts, content.draft, faces)]
        if content.measured:
            mesh, draft = content.measured_meshes()
            subjects.append(Subject(self._context, [Part(content.measured, mesh)], draft, faces))
        for old in self._subjects:
            old.release()
        self._subjects, self._shown = subjects, None

    def patience(self) -> float | None:
        """Give the seconds until the picture should be refined, or None if it is final."""
        if self._supersampling == 2 or (self._supersampling == 1 and self.seconds > _AFFORDABLE_SECONDS):
            return None
        return max(self._changed_at + _SETTLE_SECONDS - time.perf_counter(), 0)

    def update(self, scene: Scene, comparison: str, size: Size, held: bool) -> None:
        """Redraw or refine the picture. While a button is `held`, more movement is likely, so it is not refined."""
        if (scene, comparison, size) != self._shown:
            self._shown = (scene, comparison, size)
            self._draw_moving(scene, comparison, size)
            self._changed_at = time.perf_counter()
        elif held:
            self._changed_at = time.perf_counter()
        elif self.patience() == 0:
            self._supersampling += 1
            self.resolution = 1.0
            self._draw(scene, comparison, size, _REFINED[self._supersampling])

    def _draw_moving(self, scene: Scene, comparison: str, size: Size) -> None:
        """Draw at the current resolution, and choose the next by how long that took."""
        self._supersampling = 0
        self.resolution = float(_SCALES[self._level])
        small = (max(round(size[0] * self.resolution), 1), max(round(size[1] * self.resolution), 1))
        subject, quality = self._subjects[0], Quality(supersampling=1)
        if self._software or self._level > 0:
            quality = _DRAFT
            if scene.environment and not subject.parts[0].material.appearance.reflectance:
                scene = replace(scene, environment=_sketch(scene.environment))
        self._draw(scene, comparison, small, quality)
        excess = np.log(self.seconds / FRAME_SECONDS) / _STEP_COST
        steps = -1 if excess < -1 else int(np.clip(np.ceil(excess), 0, _MOST_STEPS))
        self._level = int(np.clip(self._level + steps, 0, len(_SCALES) - 1))

    def _draw(self, scene: Scene, comparison: str, size: Size, quality: Quality) -> None:
        start = time.perf_counter()
        sides = [(self._subjects[0], scene)]
        if comparison == "measured":
            sides.append((self._subjects[-1], replace(scene, hex_tiling=False)))
        elif comparison == "normal map":
            sides.append((self._subjects[0], replace(scene, shading="normal-map")))
        self._pictures = [self.renderer.picture(*side, size, quality, slot=slot) for slot, side in enumerate(sides)]
        self._context.finish()
        self.seconds = time.perf_counter() - start

    def present(self, target: moderngl.Framebuffer, size: Size, split: float) -> None:
        target.use()
        self._context.enable_only(moderngl.NOTHING)
        edges = [0, size[0]] if len(self._pictures) == 1 else [0, round(split * size[0]), size[0]]
        for picture, left, right in zip(self._pictures, edges, edges[1:]):
            target.viewport = (0, 0, *size)
            target.scissor = (left, 0, right - left, size[1])
            picture.texture.use(0)
            self.renderer.programs.cover_screen("copy.frag", {}, {"picture": 0})
        target.scissor = (0, 0, *size)

    def screenshot(self, scene: Scene, comparison: str, size: Size, split: float) -> Array:
        """Draw the picture at full quality and without the panel, as sRGB bytes."""
        self._draw(scene, comparison, size, Quality())
        self._supersampling, self.resolution = 2, 1.0
        sides = [
            np.frombuffer(one.buffer.read(), np.uint8).reshape(size[1], size[0], 3)[::-1] for one in self._pictures
        ]
        return np.hstack([sides[0][:, : round(split * size[0])], sides[-1][:, round(split * size[0]) :]])

    def release(self) -> None:
        release_all(*self._subjects, self.renderer)
