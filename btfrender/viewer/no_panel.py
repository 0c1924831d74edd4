"""What the window asks of a panel, and the panel that it has where slimgui is not installed: none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import glfw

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
