"""Pictures to judge by eye: contact sheets of the measured data, and the docs' pictures of simulated materials."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import btfrender
from btfrender.capture.simulator.gonioreflectometer import simulate
from btfrender.capture.simulator.surfaces import SURFACES
from btfrender.images.decode import read_linear
from btfrender.images.encode import display_bytes
from btfrender.models.registry import MODELS
from btfrender.pipeline.compress import Compressed, compress
from btfrender.pipeline.fit import fit_model
from btfrender.pipeline.settings import Settings

from . import data
from .measure import SCRATCH, cli

_MODELS = ("auto", *(name for name in MODELS if name != "measured"))
_DIRECTIONS = ((0, 0), (45, 40))
_DOCS = Path(__file__).parents[1] / "docs" / "images"


def _sheet(cells: Iterable[tuple[str, np.ndarray]], side: int, across: int) -> Image.Image:
    """Every picture at its own scale, cut off at `side`, under its label."""
    cells = list(cells)
    sheet = Image.new("RGB", (across * (side + 4), -(-len(cells) // across) * (side + 22)), "white")
    for k, (label, image) in enumerate(cells):
        left = k % across * (side + 4)
        top = k // across * (side + 22)
        ImageDraw.Draw(sheet).text((left + 2, top + 2), label, "black", font_size=14)
        sheet.paste(Image.fromarray(display_bytes(image[:side, :side])), (left, top + 20))
    return sheet


def _enlarged(source: np.ndarray, make: Callable[[str, int], np.ndarray]) -> Image.Image:
    """Three times the size, and shifted by half so that the seam lies in the middle."""
    side = 3 * len(source)
    made = ((model, np.roll(make(model, side), (side // 2, side // 2), (0, 1))) for model in _MODELS)
    return _sheet([("sample", source), *made], side, 4)


def _relit(measured: Compressed, model: str, side: int) -> np.ndarray:
    return btfrender.bake(fit_model(measured, model), side).relight(*_DIRECTIONS)


def contact_sheets() -> None:
    (folder := SCRATCH / "sheets").mkdir(exist_ok=True)
    for path in sorted((data.FOLDER / "textures").glob("*.png")):
        image = read_linear(path)
        _enlarged(image, lambda model, side: btfrender.synthesize(image, model, side)).save(
            folder / f"{path.stem}.jpg", quality=92
        )
    with warnings.catch_warnings(action="ignore", category=btfrender.BtfWarning):  # The motif keeps its size.
        for name in data.TEXTBOOK:
            measured = compress(data.capture(name), Settings())
            sheet = _enlarged(
                measured.material().relight(*_DIRECTIONS), lambda model, side: _relit(measured, model, side)
            )
            sheet.save(folder / f"btf-{name}.jpg", quality=92)
    print(f"Contact sheets are in {folder}")


def docs() -> None:
    _DOCS.mkdir(exist_ok=True)
    samples = [compress(simulate(name, 160), Settings()) for name in SURFACES]
    cells = [
        (f"simulated {name}", measured.material().relight(*_DIRECTIONS)) for name, measured in zip(SURFACES, samples)
    ]
    cells += [(model, _relit(measured, model, 320)) for model in _MODELS[1:] for measured in samples]
    _sheet(cells, 160, len(samples)).save(_DOCS / "gallery.jpg", quality=85)
    cli("demo", "--no-view", "-o", SCRATCH / "demo")
    cli(
        "render",
        SCRATCH / "demo" / "gingham.btfb",
        "-o",
        _DOCS / "shell.jpg",
        "--relief",
        "displacement",
        "--size",
        "1100x700",
        "--samples",
        3,
    )
