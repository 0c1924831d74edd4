"""Fit a folder of real inputs with no options, and write one contact sheet and one table.

    ./run bench corpus
    python -m benchmarks.corpus FOLDER [OUTPUT_FOLDER]

Every file or folder within FOLDER is one input.
"""

import csv
import sys
import time
import warnings
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

import btfrender
from btfrender.errors import RepairWarning
from btfrender.images.encode import display_bytes
from btfrender.numerics import colour
from btfrender.relief.normals import normals_of
from btfrender.shading import reflectance_model as model
from btfrender.shading.layout import WHOLE

from . import data
from .measure import SCRATCH, figure

KINDS = ("flashes", "flash", "lamp", "pictures")
_SIDE = 256  # of a picture on the sheet
_CAPTION = 16
_INPUTS_ACROSS = 2
_RAKING = ((0, 0), (55, 130))
_NEAR_MIRROR = ((20, 0), (26, 180))
_GLOSS_BLUR = 1 / 24  # of the tile's side: hides the texture's own detail, and keeps a hot spot's trace


@dataclass
class Row:
    input: str
    seconds: float = np.nan
    model: str = ""
    megabytes: float = np.nan
    tiles: bool = False
    roughness: float = np.nan  # the median
    roughness_range: float = np.nan  # of the smoothed map
    mirror_range: float = np.nan  # of the smoothed picture near the mirror direction, in sRGB values
    brightest_albedo: float = np.nan
    messages: str = ""


def _smoothed_range(image: np.ndarray) -> float:
    return round(float(np.ptp(ndimage.gaussian_filter(image, _GLOSS_BLUR * max(image.shape), mode="wrap"))), 3)


def _tried(path: Path) -> tuple[Row, list[np.ndarray]]:
    """Fit and bake one input. Give its row, and its pictures as bytes, with the tile's seam in the middle."""
    row = Row(f"{path.parent.name}/{path.name}")
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", btfrender.BtfWarning)
            capture = btfrender.read_capture(path)
            fitted = btfrender.fit(capture)
    except btfrender.InputError as error:
        row.messages = f"REFUSED: {error}"
        return row, []
    row.seconds = round(time.perf_counter() - start, 1)
    row.model = fitted.describe()["model"]
    with TemporaryDirectory() as folder:
        fitted.save(stored := Path(folder) / "model.btfm")
        row.megabytes = round(stored.stat().st_size / 1e6, 2)
    cautions = [str(one.message) for one in caught if one.category is not RepairWarning]
    row.messages = " | ".join([*fitted.describe()["repairs"], *cautions])
    material = btfrender.bake(fitted, None if row.model == "measured" else max(fitted.describe()["sample_size"]))
    maps = material.cropped(WHOLE).seen_from((0, 0)).parameters.reshape(-1, *material.shape)
    mirror = material.relight(*_NEAR_MIRROR)
    row.tiles = material.wraps
    row.roughness = round(float(np.median(maps[model.ROUGHNESS])), 3)
    row.roughness_range = _smoothed_range(maps[model.ROUGHNESS])
    row.mirror_range = _smoothed_range(colour.encode(mirror.mean(axis=-1)))
    row.brightest_albedo = round(float(maps[model.COLOUR].max() ** 2), 2)
    drawn = [
        display_bytes(material.relight(*_RAKING)),
        display_bytes(mirror / max(np.percentile(mirror, 95), 1)),
        colour.to_bytes(0.5 + 0.5 * normals_of(*maps[model.SLOPES])),
        colour.to_bytes(maps[model.ROUGHNESS]),
    ]
    half = np.floor_divide(material.shape, 2)
    return row, [display_bytes(colour.as_linear(capture.load([0])[0])), *(np.roll(one, half, (0, 1)) for one in drawn)]


def _sheet(results: list[tuple[Row, list[np.ndarray]]]) -> Image.Image:
    width, height = 5 * (_SIDE + 2) + 8, _SIDE + _CAPTION + 2
    sheet = Image.new("RGB", (_INPUTS_ACROSS * width, -(-len(results) // _INPUTS_ACROSS) * height), "white")
    for number, (row, pictures) in enumerate(results):
        left, top = number % _INPUTS_ACROSS * width, number // _INPUTS_ACROSS * height
        caption = (
            f"{row.input}, {row.model or 'refused'}: a photograph, raking light, near the mirror, normals, roughness"
        )
        ImageDraw.Draw(sheet).text((left + 2, top), caption, "black", font_size=13)
        for place, pixels in enumerate(pictures):
            picture = Image.fromarray(pixels)
            zoom = _SIDE / max(picture.size)
            picture = picture.resize(
                (round(picture.width * zoom), round(picture.height * zoom)), Image.Resampling.LANCZOS
            )
            sheet.paste(picture, (left + place * (_SIDE + 2), top + _CAPTION))
    return sheet


def run(inputs: list[Path], output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    results = [_tried(path) for path in inputs]
    rows = [row for row, _ in results]
    _sheet(results).save(output / "sheet.png")
    with (output / "table.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, [field.name for field in fields(Row)])
        table.writeheader()
        table.writerows(map(asdict, rows))
    figure(f"Of {len(rows)} inputs, refused", sum(not row.model for row in rows), "", most=0)
    figure("  fitted, but not tiled", sum(bool(row.model) and not row.tiles for row in rows), "", most=0)
    figure("  the slowest fit", float(np.nanmax([0, *(row.seconds for row in rows)])), "s", most=20)
    if sizes := [row.megabytes for row in rows if row.model]:
        figure("  the median model", float(np.median(sizes)), "MB", note=f"from {min(sizes)} to {max(sizes)}")
    print(f"The sheet and the table are in {output}")


def inputs_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def report() -> None:
    run([path for kind in KINDS for path in inputs_in(data.FOLDER / "corpus" / kind)], SCRATCH / "corpus")


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    run(inputs_in(Path(sys.argv[1])), Path(sys.argv[2]) if sys.argv[2:] else SCRATCH / "corpus")
