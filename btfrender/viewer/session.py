"""The viewer's doings: opening things in the background, and telling the user how it went."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

from ..errors import BtfError
from ..images.encode import png_bytes
from ..render.environment import read_environment
from ..render.meshes.files import SUFFIXES as MESH_SUFFIXES
from ..render.renderer import Size
from ..render.scene import Environment
from ..storage.outputs import write_bytes
from .background import Task
from .content import Content, open_content
from .controls import Controls
from .stage import Stage


class Session:
    def __init__(self, content: Content, controls: Controls, stage: Stage, wake: Callable[[], None]) -> None:
        self.content = content
        self.controls = controls
        self.stage = stage
        self._wake = wake
        self.task: Task[Content | Environment] | None = None
        self.message, self.failed = "", False
        self.history: dict[str, Content] = {content.name: content}  # the last few materials, by name
        stage.show(content)

    def say(self, message: str, failed: bool = False) -> None:
        self.message, self.failed = message, failed

    def _start(self, label: str, work: Callable[[], Content | Environment]) -> None:
        self.stop()
        self.say("")
        self.task = Task(label, work, self._wake)

    def stop(self) -> None:
        if self.task:
            self.task.cancel()
        self.task = None

    def open(self, path: str) -> None:
        """Anything: a material, model or capture, a mesh, or an environment map."""
        suffix = Path(path).suffix.lower()
        content = self.content
        if suffix in MESH_SUFFIXES:
            self._start("Opening the mesh", lambda: content.on_mesh(path))
        elif suffix in (".hdr", ".exr"):
            self._start("Opening the environment", lambda: read_environment(Path(path)))
        else:
            self._start(f"Opening {Path(path).name}", lambda: open_content(path, content.mesh_name))

    def recall(self, name: str) -> None:
        earlier = self.history[name]
        mesh = self.content.mesh_name
        self._start(f"Opening {name}", lambda: earlier.on_mesh(mesh))

    def reseed(self) -> None:
        self._start("Baking", self.content.reseeded)

    def poll(self) -> None:
        """Take a finished task's result. If anything is wrong with it, the scene stays as it was."""
        content, controls = self.content, self.controls
        if self.task is None and controls.mesh != content.mesh_name:
            wanted = controls.mesh
            self._start("Making the mesh", lambda: content.on_mesh(wanted))
        if self.task is None or not self.task.done:
            return
        result = self.task.result
        error = self.task.error
        self.task = None
        if isinstance(result, Environment):
            controls.light_by(result)
        elif result is not None:
            try:
                self.stage.show(result)
                self.content = result
                self.history = dict([*self.history.items()][-3:]) | {result.name: result}
            except BtfError as refusal:
                error = str(refusal)
        controls.mesh = self.content.mesh_name
        if controls.comparison == "measured" and self.content.measured is None:
            controls.comparison = "off"
        if error:
            self.say(error, failed=True)

    def screenshot(self, size: Size) -> None:
        path = next(path for n in count(1) if not (path := Path(f"btfrender-{n:03}.png")).exists())
        try:
            controls = self.controls
            write_bytes(
                path, png_bytes(self.stage.screenshot(controls.scene(), controls.comparison, size, controls.split))
            )
            self.say(f"Saved {path.resolve()}")
        except BtfError as error:
            self.say(str(error), failed=True)
