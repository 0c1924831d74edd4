"""Every figure of picture quality on the measured data, against its stored value. A loss fails the run.

./run bench fidelity                          compare them all
python -m benchmarks.fidelity WORD...         only the measurements whose names hold one of the words
python -m benchmarks.fidelity --store [...]   keep today's values, after a gain or a loss that is meant
"""

import json
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import btfrender
from btfrender.images.blocks import CODECS
from btfrender.material.compression import CompressedPlanes
from btfrender.numerics.directions import to_vectors
from btfrender.pipeline.texture.fit import TextureChoice, fit_model
from btfrender.runtime.parallel import cores
from btfrender.shading.reflectance_model import ROUGHNESS
from btfrender.storage.outputs import write_json
from btfrender.validate.metrics import measure_errors

from . import accuracy, data, left_out, phone
from .gpu_cost import without_residual
from .measure import KEEPING_MEMORY, ONE_THREAD

STORED = Path(__file__).with_suffix(".json")
_DECIBELS = 0.1  # that a PSNR may lose. Another processor's BLAS rounds otherwise, and moves it by a few hundredths.
_SPLITS = (("views", 4), ("views", 8), ("clusters", 4))  # subspaces and planes
_SELECTED = ("corduroy", "impalla", "proposte", "glaze", "gingham")  # trials of `views` and `clusters`
_SPLIT_CROP = (0, 0, 96, 96)  # for those, which are no default
_RELIEF_CROP = (0, 0, 128, 128)  # a dozen of corduroy's ribs


class Figure(NamedTuple):
    name: str
    value: float
    # The change from the stored value at which it is a loss: negative for a figure that should be high.
    loss_at: float = -_DECIBELS


Figures = Iterator[Figure]


def _measured(capture: btfrender.Capture, *settings: str | int, reflectance: str = "auto") -> btfrender.Material:
    return btfrender.bake(btfrender.fit(capture, "measured", *settings, reflectance=reflectance, verdict=False))


def _psnr(material: btfrender.Material, capture: btfrender.Capture) -> float:
    return measure_errors(material, capture).summary()["psnr"]


def _left_out(name: str) -> Figures:
    trial = left_out.TRIALS[name][0]()
    material = trial.material()
    scores, alone = trial.psnr(material), trial.psnr(without_residual(material))
    for group, score, of_reflectance in zip(("between", "near the mirror"), scores, alone):
        yield Figure(group, score)
        yield Figure(f"{group}, the residual's harm", max(of_reflectance - score, 0), 0.05)
    if name in data.TRACED:
        yield Figure("fitted photographs", _psnr(material, trial.fitted))
    for codec in CODECS if name in left_out.PROBED else ():
        drawn = CompressedPlanes.of(material, codec, with_mipmaps=False).as_drawn()
        yield Figure(f"lost to {codec}", scores[0] - trial.psnr(drawn)[0], _DECIBELS)
    for model in left_out.BAKED_BY if name in left_out.GLOSSY else ():
        mean, contrast = left_out.gloss_kept(name, btfrender.bake(fit_model(material, TextureChoice(model)), 256))
        yield Figure(f"baked by {model}, error of the mean", mean, 0.005)
        yield Figure(f"baked by {model}, error of the contrast", contrast, 0.005)


def _selected(name: str) -> Figures:
    trial = left_out.TRIALS[name][0]()
    for subspaces in ("views", "clusters"):
        yield Figure(subspaces, trial.psnr(_measured(trial.fitted, subspaces))[0])


def _fitted(name: str) -> Figures:
    if name not in data.TRACED:  # Those are fitted whole for `_left_out`.
        yield Figure("default", accuracy.psnr(name, "joint", 16))
    yield Figure("no reflectance", accuracy.psnr(name, "joint", 16, reflectance="none"))
    crop = btfrender.read_capture(data.path(name), crop=_SPLIT_CROP)
    for subspaces, planes in _SPLITS:
        yield Figure(
            f"a crop, {subspaces} of {planes}", _psnr(_measured(crop, subspaces, planes, reflectance="none"), crop)
        )


def _rti(name: str) -> Figures:
    capture = btfrender.read_capture(data.FOLDER / "rti" / name)
    yield Figure("no reflectance", _psnr(_measured(capture, reflectance="none"), capture))


def _flashes(name: str) -> Figures:
    trial = phone.flash(name)
    yield Figure("two left out", trial.psnr(trial.material())[0])


def _linen(name: str) -> Figures:
    material = _measured(btfrender.read_capture(data.FOLDER / "photos" / name))
    yield Figure("roughness under four lights", np.median(material.seen_from((0, 0)).parameters[ROUGHNESS]), -0.02)


def _range_maps() -> Figures:
    for name in (*data.TRACED, "brass"):
        yield Figure(f"{name}, relative RMS error", accuracy.height_error(name), 0.005)
    yield Figure("DiLiGenT cat, degrees", accuracy.cat_error(), 0.05)
    yield Figure("shape from shading, correlation", accuracy.shading_correlation(), -0.004)


def _ball() -> Figures:
    found = to_vectors(btfrender.read_capture(data.FOLDER / "photos" / "ball").pairs[:, 2:])
    cosines = np.sum(found * np.loadtxt(data.FOLDER / "photos" / "ball-reference.txt"), axis=1)
    yield Figure("worst light, degrees", np.degrees(np.arccos(cosines.min())), 0.1)


def _whole_dome() -> Figures:
    capture = data.capture("corduroy-81x81")
    # Its own split, so that the figures stay comparable whatever the product holds out.
    every = np.diff(np.floor(np.arange(82) * 0.15 + 0.25)) > 0
    views, lights = every[capture.view_of], every[capture.light_of]
    scored = (capture.subset(lights & ~views), capture.subset(views))
    trial = left_out.Trial(capture.subset(~(views | lights)), scored)
    yield from map(Figure, ("lights left out", "views left out"), trial.psnr(trial.material(reflectance="none")))
    smallest = btfrender.fit(capture, "gmrf", "clusters", reflectance="none", verdict=False)
    yield Figure("smallest file, kB", smallest.stored_bytes / 1e3, 0.5)


def _registration(reflectance: str) -> Figures:
    """Correlate the shading of corduroy with the slopes of its range map, as measured and after synthesis."""
    sample = _measured(
        btfrender.read_capture(data.path("corduroy"), crop=_RELIEF_CROP), "views", reflectance=reflectance
    )
    baked = btfrender.bake(fit_model(sample, TextureChoice("gmrf")), (300, 200))

    def correlation(one: btfrender.Material) -> float:
        shading = (one.relight((0, 0), (60, 0)) - one.relight((0, 0), (60, 180))).mean(axis=-1)
        return np.corrcoef(shading.ravel(), -np.gradient(one.height, axis=1).ravel())[0, 1]

    if reflectance == "none":  # With one, pile has normals that belong to no surface, and they do the shading.
        yield Figure("correlation", correlation(baked), -0.02)
    yield Figure("its change by synthesis", abs(correlation(baked) - correlation(sample)), 0.03)


MEASUREMENTS: dict[str, Callable[[], Figures]] = {
    "a real ball": _ball,
    "corduroy-81x81": _whole_dome,
    **{f"fitted {name}": partial(_fitted, name) for name in data.TEXTBOOK},
    **{f"left out of {name}": partial(_left_out, name) for name in left_out.TRIALS},
    **{f"left out of {name}, selected subspaces": partial(_selected, name) for name in _SELECTED},
    **{f"corduroy's relief, reflectance {name}": partial(_registration, name) for name in ("none", "auto")},
    **{f"flashes of {name}": partial(_flashes, name) for name in phone.FLASH},
    **{name: partial(_linen, name) for name in ("linen-a", "linen-b")},
    "range maps": _range_maps,
    **{f"RTI {name}": partial(_rti, name) for name in ("fresco", "leaf", "coin", "statue")},
}


def _measure(name: str) -> list[Figure]:
    with warnings.catch_warnings(action="ignore", category=btfrender.BtfWarning):
        return [Figure(f"{name}: {one.name}", round(float(one.value), 4), one.loss_at) for one in MEASUREMENTS[name]()]


def change_of(figure: Figure, stored: float | None) -> str:
    """Give LOSS, gain or nothing. A figure that is not a number, or has no stored value, counts as a loss."""
    towards_loss = np.nan if stored is None else (figure.value - stored) / figure.loss_at
    return "gain" if towards_loss < -1 else "" if towards_loss <= 1 else "LOSS"


def compare(words: Sequence[str] = (), store: bool = False) -> None:
    stored = json.loads(STORED.read_text("utf-8"))
    names = [name for name in MEASUREMENTS if not words or any(word in name for word in words)]
    if not names:
        sys.exit(f"No measurement is named so; there are {'; '.join(MEASUREMENTS)}")
    figures = []
    pool = ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn"))
    with patch.dict(os.environ, ONE_THREAD | KEEPING_MEMORY), pool:
        for figure in (one for measured in pool.map(_measure, names) for one in measured):
            before = stored.get(figure.name)
            print(f"{figure.name:<76}{figure.value:>9.3f}{before!s:>9}  {change_of(figure, before)}", flush=True)
            figures.append(figure)
    if store:
        write_json(STORED, (stored if words else {}) | {one.name: one.value for one in figures})
    elif losses := [one.name for one in figures if change_of(one, stored.get(one.name)) == "LOSS"]:
        sys.exit(f"{len(losses)} of {len(figures)} figures are worse than stored: {'; '.join(losses)}")
    else:
        print(f"None of {len(figures)} figures is worse than stored.")


if __name__ == "__main__":
    compare([word for word in sys.argv[1:] if word != "--store"], "--store" in sys.argv)
