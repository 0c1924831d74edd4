"""The exported page, in a real browser."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender.export import web
from btfrender.render.built_in_skies import SKIES
from btfrender.render.camera import Camera
from btfrender.render.environment import read_environment
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import studio
from btfrender.render.portable import portable
from btfrender.render.scene import Scene
from tests.render import furnace
from tests.support import correlation, psnr, run, screenshot

NAME = '1 "é" <b>&amp;'


@pytest.fixture
def named(material, tmp_path):
    material.save(path := tmp_path / f"{NAME}.btfb")
    return path


@pytest.mark.parametrize(
    ("kind", "mesh", "relief"),
    [("joint", "shell", "bump"), ("views", "cloth", "parallax"), ("clusters", "sphere", "bump")],
)
@pytest.mark.slow
def test_the_web_page_matches_the_desktop(opengl, fitted, visit, tmp_path, monkeypatch, kind, mesh, relief):
    # The software rasteriser draws without anisotropic filtering, so the page must too.
    monkeypatch.setattr("btfrender.export.asset.portable", partial(portable, anisotropy=1))
    material = btfrender.bake(
        fitted("quilting", kind), (128, 96) if kind == "joint" else (64, 48)
    )  # The first is laid.
    material.save(tmp_path / "a.btfb")
    run("export", tmp_path / "a.btfb", "-o", tmp_path / "web", "--format", "web", "--mesh", mesh, "--relief", relief)
    page = visit(tmp_path / "web", "?floor=0&samples=1&yaw=20&pitch=10&zoom=1.3", (320, 240))
    with studio(material, open_mesh(mesh, material.size)) as set_up:
        assert psnr(screenshot(page), set_up.picture(Scene(Camera(20, 10, 1.3), relief=relief), (320, 240), 1)) > 44


@pytest.mark.slow
def test_a_gpu_without_the_pages_codec_gets_plain_texels(material, visit, tmp_path):
    btfrender.export_material(material, tmp_path, format="web", mesh="plane", compress="bc")
    hidden = "const get = WebGL2RenderingContext.prototype.getExtension;" + (
        "WebGL2RenderingContext.prototype.getExtension = function (name) { return /bptc/.test(name) ? null : get.call(this, name); };"  # noqa: E501
    )
    blocks, plain = (screenshot(visit(tmp_path, "?floor=0&samples=1", (160, 120), script)) for script in ("", hidden))
    assert plain.std() > 10 and 35 < psnr(plain, blocks) < 70


# A simulated headset: two eyes 6 cm apart, drawn into the halves of the canvas.
HEADSET = """
WebGL2RenderingContext.prototype.makeXRCompatible = async () => {};
window.XRWebGLLayer = class {
  framebuffer = null;
  getViewport(view) { return { x: view.side < 0 ? 0 : 200, y: 0, width: 200, height: 200 }; }
};
const eye = (side) => ({
  side,
  projectionMatrix: [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, -1, -1, 0, 0, -0.2, 0],
  transform: {
    position: { x: 0.03 * side, y: 0, z: 0 },
    inverse: { matrix: [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, -0.03 * side, 0, 0, 1] },
  },
});
const frame = { getViewerPose: () => ({ views: [eye(-1), eye(1)] }) };
let left = 2;
const session = {
  updateRenderState() {},
  addEventListener() {},
  requestReferenceSpace: async () => ({}),
  requestAnimationFrame: (draw) => left-- ? requestAnimationFrame(() => draw(0, frame)) : document.body.dataset.vr = 1,
};
const xr = { isSessionSupported: async () => true, requestSession: async () => session };
Object.defineProperty(navigator, "xr", { value: xr });
"""


@pytest.mark.slow
def test_the_web_pages_controls_and_a_simulated_headset(named, visit, tmp_path):
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "sphere")
    page = visit(tmp_path / "web", "?floor=0&samples=1", (400, 200), HEADSET)
    before = screenshot(page)
    assert page.title() == page.inner_text("h1") == NAME
    for button in ("left", "right"):
        page.evaluate("delete document.body.dataset.frames")
        page.mouse.move(380, 190)
        page.mouse.down(button=button)
        page.mouse.move(260, 190)
        page.mouse.up(button=button)
        assert psnr(before, before := screenshot(page)) < 30
    page.click("#vr")
    page.wait_for_function("document.body.dataset.vr")
    eyes = np.hsplit((shown := screenshot(page)).sum(axis=2) != shown[0, 0].sum(), 2)
    left, right = (np.nonzero(eye)[1].mean() for eye in eyes)
    assert left - right == pytest.approx(100 * 2 * 0.06 * 0.7 / (0.7**2 - 0.25**2), abs=1.5)


PINCH = """() => [["down", 1, 100], ["down", 2, 140], ["move", 2, 180]].forEach(([kind, pointerId, clientX]) =>
  document.querySelector("canvas").dispatchEvent(new PointerEvent(`pointer${kind}`, { pointerId, clientX })))"""
LOSE_CONTEXT = """() => {
  const control = document.querySelector("canvas").getContext("webgl2").getExtension("WEBGL_lose_context");
  control.loseContext();
  setTimeout(() => control.restoreContext(), 100);
}"""


@pytest.mark.slow
def test_the_web_page_survives_a_wrong_type_and_a_lost_context_and_takes_a_pinch(named, visit, tmp_path):
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "sphere")
    page = visit(tmp_path / "web", "?floor=0&samples=1&zoom=0.4", (200, 200), types={".js": "text/plain"})
    pictures = [screenshot(page)]
    for action in (PINCH, LOSE_CONTEXT):
        page.evaluate("delete document.body.dataset.frames")
        page.evaluate(action)
        pictures.append(screenshot(page))
    small, pinched, restored = ((one != one[0, 0]).any(axis=2).mean() for one in pictures)
    assert pinched == pytest.approx(4 * small, rel=0.15) and restored == pinched


@pytest.mark.slow
def test_the_pages_choices_and_floor_match_the_desktop(opengl, named, material, visit, tmp_path, monkeypatch):
    monkeypatch.setattr("btfrender.export.asset.portable", partial(portable, anisotropy=1))
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "cloth")
    page = visit(tmp_path / "web", "?samples=1&mesh=sphere&pitch=20&zoom=0.7", (560, 520))
    screenshot(page)
    scene = Scene(Camera(0, 20, 0.7), relief="parallax", floor=True)
    sunset = replace(scene, lights=(), environment=read_environment(Path("sunset")))
    with studio(material, open_mesh("sphere", material.size)) as set_up:
        for name, value, expected, least in (("relief", "parallax", scene, 35), ("environment", "sunset", sunset, 30)):
            page.evaluate("delete document.body.dataset.frames")
            page.select_option(f"#{name}", value)
            assert psnr(shown := screenshot(page), set_up.picture(expected, (560, 520), 1)) > least
    page.evaluate("delete document.body.dataset.frames")
    page.fill("#turn", "90")
    assert psnr(shown, screenshot(page)) < 25 and page.inner_text("#turn + output") == "90°"


def redrawn(page, action):
    page.evaluate("delete document.body.dataset.frames")
    action()
    return screenshot(page)


@pytest.fixture(scope="module")
def small_site(tiny_material_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("web") / "a site #1"
    return btfrender.export_material(tiny_material_file, folder, format="web", mesh="sphere")


@pytest.mark.slow
def test_the_page_is_the_same_when_it_is_opened_from_the_disk(small_site, visit):
    address = "index.html?samples=1&environment=sunset&relief=none&mesh=plane"
    served, opened = (screenshot(visit(small_site, address, (96, 96), from_disk=one)) for one in (False, True))
    assert served.std() > 10 and np.array_equal(served, opened)


THREE_FINGERS = """(moved) => [1, 2, 3].flatMap((id) => [["down", id, 0], ["move", id, moved]]).sort().forEach(
  ([kind, pointerId, right]) => document.querySelector("canvas").dispatchEvent(
    new PointerEvent(`pointer${kind}`, { pointerId, clientX: 20 * pointerId + right, clientY: 9 })))"""
SMALLEST_TARGET = """(controls) => Math.min(...controls.filter((one) => !one.closest("[hidden]")).flatMap(
  (one) => [one.getBoundingClientRect().width, one.getBoundingClientRect().height]))"""


@pytest.mark.slow
def test_the_page_under_fingers_a_wrong_address_and_a_download_that_fails(small_site, visit):
    address = "?samples=0&floor=0&zoom=0&theta=30&phi=0&exposure="
    page = visit(small_site, address, (360, 180), expected=["ERR_FAILED"], touch=True)
    assert screenshot(page).std() > 3
    page.click("summary")
    assert page.eval_on_selector_all("input, select, button, summary", SMALLEST_TARGET) >= 44

    redrawn(page, lambda: page.evaluate(THREE_FINGERS, 10))
    assert (page.inner_text("#theta + output"), page.inner_text("#phi + output")) == ("40°", "0°")
    assert not np.array_equal(screenshot(page), redrawn(page, lambda: page.fill("#depth", "0")))

    page.route("**/sky-*", lambda route: route.abort(), times=1)
    page.select_option("#environment", "studio")
    page.wait_for_selector("#retry:visible")
    assert "sky-studio" in page.inner_text("#status") and page.input_value("#environment") == "none"
    page.click("#retry")
    page.wait_for_selector("#turn:enabled")
    assert page.input_value("#environment") == "studio" and "Drag" in page.inner_text("#status")
    redrawn(page, lambda: page.evaluate(THREE_FINGERS, 10))
    assert page.inner_text("#turn + output") == "-10°"


@pytest.mark.slow
def test_the_page_adds_up_under_an_even_sky(furnace_chart, visit, tmp_path, monkeypatch):
    monkeypatch.setitem(SKIES, "even", np.ones_like)
    monkeypatch.setattr(web, "SKIES", ["even"])
    btfrender.export_material(furnace_chart, tmp_path, format="web", mesh="plane")
    for theta in furnace.THETAS:
        page = visit(tmp_path, f"?samples=1&floor=0&zoom=1&environment=even&yaw={theta}", (96, 96))
        screenshot(page)
        slide = "(stops) => { const one = exposure; one.value = stops; one.oninput(); }"
        pictures = [redrawn(page, partial(page.evaluate, slide, np.log2(sky))) for sky in furnace.RADIANCES]
        furnace.assert_adds_up(furnace_chart, theta, pictures, **furnace.desktop_camera(96))


QUEST = """
window.quest = new IWER.XRDevice(IWER.metaQuest3);
quest.installRuntime({ forceInstall: true });
window.afterFrames = () => new Promise((done) => {
  let left = 3;
  const step = () => (left-- ? requestAnimationFrame(step) : done());
  step();
});
"""


@pytest.mark.slow
def test_a_headsets_controllers_turn_the_object_and_carry_the_light(named, visit, node_modules, tmp_path):
    run("export", named, "-o", tmp_path / "web", "--format", "web", "--mesh", "sphere")
    emulator = (node_modules / "iwer" / "build" / "iwer.min.js").read_text()
    page = visit(tmp_path / "web", "?samples=1&floor=0", (300, 300), f"{emulator};\n{QUEST}")
    screenshot(page)
    page.click("#vr")
    page.wait_for_function("quest.activeSession")

    def after(*steps):
        for step in steps:
            page.evaluate(f"() => {{ const hand = quest.controllers.right; {step}; return afterFrames(); }}")
        return screenshot(page)[110:190, 110:190].astype(float)

    start = after("")
    assert psnr(start / 255, after("hand.quaternion.set(0, 0.26, 0, 0.97)") / 255) > 50  # Nothing is held yet.
    turned = after(
        "hand.updateButtonValue('trigger', 1)",
        "hand.quaternion.set(0, 0, 0, 1)",
        "hand.updateButtonValue('trigger', 0)",
    )
    assert correlation(*(one - ndimage.gaussian_filter(one, (4, 4, 0)) for one in (start, turned))) < 0.3
    after("hand.updateButtonValue('squeeze', 1)")
    left, right = (after(f"hand.position.set({x}, quest.position.y, -0.5)").mean(axis=(0, 2)) for x in (-0.6, 0.6))
    assert left[:20].mean() > left[-20:].mean() + 20 and right[:20].mean() < right[-20:].mean() - 20
