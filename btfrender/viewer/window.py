"""The window and its event loop. It sleeps until something happens."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import moderngl

from ..errors import GraphicsError
from ..render.context import INSTALL_ADVICE, NO_DISPLAY, driver_error, has_display
from .content import Content
from .controls import Controls
from .session import Session
from .stage import Stage

try:
    import glfw

    from .gui import open_panel
    from .no_panel import InputHandlers
except (ImportError, OSError) as error:  # GLFW's library did not load.
    raise GraphicsError(f"the viewer needs OpenGL 3.3, and none was found ({error}). {INSTALL_ADVICE}") from error

SIZE = (1280, 720)  # in points, which fits a small laptop's screen
_UI_FRAMES = 3  # ImGui takes a few frames to settle after an event.


@contextmanager
def open_window(title: str) -> Iterator[tuple[Any, moderngl.Context]]:
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        if not has_display() or not glfw.init():
            raise GraphicsError(NO_DISPLAY)
        hints = {
            glfw.CONTEXT_VERSION_MAJOR: 3,
            glfw.CONTEXT_VERSION_MINOR: 3,
            glfw.OPENGL_PROFILE: glfw.OPENGL_CORE_PROFILE,
            glfw.OPENGL_FORWARD_COMPAT: True,
            glfw.SCALE_TO_MONITOR: True,
            glfw.DEPTH_BITS: 0,
            glfw.STENCIL_BITS: 0,
        }
        for hint, value in hints.items():
            glfw.window_hint(hint, value)
        handle = glfw.create_window(*SIZE, title, None, None)
    try:
        if not handle:
            cause = "; ".join(str(complaint.message) for complaint in complaints)
            raise GraphicsError(f"the viewer needs OpenGL 3.3, and none was found ({cause}). {INSTALL_ADVICE}")
        glfw.make_context_current(handle)
        glfw.swap_interval(1)
        moderngl.init_context()
        yield handle, moderngl.get_context()
    except moderngl.Error as error:
        raise driver_error(error) from error
    finally:
        glfw.terminate()


class Viewer:
    def __init__(self, handle: Any, context: moderngl.Context, session: Session) -> None:
        self._handle = handle
        self._context = context
        self.session = session
        self._pointer, self._dragging = (0.0, 0.0), ""
        self._ui_frames = _UI_FRAMES
        self._last_frame = time.perf_counter()
        self._title = ""
        self._panel = open_panel(handle, InputHandlers(self._on_key, self._on_move, self._on_button, self._on_scroll))
        glfw.set_drop_callback(handle, self._on_drop)

    def run(self) -> None:
        while not glfw.window_should_close(self._handle):
            self.wait()
            self.frame()

    def _visible(self) -> bool:
        return min(glfw.get_framebuffer_size(self._handle)) > 0 and not glfw.get_window_attrib(
            self._handle, glfw.ICONIFIED
        )

    def wait(self) -> None:
        patience = self.session.stage.patience()
        if self._visible() and (self._ui_frames or self.session.controls.animate or patience == 0):
            glfw.poll_events()
            return
        if patience is None or not self._visible():
            glfw.wait_events()
        else:
            glfw.wait_events_timeout(patience)
        self._ui_frames = _UI_FRAMES

    def frame(self) -> None:
        session = self.session
        controls = self.session.controls
        now, before = time.perf_counter(), self._last_frame
        self._last_frame = now
        self._ui_frames = max(self._ui_frames - 1, 0)
        session.poll()
        if not self._visible():
            return
        size = glfw.get_framebuffer_size(self._handle)
        controls.advance(min(now - before, 0.1))
        self._panel.lay_out(session, size)
        session.stage.update(controls.scene(), controls.comparison, size, bool(self._dragging) or self._panel.in_use())
        session.stage.present(self._context.screen, size, controls.split)
        self._panel.draw()
        glfw.swap_buffers(self._handle)
        title = f"{session.content.name} on {controls.mesh} ({controls.relief}) - btfrender"
        if title != self._title:
            self._title = title
            glfw.set_window_title(self._handle, title.encode(errors="replace").decode())

    def _on_key(self, handle: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        self._ui_frames, session = _UI_FRAMES, self.session
        if action != glfw.PRESS or self._panel.wants_keyboard():
            return
        special = {glfw.KEY_ESCAPE: "q", glfw.KEY_F1: "h", glfw.KEY_SPACE: " "}
        digit = chr(key) if glfw.KEY_0 <= key <= glfw.KEY_9 else None
        letter = special.get(key) or digit or (glfw.get_key_name(key, scancode) or "").lower()
        actions: dict[str, Callable[[], None]] = {
            "q": lambda: glfw.set_window_should_close(handle, True),
            "n": session.reseed,
            "s": lambda: session.screenshot(glfw.get_framebuffer_size(handle)),
        }
        actions.get(
            letter,
            lambda: session.controls.press(letter, session.content.material, session.content.measured is not None),
        )()

    def _on_button(self, handle: Any, button: int, action: int, modifiers: int) -> None:
        self._ui_frames, self._dragging = _UI_FRAMES, ""
        if action == glfw.PRESS and not self._panel.wants_mouse():
            self._dragging = "light" if button == glfw.MOUSE_BUTTON_RIGHT or modifiers & glfw.MOD_SHIFT else "orbit"
            if button == glfw.MOUSE_BUTTON_MIDDLE or modifiers & glfw.MOD_CONTROL:
                self._dragging = "pan"
            self.session.say("")
            self._on_move(handle, *self._pointer)

    def _on_move(self, handle: Any, x: float, y: float) -> None:
        left, top = self._pointer
        self._pointer = (x, y)
        self._ui_frames = _UI_FRAMES
        if self._dragging == "orbit":
            self.session.controls.orbit((x - left) / self._panel.scale, (y - top) / self._panel.scale)
        elif self._dragging == "pan" and self._visible():
            self.session.controls.pan(x - left, y - top, glfw.get_window_size(handle))
        elif self._dragging == "light":
            width, height = glfw.get_window_size(handle)
            reach = max(min(width, height), 1)
            self.session.controls.aim_light((2 * x - width) / reach, (height - 2 * y) / reach)

    def _on_drop(self, handle: Any, paths: Any, *_: Any) -> None:
        self.session.open(paths[0])

    def _on_scroll(self, handle: Any, sideways: float, notches: float) -> None:
        self._ui_frames = _UI_FRAMES
        if not self._panel.wants_mouse():
            self.session.controls.zoom(notches)

    def close(self) -> None:
        self.session.stop()
        self._panel.close()


@contextmanager
def open_viewer(content: Content, controls: Controls) -> Iterator[Viewer]:
    with open_window("btfrender") as (handle, context), ExitStack() as cleanup:
        stage = Stage(context)
        cleanup.callback(stage.release)
        viewer = Viewer(handle, context, Session(content, controls, stage, glfw.post_empty_event))
        cleanup.callback(viewer.close)
        yield viewer
