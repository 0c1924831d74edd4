"""A room with four materials in three.js, against MeshStandardMaterial with the same materials' PBR maps."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import btfrender
from btfrender.render.meshes.gltf import Gltf
from btfrender.scenes.dressed import open_scene
from btfrender.scenes.pbr_material import SCENE_FALLBACK_SIDE, PbrTextures, fallback_of

from . import browser
from .measure import SCRATCH, figure, ratio

_ROOM = SCRATCH / "room"
# Every surface gets a BTF, so that no plain pixel dilutes the ratio.
_SURFACES = {"Floor": "varnish", "Tiles": "glaze", "Sofa": "corduroy", "*": "granite"}
_FILES = {"plain texels": {}, "compressed": {"compress": "bc"}}
_BUDGET = "8MB"
_SIZE = (640, 400)
_ROUNDS = 5


def _example() -> Path:
    if not (_ROOM / "room.glb").exists():
        subprocess.run([sys.executable, browser.ROOT / "examples" / "room" / "make_room.py", _ROOM], check=True)
    return _ROOM


def _pbr_set_bytes(path: Path) -> int:
    """Give the bytes of a scene's materials as ordinary PBR sets: three or four PNGs each, of its fallbacks' sizes."""
    file = Gltf({})
    for btf in open_scene(path).btfs:
        PbrTextures(file, as_fallback=False).material(fallback_of(btf.material, SCENE_FALLBACK_SIDE)[0])
    return len(file.buffer)


def report() -> None:
    models = {name: _example() / f"{surface}.btfm" for name, surface in _SURFACES.items()}
    with tempfile.TemporaryDirectory() as scratch:
        app = browser.example_room(Path(scratch) / "app")
        shutil.copy(Path(__file__).with_name("room.js"), app / "main.js")
        site = browser.build(app)
        for title, options in _FILES.items():
            path = btfrender.dress_scene(_ROOM / "bare.glb", models, site / "room.glb", budget=_BUDGET, **options)
            cases = [
                {"address": path.name, "withBtf": ours, "anisotropy": taps, "webgpu": webgpu}
                for taps, webgpu in ((1, False), (8, False), (1, True))
                for ours in (False, True)
            ]
            with browser.opened(site, _SIZE) as page:
                page.wait_for_function("document.body.dataset.frames")
                standard, ours, *sharper, standard_nodes, our_nodes = page.evaluate(
                    "([cases, rounds]) => measure(cases, rounds)", [cases, _ROUNDS]
                )
            print(f"With {title}, in a budget of {_BUDGET}:")
            ratio("  Frame, ms", ours["frame"], standard["frame"], most=2.5)
            ratio("  Frame, ms, both with 8× anisotropic filtering", sharper[1]["frame"], sharper[0]["frame"], most=2.5)
            ratio("  Programs compiled", ours["programs"], standard["programs"])
            ratio("  Time to the first frame, ms", ours["firstFrame"], standard["firstFrame"])
            ratio("  WebGPU: frame, ms", our_nodes["frame"], standard_nodes["frame"], most=2.5)
            ratio("  WebGPU: time to the first frame, ms", our_nodes["firstFrame"], standard_nodes["firstFrame"])
            ratio("  GPU megabytes of the materials", ours["gpuBytes"] / 1e6, standard["gpuBytes"] / 1e6)
            figure("  Download", path.stat().st_size / 1e6, "MB")
            ratio(
                "  Download / PBR sets of PNGs at the same sizes, MB",
                path.stat().st_size / 1e6,
                _pbr_set_bytes(path) / 1e6,
                most=1.5,
            )


def picture() -> None:
    """Draw the README's picture of the example."""
    with tempfile.TemporaryDirectory() as scratch:
        site = browser.build(browser.example_room(Path(scratch) / "app"))
        shutil.copy(_example() / "room.glb", site)
        with browser.opened(site, (1600, 800)) as page:
            page.wait_for_function("document.body.dataset.frames")
            shot = page.screenshot(style="aside, #VRButton, a { display: none !important }")
    Image.open(io.BytesIO(shot)).convert("RGB").save(browser.ROOT / "docs" / "images" / "room.jpg", quality=85)
