"""`btfrender render`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..runtime.progress import track
from . import options, values
from .console import wrote

_LOOP_SECONDS = 4


def render(
    material: Annotated[Path, Argument(metavar="X.btfb|X.glb", help="A baked material, or a dressed scene.")],
    output: options.Output,
    mesh: options.Mesh = "shell",
    relief: options.Relief = "bump",
    size: Annotated[str, Option(metavar="WxH", help="In pixels.")] = "1200x900",
    light: Annotated[
        list[str] | None,
        Option(
            metavar="θ,φ[:COLOUR]", help="A distant light; repeatable. [default: a key and a fill beside the camera]"
        ),
    ] = None,
    point_light: Annotated[
        list[str] | None, Option(metavar="X,Y,Z[:COLOUR]", help="A point light; repeatable.")
    ] = None,
    environment: options.Environment = None,
    view: Annotated[
        str | None,
        Option(metavar="θ,φ", help="Where the camera is. [default: 0,0; higher for a scene of several parts]"),
    ] = None,
    zoom: Annotated[float, Option(metavar="X", help="1 fills the picture with the mesh.")] = 1.0,
    projection: Annotated[
        str, Option(metavar="KIND", help="perspective, orthographic, or rectified like a capture.")
    ] = "perspective",
    depth: Annotated[float, Option(metavar="X", help="Multiplies the relief.")] = 1.0,
    scale: options.Scale = 1.0,
    rotation: Annotated[float, Option(metavar="DEGREES", help="Turn the pattern counter-clockwise.")] = 0.0,
    hex_tiling: options.HexTiling = False,
    shadows: Annotated[bool, Option(help="The mesh's shadow on itself.")] = True,
    exposure: Annotated[float, Option(metavar="STOPS", help="Brighten or darken.")] = 0.0,
    tone: Annotated[str, Option(metavar="CURVE", help="none, soft or aces.")] = "soft",
    samples: Annotated[int, Option(metavar="N", help="Anti-aliasing: N×N samples a pixel, up to 4.")] = 2,
    animate: Annotated[
        str | None, Option(metavar="KIND", help="light or turntable, into a .gif, .webp or .png.")
    ] = None,
    frames: Annotated[int, Option(metavar="N", help="In one loop of an animation.")] = 48,
    stereo: Annotated[bool, Option("--stereo", help="The left and right eyes' pictures, side by side.")] = False,
    unit: options.Unit = "m",
) -> None:
    """Render a material on a mesh, as a picture or an animation."""
    from .. import limits
    from ..images import encode
    from ..material.store import load_material
    from ..render.camera import OVERVIEW, Camera
    from ..render.environment import read_environment
    from ..render.meshes.files import open_mesh, texel_in
    from ..render.offscreen import animated, studio_of
    from ..render.parts import Part, whole_mesh
    from ..render.scene import STUDIO, Scene
    from ..scenes.dressed import is_scene, open_scene

    pixels = values.size(size)
    limits.check(max(pixels), limits.RENDER_SIDE, "--size: pixels on a side")
    written = (2 * pixels[0], pixels[1]) if stereo else pixels
    if animate:
        limits.check(frames * pixels[0] * pixels[1], limits.ANIMATION_PIXELS, "pixels in all frames")
        encode.check_output(output, encode.ANIMATION_SUFFIXES, size=written)
    else:
        encode.check_output(output, size=written)
    if is_scene(material):
        if mesh != "shell":
            raise InputError(f"{material}: a scene has its own meshes, and takes no --mesh")
        parts = open_scene(material).parts
    else:
        loaded = load_material(material)
        parts = [Part(loaded, open_mesh(mesh, loaded.size, texel=texel_in(unit, loaded.texel_mm)))]
    towards = values.direction(view, "--view") if view else OVERVIEW if len(parts) > 1 else (0, 0)
    camera = Camera(zoom=zoom, projection=projection).from_direction(towards)
    lights = values.lights(light, point_light)
    if not lights and not environment:
        lights = tuple(one.following(camera) for one in STUDIO)
    surroundings = read_environment(environment) if environment else None
    scene = Scene(
        camera,
        lights,
        surroundings,
        relief=relief,
        depth=depth,
        scale=scale,
        rotation=rotation,
        hex_tiling=hex_tiling,
        shadows=shadows,
        exposure=exposure,
        tone=tone,
    )
    if stereo and projection != "perspective":
        raise InputError("--stereo needs the perspective projection")
    if animate != "turntable":  # Which must leave room for every side.
        scene = replace(scene, camera=camera.framing(whole_mesh(parts).positions, pixels[0] / pixels[1]))
    scenes = animated(scene, animate, frames) if animate else [scene]
    with studio_of(parts) as set_up:
        if not animate and output.suffix.lower() in encode.LINEAR_SUFFIXES:
            pictures = [set_up.picture(scene, pixels, samples, linear=True, stereo=stereo)]
        else:
            pictures = [set_up.picture(one, pixels, samples, stereo=stereo) for one in track(scenes, "Rendering")]
    if animate:
        encode.write_animation(output, pictures, _LOOP_SECONDS)
    else:
        encode.write_image(output, pictures[0])
    wrote(output)
