"""Flash photographs: the error on real ones that are left out, and the cost of a simulated scan."""

import numpy as np

import btfrender
from btfrender.capture.simulator.phone import Phone, hand_held, printed
from btfrender.capture.simulator.surfaces import leather

from . import data
from .left_out import Trial
from .measure import SCRATCH, cli, figure

FLASH = {"cards": (68.48, 20.5), "tiles": (111.36, 19.0)}  # the width in millimetres, and the target in dB


def flash(name: str) -> Trial:
    capture = btfrender.read_capture(data.FOLDER / "flash" / name, sample_width=FLASH[name][0], max_size=256)
    left_out = np.isin(np.arange(len(capture)), (0, 4))
    return Trial(capture.subset(~left_out), (capture.subset(left_out),))


def report() -> None:
    for name, (_, target) in FLASH.items():
        trial = flash(name)
        figure(f"flash/{name}, two photographs left out", trial.psnr(trial.material())[0], "dB", least=target)
    folder = SCRATCH / "phone"
    if not (folder / "11.jpg").exists():
        folder.mkdir(exist_ok=True)
        rng = np.random.default_rng(0)
        surface, page = leather(512, rng), printed("a4")
        for number, position in enumerate(hand_held(12, rng)):
            (folder / f"{number}.jpg").write_bytes(Phone((4000, 3000)).photograph(surface, page, position, rng))
    for name, source, seconds, gigabytes in (
        ("Twelve simulated 12-megapixel photographs", folder, 90, 3),
        ("photos/pile", data.FOLDER / "photos" / "pile", 60, 2.5),
    ):
        elapsed, peak = cli("fit", source, "-o", SCRATCH / "photographs.btfm")
        figure(f"{name}, with no options", elapsed, "s", seconds)
        figure("  peak memory", peak, "GB", gigabytes)
