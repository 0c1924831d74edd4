"""Accuracy of range maps, and of reconstruction from the stored data."""

from functools import cache

import numpy as np
from scipy.io import loadmat

import btfrender
from btfrender.numerics import directions
from btfrender.relief.normals import normals_of
from btfrender.relief.shape_from_shading import shading_of, shape_from_shading
from btfrender.validate.metrics import measure_errors

from . import data
from .measure import figure


def true_height(name: str) -> np.ndarray:
    return np.load(data.path(name).with_name("true_height.npy"))


def height_error(name: str) -> float:
    return float(np.std(btfrender.range_map(data.capture(name)).height - true_height(name)) / np.std(true_height(name)))


def cat_error() -> float:
    capture = btfrender.read_capture(folder := data.FOLDER / "diligent" / "cat")
    cosines = np.sum(btfrender.range_map(capture).normals * loadmat(folder / "Normal_gt.mat")["Normal_gt"], axis=-1)
    return float(np.degrees(np.arccos(cosines[capture.mask].clip(-1, 1))).mean())


def shading_correlation() -> float:
    """The worst of eight azimuths, at θ = 45°."""
    down, right = np.gradient(truth := true_height("granite"))
    correlations = []
    for light in directions.to_vectors(directions.rings({45: 8})):
        image = np.repeat(np.maximum(normals_of(right, -down) @ light, 0)[..., None], 3, axis=2).astype(np.float32)
        correlations.append(np.corrcoef(shape_from_shading(shading_of(image), light).ravel(), truth.ravel())[0, 1])
    return float(min(correlations))


@cache
def psnr(name: str, subspaces: str, planes: int, groups: int = 16, reflectance: str = "auto") -> float:
    capture = data.capture(name)
    model = btfrender.fit(capture, "measured", subspaces, planes, groups=groups, reflectance=reflectance, verdict=False)
    return measure_errors(btfrender.bake(model), capture).summary()["psnr"]


def range_maps() -> None:
    errors = [height_error(name) for name in data.TRACED]
    figure("Traced heights: relative RMS error", float(np.mean(errors)), "", 0.15, note=str(np.round(errors, 3)))
    figure("DiLiGenT cat: mean angular error", cat_error(), "°", 6.3)
    figure("Shape from shading: correlation, worst azimuth", shading_correlation(), "", least=0.85)


def appearance() -> None:
    """On the fitted photographs. Every row takes 20 bytes a texel."""
    print(f"{'PSNR in dB':<34}", *(f"{name:>10}" for name in data.TEXTBOOK))
    for label, reflectance in (("default", "auto"), ("no reflectance", "none")):
        print(
            f"{label:<34}",
            *(f"{psnr(name, 'joint', 16, reflectance=reflectance):>10.2f}" for name in data.TEXTBOOK),
            flush=True,
        )
    print(f"{'global PCA, 20 planes of 8 bits':<34}", *(f"{value:>10.1f}" for value in data.TEXTBOOK.values()))
    for name in ("corduroy-81x81", "glaze"):
        model = btfrender.fit(data.capture(name), verdict=False)
        figure(f"{name}: the default .btfm, {model.texture.name}", model.stored_bytes / 1e3, "kB")
