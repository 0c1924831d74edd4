"""Shape from shading (Frankot and Chellappa 1988): one image, one distant light, Lambert's law.

Each pass steps the slopes along (I − R)·∇R, smooths them and projects them on the integrable fields. The
three are one filter on the height's spectrum, scaled by the inverse of its own curvature, so that a dozen
passes do the work of hundreds. Slopes across the light leave no first-order trace and are underestimated.
"""

import numpy as np
from scipy import fft, ndimage

from ..numerics import colour
from ..numerics.arrays import STATISTIC_TEXELS, Array, solve_ridge, stratified_indices
from ..numerics.polynomials import polynomial_trend
from ..runtime.parallel import free_cores

_PASSES = 12  # Each is nearly a Newton step, so few are needed.
_SMOOTHNESS = 0.015  # Least weight of slope² against shading². With less, noise draws streaks.
_LARGEST_CONTRAST = 0.35  # Standard deviation of shading / mean that relief is taken to explain.
_BLACK_FLOOR = 0.02  # of the mean, so that the logarithm does not magnify noise in the dark
_HUE_NOISE = 0.01  # standard deviation of a chromaticity, which is the ridge in the regression on the hue
_VIGNETTED_SIDE = 192  # In a smaller image, what looks like vignetting is as likely to be a hill.
_ASSUMED_THETA = 45.0  # degrees. One photograph cannot tell a low light from a steep relief.
_LOWEST_AZIMUTH = -20  # Of two opposite azimuths, the one from here to 180° later is taken.
_ACROSS = 0.03  # A frequency whose squared cosine to the light's azimuth is below this runs across the light.
_ALONG = 0.5  # One whose squared cosine is above this runs along the light.
_LEAKAGE = 0.1  # of the power along the light, which shows across it through leakage and second-order shading
_MOST_PIGMENT = 0.35  # of that power, so that some relief is always left
_STEP = 0.7  # of the Newton step
_LARGEST_SQUARED_SLOPE = 0.3  # in the shading's second-order term: a slope of about 29°


def shading_of(image: Array) -> Array:
    """Extract the shading (H, W), with mean 1, from a linear RGB photograph.

    Brightness that follows the hue is taken as pigment, and a slow trend as the lamp's; both are divided out.
    """
    floor = _BLACK_FLOOR * float(image.mean()) + 1e-12
    brightness = np.log(image @ colour.LUMINANCE + floor)
    hue = ((image[..., :2] + floor) / (image.sum(axis=-1, keepdims=True) + 3 * floor)).reshape(-1, 2)
    hue -= hue.mean(axis=0, dtype=np.float64).astype(np.float32)
    chosen = stratified_indices(len(hue), STATISTIC_TEXELS)
    # Noise in the hue must not explain anything.
    gram = hue[chosen].T @ hue[chosen] + len(chosen) * _HUE_NOISE**2 * np.eye(2)
    pigment = solve_ridge(gram, hue[chosen].T @ (brightness.ravel()[chosen] - brightness.mean()))
    brightness -= (hue @ pigment.astype(np.float32)).reshape(brightness.shape)
    shading = np.exp(brightness - polynomial_trend(brightness, 2 if min(brightness.shape) > _VIGNETTED_SIDE else 1))
    shading = shading / shading.mean() - 1
    return 1 + shading * min(1, _LARGEST_CONTRAST / max(float(shading.std()), 1e-9))


def estimate_light(shading: Array) -> tuple[float, float]:
    """Estimate the light's θ,φ from a shading image (after Pentland 1982).

    An isotropic surface's shading varies most along the light, which gives φ up to a half turn. The light is assumed
    to come from the upper half of the picture, and θ is assumed outright.
    """
    right = ndimage.gaussian_filter(shading, 1, (0, 1))
    up = -ndimage.gaussian_filter(shading, 1, (1, 0))
    axis = np.degrees(np.arctan2(2 * np.mean(right * up), np.mean(right**2 - up**2))) / 2
    return _ASSUMED_THETA, float(np.round((axis - _LOWEST_AZIMUTH) % 180 + _LOWEST_AZIMUTH) % 360)


def _smoothness(shading: Array, padded: tuple[int, ...], right: Array, up: Array, azimuth: float) -> Array:
    """Give Wiener's regularising weight for each frequency: the ratio of pigment to shading at its scale.

    Shading has no power across the light. So the power found there is pigment, and there is as much of that along
    the light.
    """
    taper = np.outer(*(np.hanning(length + 2)[1:-1] for length in shading.shape)).astype(np.float32)
    power = np.abs(fft.rfft2((shading - 1) * taper, padded)) ** 2
    radius = np.hypot(right, up) + 1e-6
    along = ((right * np.cos(azimuth) + up * np.sin(azimuth)) / radius) ** 2
    octave = np.log2(np.maximum(radius * min(shading.shape) / 50, 1))  # The lowest frequencies share one band.
    bands = np.rint(octave).astype(np.int64)
    across, lengthwise = (
        np.bincount(bands.ravel(), (power * sector).ravel()) / (np.bincount(bands.ravel(), sector.ravel()) + 1e-9)
        for sector in (along < _ACROSS, along > _ALONG)
    )
    ratio = np.clip(across / (lengthwise + 1e-20) - _LEAKAGE, 0, _MOST_PIGMENT)
    ratio[0] = ratio[:2].max()  # The first band has too few frequencies to be trusted alone.
    return np.interp(octave, np.arange(len(ratio)), _SMOOTHNESS + ratio / (1 - ratio)).astype(np.float32)


def shape_from_shading(shading: Array, light: Array) -> Array:
    """Solve for the height (H, W), in texels, that explains a shading image of mean 1 under a unit light."""
    rows, columns = shading.shape
    # The margin is free to take any shape, so the surface need not wrap.
    padded = tuple(fft.next_fast_len(length + min(length // 2, 128), real=True) for length in shading.shape)
    right = (2j * np.pi * fft.rfftfreq(padded[1])).astype(np.complex64)
    up = (-2j * np.pi * fft.fftfreq(padded[0])).astype(np.complex64)[:, None]
    x, y = (light[:2] / max(light[2], 0.1)).tolist()
    response = -(x * right + y * up)
    smoothness = _smoothness(shading, padded, right.imag, up.imag, np.arctan2(y, x))
    stiffness = smoothness * max(x * x + y * y, 0.25) * (np.abs(right) ** 2 + np.abs(up) ** 2 + 1e-3)
    gain = _STEP / (np.abs(response) ** 2 + stiffness)
    spectrum = np.zeros(gain.shape, np.complex64)
    with fft.set_workers(free_cores()):
        for _ in range(_PASSES):
            p, q = (fft.irfft2(spectrum * derivative, padded)[:rows, :columns] for derivative in (right, up))
            # Capping the second-order term keeps dark pigment from running away into cliffs.
            reflectance = (1 - x * p - y * q) / np.sqrt(1 + np.minimum(p * p + q * q, _LARGEST_SQUARED_SLOPE))
            error = shading * reflectance.mean() - reflectance
            spectrum += gain * (response.conj() * fft.rfft2(error, padded) - stiffness * spectrum)
        height = fft.irfft2(spectrum, padded)[:rows, :columns]
    return height - height.mean()
