"""The measured test data, which are not distributed with the project, and the textbook figures on them."""

import os
from pathlib import Path

import btfrender

FOLDER = Path(os.environ.get("BTFRENDER_DATA", Path(__file__).parents[2] / "shared" / "data"))
TRACED = ("gingham", "granite")


# PSNR in dB on the fitted photographs, of global PCA with 20 planes of 8 bits. These figures come with the data.
TEXTBOOK = {"corduroy": 30.9, "impalla": 29.7, "proposte": 30.3, "wallpaper": 34.6, "gingham": 27.6, "granite": 25.1}


def path(name: str) -> Path:
    if name in (*TRACED, "glaze", "brass"):
        return FOLDER / "traced" / name / "capture.zip"
    return FOLDER / "bonn" / (name if name == "wallpaper" else f"{name}.zip")


def capture(name: str) -> btfrender.Capture:
    return btfrender.read_capture(path(name))
