"""Helpers that several test files share."""

import io
import json
import os
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import btfrender
from btfrender.cli.main import app
from btfrender.errors import RepairWarning
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics import colour, directions
from btfrender.numerics.arrays import normalise
from btfrender.pipeline.fit import plan_fit
from btfrender.pipeline.settings import Settings
from btfrender.shading.boards import Boards
from btfrender.shading.layout import Layout, offset_codes
from btfrender.simulator.surfaces import SimulatedSurface
from btfrender.validate.metrics import measure_errors

ROOT = Path(__file__).parent.parent
BROWSER = ROOT / "tests" / "browser"
STORED = ROOT / "tests" / "material" / "stored"
LIGHTS = directions.rings({0: 1, 25: 6, 50: 8, 70: 12})
VIEWS = directions.rings({0: 1, 45: 4})
# A quad whose left half has plain UVs, and whose right half mirrors them. Each half is one tile.
MIRRORED_QUAD = """v -2 -1 0\nv 0 -1 0\nv 2 -1 0\nv -2 1 0\nv 0 1 0\nv 2 1 0
vt 0 0\nvt 1 0\nvt 0 1\nvt 1 1\nf 1/1 2/2 5/4 4/3\nf 2/2 3/1 6/3 5/4\n"""
# For tests of photographs that need repairs. Anywhere else a warning of ours fails the test.
repairs_are_expected = pytest.mark.filterwarnings("ignore::btfrender.errors.RepairWarning")


def cautions(caught):
    """The messages of recorded warnings, without the repairs, which a capture lists itself."""
    return [str(one.message) for one in caught if one.category is not RepairWarning]


def quick_fit(*arguments, **options):
    """`fit`, without its verdict."""
    return btfrender.fit(*arguments, **options, verdict=False)


def need(condition, reason):
    """Skip for want of something outside the project; under CI, fail."""
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def run(*arguments, status=0):
    """The command line, in this process."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def command(*arguments):
    return [sys.executable, "-m", "btfrender", *map(str, arguments)]


def python(code, **environment):
    arguments = [sys.executable, "-c", code]
    return subprocess.run(arguments, capture_output=True, text=True, env=os.environ | environment, timeout=200)


def psnr(first, second):
    """Of linear or uint8 sRGB images."""
    return colour.psnr(np.mean((colour.as_codes(first).clip(0, 1) - colour.as_codes(second).clip(0, 1)) ** 2))


def left_out_psnr(material, capture):
    return measure_errors(material, capture).summary()["psnr"]


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def degrees_between(first, second):
    return np.degrees(np.arccos(np.sum(normalise(first) * normalise(second), axis=-1).clip(-1, 1)))


def picture(source):
    return np.asarray(Image.open(source).convert("RGB"))


def seam_ratio(planes):
    """The step across the wrap of (..., H, W), over the largest step between other rows or columns."""
    planes = np.asarray(planes, np.float64).reshape(-1, *np.shape(planes)[-2:])
    steps = [np.abs(planes - np.roll(planes, 1, axis)).mean(axis=(0, 3 - axis)) for axis in (1, 2)]
    return max(step[0] / (step[1:].max() + 1e-12) for step in steps)


def with_layout(material, boards=False):
    """A tile of the same size, in two by two Wang cells. Their patches are rectangles from anywhere in the old tile."""
    cell = (material.shape[0] // 2, material.shape[1] // 2)
    patches = np.random.default_rng(0).integers(64, size=(16, 3, 3, 2), dtype=np.int32)
    quarters = np.random.default_rng(1).integers(5, size=(16, 1, 1, 2), dtype=np.uint8)
    codes = offset_codes(patches.repeat(3, axis=1).repeat(3, axis=2), material.shape, quarters)
    cut = Boards(cell[1], cell[0] // 2, 2, 4, 2.0, False) if boards else None
    return replace(material, layout=Layout(codes, cell, (2, 2), material.shape, cut))


def one_bump(size=64):
    """A grey matte surface with a round bump in its middle."""
    radius = np.hypot(*(np.indices((size, size)) - (size - 1) / 2))
    return SimulatedSurface(size / 12 * np.exp(-((radius / (size / 6)) ** 2)), np.full((size, size, 3), 0.5), gloss=0.0)


def sides_of(image):
    """Mean brightness just left of, right of, above and below the middle."""
    rows, columns = image.shape[:2]
    spots = [(0.5, 0.39), (0.5, 0.61), (0.39, 0.5), (0.61, 0.5)]
    return [
        image[int(y * rows) - 1 : int(y * rows) + 2, int(x * columns) - 1 : int(x * columns) + 2].mean()
        for y, x in spots
    ]


def photographs(capture):
    return [png_bytes(display_bytes(image)) for image in capture.load(range(len(capture)))]


def write_bonn(capture, path):
    """As a Bonn zip, or as a folder."""
    names = [
        f"MANYFILES/tv{tv:03g}_pv{pv:03g}/{k:05} tl{tl:03g} pl{pl:03g} tv{tv:03g} pv{pv:03g}.png"
        for k, (tv, pv, tl, pl) in enumerate(capture.pairs)
    ]
    return write_files(dict(zip(names, photographs(capture))), path)


def write_files(files, path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in files.items():
                archive.writestr(name, data)
    else:
        for name, data in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def mutants(data, count, seed=0):
    """Truncations, and copies with a few bytes changed, dropped or repeated."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        changed = bytearray(data[: rng.integers(len(data))] if k % 5 == 0 else data)
        for _ in range(0 if k % 5 == 0 else rng.integers(1, 4)):
            at = int(rng.integers(min(len(changed), 700) if k % 2 else len(changed)))
            value = int(rng.choice([0, 255, 127, 44, 10, rng.integers(256)]))
            changed[at : at + 1] = bytes([value] * int(rng.choice([1, 1, 1, 1, 0, 3])))
        yield bytes(changed)


def node(*words, folder=BROWSER):
    done = subprocess.run(["node", *map(str, words)], capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]
    return done.stdout


def validator_complaints(*paths):
    """The Khronos validator's errors and warnings."""
    reports = map(json.loads, node(BROWSER / "validate.js", *paths).splitlines())
    return [one for report in reports for one in report["messages"] if one["severity"] < 2]


def wait_for_frame(page):
    page.wait_for_function("document.body.dataset.frames || document.body.dataset.error")
    error = page.get_attribute("body", "data-error")
    assert error is None, error


def screenshot(page):
    wait_for_frame(page)
    return picture(io.BytesIO(page.screenshot(style="aside { display: none }")))


def old_pictures(path):
    """List what the release that wrote a stored file drew of it: each view and light, with the picture."""
    if (own := path.with_name(f"{path.name}.npz")).exists():
        return list(zip(np.load(own)["pairs"].tolist(), np.load(own)["pictures"].astype(np.float32)))
    shared = path.parent / ("expected.npz" if path.suffix == ".btfb" else "baked.npz")
    pictures = np.load(own if (own := path.with_suffix(".npz")).exists() else shared)
    return [(((30, 40), (50, 120)), pictures[path.name].astype(np.float32))]


def with_near_surface(capture):
    """Give a capture of near photographs that carries the Surface which they fit."""
    return replace(capture, surface=plan_fit(capture, Settings()).surface())
