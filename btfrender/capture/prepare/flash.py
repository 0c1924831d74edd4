"""One photograph of an even material, taken with the flash (after Aittala et al. 2015).

Such a material is the same everywhere, so the photograph's slow changes are the light's doing. They are a coloured part
that falls off from the middle, and a white hot spot whose shape is the gloss lobe's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from ...images.resize import resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array
from ...relief.integrate import integrate
from ...shading import reflectance_model as model
from ...shading.microfacet import DIELECTRIC_F0, ggx
from ...shading.surface import Surface
from ..capture import Capture
from ..drawn import capture_of
from .sample import largest_box
from .stack import Stack

_FIT_SIDE = 48
_LEAST_SIDE = 128
_WORKING_SIDE = 1024
_USUAL_FOCAL = 28.0  # mm on 35 mm film: a phone's main camera
_FILM_DIAGONAL = 43.3
_LEAST_PEAK = 1.7  # of the hot spot's brightness over the frame's edge
_LARGEST_MISFIT = 0.25  # of the slow changes, that a flash does not explain
_MOST_OFF_CENTRE = 0.3  # of the frame
_GLARE = 0.35  # of the matte light, above which the hot spot hides the texture
_LEAST_CLEAR = 0.15  # of the frame, that must be left without it
_LEVELLING_WIDTH = 0.06  # of the side, over which the mean and the contrast are made even
_EXPOSURES = (0.85, 1.5)  # that a camera is taken to choose, over that which shows the albedo as it is
_BRIGHTEST_ALBEDO = 0.7
_RELIEF_SLOPE = 0.8  # for a unit of the log brightness's gradient: what is dark is taken to be low
_SHADING_SHARE = 0.25  # of the fine contrast, that is then taken out of the albedo


class _Flash(NamedTuple):
    x: float  # the hot spot's place, in focal lengths from the middle
    y: float
    roughness: float
    log_gloss: float  # of the lobe's strength, over a dielectric's under the same light
    beam: float  # how fast the flash and the lens darken, beyond the cosine's cube
    red: float
    green: float
    blue: float

    def parts(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Give the light on the sample, and the share of it that the lobe sends back."""
        squared = (x - self.x) ** 2 + (y - self.y) ** 2
        cosine = 1 / np.sqrt(1 + squared)
        lobe = ggx(cosine, cosine, cosine, 1.0, self.roughness**2, DIELECTRIC_F0) * np.exp(self.log_gloss)
        return cosine**3 * np.exp(-self.beam * squared), lobe

    def image(self, x: Array, y: Array) -> Array:
        light, lobe = self.parts(x, y)
        return light[..., None] * (np.array(self[-3:]) + lobe[..., None])


def from_one_flash(stack: Stack) -> Capture | None:
    """Give the material of a flash photograph without its hot spot, or None if it shows none."""
    if min(stack.size) < _LEAST_SIDE or stack.alpha is not None:
        return None
    frame = stack.within(stack.box, 8 * _FIT_SIDE)
    small = resize(colour.as_linear(frame.image(0)), shrunk_size(*frame.size, _FIT_SIDE))
    flash = _fit(small, *_angles(stack, small.shape))
    if flash is None:
        return None
    light, lobe = flash.parts(*_angles(stack, small.shape))
    clear = largest_box(lobe - lobe.min() < _GLARE * np.mean(flash[-3:]))
    if clear and clear[2] * clear[3] > _LEAST_CLEAR * light.size and not stack.repairs.options.crop:
        left, top, width, height = (
            (np.multiply(clear, np.tile(np.divide(stack.size, light.shape[::-1]), 2)) * stack.box[2] / stack.size[0])
            .astype(int)
            .tolist()
        )
        stack = replace(stack, box=(left, top, width, height))
    stack = stack.within(stack.box, stack.repairs.options.max_size or _WORKING_SIDE)
    image = colour.as_linear(stack.image(0))
    light, lobe = (one[..., None].astype(np.float32) for one in flash.parts(*_angles(stack, image.shape)))
    # The lobe of a dielectric is known, so its strength tells the camera's exposure.
    exposure = max(np.clip(np.exp(flash.log_gloss), *_EXPOSURES), max(flash[-3:]) / _BRIGHTEST_ALBEDO)
    albedo = _levelled(np.maximum(image / light - lobe, 0), np.array(flash[-3:], np.float32)) / np.float32(exposure)
    logs = np.log(albedo.mean(axis=-1) + 0.1 * albedo.mean() + 1e-6)
    fine = ndimage.gaussian_filter(logs, 0.8) - ndimage.gaussian_filter(logs, 6)
    down, right = np.gradient(_RELIEF_SLOPE * fine)
    gloss = {model.ROUGHNESS: flash.roughness, model.SPECULAR: np.sqrt(np.exp(flash.log_gloss) / exposure)}
    albedo *= np.exp(-_SHADING_SHARE * fine)[..., None]
    surface = Surface.plain(integrate(right, -down), np.array([right, -down]), albedo, gloss)
    sentence = (
        f"Flash: its hot spot shows a roughness of {flash.roughness:.2f}, and is taken out along with the fall-off. "
        "The relief is a guess, from the fine contrast"
    )
    stack = replace(stack, repairs=stack.repairs.after("flash", sentence))
    return capture_of(surface, stack.capture("flash photograph", np.zeros((1, 4))))


def _angles(stack: Stack, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Give the x and y (H, W) of an image of the stack's box, in focal lengths from the photograph's middle."""
    whole = stack.developer.size
    focal = (stack.developer.headers[0].focal_35mm or _USUAL_FOCAL) / _FILM_DIAGONAL * np.hypot(*whole)
    x, y = (
        (stack.box[k] + (np.arange(shape[1 - k]) + 0.5) * stack.box[k + 2] / shape[1 - k] - whole[k] / 2) / focal
        for k in (0, 1)
    )
    across, down = np.meshgrid(x, y)
    return across, down


def _fit(image: Array, x: Array, y: Array) -> _Flash | None:
    grey = ndimage.gaussian_filter(image.mean(axis=-1), 2)
    row, column = np.unravel_index(grey.argmax(), grey.shape)
    edge = np.median(np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]]))
    off_centre = max(abs(row / len(grey) - 0.5), abs(column / grey.shape[1] - 0.5))
    if not grey.max() > _LEAST_PEAK * edge > 0 or off_centre > _MOST_OFF_CENTRE:
        return None

    def encoded(linear: Array) -> Array:
        """In float64, since the optimiser's small steps would be lost in the float32 of `colour.encode`."""
        return (linear.astype(np.float64).clip(0, 1) + colour.TOE_LIGHT) ** (1 / colour.GAMMA)

    codes = encoded(image)

    def misfit(values: Array) -> Array:
        return (encoded(_Flash(*values).image(x, y)) - codes).ravel()

    def residuals(values: Array) -> Array:
        return np.append(misfit(values), 0.25 * values[3])  # An ordinary exposure, unless the hot spot says otherwise.

    low, high = [-1, -1, 0.15, -3, 0, 0, 0, 0], [1, 1, 1, 3, 20, 5, 5, 5]
    starts = (
        np.clip([x[row, column], y[row, column], roughness, 0, 1, *np.median(image, axis=(0, 1))], low, high)
        for roughness in (0.3, 0.7)
    )
    best = min(
        (optimize.least_squares(residuals, start, bounds=(low, high)) for start in starts), key=lambda one: one.cost
    )
    left = ndimage.gaussian_filter(misfit(best.x).reshape(codes.shape), (1, 1, 0))
    return _Flash(*best.x.tolist()) if left.std() < _LARGEST_MISFIT * codes.std(axis=(0, 1)).mean() else None


def _levelled(albedo: Array, usual: Array) -> Array:
    """Give every part of an image (H, W, 3) the `usual` colour as its mean, and the same contrast."""
    width = round(2 * _LEVELLING_WIDTH * max(albedo.shape)) | 1

    def local_mean(image: Array) -> Array:
        for _ in range(2):
            image = ndimage.uniform_filter(image, (width, width, 1))
        return image

    roots = np.sqrt(albedo)
    detail = roots - local_mean(roots)
    contrast = np.sqrt(local_mean((detail**2).mean(axis=-1, keepdims=True)).clip(0)) + 1e-4
    detail *= np.median(contrast) / contrast
    return np.maximum(np.sqrt(np.maximum(usual - detail.var(axis=(0, 1)), 0)) + detail, 0) ** 2
