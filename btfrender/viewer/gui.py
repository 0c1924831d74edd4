"""The panel's toolkit, Dear ImGui. Where slimgui is not installed the viewer has no panel, and its keys still work."""

from typing import Any

from ..errors import warn
from .no_panel import InputHandlers, NoPanel


def open_panel(handle: Any, handlers: InputHandlers) -> NoPanel:
    try:
        from .imgui_panel import ImguiPanel
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("slimgui"):
            raise
        warn("the panel needs slimgui, which is not installed. The mouse and the keys work without it")
        return NoPanel(handle, handlers)
    return ImguiPanel(handle, handlers)
