"""The true scale of a range map, from how far its features move in oblique views.

Gloss, shadows and interreflection flatten photometric stereo but leave parallax alone. Albedo and normals
do not depend on the view, so those estimated from an oblique view, moved back by the right height, match
those from above.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..numerics.arrays import Array
from ..numerics.sampling import bilinear_planes
from ..runtime.parallel import pmap
from .rays import run_per_rise

_SCALES = np.array([0, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3.25])
_MISREGISTRATION = 6  # texels by which a view as a whole may be off
_ENLARGEMENT = 4  # of the oblique views before they are warped, so that interpolation hardly blurs them
_DECISIVE = 0.85  # Evidence above this sets the scale outright.
_CONVINCING = 0.1  # Share of the mismatch that parallax must remove to be believed.
_ALBEDO_FLOOR = 0.05  # of the mean, so that the logarithm does not magnify noise in the dark
_BAND = (30, 700)  # 2π²σ² of two Gaussians, whose difference passes wavelengths of about 5 to 40 texels
_LAG_STEP = 0.1  # texels
_TAPER_STEEPNESS = 6  # A Hann window times this, cut off at 1, is flat except in the outer eighth on each side.
_UNSURE_GAIN = 0.6  # Short of decisive evidence, the scale may exceed 1 by this times the evidence.


@dataclass(frozen=True)
class Parallax:
    scale: float  # what the height must be multiplied by
    evidence: float  # share of the mismatch between the views that this scale removes

    @property
    def convincing(self) -> bool:
        return self.evidence > _CONVINCING


def landmarks(normals: Array, albedo: Array) -> Array:
    """Stack what looks the same from every view (3, H, W): the log albedo, and the normal's x and y."""
    stack = np.array([np.log(albedo + _ALBEDO_FLOOR * albedo.mean() + 1e-12), normals[..., 0], normals[..., 1]])
    return stack - stack.mean(axis=(1, 2), keepdims=True)


def measure_parallax(height: Array, top: Array, oblique: Sequence[Array], views: Array) -> Parallax:
    """Find the factor on `height` (H, W) that best lines the oblique views up with the top view.

    `top` and each of `oblique` are `landmarks`, and `views` (V, 3) are the oblique views' unit vectors.
    """
    height = height - height.mean()
    rows, columns = np.indices(height.shape, np.float32)
    down = fft.fftfreq(height.shape[0])[:, None]
    right = fft.rfftfreq(height.shape[1])
    squared = down**2 + right**2
    band = (np.exp(-_BAND[0] * squared) - np.exp(-_BAND[1] * squared)).astype(np.float32)
    taper = np.outer(*(np.minimum(np.hanning(n + 2)[1:-1] * _TAPER_STEEPNESS, 1) for n in height.shape)).astype(
        np.float32
    )
    lags = np.arange(-_MISREGISTRATION, _MISREGISTRATION + _LAG_STEP / 10, _LAG_STEP)
    over_rows = np.exp(2j * np.pi * lags * down).T.astype(np.complex64)
    over_columns = np.exp(2j * np.pi * np.outer(right, lags)).astype(np.complex64)
    # Interpolation blurs, which would favour a height of zero. On a finer grid it hardly does.
    fine = pmap(lambda seen: _enlarged(seen, _ENLARGEMENT), oblique)

    def spectrum(image: Array) -> Array:
        result = fft.rfft2(image * taper) * band
        return result / (np.linalg.norm(result) + 1e-20)

    reference = spectrum(top).conj()

    def mismatch(scale: float) -> float:
        total = 0.0
        for seen, view in zip(fine, views):
            run = np.multiply(run_per_rise(view), scale).tolist()
            moved = bilinear_planes(
                seen, (rows - run[0] * height) * _ENLARGEMENT, (columns - run[1] * height) * _ENLARGEMENT
            )
            total += 1 - (over_rows @ (spectrum(moved) * reference).sum(axis=0) @ over_columns).real.max()
        return total / len(views)

    coarse = np.array(pmap(mismatch, _SCALES.tolist()))
    best = int(coarse.argmin())
    if best in (0, len(_SCALES) - 1):
        return Parallax(1.0, 0.0)
    near = np.linspace(_SCALES[best - 1], _SCALES[best + 1], 5)
    a, b, _ = np.polyfit(near, pmap(mismatch, near.tolist()), 2)
    scale = float(np.clip(-b / (2 * a), near[0], near[-1])) if a > 0 else float(_SCALES[best])
    evidence = float(1 - coarse[best] / coarse[0])
    # Features that all lie at one depth, such as creases, move like a misregistration and say little of the
    # scale. Short of a near-perfect match, parallax may only undo flattening, and only as far as it is sure.
    return Parallax(scale if evidence > _DECISIVE else float(np.clip(scale, 1, 1 + _UNSURE_GAIN * evidence)), evidence)


def _enlarged(image: Array, factor: int) -> Array:
    """Enlarge an image by band-limited interpolation. Texel (i, j) lands on (factor·i, factor·j)."""
    for axis in (1, 2):
        image = fft.irfft(fft.rfft(image, axis=axis), image.shape[axis] * factor, axis=axis) * factor
    return np.ascontiguousarray(image)
