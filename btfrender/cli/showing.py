"""`relight`, `render`, `view` and `demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import GraphicsError, InputError, check_choice
from ..outputs import check_writable
from ..progress import track
from . import options as o
from . import values
from .console import say, wrote

_DEMO_MATERIAL = "gingham"
_LOOP_SECONDS = 4


def relight(
    material: o.MaterialFile,
    output: o.Output,
    view: Annotated[str, Option(metavar="θ,φ", help="Where it is seen from.")] = "0,0",
    light: Annotated[str, Option(metavar="θ,φ", help="Where it is lit from.")] = "45,45",
) -> None:
    """Draw the flat sample, texel for pixel. Needs no OpenGL."""
    from ..images.encode import check_output, write_image
    from ..material.store import load_material

    check_output(output)
    angles = values.direction(view, "--view"), values.direction(light, "--light")
    write_image(output, load_material(material).relight(*angles))
    wrote(output)


def render(
    material: o.MaterialFile,
    output: o.Output,
    mesh: o.Mesh = "shell",
    relief: o.Relief = "bump",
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
    environment: o.Environment = None,
    view: Annotated[str, Option(metavar="θ,φ", help="Where the camera is.")] = "0,0",
    zoom: Annotated[float, Option(metavar="X", help="1 fills the picture with the mesh.")] = 1.0,
    projection: Annotated[
        str, Option(metavar="KIND", help="perspective, orthographic, or rectified like a capture.")
    ] = "perspective",
    depth: Annotated[float, Option(metavar="X", help="Multiplies the relief.")] = 1.0,
    scale: o.Scale = 1.0,
    rotation: Annotated[float, Option(metavar="DEGREES", help="Turn the pattern counter-clockwise.")] = 0.0,
    hex_tiling: Annotated[bool, Option("--hex-tiling", help="Break the repetition of a stochastic material.")] = False,
    shadows: Annotated[bool, Option(help="The mesh's shadow on itself.")] = True,
    exposure: Annotated[float, Option(metavar="STOPS", help="Brighten or darken.")] = 0.0,
    tone: Annotated[str, Option(metavar="CURVE", help="none, soft or aces.")] = "soft",
    samples: Annotated[int, Option(metavar="N", help="Anti-aliasing: N×N samples a pixel, up to 4.")] = 2,
    animate: Annotated[
        str | None, Option(metavar="KIND", help="light or turntable, into a .gif, .webp or .png.")
    ] = None,
    frames: Annotated[int, Option(metavar="N", help="In one loop of an animation.")] = 48,
    stereo: Annotated[bool, Option("--stereo", help="The left and right eyes' pictures, side by side.")] = False,
) -> None:
    """Render a material on a mesh, as a picture or an animation."""
    from .. import limits
    from ..images import encode
    from ..material.store import load_material
    from ..render.camera import Camera
    from ..render.environment import read_environment
    from ..render.meshes.files import open_mesh
    from ..render.offscreen import animated, studio
    from ..render.scene import STUDIO, Scene

    encode.check_output(output, encode.ANIMATION_SUFFIXES) if animate else encode.check_output(output)
    pixels = values.size(size)
    limits.check(max(pixels), limits.RENDER_SIDE, "--size: pixels on a side")
    limits.check(frames * pixels[0] * pixels[1] * bool(animate), limits.ANIMATION_PIXELS, "pixels in all frames")
    camera = Camera(zoom=zoom, projection=projection).from_direction(values.direction(view, "--view"))
    lights = values.lights(light, point_light) or (
        () if environment else tuple(one.following(camera) for one in STUDIO)
    )
    surroundings = read_environment(environment) if environment else None
    scene = Scene(camera, lights, surroundings, relief, depth, scale, rotation, hex_tiling, shadows, exposure, tone)
    if stereo and projection != "perspective":
        raise InputError("--stereo needs the perspective projection")
    loaded = load_material(material)
    shape = open_mesh(mesh, loaded.size)
    if animate != "turntable":  # Which must leave room for every side.
        scene = replace(scene, camera=camera.framing(shape.positions, pixels[0] / pixels[1]))
    scenes = animated(scene, animate, frames) if animate else [scene]
    with studio(loaded, shape) as set_up:
        if not animate and output.suffix.lower() in encode.LINEAR_SUFFIXES:
            pictures = [set_up.picture(scene, pixels, samples, linear=True, stereo=stereo)]
        else:
            pictures = [set_up.picture(one, pixels, samples, stereo=stereo) for one in track(scenes, "Rendering")]
    encode.write_animation(output, pictures, _LOOP_SECONDS) if animate else encode.write_image(output, pictures[0])
    wrote(output)


def view(
    path: Annotated[
        str,
        Argument(metavar="[X.btfb|X.btfm|INPUT]", show_default=False, help="By default, simulated gingham."),
    ] = "",
    mesh: o.Mesh = "shell",
    relief: o.Relief = "bump",
    environment: o.Environment = None,
    measured: Annotated[
        Path | None, Option(metavar="INPUT", help="The material's capture, for the split screen.")
    ] = None,
    transfer: o.Transfer = "auto",
    crop: o.Crop = None,
    max_size: o.MaxSize = None,
    ring: o.Ring = None,
    clockwise: o.Clockwise = False,
) -> None:
    """Open the interactive viewer. Press H there for the keys."""
    from ..render.context import NO_DISPLAY, has_display
    from ..render.environment import read_environment
    from ..render.glsl import RELIEF_MODES
    from ..viewer.content import BUILT_IN, open_content, open_measured
    from ..viewer.controls import Controls

    check_choice("relief", relief, RELIEF_MODES)
    if path and not path.startswith(BUILT_IN) and not Path(path).exists():
        raise InputError(f"{path}: no such file or folder")
    reading = values.reading(transfer, crop, max_size, ring, clockwise)
    controls = Controls(mesh=mesh, relief=relief)
    if environment:
        controls.light_by(read_environment(environment))
    # A stored file opens quickly, and what is wrong with it matters more. A fit is not worth starting in vain.
    stored = path.lower().endswith((".btfb", ".btfm"))
    content = open_content(path or BUILT_IN + _DEMO_MATERIAL, mesh, reading) if stored or has_display() else None
    if content is None or not has_display():
        raise GraphicsError(NO_DISPLAY)
    from ..viewer.window import open_viewer

    with open_viewer(
        replace(content, measured=open_measured(str(measured), reading)) if measured else content, controls
    ) as viewer:
        viewer.run()


def demo(
    output: o.OutputFolder = Path("btfrender-demo"),
    material: Annotated[
        str, Option(metavar="NAME", help="corduroy, gingham, granite, leather or rust.")
    ] = _DEMO_MATERIAL,
    show: Annotated[bool, Option("--view/--no-view", help="Open the viewer if there is a display.")] = True,
) -> None:
    """Measure a simulated material, run the whole pipeline and show it."""
    from ..capture.simulate import measure_sample
    from ..images.encode import write_image
    from ..pipeline.baking import bake
    from ..pipeline.fitting import fit_model
    from ..pipeline.sampling import Settings, fit_sample
    from ..render.context import has_display

    check_writable(output, folder=True)
    capture = measure_sample(material, 192)
    say(f"Measuring {capture.name}: {len(capture.views)} views × {len(capture.lights)} lights")
    sample = fit_sample(capture, Settings())
    model = fit_model(sample)
    baked = bake(model)
    model.save(output / f"{material}.btfm")
    baked.save(output / f"{material}.btfb")
    write_image(output / "photograph.png", capture.image((0, 0), (60, 0)))
    write_image(output / "synthesized.png", baked.relight((0, 0), (60, 0)))
    wrote(output)
    render(output / f"{material}.btfb", output / "shell.png", relief="displacement")
    if show and has_display():
        from ..viewer.content import Content
        from ..viewer.controls import Controls

        try:
            from ..viewer.window import open_viewer

            content = Content.of(f"{material} (simulated)", baked, "shell", model=model, measured=sample)
            with open_viewer(content, Controls()) as viewer:
                viewer.run()
        except GraphicsError as error:  # The demo's work is done all the same.
            say(f"warning: {error}")
