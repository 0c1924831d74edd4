import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

import btfrender
from btfrender.images.encode import write_image
from btfrender.numerics.directions import rings
from btfrender.simulator.gonioreflectometer import simulate
from tests.support import command, need, picture, python
from tests.viewer.desktop import HASTY, Screen, Window, cpu_ticks, set_dpi, until

pytestmark = pytest.mark.slow
SCENE = np.s_[60:640, 310:1280]  # right of the panel, between the labels and the messages


@pytest.fixture
def screen(opengl):
    need(shutil.which("Xvfb") and shutil.which("xdotool"), "Xvfb and xdotool are not installed")
    arguments = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-screen", "0", "1400x900x24"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
        yield Screen(f":{server.stdout.readline().strip()}", server)
        server.terminate()


@pytest.fixture
def launch(screen, tmp_path):
    windows = []

    def open_window(*arguments, hasty=True):
        words = [sys.executable, "-c", HASTY, *map(str, arguments)] if hasty else command(*arguments)
        windows.append(Window(screen, words, tmp_path))
        return windows[-1]

    yield open_window
    for window in windows:
        window.do("key", "Escape")
        try:
            assert window.process.wait(60) == 0
        finally:
            window.process.kill()


def change(first, second, where=SCENE):
    """Blurred, since whether the viewer can afford anti-aliasing depends on the machine's speed at that moment."""
    return np.abs(ndimage.gaussian_filter((first - second)[where].astype(float), (3, 3, 0))).mean()


def test_the_pointer_orbits_zooms_and_moves_the_light(launch, material_file):
    window = launch("view", material_file, "--mesh", "sphere")
    window.do("key", "f")
    start = window.settled()
    assert start[250:300, 750:800].mean() > start[420:470, 450:500].mean() + 20  # The key light is up and to the right.
    window.drag(3, (700, 360), (380, 480))
    relit = window.settled()
    assert relit[250:300, 750:800].mean() < relit[420:470, 450:500].mean() - 20
    window.drag(1, (700, 360), (800, 380))
    assert change(relit, window.settled()) > 3
    window.do("click", "--repeat", 4, 5)
    small = window.settled()
    assert np.ptp(small[340:380, 880:920], axis=(0, 1)).max() == 0  # The sphere has shrunk from here.
    window.drag(2, (700, 360), (800, 390))
    assert change(np.roll(small, (30, 100), (0, 1)), window.settled(), np.s_[100:640, 450:1200]) < 1  # Panned.
    window.do("key", "r")
    assert change(relit, window.settled()) < 1


def test_keys_and_the_panel(launch, fitted, tiny_zip, tmp_path):
    fitted().save(tmp_path / "stone.btfm")
    window = launch("view", tmp_path / "stone.btfm", "--measured", tiny_zip, "--mesh", "sphere")
    before = window.settled()
    window.click(45, 98)  # New seed
    assert change(before, before := window.settled()) > 1
    window.do("mousemove", 900, 650, "key", "c")
    split = window.settled()
    assert change(split, before, np.s_[60:640, 300:630]) < 1 < change(split, before, np.s_[60:640, 650:1000])
    window.do("key", "c", "s")
    until((tmp_path / "btfrender-001.png").exists)
    assert change(picture(tmp_path / "btfrender-001.png"), window.settled()[:720, :1280]) < 2
    window.do("key", "c", "m", "3", "d")
    until(lambda: "plane (parallax)" in window.title)
    assert np.ptp(window.settled()[300:400, 600:700], axis=2).max() <= 1  # The height is grey.
    window.do("key", *"ddddddd", "space")
    ticks = cpu_ticks(window.process)
    until(lambda: cpu_ticks(window.process) > ticks + 60)
    window.do("key", "space")
    window.settled()


def test_the_dialogs_save_the_seed_that_is_shown_and_open_it(launch, fitted, tmp_path):
    fitted().save(tmp_path / "stone.btfm")
    window = launch("view", tmp_path / "stone.btfm", "--mesh", "plane")
    window.settled()
    window.click(45, 98)  # New seed
    window.settled()
    for button, name in ((105, "k"), (40, "k.btfb")):
        window.click(button, 47)
        shown = window.settled()
        window.type(name)
        window.do("key", "Return")
        until((tmp_path / "k.btfb").exists)
        assert change(shown, window.settled()) > 3
    until(lambda: window.title.startswith("k.btfb"))
    assert btfrender.load(tmp_path / "k.btfb").describe()["seed"] == 1


def test_dropping_files(launch, material_file, tiny_zip, tmp_path):
    window = launch("view", material_file, "--mesh", "plane")
    before = window.settled()
    (tmp_path / "bad é.btfb").write_bytes(material_file.read_bytes()[:999])
    window.drop(tmp_path / "bad é.btfb")
    after = window.settled()
    message = after[640:720, 300:1000]
    assert change(before, after) == 0 and np.count_nonzero(message[..., 0] > message[..., 2] + 80) > 100
    window.drop(tiny_zip)
    until(lambda: window.title.startswith("granite.zip"))


def test_the_sliders_edit_the_material_and_save_keeps_that(launch, finish, tmp_path):
    finish("glaze").save(tmp_path / "glaze.btfb")
    window = launch("view", tmp_path / "glaze.btfb", "--mesh", "sphere")
    before = window.settled()
    window.click(100, 297)  # Colour and roughness
    window.settled()
    window.drag(1, (150, 347), (250, 347))  # the roughness, to its end
    assert change(before, window.settled()) > 0.5
    window.click(105, 47)  # Save
    window.settled()
    window.do("key", "Return")
    until((tmp_path / "material.btfb").exists)
    window.rest()
    assert btfrender.load(tmp_path / "material.btfb").describe()["edits"]["roughness"] > 0.95


def test_photographs_are_shown_corrected_and_fitted(launch, material_file, tmp_path):
    capture = simulate("granite", 96, rings({0: 1}), rings({50: 8}))
    (tmp_path / "photos").mkdir()
    for number, light in enumerate(capture.lights):
        write_image(tmp_path / "photos" / f"{number}.png", capture.image((0, 0), light))
    window = launch("view", material_file, "--mesh", "plane")
    before = window.settled()
    window.drop(tmp_path / "photos")
    assert change(before, window.settled()) > 5 and window.title.startswith("granite.btfb")
    window.drag(1, (370, 200), (670, 420))  # over the photograph
    window.drag(1, (868, 288), (890, 288))  # the first light, outwards
    window.click(380, 548)  # Fit
    until(lambda: window.title.startswith("photos"))
    window.settled()
    window.click(105, 47)  # Save
    window.settled()
    window.do("key", "Return")
    until((tmp_path / "material.btfb").exists)
    window.rest()  # Until its dialogue has closed, the panel would take the key that ends the viewer.
    fitted = btfrender.load(tmp_path / "material.btfb")
    thetas = fitted.describe()["light_thetas"]
    assert thetas[-1] == pytest.approx(70, abs=8) and thetas[-2] == pytest.approx(50, abs=6)
    assert fitted.describe()["sample_size"][0] == pytest.approx(87, abs=4)


RESIZED_BETWEEN_READINGS = """
import glfw
from slimgui import imgui
from btfrender.viewer.content import open_content
from btfrender.viewer.controls import Controls
from btfrender.viewer.window import open_viewer

with open_viewer(open_content(PATH, "sphere"), Controls()) as viewer:
    setattr(glfw, STALE, lambda handle: (1, 1))
    viewer.frame()
    print(imgui.get_style().font_scale_main, *imgui.get_io().display_framebuffer_scale)
"""


@pytest.mark.parametrize("stale", ["get_framebuffer_size", "get_window_size"])
def test_a_resize_between_two_readings_leaves_the_fonts_alone(screen, material_file, stale):
    done = python(f"PATH, STALE = {str(material_file)!r}, {stale!r}" + RESIZED_BETWEEN_READINGS, DISPLAY=screen.name)
    assert done.returncode == 0, done.stderr[-1500:]
    assert [float(word) for word in done.stdout.split()] == pytest.approx([1, 1, 1], abs=0.1)


def test_resizing_and_minimising(launch, material_file):
    window = launch("view", material_file, "--mesh", "sphere")
    window.do("key", "p", "f", "windowsize", window.id, 500, 800)
    rows, columns = np.nonzero(np.abs((shown := window.settled()[:800, :500]) - shown[0, 0]).sum(axis=2) > 0)
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=6) and rows.mean() == pytest.approx(400, abs=5)
    window.do("windowfocus", window.id, "key", "space")
    window.iconify(True)
    window.settled()  # Even with the light animated.
    window.iconify(False)
    window.do(
        "windowsize",
        window.id,
        1,
        1,
        "sleep",
        0.2,
        "windowsize",
        window.id,
        640,
        480,
        "windowfocus",
        window.id,
        "key",
        "space",
    )
    assert window.settled()[200:280, 280:360].std() > 5


def test_a_dense_monitor_gets_a_larger_panel(screen, launch, material_file):
    set_dpi(screen.name, 144)
    title_bar = launch("view", material_file, "--mesh", "sphere", hasty=False).settled(0.4)[14]
    assert np.flatnonzero(title_bar[:, 2] > title_bar[:, 0] + 40).max() == pytest.approx(1.5 * 292, abs=25)


def test_the_demo_opens_the_viewer_after_rendering_off_screen(launch, tmp_path):
    window = launch("demo", "--material", "corduroy")
    assert window.title.startswith("corduroy (simulated) on shell")
    for image in (window.settled()[SCENE], picture(tmp_path / "btfrender-demo" / "shell.png").astype(int)):
        assert np.mean(image[..., 0] > image[..., 2] + 40) > 0.15  # Brown cloth fills a good part of both.


def test_without_slimgui_the_viewer_has_no_panel_but_its_keys_work(launch, material_file, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['slimgui'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    window = launch("view", material_file, "--mesh", "sphere")
    assert np.ptp(window.settled()[20:300, 20:200], axis=(0, 1)).max() == 0
    window.do("key", "3")
    until(lambda: "(parallax)" in window.title)
