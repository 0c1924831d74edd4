"""Recognising the outputs of release 0.1 by their content. It kept no ledger of the files that it wrote."""

import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .. import limits
from .small_files import read_object, read_text

_RANGE_FILES = [f"{name}.{suffix}" for name in ("height", "normals", "albedo") for suffix in ("npy", "png")]
_WEB_DATA = ("planes.bin", "table.bin", "directions.bin", "mesh.bin")
# The web export's text files, which users are the most likely to have replaced, and a phrase that only ours hold.
_WEB_TEXTS = {
    "index.html": "Browsers load this page only from a server",
    "viewer.js": "// Orbit and light controls, and WebXR.",
    "material.js": "// A btfrender material in WebGL 2.",
    "material.glsl": "#define btf_EACH_TERM",
    "page.vert": "// The web page's vertices.",
    "page.frag": "// The web page's pixels",
}
_PAGE_PHRASE = '<script type="application/json" id="data">'
_DEMO_PICTURES = ("photograph.png", "synthesized.png", "shell.png")
_GLB_HEAD_BYTES = 128  # The generator is the first thing in our JSON chunk.


def written_by_release1(path: Path) -> bool:
    return _is_packaged_export(path) or path.name in _written_without_ledger(path.parent)


def _is_packaged_export(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile):
        if path.suffix == ".glb":
            with path.open("rb") as file:
                return b'"generator": "btfrender 0.1' in file.read(_GLB_HEAD_BYTES)
        if path.suffix == ".usdz":
            with zipfile.ZipFile(path) as package:
                return {"stage.usdc", "material_normal_opengl.png"} <= set(package.namelist())
    return False


def _written_without_ledger(folder: Path) -> Iterator[str]:
    """List the files that release 0.1 wrote into `folder`, going by the description that each output has."""
    for path in folder.glob("*.json"):
        facts = read_object(path)
        if path.name == "range.json" and {"view_azimuth", "parallax_scale"} <= facts.keys():
            yield from (path.name, *_RANGE_FILES)
        elif facts.get("format") == "btfrender-web":
            yield from (path.name, *_WEB_DATA)
            yield from (name for name, phrase in _WEB_TEXTS.items() if phrase in read_text(folder / name))
        elif "height_span_tile_widths" in facts and isinstance(facts.get("files"), dict):  # PBR maps
            yield from (path.name, f"{path.stem}.mtlx", *facts["files"].values())
        elif path.name == "stamp.json" and "fingerprint" in facts and isinstance(facts.get("files"), dict):
            yield path.name  # one material of a library
            for name, size in facts["files"].items():
                if (folder / name).is_file() and (folder / name).stat().st_size == size:
                    yield name
        elif path.name == "report.json" and (
            {"delta_e", "held_out"} <= facts.keys() or {"built", "skipped", "materials"} <= facts.keys()
        ):
            yield path.name
            page = "index.html" if "materials" in facts else "report.html"
            if _PAGE_PHRASE in read_text(folder / page):
                yield page
    yield from _demo_files(folder)


def _demo_files(folder: Path) -> Iterator[str]:
    for path in folder.glob("*.btf[mb]"):
        with (
            suppress(OSError, KeyError, zipfile.BadZipFile),
            zipfile.ZipFile(path) as archive,
            archive.open("manifest.json") as manifest,
        ):
            if f'"source": "simulated {path.stem}"'.encode() in manifest.read(limits.TEXT_BYTES):
                yield from (path.name, *_DEMO_PICTURES)
