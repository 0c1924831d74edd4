"""Finding photographs that lack most of their light. A residual would spread their darkness to their neighbours."""

import numpy as np

from ..numerics.arrays import Array
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import shade
from .reflectance import SampleFit, some_texels

_TEXELS = 256
# A misfire is darker than its prediction by this many root codes, which is a stop on a mid grey. That is also several
# standard deviations of all the photographs' mean misfits, and a few of its own texels'.
_LEAST_CODES = 0.12
_AMONG_PHOTOGRAPHS = 6
_AMONG_TEXELS = 2
_DEVIATION_PER_MEDIAN = 1.48  # for the absolute values of a normal distribution


def misfires_of(fit: SampleFit) -> list[Array]:
    """Mark the misfires among each view's photographs, against what the shared prior expects of them."""
    views, texels = fit.problem.views, some_texels(fit.problem, _TEXELS)
    data = fit.observe(texels, [np.arange(len(one.lights)) for one in views])

    def misfits(parameters: Array) -> Array:
        shaded = np.concatenate([shade(parameters, fit.prior.table, one.view, one.lights) for one in views])
        return (data.codes - np.minimum(model.to_root_code(shaded), np.maximum(data.codes, 1))).mean(axis=1)

    expected = fit.prior.mean(fit.predictors[:, texels])
    matte = expected.copy()
    matte[model.COLOUR] *= np.sqrt(1 - expected[model.METALNESS])
    matte[[model.SPECULAR, model.METALNESS]] = 0
    # A missing highlight says only that the lobe is not yet right. A misfire lacks matte light too.
    marked = misfires(misfits(expected), data.view_of) & (misfits(matte).mean(axis=1) < -_LEAST_CODES / 2)
    return [marked[data.view_of == number] for number in range(len(views))]


def misfires(misfits: Array, view_of: Array) -> Array:
    """Mark the misfires (P,), from the root codes (P, n) by which some of their texels exceed the prediction.

    `view_of` (P,) numbers their views. A view keeps its photographs if it would have none.
    """
    means = misfits.mean(axis=1)
    means = means - np.median(means)
    least = max(_AMONG_PHOTOGRAPHS * _DEVIATION_PER_MEDIAN * np.median(np.abs(means)), _LEAST_CODES)
    dark = -means > np.maximum(least, _AMONG_TEXELS * misfits.std(axis=1))
    return dark & (np.bincount(view_of, ~dark) > 0)[view_of]
