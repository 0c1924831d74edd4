"""`btfrender demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import GraphicsError
from ..storage.folders import atomic_folder, check_folder
from . import options
from .console import say, wrote
from .view import DEFAULT_SURFACE

_SAMPLE_SIDE = 192  # texels: six of the glaze's tiles, and quick to fit
_LIGHTS: dict[float, int] = {0: 1, 25: 3, 55: 6}  # how many at each θ
_FROM_ABOVE_UNDER_A_LOW_LIGHT = ((0, 0), (55, 0))


def demo(
    output: options.OutputFolder = Path("btfrender-demo"),
    material: Annotated[
        str, Option(metavar="NAME", help="glaze, brass, leather, granite, corduroy, gingham, satin, …")
    ] = DEFAULT_SURFACE,
    show: Annotated[bool, Option("--view/--no-view", help="Open the viewer if there is a display.")] = True,
    force: options.Force = False,
) -> None:
    """Measure a simulated material, run the whole pipeline and show it."""
    from ..api.bake import bake
    from ..api.render import render_image
    from ..images.encode import write_image
    from ..numerics.directions import rings
    from ..pipeline.fit import fit_sample
    from ..pipeline.settings import Settings
    from ..pipeline.texture.fit import TextureChoice, fit_model
    from ..pipeline.warm_up import compiling_ahead
    from ..render.context import has_display
    from ..simulator.gonioreflectometer import simulate

    capture = simulate(material, _SAMPLE_SIDE, rings({0: 1}), rings(_LIGHTS))
    check_folder(
        output, [f"{material}.btfm", f"{material}.btfb", "photograph.png", "synthesized.png", "shell.png"], force=force
    )
    say(f"Taking {len(capture)} photographs of {capture.name}, from above")
    with compiling_ahead():
        measured = fit_sample(capture, Settings())
        model = fit_model(measured, TextureChoice("quilting"))  # `auto` would compile every model that it tries.
        baked = bake(model)
    with atomic_folder(output, force=force) as folder:
        model.save(folder / f"{material}.btfm")
        baked.save(folder / f"{material}.btfb")
        write_image(folder / "photograph.png", capture.image(*_FROM_ABOVE_UNDER_A_LOW_LIGHT))
        write_image(folder / "synthesized.png", baked.relight(*_FROM_ABOVE_UNDER_A_LOW_LIGHT))
    wrote(output)
    with atomic_folder(output, force=force) as folder:  # Apart, so that the files above stand without OpenGL.
        write_image(folder / "shell.png", render_image(baked, relief="displacement"))
    wrote(output / "shell.png")
    if show and has_display():
        from ..viewer.content import Content
        from ..viewer.controls import Controls

        try:
            from ..viewer.window import open_viewer

            content = Content.of(f"{material} (simulated)", baked, "shell", model=model, measured=measured)
            with open_viewer(content, Controls()) as viewer:
                viewer.run()
        except GraphicsError as error:  # The demo's work is done all the same.
            say(f"warning: {error}")
