"""Finding photographs that lack most of their light. A residual would spread their darkness to their neighbours."""

from collections.abc import Sequence

import numpy as np

from ...numerics.arrays import DEVIATION_PER_MEDIAN, Array
from ...shading import reflectance_model as model
from .observe import ViewPhotographs
from .reflectance import SampleFit, choose_photographs, fit_texels, misfits, some_texels

_TEXELS = 256  # A misfire darkens all texels, so a few show it.
_PHOTOGRAPHS = 80  # that those are fitted to
# A misfire is darker than its prediction by this many root codes, which is a stop on a mid grey. That is also several
# standard deviations of all the photographs' mean misfits, and a few of its own texels'.
_LEAST_CODES = 0.12
_AMONG_PHOTOGRAPHS = 6
_AMONG_TEXELS = 2
_LEAST_MATTE_CODES = 0.06  # by which it is darker than even the matte part of its prediction


def misfires_of(fit: SampleFit, views: Sequence[ViewPhotographs]) -> Array:
    """Give the numbers of the misfires among some photographs, against a robust fit of a few texels."""
    texels = some_texels(fit.problem, _TEXELS)
    data, numbers = fit.observe(texels, views), np.concatenate([one.numbers for one in views])
    train = np.isin(
        numbers, np.concatenate([one.numbers for one in choose_photographs(fit.problem.views, _PHOTOGRAPHS)])
    )
    expected = fit_texels(fit.prior, fit.predictors[:, texels], data.of_photographs(np.flatnonzero(train)))
    whole, matte = (
        misfits(data, one, fit.prior.table).mean(axis=1) for one in (expected, model.without_gloss(expected))
    )
    # A missing highlight says only that the lobe is not yet right. A misfire lacks matte light too.
    marked = misfires(whole, data.view_of) & (matte.mean(axis=1) < -_LEAST_MATTE_CODES)
    return numbers[marked]


def misfires(misfits: Array, view_of: Array) -> Array:
    """Mark the misfires (P,), from the root codes (P, n) by which some of their texels exceed the prediction.

    `view_of` (P,) numbers their views. A view keeps its photographs if it would have none.
    """
    means = misfits.mean(axis=1)
    means = means - np.median(means)
    least = max(_AMONG_PHOTOGRAPHS * DEVIATION_PER_MEDIAN * np.median(np.abs(means)), _LEAST_CODES)
    dark = -means > np.maximum(least, _AMONG_TEXELS * misfits.std(axis=1))
    return dark & (np.bincount(view_of, ~dark) > 0)[view_of]
