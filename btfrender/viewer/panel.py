"""The panel of controls."""

from types import SimpleNamespace

import numpy as np
from slimgui import imgui

from ..numerics import colour
from ..render.built_in_skies import SKIES
from ..render.glsl import RELIEF_MODES
from ..render.meshes.shapes import SHAPES
from ..render.scene import TONE_CURVES
from ..scenes.cameras import INSIDE
from ..scenes.variants import NO_VARIANT
from ..shading.edits import LEAST_ROUGHNESS
from ..simulator.surfaces import SURFACES
from .content import BUILT_IN
from .controls import COMPARISONS, OUTSIDE, Lamp, displays_of
from .dialogs import FileDialog
from .session import Session
from .widgets import FIXED, choice, hint, labelled, plain, slider, switch

_WIDTH = 19  # ems
_MOST_LAMPS = 4  # as many as one pass of the renderer draws
_LAMP_WITHOUT_SKY = 1.5  # intensity


def draw(session: Session, dialog: FileDialog, size: tuple[int, int]) -> None:
    """Draw the panel. `size` is the framebuffer's, for screenshots."""
    if not session.controls.panel:
        return
    em = imgui.get_font_size()
    imgui.set_next_window_pos((em / 2, em / 2))
    imgui.set_next_window_size_constraints(
        (_WIDTH * em, 0), (_WIDTH * em, max(imgui.get_io().display_size[1] - em, em))
    )
    if imgui.begin("btfrender", flags=FIXED)[0]:
        dialog.draw(session)
        imgui.begin_disabled(session.task is None)
        if imgui.button("Cancel"):
            session.stop()
        hint("Stop the fit or the bake that is running.")
        imgui.end_disabled()
        _material(session)
        _surface(session)
        _edits(session)
        _lights(session)
        _surroundings(session)
        _inspect(session, size)
    imgui.end()


def _material(session: Session) -> None:
    content = session.content
    if imgui.begin_combo(labelled("Material"), plain(content.name)):
        for name in session.history:
            if imgui.selectable(plain(name), name == content.name)[0]:
                session.recall(name)
        for name in SURFACES:
            if f"{name} (simulated)" not in session.history and imgui.selectable(f"{name} (simulated)")[0]:
                session.open(BUILT_IN + name)
        imgui.end_combo()
    facts = content.material.describe()
    about = f"{facts.get('model')}, {facts['width']}x{facts['height']}, {facts['gpu_bytes'] / 1e6:.0f} MB"
    hint(plain(f"{about}. Drop a file or a folder of photographs on the window to open it."))
    imgui.begin_disabled(not content.can_reseed)
    if imgui.button("New seed"):
        session.reseed()
    hint("Bake another piece of the same material.")
    imgui.end_disabled()
    imgui.same_line()
    imgui.text_disabled(f"seed {content.seed}" if content.can_reseed else "needs a texture model")
    choice("Mesh", session.controls, "mesh", list(SHAPES))
    if dressed := content.dressed:
        before = session.controls.viewpoint
        choice(
            "Camera", session.controls, "viewpoint", [OUTSIDE, INSIDE, *dressed.cameras], "In a room, the wheel walks."
        )
        if session.controls.viewpoint != before:
            session.stand(session.controls.viewpoint)
        if dressed.variants:
            choice("Variant", session.controls, "variant", [NO_VARIANT, *dressed.variants])


def _edits(session: Session) -> None:
    """Draw the sliders of the colour and the roughness. They start folded, since they must measure the material."""
    content, controls = session.content, session.controls
    if content.dressed or not imgui.collapsing_header("Colour and roughness")[0]:
        return
    edits = controls.edits or content.own_edits
    red, green, blue = colour.encode(np.array(edits.colour)).tolist()
    changed, codes = imgui.color_edit3(labelled("Colour"), (red, green, blue), imgui.ColorEditFlags.DISPLAY_HEX)
    hint("The mean base colour. Save keeps it, with the roughness and the depth.")
    if changed:
        controls.edits = edits.with_colour(colour.decode(np.array(codes)))
    if content.material.appearance.is_glossy:
        shown = SimpleNamespace(roughness=edits.mean_roughness)
        slider("Roughness", shown, "roughness", (LEAST_ROUGHNESS, 1), "{:.2f}", "The mean.")
        if shown.roughness != edits.mean_roughness:
            controls.edits = edits.with_mean_roughness(shown.roughness)
    if imgui.button("Undo"):
        controls.edits = None


def _surface(session: Session) -> None:
    controls = session.controls
    imgui.separator_text("Surface")
    choice(
        "Relief",
        controls,
        "relief",
        RELIEF_MODES,
        "Bump shades the relief, parallax shifts it too, and displacement moves the mesh.",
    )
    slider("Depth", controls, "depth", (0, 4), "{:.2f}", "Multiplies the relief. 1 is as measured.")
    slider("Scale", controls, "scale", (0.1, 20), "{:.2f}", "How often the pattern repeats.", logarithmic=True)
    slider("Rotation", controls, "rotation", (-180, 180), "{:.0f}°")
    switch("Break repetition", controls, "hex_tiling", "Never repeats the tile, for large surfaces.")
    imgui.same_line()
    switch("Floor", controls, "floor")


def _lights(session: Session) -> None:
    controls = session.controls
    imgui.separator_text("Lights")
    if imgui.begin_tab_bar("lights"):
        for number, lamp in enumerate(list(controls.lamps)):
            if imgui.begin_tab_item(f"Light {number + 1}")[0]:
                slider(
                    "From view",
                    lamp,
                    "theta",
                    (0, 180),
                    "{:.0f}°",
                    "The angle from the camera. Right-drag moves light 1.",
                )
                slider("Around", lamp, "phi", (0, 360), "{:.0f}°")
                slider(
                    "Intensity",
                    lamp,
                    "intensity",
                    (0, 4),
                    "{:.2f}",
                    "At 1, the material is as bright as its photographs.",
                )
                changed, picked = imgui.color_edit3("Colour", lamp.colour, imgui.ColorEditFlags.NO_INPUTS)
                lamp.colour = picked if changed else lamp.colour
                imgui.same_line()
                switch("Shadows", lamp, "shadows")
                if number:
                    imgui.same_line()
                    if imgui.button("Remove"):
                        controls.lamps.remove(lamp)
                imgui.end_tab_item()
        imgui.end_tab_bar()
    switch("Animate", controls, "animate", "Sweeps light 1 round the camera.")
    imgui.same_line()
    imgui.begin_disabled(len(controls.lamps) >= _MOST_LAMPS)
    if imgui.button("Add a light"):
        controls.lamps.append(Lamp(60, 110 * len(controls.lamps), intensity=0.5))
    imgui.end_disabled()


def _surroundings(session: Session) -> None:
    controls = session.controls
    imgui.separator_text("Surroundings")
    if imgui.begin_combo(labelled("Environment"), plain(controls.environment_name)):
        if imgui.selectable("none")[0]:
            controls.environment, controls.environment_name = None, "none"
            controls.lamps[0].intensity = max(controls.lamps[0].intensity, _LAMP_WITHOUT_SKY)
        for name in SKIES:
            if imgui.selectable(name)[0]:
                session.light_by(name)
        imgui.end_combo()
    imgui.begin_disabled(controls.environment is None)
    slider("Turn", controls, "environment_turn", (-180, 180), "{:.0f}°", "Turns the environment about the vertical.")
    imgui.end_disabled()
    slider("Exposure", controls, "exposure", (-4, 4), "{:+.1f}", "In stops.")
    choice("Tone curve", controls, "tone", TONE_CURVES, "How light above white is brought into the display's range.")


def _inspect(session: Session, size: tuple[int, int]) -> None:
    controls, stage = session.controls, session.stage
    imgui.separator_text("Inspect")
    choice(
        "Show",
        controls,
        "display",
        displays_of(session.content.material),
        "The residual is what the subspaces add to the reflectance.",
    )
    comparisons = [one for one in COMPARISONS if session.content.measured or one != "measured"]
    choice("Compare", controls, "comparison", comparisons, "Splits the picture.")
    if controls.comparison != "off":
        slider("Split", controls, "split", (0.02, 0.98), "{:.0%}")
    if imgui.button("Screenshot"):
        session.screenshot(size)
    imgui.same_line()
    switch("Keys", controls, "keys")
    imgui.same_line()
    imgui.text_disabled(f"{1000 * stage.seconds:.0f} ms")
    hint(f"The last frame, at {stage.resolution:.0%} of the window's resolution.")
