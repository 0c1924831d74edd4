"""Accuracy of range maps, and of reconstruction from the stored data."""

from functools import cache

import numpy as np
from scipy.io import loadmat

import btfrender
from btfrender.numerics import directions
from btfrender.relief.normals import normals_of
from btfrender.relief.shape_from_shading import shading_of, shape_from_shading
from btfrender.validate.metrics import measure_errors
from btfrender.validate.reconstruction import reconstruct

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
    model = btfrender.fit(capture, "measured", subspaces, planes, groups=groups, reflectance=reflectance)
    return measure_errors(btfrender.bake(model), capture).summary()["psnr"]


def range_maps() -> None:
    errors = [height_error(name) for name in data.TRACED]
    figure("Traced heights: relative RMS error", float(np.mean(errors)), "", 0.15, note=str(np.round(errors, 3)))
    figure("DiLiGenT cat: mean angular error", cat_error(), "°", 6.3)
    figure("Shape from shading: correlation, worst azimuth", shading_correlation(), "", least=0.85)


def appearance() -> None:
    print(f"{'PSNR in dB':<34}", *(f"{name:>10}" for name in data.TEXTBOOK))
    rows = [("joint", 16, 16), ("views", 4, 16), ("views", 8, 16), ("clusters", 4, 16)]
    rows += [("views", 4, 4), ("clusters", 4, 4), ("joint", 52, 16)]  # As many bytes a texel as one above.
    for subspaces, planes, groups in rows:
        values = (f"{psnr(name, subspaces, planes, groups):>10.2f}" for name in data.TEXTBOOK)
        print(f"{f'{subspaces}, {planes} planes, ≤ {groups} groups':<34}", *values, flush=True)
    for k, method in enumerate(data.Textbook._fields):
        print(f"{f'textbook: {method}':<34}", *(f"{row[k]:>10.1f}" for row in data.TEXTBOOK.values()))

    capture = data.capture("corduroy-81x81")
    result = reconstruct(btfrender.fit(capture, "measured"), capture, hold_out=0.15)
    errors = measure_errors(result.measured, result.capture)
    held = result.held_lights | result.held_views
    fitted = errors.summary(~held)["psnr"]
    for name, chosen in (("lights", held & ~result.held_views), ("views", result.held_views), ("both", held)):
        left_out = errors.summary(chosen)["psnr"]
        figure(f"81×81: loss on held-out {name}", fitted - left_out, "dB", 2, note=f"{left_out} against {fitted}")
    figure("81×81: gmrf, clusters, the .btfm", btfrender.fit(capture, "gmrf", "clusters").stored_bytes / 1e3, "kB", 64)
    figure(
        "81×81: views at 1024², on the GPU",
        btfrender.fit(capture, "gmrf", "views").appearance.gpu_bytes(1024, 1024) / 1e6,
        "MB",
        200,
    )
