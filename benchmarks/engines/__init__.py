"""The shaders that three.js and Godot's Compatibility renderer compose, under an environment and a sun."""

import shutil
import tempfile
from pathlib import Path

from .. import browser

_HERE = Path(__file__).parent


def _drawn_with(site: Path, address: str = "") -> tuple[str, str]:
    with browser.opened(site, (64, 64), address, (_HERE / "capture.js").read_text()) as page:
        page.wait_for_function("document.body.dataset.frames")
        vertex, fragment = page.evaluate("drawnWith")
    return vertex, fragment


def three_shaders(scene: Path) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        app = browser.example_room(Path(scratch) / "app")
        shutil.copy(_HERE / "three.js", app / "main.js")
        shutil.copy(scene, (site := browser.build(app)) / "scene.glb")
        return _drawn_with(site)


def godot_shaders(scene: Path) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as site:
        shutil.copytree(browser.ROOT / "packages" / "godot" / "addons", Path(scratch, "addons"))
        shutil.copy(scene, Path(scratch, "scene.glb"))
        return _drawn_with(browser.godot_site(Path(scratch), _HERE / "godot.gd", Path(site)), "godot.html")
