"""The Surface of one photograph of an even material, taken with the flash."""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from ...capture.drawn import capture_of
from ...capture.photos import Photos
from ...capture.prepare.sample import enlarged, largest_box
from ...images.resize import crop_image, resize, shrunk_size
from ...images.stationary import local_mean, stationary
from ...numerics import colour
from ...runtime.parallel import serial_blas
from ...shading import reflectance_model as model
from .. import guesses
from .flash_surface import NOISE_FLOOR, light_and_lobe, surface_with_detail
from .one_flash_fit import fit_one_flash
from .pixels import WHITE_CODE
from .report import with_finding

_LEAST_SIDE = 128  # pixels. In a smaller picture the blocks that show the flash would not average the texture out.
_WORKING_SIDE = 1024  # texels of the sample: the most that a texture model learns from
_SMOOTH_SIDE = 128  # at which the light is drawn
_GLARE = 2.5  # times the frame's usual light, from which the hot spot's lobe hides the texture
_CLIPPED_SHARE = 0.1  # of the pixels nearby, from which a place counts as glare
_GLARE_MARGIN = 4  # texels of the light's picture
_LEAST_CLEAR = 0.15  # of the frame, that must be left without glare
_LEVELLING_WIDTH = 0.04  # of the frame's side, over which the mean and the contrast are made even


def sample_under_flash(capture: Photos) -> Photos | None:
    """Give the material of a single photograph without its hot spot, or None if it shows no flash."""
    if min(capture.size) < _LEAST_SIDE or capture.mask is not None:
        return None
    assert capture.focal_texels and capture.box
    size = shrunk_size(*capture.size, capture.options.max_size or 2 * _WORKING_SIDE)
    image = resize(capture.load([0])[0], size)
    width = capture.size[0] / capture.focal_texels  # in focal lengths
    with serial_blas():
        fit = fit_one_flash(image, width / size[0], may_be_motif=capture.wraps)
    if fit is None:
        return None

    small = colour.as_linear(resize(image, shrunk_size(*size, _SMOOTH_SIDE)))
    light, lobe = light_and_lobe(fit, small, width)
    clipped = resize(
        (colour.as_linear(image).max(axis=-1, keepdims=True) > WHITE_CODE**2).astype(np.float32), lobe.shape[::-1]
    )
    glare = (lobe > _GLARE * np.median(light)) | (
        ndimage.gaussian_filter(clipped[..., 0], 1) > _CLIPPED_SHARE * fit.camera.clips
    )
    clear = largest_box(~ndimage.binary_dilation(glare, iterations=_GLARE_MARGIN))
    if clear is None or clear[2] * clear[3] < _LEAST_CLEAR * glare.size or capture.options.crop:
        clear = (0, 0, lobe.shape[1], lobe.shape[0])
    box = enlarged(clear, np.divide(size, lobe.shape[::-1]))
    working = shrunk_size(*box[2:], capture.options.max_size or _WORKING_SIDE)
    matte_share = 1 - lobe / light.mean(axis=-1)
    image = colour.as_linear(resize(crop_image(image, box), working))
    light, matte_share = (
        cv2.resize(crop_image(one, clear), working, interpolation=cv2.INTER_LINEAR) for one in (light, matte_share)
    )
    levelling = _LEVELLING_WIDTH * max(size) * working[0] / box[2]
    logs = np.log((image + NOISE_FLOOR) / (light + NOISE_FLOOR))
    trusted = matte_share >= np.median(matte_share[::4, ::4])
    surface = surface_with_detail(fit, stationary(logs - local_mean(logs, levelling), levelling, trusted))

    left, top, across, down = enlarged(box, np.divide(capture.box[2:], size))
    growth = capture.size[0] / size[0] * box[2] / working[0]  # of a texel
    found = replace(
        capture,
        format="flash photograph",
        wraps=False,
        guesses=(guesses.ONE_FLASH_RELIEF,),
        box=(capture.box[0] + left, capture.box[1] + top, across, down),
        texel_mm=capture.texel_mm and capture.texel_mm * growth,
        frame_width=capture.frame_width and capture.frame_width / growth,
    )
    sentence = (
        f"Flash: its hot spot shows a roughness of {surface.varying[model.ROUGHNESS, 0, 0]:.2f}, and is taken out "
        "along with the fall-off. The relief is a guess, from the fine contrast (--no-repair flash)"
    )
    return capture_of(surface, with_finding(found, sentence))
