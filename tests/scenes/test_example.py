"""The example's room, walked through with keys and in an emulated headset."""

import importlib.util

import numpy as np
import pytest

import btfrender
from benchmarks.browser import build, example_room
from tests.scenes.support import sized, worst_stretch
from tests.support import ROOT, STORED, screenshot, validator_complaints

QUEST = "window.quest = new IWER.XRDevice(IWER.metaQuest3); quest.installRuntime({ forceInstall: true });"
TWO_FINGERS_DOWNWARDS = """() => [["down", 7, 0], ["down", 8, 0], ["move", 7, 30], ["up", 7], ["up", 8]].forEach(
  ([kind, pointerId, clientY]) => document.querySelector("canvas").dispatchEvent(
    new PointerEvent(`pointer${kind}`, { pointerId, clientY, bubbles: true })))"""


@pytest.mark.slow
def test_the_room_can_be_walked_through(node_modules, visit, tmp_path):
    specification = importlib.util.spec_from_file_location("make_room", ROOT / "examples" / "room" / "make_room.py")
    specification.loader.exec_module(script := importlib.util.module_from_spec(specification))
    script.RAYS = 2  # for the baked occlusion
    site = build(example_room(tmp_path / "app"))
    script.bare_room().write(site / "bare.glb")
    stone = sized(btfrender.load(STORED / "v3" / "joint.btfb"), 5.0)  # in place of minutes of fitting
    parts = dict.fromkeys(script.SURFACES, stone) | {"Sofa": {"material": stone} | script.FINISHES["Sofa"]}
    room = btfrender.dress_scene(site / "bare.glb", parts, site / "room.glb")
    assert validator_complaints(room) == [] and worst_stretch(room) < 1.001

    emulator = (node_modules / "iwer" / "build" / "iwer.min.js").read_text()
    page = visit(site, "", (240, 160), f"{emulator};\n{QUEST}")
    assert screenshot(page).std() > 15
    before, frames = screenshot(page), page.get_attribute("body", "data-frames")
    page.select_option("#colourway", "navy", force=True)
    page.wait_for_function("(before) => document.body.dataset.frames !== before", arg=frames)
    assert screenshot(page)[..., 0].mean() < before[..., 0].mean() - 3

    def moved():
        """Wait until the visitor has gone a little way, and give that step."""
        start = page.get_attribute("body", "data-place")
        page.wait_for_function("(start) => document.body.dataset.place !== start", arg=start)
        return np.subtract(*(np.float64(one.split(",")) for one in (page.get_attribute("body", "data-place"), start)))

    start = page.get_attribute("body", "data-place")
    page.evaluate(TWO_FINGERS_DOWNWARDS)
    page.wait_for_function("(start) => document.body.dataset.place !== start", arg=start)
    page.keyboard.down("w")
    assert moved()[2] < 0
    page.keyboard.up("w")
    page.dispatch_event("#VRButton", "click")
    page.wait_for_function("quest.activeSession")
    page.evaluate("quest.controllers.left.updateAxes('thumbstick', 0, 1)")
    assert moved()[2] > 0 and screenshot(page).std() > 15

    # Going back restores the box without an event, before the room has loaded.
    page = visit(site, "", (60, 40), "addEventListener('DOMContentLoaded', () => (maps.checked = true));")
    assert screenshot(page)[:20].std() > 5 and page.is_checked("#maps")
    page = visit(site, "", (60, 40), "HTMLCanvasElement.prototype.getContext = () => null", expected=["WebGL"])
    assert "needs WebGL 2" in page.inner_text("#status")
