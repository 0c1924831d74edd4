"""What is written over the picture: the comparison's labels, the keys, the scale bar and messages."""

from slimgui import imgui

from .controls import KEYS
from .session import Session
from .widgets import FIXED, WHITE, plain

_OVERLAY = (
    FIXED | imgui.WindowFlags.NO_TITLE_BAR | imgui.WindowFlags.NO_INPUTS | imgui.WindowFlags.NO_FOCUS_ON_APPEARING
)
_LONGEST_BAR = 10  # ems


def draw(session: Session) -> None:
    em = imgui.get_font_size()
    width, height = imgui.get_io().display_size

    def overlay(name: str, place: tuple[float, float], pivot: tuple[float, float]) -> None:
        imgui.set_next_window_pos(place, pivot=pivot)
        imgui.begin(name, flags=_OVERLAY)

    controls = session.controls
    if controls.comparison != "off":
        x = controls.split * width
        imgui.get_background_draw_list().add_line((x, 0), (x, height), WHITE)
        for label, side in (
            ("synthesized" if controls.comparison == "measured" else "BTF", 1),
            (controls.comparison, 0),
        ):
            overlay(f"side {side}", (x + em * (0.5 - side), em / 2), (side, 0))
            imgui.text(label)
            imgui.end()
    if controls.panel and not controls.camera.place:
        length, label = session.scale_bar((round(width), round(height)), _LONGEST_BAR * em)
        canvas, right, y = imgui.get_background_draw_list(), width - em, height - em
        canvas.add_rect_filled((right - length, y - 2), (right, y), WHITE)
        canvas.add_text((right - imgui.calc_text_size(label)[0], y - 1.4 * em), WHITE, label)
    if controls.keys:
        overlay("keys", (width - em / 2, em / 2), (1, 0))
        for key, action in KEYS.items():
            imgui.text(key)
            imgui.same_line(13 * em)
            imgui.text_disabled(action)
        imgui.end()
    if session.task or session.message:
        overlay("status", (width / 2, height - em), (0.5, 1))
        if session.task:
            imgui.progress_bar(session.task.share, (22 * em, 0), plain(session.task.label))
        else:
            imgui.push_text_wrap_pos(min(36 * em, width - 2 * em))
            imgui.text_colored((1, 0.5, 0.45, 1) if session.failed else (1, 1, 1, 1), plain(session.message))
            imgui.pop_text_wrap_pos()
        imgui.end()
