"""Connecting the panel to a GLFW window."""

import sys
from typing import Any

import glfw
from slimgui import imgui

from ..errors import GraphicsError
from ..render.context import INSTALL_ADVICE
from . import overlays, panel
from .dialogs import FileDialog
from .findings_dialog import FindingsDialog
from .no_panel import InputHandlers, NoPanel
from .session import Session
from .widgets import apply_style

try:
    from slimgui.integrations.glfw import GlfwRenderer
except (ImportError, AttributeError, OSError) as error:  # PyOpenGL fails in all three ways without a driver.
    raise GraphicsError(f"the viewer needs OpenGL 3.3, and none was found ({error}). {INSTALL_ADVICE}") from error


def _system_scales_windows() -> bool:
    """Tell whether a window is measured in points, as on macOS and Wayland. On X11 and Windows it is in pixels."""
    return sys.platform == "darwin" or (hasattr(glfw, "get_platform") and glfw.get_platform() == glfw.PLATFORM_WAYLAND)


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
        for _ in range(1 if self._laid_out else 2):  # ImGui hides a new window for a frame, to measure it.
            self._renderer.new_frame()
            self._follow_monitor()
            imgui.new_frame()
            panel.draw(session, self._dialog, size)
            self._findings.draw(session)
            overlays.draw(session)
            imgui.render()
        self._laid_out = True

    def _follow_monitor(self) -> None:
        """Scale for a dense monitor: the framebuffer where the system scales windows, and otherwise the widgets.

        ImGui's back end divides the framebuffer's size by the window's. A resize between those two readings gives a
        huge ratio, and fonts too large for memory, so the monitor's own scale replaces it.
        """
        density = glfw.get_window_content_scale(self._handle)[0]
        pixels_per_point, scale = (density, 1.0) if _system_scales_windows() else (1.0, density)
        imgui.get_io().display_framebuffer_scale = (pixels_per_point, pixels_per_point)
        if abs(scale - self.scale) > 0.01:
            imgui.get_style().scale_all_sizes(scale / self.scale)
            imgui.get_style().font_scale_main = self.scale = scale

    def draw(self) -> None:
        self._renderer.render(imgui.get_draw_data())

    def close(self) -> None:
        self._renderer.shutdown()
        imgui.destroy_context(self._context)
