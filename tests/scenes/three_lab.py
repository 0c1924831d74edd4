"""The npm package as a user gets it: packed, built by Vite for production, and run in Chromium."""

import shutil

from benchmarks.browser import build, install_package
from tests.scenes.support import decoded
from tests.support import BROWSER, run

# The node modules that hold the newest release that npm serves, and the oldest that the package allows.
NEWEST, OLDEST = "three", "three-oldest"


def built_sites(folder, materials):
    """Build tests/browser/app for each release, with a plane of each material, and corduroy's exported folder."""
    app = shutil.copytree(BROWSER / "app", folder / "app")
    for name, material in materials.items():
        material.save(app / f"{name}.btfb")
        run("export", app / f"{name}.btfb", "--btf", "--mesh", "plane", "-o", app / "public" / f"{name}.glb")
    run("export", app / "corduroy.btfb", "--format", "three", "-o", app / "out")
    for release in (NEWEST, OLDEST):
        install_package(shutil.copytree(app, folder / release), release)
    return {release: build(folder / release) for release in (NEWEST, OLDEST)}


class Lab:
    """lab(script): what the script returns in the built page, with its pictures as arrays."""

    def __init__(self, page):
        self.page, self.warnings = page, []
        page.on("console", lambda message: message.type == "warning" and self.warnings.append(message.text))
        page.wait_for_function("document.body.dataset.frames")

    def __call__(self, script):
        return _as_arrays(self.page.evaluate(f"async () => {{ {script} }}"))

    @property
    def our_warnings(self):
        return [one for one in self.warnings if one.startswith("btfrender")]


def _as_arrays(value):
    if isinstance(value, dict):
        return {key: _as_arrays(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_as_arrays, value))
    return decoded(value) if isinstance(value, str) and value.startswith("data:") else value
