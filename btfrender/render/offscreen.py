"""Pictures, stereo pairs and animations without a window."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError, check_choice
from ..material.material import Material
from ..numerics.arrays import Array
from .context import offscreen_context
from .meshes.mesh import Mesh
from .parts import Part
from .renderer import Quality, Renderer, Size
from .scene import Light, Scene
from .subject import Subject

ANIMATIONS = ("light", "turntable")
_MOST_SAMPLES = 4  # along each side of a pixel
_MOST_FRAMES = 1000
_HALF_BASELINE = 1 / 60  # The stereographer's rule: eyes a thirtieth of the distance apart.


@dataclass
class Studio:
    renderer: Renderer
    subject: Subject

    def picture(
        self, scene: Scene, size: Size, supersampling: int = 2, *, linear: bool = False, stereo: bool = False
    ) -> Array:
        """Draw a picture (H, W, 3), as sRGB bytes or linear floats. A stereo pair has the left eye on the left."""
        if min(size) < 1 or not 1 <= supersampling <= _MOST_SAMPLES:
            raise InputError(
                f"a picture needs a size of 1 or more and 1 to {_MOST_SAMPLES} samples, not {size} and {supersampling}"
            )
        limits.check(max(size), limits.RENDER_SIDE, "pixels on a side")
        if stereo:
            eyes = (replace(scene.camera, eye_offset=sign * _HALF_BASELINE) for sign in (-1, 1))
            return np.hstack(
                [self.picture(replace(scene, camera=eye), size, supersampling, linear=linear) for eye in eyes]
            )
        quality = Quality(supersampling=min(supersampling, limits.RENDER_SIDE // max(size)))
        return self.renderer.read(self.subject, scene, size, quality, linear)


def studio(material: Material, mesh: Mesh) -> AbstractContextManager[Studio]:
    return studio_of([Part(material, mesh)])


@contextmanager
def studio_of(parts: Sequence[Part]) -> Iterator[Studio]:
    with offscreen_context() as context, ExitStack() as cleanup:
        renderer = Renderer(context)
        cleanup.callback(renderer.release)
        subject = Subject(context, parts)
        cleanup.callback(subject.release)
        yield Studio(renderer, subject)


def animated(scene: Scene, kind: str, frames: int) -> list[Scene]:
    """List one loop's scenes: the first light circles the view axis, or the mesh turns before camera and lights."""
    check_choice("animation", kind, ANIMATIONS)
    if not 2 <= frames <= _MOST_FRAMES:
        raise InputError(f"an animation has 2 to {_MOST_FRAMES} frames, not {frames}")
    if kind == "light" and not scene.lights:
        raise InputError("a light sweep needs a --light besides the environment")

    def turned(light: Light, degrees: float, i: int, j: int) -> Light:
        position = list(light.position)
        angle = np.radians(degrees)
        point = complex(position[i], position[j]) * np.exp(1j * angle)
        position[i] = float(point.real)
        position[j] = float(point.imag)
        return replace(light, position=(position[0], position[1], position[2], position[3]))

    def at(degrees: float) -> Scene:
        if kind == "light":
            return replace(scene, lights=(turned(scene.lights[0], degrees, 0, 1), *scene.lights[1:]))
        lights = tuple(turned(light, degrees, 2, 0) for light in scene.lights)
        return replace(scene, camera=replace(scene.camera, yaw=scene.camera.yaw + degrees), lights=lights)

    return [at(360 * frame / frames) for frame in range(frames)]
