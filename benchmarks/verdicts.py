"""How often the verdict on a tile agrees with a look at it, on real pictures and on tiles that were spoilt on purpose.

    ./run bench verdicts

The verdict's thresholds are set on one half of the inputs, and the figures are of the other half. It also draws every
tile at twice its sample's size, with the seam in the middle. The labels are model-labelled, from those sheets; a change
to synthesis calls for another look.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image, ImageDraw

import btfrender
from btfrender.images.encode import display_bytes
from btfrender.models.statistics.lattice import Lattice
from btfrender.numerics import colour
from btfrender.pipeline.score.judge import judge_tile

from . import data
from .measure import SCRATCH, figure

FOLDER = SCRATCH / "verdicts"
# What `auto` makes of every input is convincing, but for these.
USABLE = (
    *("18", "32", "40", "49", "51", "denim_seam", "linen-788", "onyx", "paper", "plaid", "plastic-red-grid"),
    *("stone-spec-vinyl-floor", "wood-alder", "wood-bamboo"),
)
WRONG = ("2061", "giftbag1", "stone-bigtile")
GAUSSIAN = ("4", "19", "29", "32", "40", "49", "51", "54", "brick_irregular", "brick_old", "onyx", "paving", "plaid")
SHUFFLED = ("4", "12", "13", "25", "27", "36", "44", "48", "56", "59", "140", "white_tiles")  # blind to their lattice
STAINED = ("16", "34", "113", "linen", "sponge")
SHADOWED = ("16", "34", "bark", "linen")
SPOTLIT = ("113", "140", "sponge", "lichen_concrete")
_SHUFFLING = {"patch": 40, "passes": 0, "overlap": 0.05, "variety": 1}
_FIGURES = (
    ("wrong", "poor", {"least": 90}),
    ("wrong", "good", {}),
    ("usable", "usable", {}),
    ("usable", "good", {}),
    ("convincing", "good", {}),
    ("convincing", "poor", {"most": 10}),
)
_SHOWN = 380  # pixels on a side of a tile on a sheet
_ACROSS, _DOWN = 3, 4


@dataclass(frozen=True)
class Case:
    name: str
    label: str  # convincing, usable or wrong
    spoil: Callable[[np.ndarray], np.ndarray] | None = None
    arguments: dict = field(default_factory=dict)


def _places(image: np.ndarray) -> np.ndarray:
    return np.indices(image.shape[:2]) / np.reshape(image.shape[:2], (2, 1, 1))


def stained(image: np.ndarray) -> np.ndarray:
    """Put a spot of paint on a linear picture."""
    y, x = _places(image)
    return np.where((np.hypot(y - 0.45, 1.4 * (x - 0.55)) < 0.06)[..., None], np.float32([0.05, 0.5, 0.7]), image)


def shadowed(image: np.ndarray) -> np.ndarray:
    """Lay the soft shadow of a tripod's leg across a linear picture."""
    y, x = _places(image)
    return image * (1 - 0.65 * np.exp(-(((x - 0.5 * y - 0.2) / 0.11) ** 4)))[..., None]


def spotlit(image: np.ndarray) -> np.ndarray:
    """Light a linear picture with a torch's narrow beam, off its middle."""
    y, x = _places(image)
    return image * (0.45 + 1.5 * np.exp(-((np.hypot(y - 0.35, x - 0.6) / 0.17) ** 4)))[..., None]


def cases() -> Iterator[Case]:
    for name in pictures():
        yield Case(name, "wrong" if name in WRONG else "usable" if name in USABLE else "convincing")
    yield from (Case(name, "wrong", None, {"model": "gmrf"}) for name in GAUSSIAN)
    yield from (Case(name, "wrong", None, {"model": "quilting", "parameters": _SHUFFLING}) for name in SHUFFLED)
    yield from (Case(name, "wrong", stained, {"model": "quilting"}) for name in STAINED)
    yield from (Case(name, "wrong", shadowed, {"model": "quilting"}) for name in SHADOWED)
    yield from (Case(name, "wrong", spotlit, {"model": "quilting"}) for name in SPOTLIT)


def pictures() -> dict[str, Path]:
    """Name the inputs: pictures, single flashes, sets of flashes and sets of lamps."""
    kinds = ("corpus/pictures", "textures", "corpus/flash", "corpus/flashes", "corpus/lamp")
    return {path.stem: path for kind in kinds for path in sorted((data.FOLDER / kind).iterdir())}


def is_for_tuning(case: Case) -> bool:
    """Tell whether a case is of every other input, on which the thresholds may be set."""
    return sorted(pictures()).index(case.name) % 2 == 0


def tried(case: Case) -> tuple[btfrender.Model, Image.Image]:
    """Fit a case. Give its model, and its picture for a sheet."""
    path = pictures()[case.name]
    if case.spoil:
        spoilt = display_bytes(case.spoil(colour.as_linear(np.asarray(Image.open(path).convert("RGB")))))
        Image.fromarray(spoilt).save(path := FOLDER / f"{case.name}-{case.spoil.__name__}.png")
    with warnings.catch_warnings(), ExitStack() as blinded:
        if case.arguments.get("parameters") == _SHUFFLING:
            blinded.enter_context(patch.object(Lattice, "fit", lambda channels, *_: Lattice.none(len(channels))))
        warnings.simplefilter("ignore", btfrender.BtfWarning)
        capture = btfrender.read_capture(path, no_repair=["all"] if case.spoil else [])
        photograph = Image.fromarray(display_bytes(capture.load([0])[0]))
        model = btfrender.fit(capture, **case.arguments)
        material = btfrender.bake(model, (2 * photograph.width, 2 * photograph.height))
    tile = display_bytes(material.relight((0, 0), tuple(model.describe().get("light") or (30, 120))))
    tile = Image.fromarray(np.roll(tile, np.floor_divide(tile.shape[:2], 2), (0, 1)))
    defects, zoom = model.describe().get("tile_defects"), _SHOWN / 2 / max(photograph.size)
    picture = Image.new("RGB", (_SHOWN * 3 // 2 + 8, _SHOWN + 4), "white")
    for left, one in ((0, photograph), (_SHOWN // 2 + 2, tile)):
        picture.paste(one.resize((round(one.width * zoom), round(one.height * zoom))), (left, 0))
    caption = [case.name, case.label, *(f"{name} {value}" for name, value in (defects or {}).items())]
    ImageDraw.Draw(picture).text((2, _SHOWN // 2 + 4), "\n".join(caption), "black", font_size=17)
    return model, picture


def write_sheets(shown: list[Image.Image], stem: str = "sheet") -> None:
    width, height = shown[0].size
    for first in range(0, len(shown), _ACROSS * _DOWN):
        sheet = Image.new("RGB", (_ACROSS * width, _DOWN * height), "white")
        for number, picture in enumerate(shown[first : first + _ACROSS * _DOWN]):
            sheet.paste(picture, (number % _ACROSS * width, number // _ACROSS * height))
        sheet.save(FOLDER / f"{stem}-{first // (_ACROSS * _DOWN)}.png")


def report() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    listed = list(cases())
    models, shown = zip(*map(tried, listed))
    write_sheets(list(shown))
    grades = np.array([judge_tile(one.provenance, not one.texture.own_shape).grade for one in models])
    for label, grade, bound in _FIGURES:
        chosen = np.array([case.label == label and not is_for_tuning(case) for case in listed])
        share = 100 * np.mean(grades[chosen] == grade)
        figure(f"Of {chosen.sum()} {label} tiles, called {grade}", share, "%", **bound)
    print(f"The sheets are in {FOLDER}")
