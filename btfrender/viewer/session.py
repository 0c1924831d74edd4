"""The viewer's actions: opening and saving in the background, and reporting the outcome to the user."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from ..errors import BtfError
from ..export.asset import Options
from ..images.encode import png_bytes
from ..render.camera import OVERVIEW, Camera
from ..render.environment import read_environment, turned
from ..render.meshes.files import SUFFIXES as MESH_SUFFIXES
from ..render.renderer import Size
from ..render.scene import Environment
from ..scenes.dressed import is_dressed
from ..storage.archive import is_archive
from ..storage.outputs import write_bytes
from .background import Task
from .content import Content, capture_at, fitted_content, open_content
from .controls import OUTSIDE, Controls
from .findings import Findings
from .messages import without_flags
from .saving import SaveChoices, save_content
from .stage import Stage


@dataclass(frozen=True)
class Surroundings:
    name: str
    unturned: Environment
    turn: float
    shown: Environment


Result = Content | Findings | Surroundings | str  # A string is a message for the user.


class Session:
    def __init__(self, content: Content, controls: Controls, stage: Stage, wake: Callable[[], None]) -> None:
        self.content = content
        self.controls = controls
        self.stage = stage
        self._wake = wake
        self.task: Task[Result] | None = None
        self.message, self.failed = "", False
        self.history: dict[str, Content] = {content.name: content}  # the last few materials, by name
        self.findings: Findings | None = None  # that wait for the user
        given = controls.environment
        self._surroundings = Surroundings(controls.environment_name, given, 0.0, given) if given else None
        stage.show(content)

    def say(self, message: str, failed: bool = False) -> None:
        self.message, self.failed = without_flags(message), failed

    def _start(self, label: str, work: Callable[[], Result]) -> None:
        self.stop()
        self.say("")
        self.task = Task(label, work, self._wake)

    def stop(self) -> None:
        if self.task:
            self.task.cancel()
        self.task = None

    def open(self, path: str) -> None:
        """Anything: a material, model or capture, a dressed scene, a mesh, or an environment map."""
        suffix = Path(path).suffix.lower()
        content = self.content
        if suffix in MESH_SUFFIXES:
            self._start(
                "Opening the mesh",
                lambda: open_content(path, path) if is_dressed(Path(path)) else content.on_mesh(path),
            )
        elif suffix in (".hdr", ".exr"):
            self.light_by(path)
        else:
            self.findings = None
            self._start(f"Opening {Path(path).name}", lambda: _opened(path, content.mesh_name))

    def fit_findings(self) -> None:
        """Fit the photographs as the user has corrected them. If that fails or is cancelled, the dialog comes back."""
        if findings := self.findings:
            mesh = self.content.mesh_name
            self._start("Fitting", lambda: fitted_content(findings.path, findings.corrected(), mesh))

    def light_by(self, name: str) -> None:
        """Light the scene by a built-in environment, or by that in a file."""

        def opened() -> Surroundings:
            environment = read_environment(Path(name))
            return Surroundings(Path(name).name, environment, 0.0, environment)

        self._start("Opening the environment", opened)

    def save(self, path: Path, choices: SaveChoices) -> None:
        """Write the material as it is now: as `btfb`, as `btfm`, or in an export format, on the mesh that is shown."""
        content, controls = self.content, self.controls
        shown = Options(content.mesh_name, controls.relief, controls.scale, hex_tiling=controls.hex_tiling)
        edits, depth = controls.edits, controls.depth
        self._start(
            "Saving", lambda: f"Saved {save_content(content.edited(edits, depth), path, choices, shown).resolve()}"
        )

    def stand(self, viewpoint: str) -> None:
        """Look through one of a scene's cameras, from inside it, or from outside."""
        controls, dressed = self.controls, self.content.dressed
        if dressed and viewpoint != OUTSIDE:
            controls.look_through(dressed.camera(viewpoint))
        elif controls.camera.place:
            controls.look_through(Camera().from_direction(OVERVIEW))
        controls.viewpoint = viewpoint

    def recall(self, name: str) -> None:
        earlier = self.history[name]
        mesh = earlier.path or self.content.mesh_name
        self._start(f"Opening {name}", lambda: earlier.on_mesh(mesh))

    def reseed(self) -> None:
        self._start("Baking", self.content.reseeded)

    def poll(self) -> None:
        """Take a finished task's result. If anything is wrong with it, the scene stays as it was."""
        content, controls = self.content, self.controls
        if self.task is None and controls.mesh != content.mesh_name:
            wanted = controls.mesh
            self._start("Making the mesh", lambda: content.on_mesh(wanted))
        if self.task is None and content.dressed and controls.variant != content.variant:
            variant = controls.variant
            self._start("Changing the variant", lambda: content.in_variant(variant))
        if self.task is None and controls.environment and (before := self._surroundings):
            turn = controls.environment_turn
            if turn != before.turn:
                self._start("Turning", lambda: replace(before, turn=turn, shown=turned(before.unturned, turn)))
        if self.task is None or not self.task.done:
            return
        result = self.task.result
        error = self.task.error
        self.task = None
        if isinstance(result, str):
            self.say(result)
        elif isinstance(result, Findings):
            self.findings = result
        elif isinstance(result, Surroundings):
            if self._surroundings is None or result.unturned is not self._surroundings.unturned:
                controls.light_by(result.shown, result.name)
            self._surroundings, controls.environment = result, result.shown
        elif result is not None:
            try:
                self.stage.show(result)
                if result.verdict != self.content.verdict:
                    self.say(result.verdict)
                if result.name != self.content.name:
                    controls.edits = None
                if result.path != self.content.path or result.mesh_name != self.content.mesh_name:
                    self.stand(OUTSIDE)
                self.content, self.findings = result, None
                self.history = dict([*self.history.items()][-3:]) | {result.name: result}
            except BtfError as refusal:
                error = str(refusal)
        controls.mesh, controls.variant = self.content.mesh_name, self.content.variant
        if controls.comparison == "measured" and self.content.measured is None:
            controls.comparison = "off"
        if error:
            self.say(error, failed=True)

    def scale_bar(self, window: Size, longest: float) -> tuple[float, str]:
        """Give a bar's length in pixels, at most `longest`, and the round length of the material that it spans."""
        material = self.content.material
        texel = self.content.mesh.texel_length(material.size, self.controls.scale)
        pixel = self.controls.camera.pixel_length(window) / texel * (material.texel_mm or 1)
        decade = 10 ** np.floor(np.log10(longest * pixel))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= longest * pixel * (1 + 1e-9))
        return float(length / pixel), f"{length:g} {'mm' if material.texel_mm else 'texels'}"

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


def _opened(path: str, mesh: str) -> Content | Findings:
    if is_archive(Path(path)):
        return open_content(path, mesh)
    capture = capture_at(path, {})
    return Findings.of(path, capture) or fitted_content(path, capture, mesh)
