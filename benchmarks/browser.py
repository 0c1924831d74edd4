"""Building pages against the packed three.js package, and opening them in Chromium. The tests use this too."""

import functools
import http.server
import shutil
import subprocess
import tarfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
MODULES = ROOT / "tests" / "browser" / "node_modules"
CHROMIUM_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--enable-unsafe-webgpu",
    "--enable-features=Vulkan",
    "--use-vulkan=swiftshader",
    "--use-webgpu-adapter=swiftshader",
    "--disable-quic",
    "--disable-gpu-compositing",
]
_POLL_SECONDS = 0.02  # Shutting a server down waits this long.


def chromium_path() -> str | None:
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")  # The first is the lightest.
    return next(filter(None, map(shutil.which, names)), None)


def install_package(app: Path, three: str = "three") -> None:
    """Give an app the tests' node modules with one of them as its three.js, and our package as `npm pack` makes it."""
    (modules := app / "node_modules").mkdir()
    for one in MODULES.iterdir():
        (modules / one.name).symlink_to(MODULES / three if one.name == "three" else one)
    for part in ("packages/three", "shaders/material"):  # Packing writes a file, so it is done on a copy.
        shutil.copytree(ROOT / part, app / "checkout" / part)
    subprocess.run(["npm", "pack", "--silent"], cwd=app / "checkout/packages/three", check=True, capture_output=True)
    with tarfile.open(next(app.glob("checkout/packages/three/*.tgz"))) as archive:
        archive.extractall(app, filter="data")
    (app / "package").rename(modules / "btfrender-three")


def build(app: Path) -> Path:
    """Make an app's production build, and give its folder."""
    subprocess.run(["node", MODULES / "vite" / "bin" / "vite.js", "build", "--logLevel", "error"], cwd=app, check=True)
    return app / "dist"


def example_room(app: Path) -> Path:
    """Copy the example's page into a new folder, with the package installed."""
    shutil.copytree(ROOT / "examples" / "room", app, ignore=shutil.ignore_patterns("node_modules", "public", "dist"))
    install_package(app)
    return app


@contextmanager
def serving(folder: Path, types: dict[str, str] | None = None) -> Iterator[str]:
    """Serve a folder on loopback, and give its address. `types` are media types by suffix."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        extensions_map = http.server.SimpleHTTPRequestHandler.extensions_map | (types or {})

        def log_message(self, *arguments: object) -> None:
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever, args=[_POLL_SECONDS], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def opened(folder: Path, size: tuple[int, int]) -> Iterator[Any]:
    """Give a folder's page in a new Chromium, which has compiled no shader yet."""
    from playwright.sync_api import sync_playwright

    with serving(folder) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(300_000)
        page.goto(address)
        yield page
        browser.close()
