"""Photometric stereo that rejects shadows and highlights.

Each pixel solves Iᵞ = b·l (Woodham 1980) by iteratively reweighted least squares. A light loses its
weight where it grazes the pixel, where its half vector nears the normal (a highlight may lie there), and
where the residual is large (Cauchy's weight: cast shadows and sharp glints). What is too broad to reject is
modelled once for the whole sample, by whichever fits better: an exponent γ for a falloff faster than
Lambert's (Minnaert 1941), or a GGX lobe that is subtracted.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array, chunks, normalise, stratified_indices
from ..numerics.colour import as_linear
from ..runtime.kernels import kernel, subroutine
from ..runtime.parallel import pmap

_OUTLIER_SCALES = np.array([0.3, 0.12, 0.06, 0.03, 0.03, 0.02], np.float32)  # of the albedo, for each pass
_HIGHLIGHT = np.float32(1 / (1 - np.cos(np.radians(27))))  # Half vectors within 27° of the normal count less.
_BLOCK = 512  # pixels: the sums for one block stay in the first-level cache
_SUMS = 9  # The first rows of the work buffer are the normal equations: six of the matrix, and three of the right side.
_NX, _NY, _NZ, _INVERSE_ALBEDO, _WEIGHT, _WEIGHTED, _WORK_ROWS = range(_SUMS, _SUMS + 7)
_COPLANAR = 0.02  # ratio of the lights' least singular value to their largest: about a degree out of the plane
_GRAZING = 0.1  # Below this cosine a light is not used.
_LIGHTS_FOR_GLOSS = 12  # With fewer, a lobe or an exponent cannot be told from the normals.
_DARK = 0.1  # of the mean brightness: darker pixels say little of the reflectance
_EXPONENTS = (1.0, 0.9, 0.8)  # values of γ that are tried; 1 is Lambert's law
_ALPHAS = (0.15, 0.3, 0.55)  # of the GGX lobes from which the search starts
_GLOSSES = (0.02, 0.08)  # of the mean brightness
_SEARCH_FACTORS = (1.8, 1.35, 1.15)  # ever smaller steps, by which the best lobe's strength and width are then varied
_ERROR_FLOOR = 0.01  # Relative errors below this are noise.
_CLEAR_GAIN = 0.02  # in the mean log error, over Lambert's law


class CoplanarLightsError(InputError):
    pass


class _ShadingModel(NamedTuple):
    exponent: float = 1.0
    gloss: float = 0.0
    roughness: float = 0.5


def are_coplanar(lights: Array) -> bool:
    if len(lights) < 3:
        return True
    singular_values = np.linalg.svd(lights, compute_uv=False)
    return bool(singular_values[2] < _COPLANAR * singular_values[0])


def check_lights(lights: Array) -> None:
    """Refuse unit lights (L, 3) from which no normal can be solved."""
    if len(lights) < 3:
        raise InputError(f"too few images: photometric stereo needs 3 or more lights from one view, not {len(lights)}")
    if are_coplanar(lights):
        raise CoplanarLightsError("the lights are coplanar, so the slope across their plane cannot be measured")


def photometric_stereo(images: Array, lights: Array, view: Array | None = None) -> tuple[Array, Array]:
    """Solve for normals (H, W, 3) and albedo (H, W), from grey images (L, H, W) and unit lights (L, 3).

    The images are linear floats or sRGB bytes. `view` is the unit vector towards the camera, by default the z axis.
    """
    check_lights(lights)
    view = np.array([0, 0, 1]) if view is None else view
    frame = np.hstack([lights, normalise(lights + view)]).astype(np.float32)
    pixels = images.reshape(len(images), -1)
    reflectance = _best_reflectance(pixels, frame)
    normals = np.empty((pixels.shape[1], 3), np.float32)
    albedo = np.empty(pixels.shape[1], np.float32)

    def solve(span: slice) -> None:
        normals[span], albedo[span] = _solve(pixels[:, span], frame, reflectance)

    pmap(solve, chunks(pixels.shape[1], 16 * _BLOCK))
    return normals.reshape(*images.shape[1:], 3), albedo.reshape(images.shape[1:])


def _solve(pixels: Array, frame: Array, model: _ShadingModel) -> tuple[Array, Array]:
    values = np.asarray(as_linear(pixels), np.float32)
    values = np.ascontiguousarray(values if model.exponent == 1 else values**model.exponent)
    scaled = np.empty((3, values.shape[1]), np.float32)
    work = np.empty(_WORK_ROWS * _BLOCK, np.float32)
    _reweighted_fit(values, frame, np.float32(model.gloss), np.float32(model.roughness), work, scaled)
    albedo = np.sqrt((scaled**2).sum(axis=0))
    scaled[2] += 1e-12  # A black pixel faces the camera.
    return normalise(scaled.T), albedo ** (1 / model.exponent)


def _best_reflectance(pixels: Array, frame: Array) -> _ShadingModel:
    """Choose the exponent or the gloss lobe that fits a subset of the pixels (L, N) best."""
    subset = as_linear(pixels[:, stratified_indices(pixels.shape[1], _BLOCK)]).astype(np.float32)
    subset = subset[:, subset.mean(axis=0) > _DARK * subset.mean()]
    if len(frame) < _LIGHTS_FOR_GLOSS or not subset.size:
        return _ShadingModel()
    brightness = subset.mean(axis=0)

    @cache
    def misfit(model: _ShadingModel) -> float:
        normals, albedo = _solve(subset, frame, model)
        cosines = frame[:, :3] @ normals.T
        lobe = model.gloss * _lobe(frame[:, 3:] @ normals.T, cosines, np.float32(model.roughness))
        expected = np.maximum(albedo**model.exponent * cosines + lobe, 0) ** (1 / model.exponent)
        error = np.abs(subset - expected) / brightness
        return (
            float(np.log(error + _ERROR_FLOOR).mean(where=cosines > _GRAZING)) if (cosines > _GRAZING).any() else np.inf
        )

    level = float(brightness.mean())
    best = min((_ShadingModel(exponent) for exponent in _EXPONENTS), key=misfit)
    glossy = [_ShadingModel(1.0, level * gloss, alpha) for alpha in _ALPHAS for gloss in _GLOSSES]
    shiny = min(glossy, key=misfit)
    for step in _SEARCH_FACTORS:
        shiny = min((shiny._replace(gloss=shiny.gloss * f) for f in (1, step, 1 / step)), key=misfit)
        shiny = min((shiny._replace(roughness=shiny.roughness * f**0.4) for f in (1, step, 1 / step)), key=misfit)
    best = min(best, shiny, key=misfit)
    return best if misfit(best) < misfit(_ShadingModel()) - _CLEAR_GAIN else _ShadingModel()


def _lobe(half_cosine: Any, cosine: Any, alpha: Any) -> Any:
    """Evaluate GGX's distribution times Schlick's shadowing of the light, on arrays or, compiled, on scalars."""
    one, half = np.float32(1), np.float32(0.5)
    cosine = (cosine + np.abs(cosine)) * half
    denominator = half_cosine * half_cosine * (alpha * alpha - one) + one
    return alpha * alpha * cosine / (denominator * denominator * (cosine * (one - alpha * half) + alpha * half))


_scalar_lobe = subroutine(_lobe)


@kernel
def _reweighted_fit(values: Array, frame: Array, gloss: np.float32, alpha: np.float32, work: Array, out: Array) -> None:
    """Solve for albedo × normal (3, N) into `out`, from `values` (L, N), with one pass for each outlier scale.

    `frame` (L, 6) holds each light and its half vector, and `work` is flat scratch of _WORK_ROWS rows.
    """
    one = np.float32(1)
    floor = np.float32(1e-4)  # Keeps a pixel solvable when all its lights are weighted down.
    for start in range(0, values.shape[1], _BLOCK):
        count = min(_BLOCK, values.shape[1] - start)
        for step in range(len(_OUTLIER_SCALES) + 1):
            for i in range(_SUMS * _BLOCK):
                work[i] = 0
            sharpness = one / _OUTLIER_SCALES[max(step - 1, 0)]
            for k in range(len(frame)):
                x, y, z, hx, hy, hz = frame[k, 0], frame[k, 1], frame[k, 2], frame[k, 3], frame[k, 4], frame[k, 5]
                for i in range(count):
                    matte_part, weight = values[k, np.uint64(start + i)], one
                    if step:
                        nx, ny, nz = work[_NX * _BLOCK + i], work[_NY * _BLOCK + i], work[_NZ * _BLOCK + i]
                        cosine, half_cosine = nx * x + ny * y + nz * z, nx * hx + ny * hy + nz * hz
                        matte_part -= gloss * _scalar_lobe(half_cosine, cosine, alpha)
                        error = (matte_part * work[_INVERSE_ALBEDO * _BLOCK + i] - cosine) * sharpness
                        matte = (one - half_cosine) * _HIGHLIGHT
                        matte = matte if matte < one else one
                        weight = (matte * matte + np.float32(4e-4)) / (one + error * error)
                        weight = weight + floor if cosine > np.float32(_GRAZING) else floor
                    work[_WEIGHT * _BLOCK + i], work[_WEIGHTED * _BLOCK + i] = weight, weight * matte_part
                factors = (x * x, x * y, x * z, y * y, y * z, z * z, x, y, z)
                for term in range(_SUMS):
                    total, source = work[term * _BLOCK :], work[(_WEIGHT if term < 6 else _WEIGHTED) * _BLOCK :]
                    for i in range(count):
                        total[i] += source[i] * factors[term]
            for i in range(count):
                bx, by, bz = _solve_symmetric(work, i)
                out[0, start + i], out[1, start + i], out[2, start + i] = bx, by, bz
                scale = 1 / (np.sqrt(bx * bx + by * by + bz * bz) + 1e-12)
                work[_NX * _BLOCK + i], work[_NY * _BLOCK + i] = bx * scale, by * scale
                work[_NZ * _BLOCK + i], work[_INVERSE_ALBEDO * _BLOCK + i] = bz * scale, scale


@subroutine
def _solve_symmetric(sums: Array, i: int) -> tuple[float, float, float]:
    """Solve pixel i's 3×3 system by Cramer's rule. `sums` holds its upper triangle, then its right-hand side."""
    trace = np.float64(sums[i]) + sums[3 * _BLOCK + i] + sums[5 * _BLOCK + i]
    ridge = 1e-7 * trace  # The rounding error of float32 sums.
    a = sums[i] + ridge
    d = sums[3 * _BLOCK + i] + ridge
    f = sums[5 * _BLOCK + i] + ridge
    b = np.float64(sums[_BLOCK + i])
    c = np.float64(sums[2 * _BLOCK + i])
    e = np.float64(sums[4 * _BLOCK + i])
    xx = d * f - e * e
    xy = c * e - b * f
    xz = b * e - c * d
    yy = a * f - c * c
    yz = b * c - a * e
    zz = a * d - b * b
    scale = 1 / max(a * xx + b * xy + c * xz, 1e-30)
    u = sums[6 * _BLOCK + i] * scale
    v = sums[7 * _BLOCK + i] * scale
    w = sums[8 * _BLOCK + i] * scale
    return xx * u + xy * v + xz * w, xy * u + yy * v + yz * w, xz * u + yz * v + zz * w
