"""Finding photographs that lack most of their light. A residual would spread their darkness to their neighbours."""

import numpy as np

from ...numerics.arrays import DEVIATION_PER_MEDIAN, Array
from ...shading import reflectance_model as model
from .reflectance import SampleFit, some_texels

_TEXELS = 256  # A misfire darkens all texels, so a few show it.
# A misfire is darker than its prediction by this many root codes, which is a stop on a mid grey. That is also several
# standard deviations of all the photographs' mean misfits, and a few of its own texels'.
_LEAST_CODES = 0.12
_AMONG_PHOTOGRAPHS = 6
_AMONG_TEXELS = 2
_LEAST_MATTE_CODES = 0.06  # by which it is darker than even the matte part of its prediction


def misfires_of(fit: SampleFit) -> list[Array]:
    """Mark the misfires among each view's photographs, against what the shared prior expects of them."""
    texels = some_texels(fit.problem, _TEXELS)
    data = fit.observe_all(texels)
    expected = fit.prior.mean(fit.predictors[:, texels])
    matte = model.without_gloss(expected)
    misfits, matte_misfits = (fit.misfits(data, one, fit.prior.table).mean(axis=1) for one in (expected, matte))
    # A missing highlight says only that the lobe is not yet right. A misfire lacks matte light too.
    marked = misfires(misfits, data.view_of) & (matte_misfits.mean(axis=1) < -_LEAST_MATTE_CODES)
    return [marked[data.view_of == number] for number in range(len(fit.problem.views))]


def misfires(misfits: Array, view_of: Array) -> Array:
    """Mark the misfires (P,), from the root codes (P, n) by which some of their texels exceed the prediction.

    `view_of` (P,) numbers their views. A view keeps its photographs if it would have none.
    """
    means = misfits.mean(axis=1)
    means = means - np.median(means)
    least = max(_AMONG_PHOTOGRAPHS * DEVIATION_PER_MEDIAN * np.median(np.abs(means)), _LEAST_CODES)
    dark = -means > np.maximum(least, _AMONG_TEXELS * misfits.std(axis=1))
    return dark & (np.bincount(view_of, ~dark) > 0)[view_of]
