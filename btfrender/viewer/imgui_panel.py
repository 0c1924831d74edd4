"""Connecting the panel to a GLFW window."""

from typing import Any

import glfw
from slimgui import imgui

from ..errors import GraphicsError
from ..render.context import INSTALL_ADVICE
from . import overlays, panel
from .dialogs import FileDialog
from .findings_dialog import FindingsDialog
from .gui import InputHandlers, NoPanel
from .session import Session
from .widgets import apply_style

try:
    from slimgui.integrations.glfw import GlfwRenderer
except (ImportError, AttributeError, OSError) as error:  # PyOpenGL fails in all three ways without a driver.
    raise GraphicsError(f"the viewer needs OpenGL 3.3, and none was found ({error}). {INSTALL_ADVICE}") from error


class ImguiPanel(NoPanel):
    def __init__(self, handle: Any, handlers: InputHandlers) -> None:
        self._dialog = FileDialog()
        self._findings = FindingsDialog()
        self._laid_out = False
        self._handle = handle
        self._context = imgui.create_context()
        imgui.get_io().ini_filename = None
        apply_style()
        self._renderer = GlfwRenderer(
            handle,
            prev_key_callback=handlers.key,
            prev_cursor_pos_callback=handlers.move,
            prev_mouse_button_callback=handlers.button,
            prev_scroll_callback=handlers.scroll,
        )

    def wants_keyboard(self) -> bool:
        return imgui.get_io().want_text_input

    def wants_mouse(self) -> bool:
        return imgui.get_io().want_capture_mouse

    def in_use(self) -> bool:
        return imgui.is_any_item_active()

    def lay_out(self, session: Session, size: tuple[int, int]) -> None:
        self._follow_monitor(size)
        for _ in range(1 if self._laid_out else 2):  # ImGui hides a new window for a frame, to measure it.
            self._renderer.new_frame()
            imgui.new_frame()
            panel.draw(session, self._dialog, size)
            self._findings.draw(session)
            overlays.draw(session)
            imgui.render()
        self._laid_out = True

    def _follow_monitor(self, size: tuple[int, int]) -> None:
        """Scale the widgets for a dense monitor, where the system does not: on X11 and Windows."""
        scale = glfw.get_window_content_scale(self._handle)[0] * glfw.get_window_size(self._handle)[0] / size[0]
        if abs(scale - self.scale) > 0.01:
            imgui.get_style().scale_all_sizes(scale / self.scale)
            imgui.get_style().font_scale_main = self.scale = scale

    def draw(self) -> None:
        self._renderer.render(imgui.get_draw_data())

    def close(self) -> None:
        self._renderer.shutdown()
        imgui.destroy_context(self._context)
