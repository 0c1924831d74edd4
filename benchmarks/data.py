"""The measured test data, which are not distributed with the project, and the textbook figures on them."""

import os
from pathlib import Path
from typing import NamedTuple

import btfrender

FOLDER = Path(os.environ.get("BTFRENDER_DATA", Path(__file__).parents[2] / "shared" / "data"))
TRACED = ("gingham", "granite")


class Textbook(NamedTuple):
    """PSNR in dB by the measure of `btfrender validate`. PCA is in float32, with a mean for each pair."""

    normal_map: float
    clusters: float
    per_view_4: float
    per_view_8: float
    global_16: float
    global_32: float


TEXTBOOK = {
    "corduroy": Textbook(15.4, 17.9, 31.4, 33.8, 30.5, 31.9),
    "impalla": Textbook(17.9, 18.0, 26.9, 30.6, 29.0, 31.2),
    "proposte": Textbook(17.2, 18.6, 29.2, 31.6, 29.7, 31.7),
    "wallpaper": Textbook(23.5, 25.1, 28.1, 31.0, 33.6, 37.0),
    "gingham": Textbook(19.7, 15.2, 26.9, 29.3, 27.0, 29.0),
    "granite": Textbook(17.9, 15.1, 26.0, 28.8, 24.4, 26.8),
}


def path(name: str) -> Path:
    if name in (*TRACED, "glaze", "brass"):
        return FOLDER / "traced" / name / "capture.zip"
    return FOLDER / "bonn" / (name if name == "wallpaper" else f"{name}.zip")


def capture(name: str) -> btfrender.Capture:
    return btfrender.read_capture(path(name))
