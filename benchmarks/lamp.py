"""Unknown lights: their error, and the normals', from eight shuffled photographs at θ = 45°."""

import warnings

import numpy as np

import btfrender
from btfrender.images.encode import display_bytes, png_bytes
from btfrender.numerics.directions import to_vectors
from btfrender.relief.normals import normals_of

from . import data
from .left_out import PROBED
from .measure import SCRATCH, figure

_PHOTOGRAPHS = 8
_MOST_DEGREES = 8


def _mean_angle(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.degrees(np.arccos(np.sum(first * second, axis=-1).clip(-1, 1))).mean())


def report() -> None:
    for name in PROBED:
        traced = data.FOLDER / "traced" / name
        whole = btfrender.read_capture(traced / "capture.zip")
        ring = np.flatnonzero((whole.view_of == 0) & (whole.pairs[:, 2] == 45))
        chosen = np.random.default_rng(0).permutation(ring[np.arange(_PHOTOGRAPHS) * len(ring) // _PHOTOGRAPHS])
        folder = SCRATCH / "shuffled" / name
        folder.mkdir(parents=True, exist_ok=True)
        for number, image in enumerate(whole.load(chosen.tolist())):
            (folder / f"{number}.png").write_bytes(png_bytes(display_bytes(image)))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", btfrender.BtfWarning)
            capture = btfrender.read_capture(folder)
        guessed = "bumps or dents was a guess" * any("a guess" in str(one.message) for one in caught)
        lights = _mean_angle(to_vectors(capture.pairs[:, 2:]), to_vectors(whole.pairs[chosen, 2:]))
        figure(f"{name}: the lights' mean error", lights, "°", _MOST_DEGREES, note=guessed)
        left, top, width, height = capture.box
        down, right = np.gradient(np.load(traced / "true_height.npy"))
        truth = normals_of(right, -down)[top : top + height, left : left + width]
        figure("  the normals'", _mean_angle(btfrender.range_map(capture).normals, truth), "°", _MOST_DEGREES)
