"""Fitting how the reflectance must change in the distance, where a pixel covers many texels.

A mipmap averages parameters, but a pixel should show the average of what they reflect. Toksvig (2005) widens the lobe
by the slopes' variance. Here that, the softening of shadows, and the second lobe of a mix of glossy and matte texels
are all found at once: each level gets the offset of the parameters that best reproduces the averaged pictures.
"""

from collections.abc import Sequence

import numpy as np

from ..numerics import directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..runtime.parallel import pmap
from ..shading import features
from ..shading import reflectance_model as model
from ..shading.tabulated.appearance import FlatAppearance
from ..shading.tabulated.sensitivity import next_mip_level
from ..shading.tabulated.twin import FlatView
from ..shading.version2.reflectance import FILTERED_LEVELS
from .gauss_newton import Observations, normal_equations

WINDOW_SIDE = 96
_VIEWS = directions.rings({0: 1, 35: 3, 60: 4})
_LIGHTS = directions.rings({25: 3, 50: 5, 72: 5})
_AROUND_THE_MIRROR = ((0, 0), (-9, 0), (7, 14), (-20, -25))  # degrees of θ and φ
_TEXELS = 128  # of each level
_STEPS = 12
_OUTLIER = 0.4  # root codes: highlights are no outliers here
_RIDGE = 2e-4  # on an offset, against the mean squared error: a parameter that hardly matters stays as it is
_FREE = np.arange(model.RED, model.COUNT)
_COAT_START = 0.05  # The coat's roughness has no gradient while there is no coat.


def fit_filtering(appearance: FlatAppearance, stacks: Sequence[Array]) -> Array:
    """Give a reflectance's `filtering`. `stacks` are each subspace's features (F, H, W), as bytes."""
    reflectance = appearance.reflectance
    assert reflectance
    stacks = [stack[:, *centre_window(stack.shape[1:], WINDOW_SIDE)] for stack in stacks]
    lights = [np.vstack([_LIGHTS, np.add([theta, phi + 180], _AROUND_THE_MIRROR)]) for theta, phi in _VIEWS]

    def draw(number: int) -> tuple[Array, Array]:
        seen = FlatView(appearance, stacks, directions.to_vectors(_VIEWS[number]))
        vectors = directions.to_vectors(lights[number])
        return np.array([seen.lit(one) for one in vectors]), np.array([seen.residual(one) for one in vectors])

    radiance, residual = (
        np.moveaxis(np.concatenate(part), -1, 1).reshape(-1, *stacks[0].shape[1:])
        for part in zip(*pmap(draw, range(len(_VIEWS))))
    )
    radiance /= np.float32(reflectance.exposure)
    values = features.dequantise(stacks[0][: reflectance.features])
    template = Observations(
        codes=np.empty(0),
        lights=directions.to_vectors(np.vstack(lights)).astype(np.float32),
        views=directions.to_vectors(_VIEWS).astype(np.float32),
        view_of=np.repeat(np.arange(len(_VIEWS)), len(lights[0])),
        seen=np.empty(0),
        white=np.inf,
    )

    def problem(values: Array, radiance: Array, residual: Array) -> tuple[Array, Observations]:
        texels = stratified_indices(values[0].size, _TEXELS)
        codes = (model.to_root_code(radiance) - residual).reshape(len(template.lights), 3, -1)
        data = template._replace(
            codes=np.ascontiguousarray(codes[..., texels]), seen=np.ones((len(_VIEWS), len(texels)), np.float32)
        )
        return reflectance.parameters(values.reshape(len(values), -1)[:, texels]), data

    problems = []
    for _ in range(FILTERED_LEVELS):
        values, radiance, residual = map(next_mip_level, (values, radiance, residual))
        problems.append(problem(values, radiance, residual))
    offsets = pmap(lambda one: _best_offset(*one), problems)
    # Without relief the slopes and horizons are as even as in the distance, but the colours are not averaged.
    flat = offsets[-1].copy()
    deviations = np.sqrt(reflectance.mixing[model.COLOUR] ** 2 @ reflectance.variances)
    flat[model.COLOUR] -= np.hypot(reflectance.offset[model.COLOUR], deviations) - np.abs(
        reflectance.offset[model.COLOUR]
    )
    return np.array([*offsets, flat], np.float32)


def _best_offset(parameters: Array, data: Observations) -> Array:
    """Find the one offset (COUNT,) of all texels' parameters that fits the data best, by Levenberg–Marquardt steps."""
    count = data.codes.size
    lowest = (model.LOWS - parameters.max(axis=1))[_FREE]
    highest = (model.HIGHS - parameters.min(axis=1))[_FREE]

    def linearised(offset: Array) -> tuple[Array, Array, float]:
        moved = parameters.copy()
        moved[_FREE] += offset[:, None].astype(np.float32)
        moved.clip(model.LOWS[:, None], model.HIGHS[:, None], out=moved)
        matrix, gradient, loss = (
            one.sum(axis=0, dtype=np.float64) / count for one in normal_equations(moved, data, _FREE, _OUTLIER)
        )
        return matrix + _RIDGE * np.eye(len(offset)), gradient - _RIDGE * offset, loss + _RIDGE * offset @ offset

    offset = np.where(_FREE == model.COAT, _COAT_START, 0.0)
    matrix, gradient, loss = linearised(offset)
    damping = 0.05
    for _ in range(_STEPS):
        free = ~(((offset <= lowest) & (gradient < 0)) | ((offset >= highest) & (gradient > 0)))
        damped = matrix + damping * np.diag(np.diag(matrix))
        trial = offset.copy()
        trial[free] += np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
        trial = trial.clip(lowest, highest)
        result = linearised(trial)
        if result[2] < loss:
            offset, (matrix, gradient, loss) = trial, result
            damping /= 5
        else:
            damping *= 10
    return np.concatenate([np.zeros(model.RED), offset])
