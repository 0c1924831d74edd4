"""Pictures to judge by eye: contact sheets of the measured data, and the docs' pictures of simulated materials."""

import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import btfrender
from btfrender.images.encode import display_bytes, write_animation
from btfrender.images.picture import read_linear
from btfrender.models.registry import MODELS
from btfrender.numerics.directions import rings
from btfrender.pipeline.fit import fit_capture, fit_sample
from btfrender.pipeline.settings import Settings
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.render.camera import Camera
from btfrender.render.meshes.files import open_mesh
from btfrender.render.offscreen import animated, studio
from btfrender.render.scene import Scene
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.validate.expected import with_verdict
from btfrender.validate.preview import draw_preview

from . import data
from .measure import SCRATCH

_MODELS = ("auto", *(name for name in MODELS if name != "measured"))
_DIRECTIONS = ((0, 0), (45, 40))
_DOCS = Path(__file__).parents[1] / "docs" / "images"
_GALLERY = ("corduroy", "gingham", "granite", "leather", "rust")
_FINISHES = ("glaze", "brass", "leather")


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


def _relit(measured: btfrender.Material, model: str, side: int) -> np.ndarray:
    return btfrender.bake(fit_model(measured, TextureChoice(model)), side).relight(*_DIRECTIONS)


def contact_sheets() -> None:
    (folder := SCRATCH / "sheets").mkdir(exist_ok=True)
    for path in sorted((data.FOLDER / "textures").glob("*.png")):
        image = read_linear(path)
        _enlarged(image, lambda model, side: btfrender.synthesize(image, model, side)).save(
            folder / f"{path.stem}.jpg", quality=92
        )
    with warnings.catch_warnings(action="ignore", category=btfrender.BtfWarning):  # The motif keeps its size.
        for name in data.TEXTBOOK:
            measured = fit_sample(data.capture(name), Settings())
            sheet = _enlarged(measured.relight(*_DIRECTIONS), lambda model, side: _relit(measured, model, side))
            sheet.save(folder / f"btf-{name}.jpg", quality=92)
    print(f"Contact sheets are in {folder}")


def docs() -> None:
    _DOCS.mkdir(exist_ok=True)
    samples = [fit_sample(simulate(name, 256), Settings()) for name in _GALLERY]
    cells = [(f"simulated {name}", measured.relight(*_DIRECTIONS)) for name, measured in zip(_GALLERY, samples)]
    cells += [(model, _relit(measured, model, 320)) for model in _MODELS[1:] for measured in samples]
    _sheet(cells, 160, len(samples)).save(_DOCS / "gallery.jpg", quality=85)
    preview_picture()


def preview_picture() -> None:
    fitted = fit_capture(
        simulate("leather", 192, rings({0: 1}), rings({0: 1, 25: 3, 55: 6})), Settings(), TextureChoice()
    )
    sheet = Image.open(io.BytesIO(draw_preview(fitted, with_verdict(fitted)[1])))
    sheet.resize((sheet.width * 2 // 3, sheet.height * 2 // 3)).save(_DOCS / "preview.jpg", quality=82)


def title_picture() -> None:
    """Draw the README's picture: ten photographs of each finish, and under them its material with a moving light."""
    columns = []
    for name in _FINISHES:
        capture = simulate(name, 192, rings({0: 1}), rings({0: 1, 25: 3, 55: 6}))
        small = display_bytes(capture.load(range(10))[:, 64:128, 64:128])
        strip = np.pad(small[:, 1:-1, 1:-1], ((0, 0), (1, 1), (1, 1), (0, 0))).reshape(2, 5, 64, 64, 3)
        strip = strip.transpose(0, 2, 1, 3, 4).reshape(128, 320, 3)
        material = btfrender.bake(btfrender.fit(capture, "quilting"), 512)
        mesh = open_mesh("shell", material.size)
        scene = Scene(Camera().framing(mesh.positions, 320 / 250), scale=0.55)
        with studio(material, mesh) as set_up:
            columns.append(
                [np.vstack([strip, set_up.picture(one, (320, 250))]) for one in animated(scene, "light", 24)]
            )
    write_animation(_DOCS / "finishes.webp", [np.hstack(row) for row in zip(*columns)], 4)
