"""`btfrender view`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import GraphicsError, InputError, check_choice, naming
from . import options
from .groups import CaptureOptions

DEFAULT_SURFACE = "glaze"


def view(
    path: Annotated[
        str,
        Argument(metavar="[X.btfb|X.btfm|X.glb|INPUT]", show_default=False, help="By default, simulated glazed tile."),
    ] = "",
    mesh: options.Mesh = "shell",
    relief: options.Relief = "bump",
    environment: options.Environment = None,
    camera: options.SceneCamera = None,
    measured: Annotated[
        Path | None, Option(metavar="INPUT", help="The material's capture, for the split screen.")
    ] = None,
    *,
    reading: CaptureOptions,
) -> None:
    """Open the interactive viewer. Press H there for the keys."""
    from ..render.camera import OVERVIEW
    from ..render.context import NO_DISPLAY, has_display
    from ..render.environment import read_environment
    from ..render.glsl import RELIEF_MODES
    from ..viewer.content import BUILT_IN, open_content, open_measured
    from ..viewer.controls import Controls

    check_choice("relief", relief, RELIEF_MODES)
    if path and not path.startswith(BUILT_IN) and not Path(path).exists():
        raise InputError(f"{path}: no such file or folder")
    arguments = reading.given()
    controls = Controls(mesh=mesh, relief=relief)
    if environment:
        controls.light_by(read_environment(environment), environment.name)
    # A stored file opens quickly, and what is wrong with it matters more. A fit is not worth starting in vain.
    stored = path.lower().endswith((".btfb", ".btfm", ".glb", ".gltf"))
    content = open_content(path or BUILT_IN + DEFAULT_SURFACE, mesh, arguments) if stored or has_display() else None
    if camera and not (content and content.dressed):
        raise InputError("--camera is for a dressed scene")
    if content is None or not has_display():
        raise GraphicsError(NO_DISPLAY)
    from ..viewer.window import open_viewer

    controls.mesh = content.mesh_name
    if len(content.scene) > 1:
        controls.camera = controls.camera.from_direction(OVERVIEW)
    if camera and content.dressed:
        with naming(path):
            controls.look_through(content.dressed.camera(camera))
        controls.viewpoint = camera
    if measured:
        content = replace(content, measured=open_measured(str(measured), arguments))
    with open_viewer(content, controls) as viewer:
        viewer.run()
