"""The panel's look, and its labelled widgets. Each edits one attribute of an object."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PIL import ImageFont
from slimgui import imgui

FIXED = imgui.WindowFlags.NO_MOVE | imgui.WindowFlags.ALWAYS_AUTO_RESIZE | imgui.WindowFlags.NO_SAVED_SETTINGS
WHITE, FAINT, ACCENT = 0xFFFFFFFF, 0x60FFFFFF, 0xFF40B0FF  # alpha, blue, green, red
_FONT_SIZE = 15.0  # pixels
_LABEL = 5.6  # ems
_VALUE = 2.8  # ems
_COLOURS = {
    (0.085, 0.09, 0.105, 0.96): ("WINDOW_BG", "POPUP_BG"),
    (0.17, 0.18, 0.21, 1): ("FRAME_BG", "SEPARATOR", "BORDER"),
    (0.23, 0.25, 0.29, 1): ("FRAME_BG_HOVERED", "FRAME_BG_ACTIVE", "BUTTON", "HEADER", "TAB"),
    (0.16, 0.3, 0.48, 1): ("TITLE_BG", "TITLE_BG_ACTIVE", "BUTTON_HOVERED", "HEADER_HOVERED", "TAB_SELECTED"),
    (0.4, 0.64, 0.96, 1): ("SLIDER_GRAB", "SLIDER_GRAB_ACTIVE", "CHECK_MARK", "PLOT_HISTOGRAM"),
    (0.62, 0.65, 0.7, 1): ("TEXT_DISABLED",),
}


def apply_style() -> None:
    """Set the font, which Pillow carries, and the spacing and colours."""
    fonts, style = imgui.get_io().fonts, imgui.get_style()
    if data := getattr(ImageFont.load_default(_FONT_SIZE), "font_bytes", None):  # It has none without FreeType.
        fonts.add_font_from_memory_ttf(data, _FONT_SIZE)
        accents = imgui.FontConfig()
        accents.merge_mode = True
        fonts.add_font_default(accents)
    style.window_rounding, style.frame_rounding, style.grab_rounding = 6, 4, 3
    style.window_padding, style.frame_padding, style.item_spacing = (12, 8), (7, 3), (8, 4)
    for value, names in _COLOURS.items():
        for name in names:
            style.colors[imgui.Col[name]] = value


def plain(text: str) -> str:
    """Make text safe for ImGui. The font has Latin-1 only, and ## would start an identifier."""
    text = text.replace("θ", "theta").replace("φ", "phi").replace("##", "# #")
    return text.encode("latin-1", "replace").decode("latin-1")


def hint(text: str) -> None:
    """Give the last widget a tooltip."""
    if text and not imgui.is_item_active():
        imgui.set_item_tooltip(text)


def labelled(label: str, room: float = 0.0) -> str:
    """Write a label before the next widget, which then leaves `room` ems on its right. Give the widget's identifier."""
    imgui.align_text_to_frame_padding()
    imgui.text(label)
    imgui.same_line((_LABEL + 1) * imgui.get_font_size())
    imgui.set_next_item_width(-max(room * imgui.get_font_size(), 1))
    return f"##{label}"


def choice(label: str, owner: Any, name: str, options: Sequence[str], tip: str = "") -> None:
    value = getattr(owner, name)
    options = list(dict.fromkeys([*options, value]))
    _, index = imgui.combo(labelled(label), options.index(value), [plain(Path(option).name) for option in options])
    setattr(owner, name, options[index])
    hint(tip)


def slider(
    label: str, owner: Any, name: str, span: tuple[float, float], form: str, tip: str = "", logarithmic: bool = False
) -> None:
    """Draw a slider with its value beside it, where the handle cannot cover it."""
    flags = imgui.SliderFlags.ALWAYS_CLAMP | imgui.SliderFlags.NO_ROUND_TO_FORMAT | imgui.SliderFlags.NO_INPUT
    flags |= imgui.SliderFlags.LOGARITHMIC if logarithmic else imgui.SliderFlags.NONE
    changed, value = imgui.slider_float(labelled(label, _VALUE), getattr(owner, name), *span, "", flags)
    if changed:
        setattr(owner, name, value)
    hint(tip)
    imgui.same_line()
    imgui.text(form.format(value))


def switch(label: str, owner: Any, name: str, tip: str = "") -> None:
    setattr(owner, name, imgui.checkbox(label, getattr(owner, name))[1])
    hint(tip)
