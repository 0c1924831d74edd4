"""The normals of a metal, which has no matte shading for photometric stereo to read."""

from dataclasses import replace

import numpy as np

from ..capture.capture import Capture
from ..fitting.lobe_table import BY_DIFFERENCE_ANGLE
from ..fitting.reflectance import (
    ReflectanceProblem,
    Start,
    fit_formulas,
    plausible_priors,
    refitted_start,
    start_from_highlights,
)
from ..numerics.arrays import Array
from .photographs import read_resident

# A matte texel's median photograph is over half as bright as its brightest. Below this ratio, a metal is tried.
_MATTE_RATIO = 0.5
_LEAST_PHOTOGRAPHS = 6
_TRIAL_ROUNDS = 4
# A rough metal mimics any matte surface about as well, and pile with 0.85 of the error. So it must do better than that.
_CLEARLY_BETTER = 0.81


def highlights_dominate(images: Array) -> bool:
    """Tell from linear grey images (L, H, W) whether most texels are dark but for a few lights."""
    some = images[:, ::3, ::3]
    ratios = np.median(some, axis=0) / (some.max(axis=0) + 1e-9)
    return len(images) >= _LEAST_PHOTOGRAPHS and bool(some.any()) and bool(np.median(ratios) < _MATTE_RATIO)


def fit_metal(capture: Capture, matte: Start) -> Start | None:
    """Fit the top view as a metal, and give its slopes and colour; or None if a start from `matte` does as well."""
    top = read_resident(capture, most_views=1)[0]
    level = np.zeros(matte.albedo.shape[:2], np.float32)
    as_matte, as_metal = (
        fit_formulas(ReflectanceProblem([top], level, 0.0, start, capture.mask), _TRIAL_ROUNDS, BY_DIFFERENCE_ANGLE)
        for start in (matte, start_from_highlights(top))
    )
    matte_error, metal_error = (one.prior.noise * np.sqrt(one.exposure) for one in (as_matte, as_metal))
    if metal_error >= _CLEARLY_BETTER * matte_error:
        return None
    # The slopes would make up for any fault in the lobe's shape, most of all along the wide side of a brushed one.
    return refitted_start(replace(as_metal, prior=plausible_priors(as_metal)[0]))
