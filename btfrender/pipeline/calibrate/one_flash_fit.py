"""Fitting the camera of one photograph of an even material, taken with the flash (after Aittala et al. 2015).

Such a material is the same everywhere, so the photograph's slow changes are the light's doing. They are a coloured part
that falls off from the middle, and a white hot spot whose shape is the gloss lobe's.
"""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...shading.camera_model import CameraModel
from .pixels import block_pixels, can_clip
from .problem import CameraFit, CameraProblem, Deviations, Each, Shared

_BLOCKS = 900  # about 30 on a side: enough to show the hot spot's shape, and each averages the texture out
_ROUNDS = 15  # of bundle adjustment at most
_FIRST_ROUGHNESSES = (0.25, 0.6)  # Both are tried, since the fit is local.
_BRIGHT_SHARE = 0.03  # of the blocks, whose middle is the first guess at the hot spot
_CLEARLY_BETTER = 0.7  # of the error that a ramp leaves
_BEYOND_DOUBT = 0.5  # the same, where a bright middle may be a motif
_LEAST_RAMP_ERROR = 0.07  # of the mean root code. A flash's own fall-off leaves more than this, with any usual lens.

_FLASH = Deviations(
    {
        Shared.COLOUR: 2.0,
        Shared.ROUGHNESS: 0.3,
        Shared.SPECULAR: 0.5,
        Shared.ANISOTROPY: 0.3,
        Shared.BEAM: 2.0,
    },
    {Each.PLACE: 0.2, Each.GRADIENT: 0.1},
)
_RAMP = Deviations({Shared.COLOUR: 2.0}, {Each.GRADIENT: 2.0})


def fit_one_flash(image: Array, texel: float, *, may_be_motif: bool = False) -> CameraFit | None:
    """Fit a flash to an image (H, W, 3) whose texels are `texel` focal lengths wide.

    Give None unless it explains the image clearly better than a distant light that fades to one side.
    """
    pixels, places = block_pixels(image[None], _BLOCKS, texel)
    grey = pixels.codes[0].mean(axis=0)
    spot = np.median(places[:, grey >= np.quantile(grey, 1 - _BRIGHT_SHARE)], axis=1)
    half_width, position, above = max(image.shape[:2]) / 2 * texel, np.append(spot, 1)[None], np.array([[0.0, 0, 1]])
    colours = np.tile(np.median(pixels.codes[0], axis=1, keepdims=True), len(grey))
    problem = CameraProblem(
        pixels, places, CameraModel.ideal(position, position, True, half_width), colours, np.zeros_like(places)
    )
    problem = replace(problem, guess=replace(problem.guess, aims=spot[None], clips=can_clip(image)))
    flashes = (problem.fit(_FLASH, problem.start({Shared.ROUGHNESS: one}), _ROUNDS) for one in _FIRST_ROUGHNESSES)
    flash = min(flashes, key=_error)
    distant = replace(problem, guess=CameraModel.ideal(above, above, False, half_width))
    ramp_error = _error(distant.fit(_RAMP, distant.start({Shared.SPECULAR: 0.0}), _ROUNDS))
    share = _BEYOND_DOUBT if may_be_motif else _CLEARLY_BETTER
    explains = _error(flash) < share * ramp_error and ramp_error > _LEAST_RAMP_ERROR * grey.mean()
    return flash if explains and np.abs(flash.camera.lamps[0, :2]).max() < half_width else None


def _error(fit: CameraFit) -> float:
    return float(np.sqrt(np.mean(fit.errors**2)))
