"""Finding photographs that lack most of their light. A residual would spread their darkness to their neighbours."""

import numpy as np

from ..numerics.arrays import Array
from ..shading.reflectance_kernel import shade
from ..shading.reflectance_model import to_root_code
from .reflectance import SampleFit, some_texels

_TEXELS = 256
# A misfire is darker than its prediction by this many root codes, which is a stop on a mid grey. That is also many
# standard deviations of all the photographs' mean misfits, and a few of its own texels'. A wrong highlight is neither.
_LEAST_CODES = 0.12
_AMONG_PHOTOGRAPHS = 10
_AMONG_TEXELS = 2
_DEVIATION_PER_MEDIAN = 1.48  # for the absolute values of a normal distribution


def misfires_of(fit: SampleFit) -> list[Array]:
    """Mark the misfires among each view's photographs, against what the shared prior expects of them."""
    views, texels = fit.problem.views, some_texels(fit.problem, _TEXELS)
    data = fit.observe(texels, [np.arange(len(one.lights)) for one in views])
    parameters = fit.prior.mean(fit.predictors[:, texels])
    expected = to_root_code(np.concatenate([shade(parameters, fit.prior.table, one.view, one.lights) for one in views]))
    marked = misfires((data.codes - np.minimum(expected, np.maximum(data.codes, 1))).mean(axis=1), data.view_of)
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
