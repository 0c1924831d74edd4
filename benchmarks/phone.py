"""Flash photographs: the error on real ones that are left out, and the cost of a simulated scan."""

from dataclasses import replace

import numpy as np
from scipy import optimize

import btfrender
from btfrender.capture.options import ReadOptions
from btfrender.numerics import colour
from btfrender.pipeline.calibrate.capture import calibrate

from . import data
from .left_out import Trial
from .measure import SCRATCH, cli, figure

FLASH = {"cards": (68.48, 21.0), "tiles": (111.36, 19.0)}  # the width in millimetres, and the target in dB
ROUGH_TARGETS = {"wood-bamboo": 27.7, "wall-red-bump": 27.2, "stone-spec-shiny": 22.4}
_ROUGH_MEAN_TARGET = 24.96
_INSIDE = (slice(8, -8),) * 2
_FIRST_STEP = 0.03  # of the flash's height, in the search for its place


def _split(capture: btfrender.Capture) -> Trial:
    """Leave two photographs out before the camera is fitted. They are scored as their files have them."""
    left_out = np.isin(np.arange(len(capture)), (0, 4))
    return Trial(calibrate(replace(capture.subset(~left_out), options=ReadOptions())), (capture.subset(left_out),))


def flash(name: str) -> Trial:
    folder = data.FOLDER / "flash" / name
    return _split(btfrender.read_capture(folder, sample_width=FLASH[name][0], max_size=256, no_repair=["camera"]))


def rough_flashes(name: str) -> Trial:
    return _split(btfrender.read_capture(data.FOLDER / "corpus" / "flashes" / name, no_repair=["camera"]))


def psnr_with_own_places(material: btfrender.Material, scored: btfrender.Capture) -> float:
    """Score photographs whose positions are rough, each with the gain, x and y that suit it best."""

    def least_error(image: np.ndarray, position: np.ndarray) -> float:
        codes = colour.as_codes(image)[_INSIDE]

        def error(shift: np.ndarray) -> float:
            made = material.relight_near(*np.split(position + np.tile([*shift, 0], 2), 2))[_INSIDE]
            return optimize.minimize_scalar(
                lambda log_gain: np.mean((colour.encode(made * np.exp(log_gain)).clip(0, 1) - codes) ** 2),
                bounds=(-1, 1),
                options={"xatol": 0.005},
            ).fun

        simplex = _FIRST_STEP * position[2] * np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 1e-5, "maxfev": 40}
        return optimize.minimize(error, np.zeros(2), method="Nelder-Mead", options=options).fun

    errors = list(map(least_error, scored.load(range(len(scored))), scored.positions))
    return round(colour.psnr(np.mean(errors)), 2)


def report() -> None:
    for name, (_, target) in FLASH.items():
        trial = flash(name)
        figure(f"flash/{name}, two photographs left out", trial.psnr(trial.material())[0], "dB", least=target)
    scores = []
    for path in sorted((data.FOLDER / "corpus" / "flashes").iterdir()):
        trial = rough_flashes(path.name)
        scores.append(psnr_with_own_places(trial.material(), trial.scored[0]))
        figure(f"corpus/flashes/{path.name}, two left out", scores[-1], "dB", least=ROUGH_TARGETS.get(path.name))
    figure("  their mean", float(np.mean(scores)), "dB", least=_ROUGH_MEAN_TARGET)
    elapsed, peak = cli("fit", data.FOLDER / "photos" / "pile", "-o", SCRATCH / "photographs.btfm")
    figure("photos/pile, with no options", elapsed, "s", 60)
    figure("  peak memory", peak, "GB", 2.5)
