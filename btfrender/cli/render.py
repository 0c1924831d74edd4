"""`btfrender render`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options, values
from .console import wrote

_LOOP_SECONDS = 4  # The default 48 frames then play at 12 a second.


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
    camera: options.SceneCamera = None,
    camera_at: Annotated[
        str | None, Option(metavar="X,Y,Z", help="Stand here in a scene, in its own coordinates.")
    ] = None,
    look_at: Annotated[str | None, Option(metavar="X,Y,Z", help="And look at this point of it.")] = None,
    variant: Annotated[
        str | None, Option(metavar="NAME", help="One of a scene's variants, such as a colourway.")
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
    allow_folder: options.AllowFolder = None,
) -> None:
    """Render a material on a mesh, as a picture or an animation."""
    from ..api.render import render_image
    from ..images import encode

    pixels = values.size(size)
    written = (2 * pixels[0], pixels[1]) if stereo else pixels
    suffixes = encode.ANIMATION_SUFFIXES if animate else encode.DISPLAY_SUFFIXES + encode.LINEAR_SUFFIXES
    encode.check_output(output, suffixes, size=written)
    pictures = render_image(
        material,
        size=pixels,
        mesh=mesh,
        relief=relief,
        light=values.distant_lights(light),
        point_light=values.point_lights(point_light),
        environment=environment,
        view=values.direction(view, "--view") if view else None,
        camera=camera,
        camera_at=values.point(camera_at, "--camera-at") if camera_at else None,
        look_at=values.point(look_at, "--look-at") if look_at else None,
        variant=variant,
        zoom=zoom,
        projection=projection,
        depth=depth,
        scale=scale,
        rotation=rotation,
        hex_tiling=hex_tiling,
        shadows=shadows,
        exposure=exposure,
        tone=tone,
        samples=samples,
        animate=animate,
        frames=frames,
        stereo=stereo,
        unit=unit,
        allow_folder=allow_folder,
        linear=output.suffix.lower() in encode.LINEAR_SUFFIXES,
    )
    if animate:
        encode.write_animation(output, list(pictures), _LOOP_SECONDS)
    else:
        encode.write_image(output, pictures)
    wrote(output)
