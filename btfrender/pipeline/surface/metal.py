"""The normals of a metal, which has no matte shading for photometric stereo to read."""

from dataclasses import replace

import numpy as np

from ...numerics import colour
from ...numerics.arrays import CACHED_TEXELS, Array, chunks, normalise, stratified_indices
from ...relief.normals import slopes_of
from ...runtime.parallel import items_within, pmap
from ...solver.lobe_basis import BY_DIFFERENCE_ANGLE
from .all_texels import refitted_start
from .observe import ViewPhotographs
from .reflectance import ReflectanceProblem, SampleFit, Start, fit_formulas, plausible_priors, texels_within

_LEAST_PHOTOGRAPHS = 6  # Fewer leave a texel no more values than it has unknowns.
_TRIAL_PHOTOGRAPHS = 96  # On half of its 81 lights, corduroy passes for a metal.
_TRIAL_TEXELS = 384  # three blocks of the kernel, since only the mean error is wanted
_TRIAL_ROUNDS = 4  # of the shared prior, which is half of what a full fit takes
# A rough metal mimics any matte surface about as well, and pile with 0.85 of the error. So it must do better than that.
_CLEARLY_BETTER = 0.81
_BRIGHTEST_POWER = 3  # of a photograph's brightness, as its half vector's weight in a first normal


def trial_texels(size: tuple[int, int], mask: Array | None) -> Array:
    """Choose the texels on which a metal and a dielectric compete, as flat indices."""
    return texels_within(mask, size[0] * size[1], _TRIAL_TEXELS)


def is_metal(view: Array, lights: Array, values: Array, matte: Start) -> bool:
    """Tell whether some texels, with linear values (L, N, 3) under unit lights (L, 3), fit clearly better as a metal.

    `matte` is their start as a dielectric, as an image of one row.
    """
    if len(lights) < _LEAST_PHOTOGRAPHS or not values.any():
        return False
    some = stratified_indices(len(lights), _TRIAL_PHOTOGRAPHS)
    top = ViewPhotographs.of(view, lights[some], some, values[some, None])
    fits = pmap(lambda start: _fitted(top, start, None), (matte, replace(_start_from_highlights(top), is_trial=True)))
    matte_error, metal_error = (one.prior.noise * np.sqrt(one.exposure) for one in fits)
    return bool(metal_error < _CLEARLY_BETTER * matte_error)


def fit_metal(top: ViewPhotographs, mask: Array | None) -> Start:
    """Fit the top view as a metal, and give its slopes and colour."""
    fit = _fitted(top, _start_from_highlights(top), mask)
    # The slopes would make up for any fault in the lobe's shape, most of all along the wide side of a brushed one.
    return refitted_start(replace(fit, prior=plausible_priors(fit)[0]))


def _fitted(top: ViewPhotographs, start: Start, mask: Array | None) -> SampleFit:
    level = np.zeros(top.images.shape[1:3], np.float32)
    return fit_formulas(ReflectanceProblem([top], level, 0.0, start, mask), _TRIAL_ROUNDS, BY_DIFFERENCE_ANGLE)


def _start_from_highlights(top: ViewPhotographs) -> Start:
    """Begin as a metal: a texel's normal is the mean half vector of its brightest photographs."""
    halves = normalise(top.lights + top.view).astype(np.float32)
    rows, columns = top.images.shape[1:3]

    def of_band(band: slice) -> tuple[Array, Array]:
        linear = colour.as_linear(top.images[top.layers, band])
        weights = (linear @ np.full(3, 1 / 3, np.float32) + 1e-4) ** _BRIGHTEST_POWER
        return np.tensordot(weights, halves, (0, 0)), linear.max(axis=0)

    bands = chunks(rows, items_within(4 * CACHED_TEXELS, columns * len(halves)))
    sums, peak = map(np.concatenate, zip(*pmap(of_band, bands)))
    albedo = np.broadcast_to(peak.mean(axis=(0, 1)) / 2, peak.shape)
    return Start(np.array(slopes_of(normalise(sums))), albedo, metal=True)
