"""The panel's toolkit, Dear ImGui. Where slimgui is not installed the viewer has no panel, and its keys still work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import glfw

from ..errors import warn
from .session import Session


@dataclass(frozen=True)
class InputHandlers:
    """GLFW callbacks."""

    key: Callable[..., None]
    move: Callable[..., None]
    button: Callable[..., None]
    scroll: Callable[..., None]


class NoPanel:
    """Passes all input on, and draws nothing."""

    scale = 1.0  # of widgets, and of pointer movements

    def __init__(self, handle: Any, handlers: InputHandlers) -> None:
        glfw.set_key_callback(handle, handlers.key)
        glfw.set_cursor_pos_callback(handle, handlers.move)
        glfw.set_mouse_button_callback(handle, handlers.button)
        glfw.set_scroll_callback(handle, handlers.scroll)

    def wants_keyboard(self) -> bool:
        return False

    def wants_mouse(self) -> bool:
        return False

    def in_use(self) -> bool:
        return False

    def lay_out(self, session: Session, size: tuple[int, int]) -> None:
        pass

    def draw(self) -> None:
        pass

    def close(self) -> None:
        pass


def open_panel(handle: Any, handlers: InputHandlers) -> NoPanel:
    try:
        from .imgui_panel import ImguiPanel
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("slimgui"):
            raise
        warn("the panel needs slimgui, which is not installed. The mouse and the keys work without it")
        return NoPanel(handle, handlers)
    return ImguiPanel(handle, handlers)
