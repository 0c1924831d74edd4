"""The public `render_image`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, naming
from ..material.material import Material
from ..material.store import load_material
from ..numerics.arrays import Array
from ..numerics.directions import Direction
from ..render.camera import OVERVIEW, Camera
from ..render.environment import read_environment
from ..render.meshes.files import is_scene, open_mesh
from ..render.offscreen import animated, studio_of
from ..render.parts import Part, whole_mesh
from ..render.scene import Colour, Light, Scene, usual_lights
from ..runtime.progress import Progress, track
from ..runtime.public import public
from ..scenes.cameras import INSIDE, in_frame
from ..scenes.dressed import DressedScene, open_scene
from ..storage.confinement import allowing
from ..storage.outputs import PathLike

Point = tuple[float, float, float]
Distant = Direction | tuple[Direction, Colour | float]
Near = Point | tuple[Point, Colour | float]


@public
def render_image(
    material: Material | PathLike,
    *,
    size: int | tuple[int, int] = (1200, 900),
    mesh: PathLike = "shell",
    relief: str = "bump",
    light: Distant | Sequence[Distant] | None = None,
    point_light: Near | Sequence[Near] | None = None,
    environment: PathLike | None = None,
    view: Direction | None = None,
    camera: str | None = None,
    camera_at: Point | None = None,
    look_at: Point | None = None,
    variant: str | None = None,
    zoom: float = 1.0,
    projection: str = "perspective",
    depth: float = 1.0,
    scale: float = 1.0,
    rotation: float = 0.0,
    hex_tiling: bool = False,
    shadows: bool = True,
    exposure: float = 0.0,
    tone: str = "soft",
    samples: int = 2,
    animate: str | None = None,
    frames: int = 48,
    stereo: bool = False,
    unit: str = "m",
    linear: bool = False,
    allow_folder: PathLike | None = None,
    progress: Progress = None,
) -> Array:
    """Draw a material on a mesh, with OpenGL and without a window.

    Parameters
    ----------
    material
        A baked material, its file, or a dressed scene's file.
    size
        One side, or (width, height), in pixels.
    mesh, relief, scale, hex_tiling, unit
        As for `export_material`.
    light
        A distant light as θ,φ in degrees, or as ((θ, φ), colour); or a list of those. A colour is one brightness or
        linear (r, g, b). With no light of any kind, a key and a fill stand beside the camera.
    point_light
        Likewise, at (x, y, z), where the mesh has a radius of 1.
    environment
        `studio`, `overcast`, `sunset`, or a latitude-longitude `.hdr` or `.exr` file.
    view
        θ,φ of the camera in degrees. By default 0,0, and higher for a scene of several parts.
    camera
        For a scene: the name of one of its cameras, or `inside` to stand on its floor.
    camera_at, look_at
        For a scene: where to stand, and what to look at, in its own coordinates.
    variant
        For a scene: the name of one of its variants.
    zoom
        1 fills the picture with the mesh.
    projection
        `perspective`, `orthographic`, or `rectified` like a capture.
    depth, rotation
        A factor on the relief, and degrees by which to turn the pattern counter-clockwise.
    shadows
        Whether the mesh shadows itself.
    exposure, tone
        Stops, and the curve: `none`, `soft` or `aces`.
    samples
        Along each side of a pixel, from 1 to 4.
    animate, frames
        `light` or `turntable`, for one loop of so many frames.
    stereo
        Give the left and the right eye's pictures side by side, at twice the width.
    linear
        Give float32 radiance, with no tone curve.
    allow_folder
        As for `read_capture`.
    progress
        As for `bake`.

    Returns
    -------
    The picture (H, W, 3) as uint8 sRGB, unless it is `linear`. An animation is (frames, H, W, 3).

    Raises
    ------
    GraphicsError
        If there is no OpenGL 3.3.

    Examples
    --------
    >>> btfrender.render_image(btfrender.load("stone.btfb"), size=(64, 48), mesh="sphere", light=(45, 90)).shape
    (48, 64, 3)
    """
    width, height = np.broadcast_to(size, 2).astype(int).tolist()
    if min(width, height) < 1:
        raise InputError(f"`size` must be 1 pixel or more on a side, not {size}")
    limits.check(max(width, height), limits.RENDER_SIDE, "size: pixels on a side")
    if animate:
        limits.check(frames * width * height, limits.ANIMATION_PIXELS, "pixels in all frames")
    if stereo and projection != "perspective":
        raise InputError("stereo needs the perspective projection")
    lights = (*_distant_lights(light), *_point_lights(point_light))
    scene = Scene(
        Camera(zoom=zoom, projection=projection),
        lights,
        read_environment(Path(environment)) if environment else None,
        relief=relief,
        depth=depth,
        scale=scale,
        rotation=rotation,
        hex_tiling=hex_tiling,
        shadows=shadows,
        exposure=exposure,
        tone=tone,
    )
    with allowing(allow_folder):
        if not isinstance(material, Material) and is_scene(Path(material)):
            if mesh != "shell":
                raise InputError(f"{material}: a scene has its own meshes, and takes no other mesh")
            dressed = open_scene(Path(material), variant)
            with naming(material):
                parts, standing = dressed.parts, _standing(dressed, camera, camera_at, look_at)
        elif any(one is not None for one in (camera, camera_at, look_at, variant)):
            raise InputError("a camera, a place for one and a variant are for a dressed scene; give a material a view")
        else:
            material = material if isinstance(material, Material) else load_material(material)
            own_mesh = open_mesh(str(mesh), material.size, texel_mm=material.texel_mm, unit=unit)
            parts, standing = [Part(material, own_mesh)], None
    if standing and projection != "perspective":
        raise InputError("a camera that stands in a scene needs the perspective projection")
    eye = replace(standing, zoom=zoom) if standing else scene.camera
    if view is not None or not standing:
        eye = eye.from_direction(view if view is not None else OVERVIEW if len(parts) > 1 else (0, 0))
    if not lights and not environment:
        scene = replace(scene, lights=tuple(one.following(eye) for one in usual_lights(eye)))
    if animate != "turntable":  # Which must leave room for every side.
        eye = eye.framing(whole_mesh(parts).positions, width / height)
    scene = replace(scene, camera=eye)
    scenes = animated(scene, animate, int(frames)) if animate else [scene]
    with studio_of(parts) as studio:
        pictures = [
            studio.picture(one, (width, height), int(samples), linear=linear, stereo=stereo)
            for one in track(scenes, "Rendering")
        ]
    return np.array(pictures) if animate else pictures[0]


def _standing(scene: DressedScene, name: str | None, place: Point | None, target: Point | None) -> Camera | None:
    """Give the camera that stands in a scene, if one was asked for. From a place alone, it looks at the middle."""
    if name is None and place is None and target is None:
        return None
    frame = scene.parts[0].mesh.frame
    camera = scene.camera(name or INSIDE) if name or place is None else Camera()
    camera = camera if place is None else replace(camera, place=in_frame(np.array(place), frame))
    if name and target is None:
        return camera
    sight = np.subtract((0, 0, 0) if target is None else in_frame(np.array(target), frame), camera.place or 0)
    if not np.isfinite(sight).all() or (target is not None and not sight.any()):
        raise InputError("the camera's place and what it looks at must be two different, finite points")
    return camera.looking_along(sight) if sight.any() else camera


def _with_colours(given: Any, length: int, argument: str) -> list[tuple[Any, Colour | None]]:
    """Give each light's place of `length` numbers, and its colour if it has one. There may be one light, or a list."""

    def is_place(value: Any) -> bool:
        return not np.isscalar(value) and len(value) == length and all(map(np.isscalar, value))

    def is_colour(value: Any) -> bool:  # Three numbers after a point light are a second point light.
        return np.isscalar(value) or (len(value) == 3 and not is_place(value))

    if given is None:
        return []
    is_one_light = is_place(given) or (len(given) == 2 and is_place(given[0]) and is_colour(given[1]))
    lights = []
    for one in [given] if is_one_light else given:
        place, colour = (one, None) if is_place(one) else one
        if colour is not None:
            red, green, blue = np.broadcast_to(colour, 3).astype(float).tolist()
            colour = red, green, blue
        if not np.isfinite([*place, *(colour or ())]).all() or min(colour or [0]) < 0:
            raise InputError(f"`{argument}` takes finite numbers and no negative colour, not {one!r}")
        lights.append((place, colour))
    return lights


def _distant_lights(given: Any) -> list[Light]:
    return [Light.distant(place, colour or (1, 1, 1)) for place, colour in _with_colours(given, 2, "light")]


def _point_lights(given: Any) -> list[Light]:
    lights = []
    for (x, y, z), colour in _with_colours(given, 3, "point_light"):
        usual = max(x * x + y * y + z * z, 1)  # As bright at the mesh's middle as a distant light.
        lights.append(Light((x, y, z, 1.0), colour or (usual, usual, usual)))
    return lights
