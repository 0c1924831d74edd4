"""The ImGui panel and overlays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slimgui import imgui

from ..capture.simulator.surfaces import SURFACES
from ..render.built_in_skies import SKIES
from ..render.glsl import RELIEF_MODES
from ..render.meshes.shapes import SHAPES
from ..render.scene import TONE_CURVES
from .content import BUILT_IN
from .controls import COMPARISONS, DISPLAYS, KEYS, Lamp
from .dialogs import FileDialog, plain
from .session import Session

_FIXED = imgui.WindowFlags.NO_MOVE | imgui.WindowFlags.ALWAYS_AUTO_RESIZE | imgui.WindowFlags.NO_SAVED_SETTINGS
_OVERLAY = (
    _FIXED | imgui.WindowFlags.NO_TITLE_BAR | imgui.WindowFlags.NO_INPUTS | imgui.WindowFlags.NO_FOCUS_ON_APPEARING
)
_TURN = 30  # degrees
_MOST_LAMPS = 4


def _choice(label: str, owner: Any, name: str, options: Sequence[str]) -> None:
    value = getattr(owner, name)
    options = list(dict.fromkeys([*options, value]))
    _, index = imgui.combo(label, options.index(value), [plain(Path(option).name) for option in options])
    setattr(owner, name, options[index])


def _slider(
    label: str, owner: Any, name: str, low: float, high: float, form: str = "%.2f", logarithmic: bool = False
) -> None:
    flags = imgui.SliderFlags.ALWAYS_CLAMP | (imgui.SliderFlags.LOGARITHMIC if logarithmic else imgui.SliderFlags.NONE)
    changed, value = imgui.slider_float(label, getattr(owner, name), low, high, form, flags)
    if changed:
        setattr(owner, name, value)


def _switch(label: str, owner: Any, name: str) -> None:
    setattr(owner, name, imgui.checkbox(label, getattr(owner, name))[1])


def draw(session: Session, dialog: FileDialog, size: tuple[int, int]) -> None:
    """`size` is the framebuffer's, for screenshots."""
    em = imgui.get_font_size()
    (width, height) = imgui.get_io().display_size
    if session.controls.panel:
        imgui.set_next_window_pos((em / 2, em / 2))
        imgui.set_next_window_size_constraints((21 * em, 0), (21 * em, max(height - em, em)))
        if imgui.begin("btfrender", flags=_FIXED)[0]:
            imgui.push_item_width(-7 * em)
            dialog.draw(session)
            imgui.begin_disabled(session.task is None)
            if imgui.button("Cancel"):
                session.stop()
            imgui.end_disabled()
            _material(session)
            _relief(session)
            _lights(session)
            _inspect(session, size)
            imgui.pop_item_width()
        imgui.end()
    _overlays(session, em, width, height)


def _material(session: Session) -> None:
    content = session.content
    if imgui.begin_combo("Material", plain(content.name)):
        for name in session.history:
            if imgui.selectable(plain(name), name == content.name)[0]:
                session.recall(name)
        for name in SURFACES:
            if f"{name} (simulated)" not in session.history and imgui.selectable(f"{name} (simulated)")[0]:
                session.open(BUILT_IN + name)
        imgui.end_combo()
    facts = content.material.describe()
    imgui.text_disabled(
        plain(f"{facts.get('model')}, {facts['width']}x{facts['height']}, {facts['gpu_bytes'] / 1e6:.0f} MB")
    )
    imgui.begin_disabled(not content.can_reseed)
    if imgui.button("New seed"):
        session.reseed()
    imgui.end_disabled()
    imgui.same_line()
    imgui.text_disabled(f"seed {content.seed}" if content.can_reseed else "needs a texture model")
    _choice("Mesh", session.controls, "mesh", list(SHAPES))


def _relief(session: Session) -> None:
    controls = session.controls
    imgui.separator_text("Surface")
    _choice("Relief", controls, "relief", RELIEF_MODES)
    _slider("Depth", controls, "depth", 0, 4)
    _slider("Scale", controls, "scale", 0.1, 20, logarithmic=True)
    _slider("Rotation", controls, "rotation", -180, 180, "%.0f°")
    _switch("Break repetition", controls, "hex_tiling")


def _lights(session: Session) -> None:
    controls = session.controls
    imgui.separator_text("Lights")
    for number, lamp in enumerate(list(controls.lamps)):
        if imgui.tree_node(
            f"Light {number + 1}", imgui.TreeNodeFlags.NONE if number else imgui.TreeNodeFlags.DEFAULT_OPEN
        ):
            _slider("From view", lamp, "theta", 0, 180, "%.0f°")
            _slider("Around", lamp, "phi", 0, 360, "%.0f°")
            _slider("Intensity", lamp, "intensity", 0, 4)
            changed, colour = imgui.color_edit3("Colour", lamp.colour, imgui.ColorEditFlags.NO_INPUTS)
            lamp.colour = colour if changed else lamp.colour
            imgui.same_line()
            _switch("Shadows", lamp, "shadows")
            if number and imgui.small_button("Remove"):
                controls.lamps.remove(lamp)
            imgui.tree_pop()
    _switch("Animate", controls, "animate")
    imgui.same_line()
    imgui.begin_disabled(len(controls.lamps) >= _MOST_LAMPS)
    if imgui.button("Add a light"):
        controls.lamps.append(Lamp(60, 110 * len(controls.lamps), intensity=0.5))
    imgui.end_disabled()
    if imgui.begin_combo("Environment", "on" if controls.environment else "none"):
        if imgui.selectable("none")[0]:
            controls.environment = None
            controls.lamps[0].intensity = max(controls.lamps[0].intensity, 1.5)
        for name in SKIES:
            if imgui.selectable(name)[0]:
                session.light_by(name)
        imgui.end_combo()
    if controls.environment and imgui.button(f"Turn it by {_TURN}°"):
        session.turn_environment(_TURN)
    _slider("Exposure", controls, "exposure", -4, 4, "%+.1f stops")
    _choice("Tone curve", controls, "tone", TONE_CURVES)


def _inspect(session: Session, size: tuple[int, int]) -> None:
    controls, stage = session.controls, session.stage
    imgui.separator_text("Inspect")
    _choice("Show", controls, "display", DISPLAYS)
    _choice(
        "Compare", controls, "comparison", [one for one in COMPARISONS if session.content.measured or one != "measured"]
    )
    if controls.comparison != "off":
        _slider("Split", controls, "split", 0.02, 0.98)
    if imgui.button("Screenshot"):
        session.screenshot(size)
    imgui.same_line()
    _switch("Keys (H)", controls, "keys")
    imgui.text_disabled(f"Frame {1000 * stage.seconds:.0f} ms at {stage.resolution:.0%} resolution")
    imgui.text_disabled("Drop a file here to open it")


def _overlays(session: Session, em: float, width: float, height: float) -> None:
    def overlay(name: str, place: tuple[float, float], pivot: tuple[float, float]) -> None:
        imgui.set_next_window_pos(place, pivot=pivot)
        imgui.begin(name, flags=_OVERLAY)

    controls = session.controls
    if controls.comparison != "off":
        x = controls.split * width
        imgui.get_background_draw_list().add_line((x, 0), (x, height), 0xFFFFFFFF)
        for label, side in (
            ("synthesized" if controls.comparison == "measured" else "BTF", 1),
            (controls.comparison, 0),
        ):
            overlay(f"side {side}", (x + em * (0.5 - side), em / 2), (side, 0))
            imgui.text(label)
            imgui.end()
    if controls.keys:
        overlay("keys", (width - em / 2, em / 2), (1, 0))
        for key, action in KEYS.items():
            imgui.text(key)
            imgui.same_line(14 * em)
            imgui.text_disabled(action)
        imgui.end()
    if session.task or session.message:
        overlay("status", (width / 2, height - em), (0.5, 1))
        if session.task:
            imgui.progress_bar(session.task.share, (22 * em, 0), plain(session.task.label))
        else:
            imgui.push_text_wrap_pos(min(45 * em, width - 2 * em))
            imgui.text_colored((1, 0.5, 0.45, 1) if session.failed else (1, 1, 1, 1), plain(session.message))
            imgui.pop_text_wrap_pos()
        imgui.end()
