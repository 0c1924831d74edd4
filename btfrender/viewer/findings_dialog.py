"""The dialog that shows what was found in photographs, and lets the user correct it."""

import moderngl
import numpy as np
from slimgui import imgui

from .findings import Findings
from .messages import without_flags
from .session import Session
from .widgets import ACCENT, FAINT, FIXED, WHITE, hint, plain

_PICTURE = 22  # ems on a side
_DISC = 14  # ems across the disc of the lights
_WIDTH_FIELD = 8  # ems
_TOP = 14.9  # ems above the middle of the screen
_RINGS = (30, 60, 90)  # θ


class FindingsDialog:
    def __init__(self) -> None:
        self._texture: tuple[tuple[Findings, int], moderngl.Texture] | None = None
        self._drag_start = (0.0, 0.0)

    def draw(self, session: Session) -> None:
        findings = session.findings
        if findings is None or session.task:
            return
        width, height = imgui.get_io().display_size
        # Its top is fixed, so that the controls stay in one place however much was found.
        imgui.set_next_window_pos((width / 2, max(height / 2 - _TOP * imgui.get_font_size(), 0)), pivot=(0.5, 0))
        if imgui.begin("Check what was found", flags=FIXED | imgui.WindowFlags.NO_COLLAPSE)[0]:
            imgui.begin_group()
            self._photograph(findings)
            imgui.end_group()
            if findings.correctable and findings.capture.light_known:
                imgui.same_line()
                imgui.begin_group()
                _lights(findings)
                imgui.end_group()
            if imgui.button("Fit"):
                session.fit_findings()
            imgui.same_line()
            if imgui.button("Cancel"):
                session.findings = None
            imgui.same_line()
            imgui.set_next_item_width(_WIDTH_FIELD * imgui.get_font_size())
            findings.width = imgui.input_text_with_hint("Sample width", "such as 55 mm", findings.width)[1]
            hint("The real width of what the whole photograph shows. It gives the pattern its true size on a mesh.")
            imgui.push_text_wrap_pos((_PICTURE + _DISC) * imgui.get_font_size())
            for sentence in findings.capture.sample.repairs:
                imgui.text_disabled(plain(without_flags(sentence)))
            imgui.pop_text_wrap_pos()
        imgui.end()

    def _photograph(self, findings: Findings) -> None:
        imgui.text(
            "Drag over the photograph to crop it" if findings.correctable else "The sample, with the camera taken out"
        )
        side = _PICTURE * imgui.get_font_size()
        corner, extent = (
            np.array(imgui.get_cursor_screen_pos()),
            np.multiply(findings.frame, side / max(findings.frame)),
        )
        imgui.invisible_button("photograph", (side, side))
        x, y = ((imgui.get_mouse_pos() - corner) / extent).tolist()
        if imgui.is_item_activated():
            self._drag_start = (x, y)
        if imgui.is_item_active() and findings.correctable:
            findings.drag_crop(self._drag_start, (x, y))
        canvas = imgui.get_window_draw_list()
        canvas.add_image(self._texture_of(findings).glo, tuple(corner), tuple(corner + extent))
        start, size = np.reshape(findings.crop, (2, 2)) * extent / findings.frame
        canvas.add_rect(tuple(corner + start), tuple(corner + start + size), ACCENT, thickness=2)
        name = findings.capture.label(findings.shown)[-24:]
        imgui.text_disabled(plain("{}, crop {},{},{},{}".format(name, *findings.crop)))

    def _texture_of(self, findings: Findings) -> moderngl.Texture:
        if self._texture is None or self._texture[0] != (findings, findings.shown):
            if self._texture:
                self._texture[1].release()
            image = np.ascontiguousarray(findings.previews[findings.shown])
            texture = moderngl.get_context().texture(image.shape[1::-1], 3, image)
            texture.build_mipmaps()
            self._texture = (findings, findings.shown), texture
        return self._texture[1]


def _lights(findings: Findings) -> None:
    imgui.text("Click a light, or drag it")
    em = imgui.get_font_size()
    radius = _DISC * em / 2
    middle = np.array(imgui.get_cursor_screen_pos()) + radius
    imgui.invisible_button("lights", (2 * radius, 2 * radius))
    hint("The lights from above. The middle is overhead, and the edge is the horizon.")
    pointer = (imgui.get_mouse_pos() - middle) / (radius, -radius)
    if imgui.is_item_activated():
        findings.shown = int(np.linalg.norm(findings.places() - pointer, axis=1).argmin())
    elif imgui.is_item_active() and imgui.is_mouse_dragging(imgui.MouseButton.LEFT):
        findings.aim(*pointer)
    canvas = imgui.get_window_draw_list()
    for theta in _RINGS:
        canvas.add_circle(tuple(middle), radius * theta / 90, FAINT)
    for number, place in enumerate(findings.places()):
        paint = ACCENT if number == findings.shown else WHITE
        canvas.add_circle_filled(tuple(middle + place * (radius, -radius)), 0.35 * em, paint)
    imgui.text_disabled("{:.0f}° from above, {:.0f}° around".format(*findings.lights[findings.shown].round() % 360))
    if imgui.button("Turn all by 180°"):
        findings.turn_half()
    hint("If the shadows point towards the marked light, bumps would come out as dents.")
