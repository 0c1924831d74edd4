"""Error on photographs that the fit never saw, with default settings and from the stored, quantised data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

import btfrender
from btfrender.images.blocks import CODECS
from btfrender.material.compression import CompressedPlanes, compressed_bytes
from btfrender.material.pbr import GltfShading, fit_maps
from btfrender.numerics import colour
from btfrender.numerics.arrays import principal_axes
from btfrender.numerics.directions import to_vectors
from btfrender.pipeline.score.held_out import counted_texels
from btfrender.shading.triangulation import Triangulation
from btfrender.validate.metrics import measure_errors

from . import data
from .gpu_cost import without_residual
from .measure import figure

PROBED = ("glaze", "brass", "granite", "gingham", "sunset", "golden")
GLOSSY = ("glaze", "brass")  # whose highlights must survive a bake
BAKED_BY = ("quilting", "gmrf")
SYNTHETIC = ("single-object2-material3", "multi-object1-material5", "multi-object2-material9")
_RELIGHT_ON_THE_FRESCO = 36.7  # dB, with its 27 hemispherical harmonics
_BYTES_A_TEXEL = 20
_BETWEEN = 64  # probes lie between the measured pairs, and the rest near the mirror direction


@dataclass(frozen=True)
class Trial:
    """A capture to fit, and groups of other photographs to score."""

    fitted: btfrender.Capture
    scored: tuple[btfrender.Capture, ...]
    whole_pictures: bool = False  # Average each whole picture's PSNR, in place of pooling the error inside a border.

    def psnr(self, material: btfrender.Material) -> tuple[float, ...]:
        if not self.whole_pictures:
            return tuple(measure_errors(material, one).summary()["psnr"] for one in self.scored)
        (test,) = self.scored
        pictures = (material.relight(pair[:2], pair[2:]) for pair in test.pairs)
        errors = (
            colour.encode(made).clip(0, 1) - colour.as_codes(real)
            for made, real in zip(pictures, test.load(range(len(test))))
        )
        return (round(float(np.mean([colour.psnr(np.mean(error**2)) for error in errors])), 2),)

    def material(self, reflectance: str = "auto") -> btfrender.Material:
        return btfrender.bake(btfrender.fit(self.fitted, "measured", reflectance=reflectance, verdict=False))


def probes(name: str) -> tuple[btfrender.Capture, btfrender.Capture]:
    capture = btfrender.read_capture(data.FOLDER / "traced" / name / "probes.zip")
    between = np.arange(len(capture)) < _BETWEEN
    return capture.subset(between), capture.subset(~between)


def traced(name: str, part: str) -> Trial:
    capture = btfrender.read_capture(data.FOLDER / "traced" / name / "capture.zip")
    top = capture.view_of == 0
    ring = top & (capture.pairs[:, 2] == 45) & (capture.pairs[:, 3] % 40 == 0)
    return Trial({"all": capture, "top": capture.subset(top), "nine": capture.subset(ring)}[part], probes(name))


def corduroy() -> Trial:
    """Fit every sixth view, and score random pairs of the others with view and light at θ ≤ 60°."""
    capture = data.capture("corduroy-81x81")
    fitted = capture.view_of % 6 == 0
    candidates = np.flatnonzero(~fitted & (capture.pairs[:, 0] <= 60) & (capture.pairs[:, 2] <= 60))
    chosen = np.random.default_rng(0).choice(candidates, 96, replace=False)
    return Trial(capture.subset(fitted), (capture.subset(np.isin(np.arange(len(capture)), chosen)),))


def bonn(name: str) -> Trial:
    """Score the lights with θ ≤ 60° whose index is 2 modulo 5, on the first 128² texels."""
    capture = btfrender.read_capture(data.path(name), crop=(0, 0, 128, 128))
    left_out = (capture.light_of % 5 == 2) & (capture.pairs[:, 2] <= 60)
    return Trial(capture.subset(~left_out), (capture.subset(left_out),))


def rti(name: str) -> Trial:
    """Score every fifth light, on the middle 128² texels."""
    width, height = btfrender.read_capture(folder := data.FOLDER / "rti" / name).size
    capture = btfrender.read_capture(folder, crop=((width - 128) // 2, (height - 128) // 2, 128, 128))
    left_out = np.arange(len(capture)) % 5 == 2
    return Trial(capture.subset(~left_out), (capture.subset(left_out),))


def synthetic(name: str) -> Trial:
    dome, test = (btfrender.read_capture(data.FOLDER / "synthrti" / name / part) for part in ("Dome", "Test"))
    return Trial(dome, (test,), whole_pictures=True)


# name: the trial, and its target for each scored group
TRIALS: dict[str, tuple[Callable[[], Trial], tuple[float, ...]]] = {
    "sunset": (partial(traced, "sunset", "all"), (26.2, 20.2)),
    "golden": (partial(traced, "golden", "all"), (28.5, 23.7)),
    "glaze": (partial(traced, "glaze", "all"), (29.3, 25.5)),
    "brass": (partial(traced, "brass", "all"), (34.6, 31.5)),
    "granite": (partial(traced, "granite", "all"), (31.0, 29.3)),
    "gingham": (partial(traced, "gingham", "all"), (28.0, 26.5)),
    "glaze, top view": (partial(traced, "glaze", "top"), (28.1, 25.0)),
    "brass, top view": (partial(traced, "brass", "top"), (32.1, 29.2)),
    "granite, top view": (partial(traced, "granite", "top"), (30.3, 28.5)),
    "gingham, top view": (partial(traced, "gingham", "top"), (25.7, 23.4)),
    "glaze, nine": (partial(traced, "glaze", "nine"), (26.6, 21.9)),
    "brass, nine": (partial(traced, "brass", "nine"), (18.6, 10.8)),
    "granite, nine": (partial(traced, "granite", "nine"), (29.5, 27.5)),
    "gingham, nine": (partial(traced, "gingham", "nine"), (25.1, 22.3)),
    "corduroy": (corduroy, (23.8,)),
    "impalla": (partial(bonn, "impalla"), (27.1,)),
    "proposte": (partial(bonn, "proposte"), (29.5,)),
    "coin": (partial(rti, "coin"), (22.7,)),
    "leaf": (partial(rti, "leaf"), (32.0,)),
    **{name: (partial(synthetic, name), (target,)) for name, target in zip(SYNTHETIC, (27.26, 36.4, 22.94))},
}


def gloss_kept(name: str, material: btfrender.Material) -> tuple[float, float]:
    """Give a baked material's errors in mean and in contrast, on sRGB values, averaged over the near-mirror probes."""
    mirror = probes(name)[1]
    errors = []
    for pair, photograph in zip(mirror.pairs, mirror.load(range(len(mirror)))):
        made, real = (colour.as_codes(one).clip(0, 1) for one in (material.relight(pair[:2], pair[2:]), photograph))
        errors.append([made.mean() - real.mean(), (made.std(axis=(0, 1)) - real.std(axis=(0, 1))).mean()])
    mean, contrast = np.abs(errors).mean(axis=0).tolist()
    return mean, contrast


def pca_psnr(trial: Trial) -> tuple[float, ...]:
    """Score global PCA in our 20 bytes a texel: 8-bit planes, and weights blended over the nine pairs around."""
    capture = trial.fitted
    codes = np.moveaxis(colour.as_codes(capture.load(range(len(capture)))), -1, 1).reshape(3 * len(capture), -1)
    means = codes.mean(axis=1, keepdims=True)
    codes -= means
    planes = principal_axes(codes @ codes.T, min(_BYTES_A_TEXEL, len(codes)))[1].T @ codes
    planes = np.rint(planes / np.abs(planes).max(axis=1, keepdims=True) * 127)
    table = np.zeros((len(capture.views), len(capture.lights), 3, len(planes) + 1))
    weights = np.hstack([means, np.linalg.solve(planes @ planes.T, planes @ codes.T).T])
    table[capture.view_of, capture.light_of] = weights.reshape(len(capture), 3, -1)
    views, lights = Triangulation.of(capture.views), Triangulation.of(capture.lights)

    def draw(pair: np.ndarray) -> np.ndarray:
        (view, view_shares), (light, light_shares) = (
            views.blend(to_vectors(pair[:2])),
            lights.blend(to_vectors(pair[2:])),
        )
        row = np.einsum("v,l,vlck->ck", view_shares, light_shares, table[np.ix_(view, light)])
        return row[:, :1] + row[:, 1:] @ planes

    return _psnr_of(trial, draw)


def pbr_psnr(trial: Trial, material: btfrender.Material) -> tuple[float, ...]:
    """Score the PBR maps that we export of a material, through glTF's shading model."""
    maps = fit_maps(material)
    shading = GltfShading(maps.normals, maps.roughness, maps.metalness, maps.factors)

    def draw(pair: np.ndarray) -> np.ndarray:
        tinted, white = shading.terms(to_vectors([pair[:2]]), to_vectors([pair[2:]]))
        return colour.encode(maps.colour.reshape(-1, 3).T * tinted + white)

    return _psnr_of(trial, draw)


def _psnr_of(trial: Trial, draw: Callable[[np.ndarray], np.ndarray]) -> tuple[float, ...]:
    """Score a function that gives sRGB values (3, N) for a pair of view and light."""

    def score(scored: btfrender.Capture) -> float:
        counted, errors = counted_texels(scored) | trial.whole_pictures, []
        for pair, photograph in zip(scored.pairs, scored.load(range(len(scored)))):
            made = draw(pair).T.reshape(photograph.shape).clip(0, 1)
            errors.append(np.mean((made - colour.as_codes(photograph))[counted] ** 2))
        return float(np.mean(list(map(colour.psnr, errors)))) if trial.whole_pictures else colour.psnr(np.mean(errors))

    return tuple(round(score(one), 2) for one in trial.scored)


def compression() -> None:
    for name in PROBED:
        trial = traced(name, "all")
        material = trial.material()
        whole = trial.psnr(material)[0]
        for codec in CODECS:
            loss = whole - trial.psnr(CompressedPlanes.of(material, codec, with_mipmaps=False).as_drawn())[0]
            figure(f"{name}: loss to {codec}, between the measured directions", loss, "dB", 1)
        figure("  on the GPU at 1024²", compressed_bytes(material.appearance, 1024, 1024) / 1e6, "MB")


def report() -> None:
    for name, model in product(GLOSSY, BAKED_BY):
        mean, contrast = gloss_kept(name, btfrender.bake(btfrender.fit(data.capture(name), model, verdict=False), 256))
        figure(f"{name} baked by {model}: error of the mean", mean, "", 0.04)
        figure("  of the contrast", contrast, "", 0.04)
    for name, (make, targets) in TRIALS.items():
        with warnings.catch_warnings(action="ignore", category=btfrender.BtfWarning):
            trial = make()
            material = trial.material()
            scores = map(trial.psnr, (material, without_residual(material), trial.material("none")))
        peers = pca_psnr(trial), pbr_psnr(trial, material)
        for group, target, pca, pbr, ours, alone, plain in zip(("", ", near the mirror"), targets, *peers, *scores):
            others = f"{ours}; {alone} with no residual; {plain} with no reflectance; PCA {pca}; PBR {pbr}"
            figure(f"{name}{group}", ours, "dB", least=target, note=others)
    fresco = btfrender.read_capture(data.FOLDER / "rti" / "fresco")
    left_out = np.arange(len(fresco)) % 5 == 2
    trial = Trial(fresco.subset(~left_out), (fresco.subset(left_out),), whole_pictures=True)
    figure("the whole fresco", trial.psnr(trial.material())[0], "dB", least=_RELIGHT_ON_THE_FRESCO)
