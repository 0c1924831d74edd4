"""Large simulated captures. Each is written once, and kept in the scratch folder."""

from pathlib import Path

import imagecodecs
import numpy as np

from btfrender.images.encode import display_bytes
from btfrender.numerics import directions
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.simulator.surfaces import leather

from .cameras.phone import Phone, hand_held, printed
from .measure import SCRATCH


def eight_photographs() -> Path:
    """Leather at 2048², under a ring of lamps 40° above it."""
    folder = SCRATCH / "eight"
    if not (folder / "7.jpg").exists():
        folder.mkdir(parents=True, exist_ok=True)
        capture = simulate("leather", 512, np.zeros((1, 2)), directions.rings({50: 8}))
        for number, image in enumerate(display_bytes(capture.read_view(0)[1])):
            (folder / f"{number}.jpg").write_bytes(imagecodecs.jpeg8_encode(np.tile(image, (4, 4, 1)), level=92))
    return folder


def phone_scan() -> Path:
    """Twelve 12-megapixel flash photographs of leather under the printed sheet."""
    folder = SCRATCH / "phone"
    if not (folder / "11.jpg").exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(0)
        surface, page = leather(512, rng), printed("a4")
        for number, position in enumerate(hand_held(12, rng)):
            (folder / f"{number}.jpg").write_bytes(Phone((4000, 3000)).photograph(surface, page, position, rng))
    return folder
