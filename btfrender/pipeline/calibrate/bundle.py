"""Bundle adjustment (Triggs et al. 2000): unknowns of the whole capture, of each photograph and of each texel at once.

The loss is Cauchy's, and Jacobians are finite differences. No photograph depends on another's unknowns, nor does any
texel, so one difference serves a whole row of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import DEVIATION_PER_MEDIAN, Array
from ...solver.least_squares import Linearised, NormalEquations, Step, minimise

_DIFFERENCE = 1e-3  # small against every unknown's scale, large against float32's error
_OUTLIER = 2.5  # times the noise, beyond which an error counts ever less
_LEAST_NOISE = 0.002  # root codes: half a byte
# Errors are mostly the model's, and are alike in a pixel's three colours and in near texels. So a colour counts as
# this part of an independent measurement, and all the texels together count as this many.
_COLOUR_WORTH = 1 / 3
_INDEPENDENT_TEXELS = 30
_HELD = 1e12  # a precision
_FIRST_DAMPING = 1e-3
_CONVERGED = 2e-3  # share of the loss that a step must remove


class Unknowns(NamedTuple):
    shared: Array  # (S,)
    photographs: Array  # (K, P)
    texels: Array  # (F, N)


class Pixels(NamedTuple):
    """N texels as P photographs recorded them."""

    codes: Array  # (P, 3, N) root codes
    clipped: Array  # (P, 3, N): true where a code says only "at least this bright"
    weights: Array  # (P, N): 0 where a photograph does not show a texel

    def of_photographs(self, numbers: Array) -> "Pixels":
        return Pixels(*(one[numbers] for one in self))

    def errors(self, predicted: Array) -> Array:
        """Give the root codes (P, 3, N) by which the pixels exceed a prediction."""
        errors = self.codes - predicted
        return np.where(self.clipped & (errors < 0), 0, errors)


class Priors(NamedTuple):
    """Normal priors. An unknown whose deviation is 0 stays as it is."""

    means: Unknowns
    deviations: Unknowns
    shared_limits: Array  # (2, S): the least and the greatest values


class Adjusted(NamedTuple):
    unknowns: Unknowns
    errors: Array  # (P, 3, N) root codes, by which the pixels exceed their prediction


class _Predicted(NamedTuple):
    unknowns: Unknowns
    codes: Array  # (P, 3, N)


Predictor = Callable[[Unknowns], Array]


def robust_deviation(errors: Array, pixels: Pixels) -> float:
    """Give the standard deviation of the errors that are no outliers."""
    counted = np.abs(errors[(pixels.weights[:, None] > 0) & ~pixels.clipped])
    return max(DEVIATION_PER_MEDIAN * float(np.median(counted)) if counted.size else 0, _LEAST_NOISE)


def adjust(predict: Predictor, pixels: Pixels, start: Unknowns, priors: Priors, rounds: int) -> Adjusted:
    """Find the most probable unknowns. `predict` gives root codes (P, 3, N)."""
    # The shared priors are made stiffer, in place of making each of many dependent texels count for less.
    crowding = max(pixels.codes.shape[2] / _INDEPENDENT_TEXELS, 1)
    precisions = Unknowns(
        *(
            factor / np.where(one > 0, one, np.inf) ** 2
            for factor, one in zip((crowding, crowding, 1), priors.deviations)
        )
    )

    rows = [np.flatnonzero(one.reshape(len(one), -1).any(axis=1)) for one in priors.deviations]  # those that are free

    def linearise(state: _Predicted) -> Linearised[_Predicted]:
        errors = pixels.errors(state.codes)
        # Half way to the plain RMS, so that the few pixels in a highlight are not all taken for outliers.
        noise = float(np.sqrt(robust_deviation(errors, pixels) * max(_rms(errors, pixels), _LEAST_NOISE)))
        weights = pixels.weights[:, None] * ~(pixels.clipped & (errors == 0)) * (_COLOUR_WORTH / noise**2)
        roots = np.sqrt(weights / (1 + (errors / (_OUTLIER * noise)) ** 2)).astype(np.float32)

        def loss_of(one: _Predicted) -> float:
            misfit = np.log1p((pixels.errors(one.codes) / np.float32(_OUTLIER * noise)) ** 2) * pixels.weights[:, None]
            departures = map(np.subtract, one.unknowns, priors.means)
            penalties = (np.sum(precision * change**2) for precision, change in zip(precisions, departures))
            return float(_COLOUR_WORTH * _OUTLIER**2 * misfit.sum(dtype=np.float64) + sum(penalties))

        def moved(step: Step) -> tuple[_Predicted, float]:
            unknowns = Unknowns(*(one.copy() for one in state.unknowns))
            unknowns.shared[rows[0]] += step.shared[: len(rows[0])]
            unknowns.photographs[rows[1]] += step.shared[len(rows[0]) :].reshape(len(rows[1]), len(errors))
            unknowns.texels[rows[2]] += (step.response + step.descent).T
            trial = _Predicted(unknowns, predict(unknowns))
            return trial, loss_of(trial)

        jacobians = [_jacobian(predict, state, part, rows[part], roots) for part in range(len(rows))]
        equations = _normal_equations(jacobians, errors * roots, state.unknowns, priors, precisions, rows)
        return Linearised(state, loss_of(state), equations, moved)

    unknowns, codes = minimise(_Predicted(start, predict(start)), linearise, rounds, _FIRST_DAMPING, _CONVERGED)
    return Adjusted(unknowns, pixels.errors(codes))


def _rms(errors: Array, pixels: Pixels) -> float:
    return float(np.sqrt(np.sum(errors**2 * pixels.weights[:, None]) / (3 * pixels.weights.sum() + 1e-9)))


def _jacobian(predict: Predictor, state: _Predicted, part: int, rows: Array, roots: Array) -> Array:
    """Differentiate the codes by some rows of one part of the unknowns, as (rows, P, 3, N), times `roots`."""
    result = np.empty((len(rows), *roots.shape), np.float32)
    for place, row in enumerate(rows):
        moved = list(state.unknowns)
        moved[part] = moved[part].copy()
        moved[part][row] += _DIFFERENCE
        np.subtract(predict(Unknowns(*moved)), state.codes, out=result[place])
    result *= roots / np.float32(_DIFFERENCE)
    return result


def _normal_equations(
    jacobians: list[Array], errors: Array, unknowns: Unknowns, priors: Priors, precisions: Unknowns, rows: list[Array]
) -> NormalEquations:
    """Order the outer unknowns as the free shared ones, and then each free row of the photographs'."""
    shared, own, inner = jacobians
    count, _, texels = errors.shape
    size = len(shared) + len(own) * count
    matrix, gradient = np.zeros((size, size)), np.zeros(size)
    for number in range(count):
        at = np.concatenate([np.arange(len(shared)), len(shared) + number + count * np.arange(len(own))])
        block = np.concatenate([shared[:, number], own[:, number]]).reshape(len(at), 3 * texels).astype(np.float64)
        matrix[np.ix_(at, at)] += block @ block.T
        gradient[at] += block @ errors[number].ravel()

    by_texel = np.ascontiguousarray(inner.reshape(len(inner), 3 * count, texels).transpose(2, 0, 1))
    inner_gradients = (by_texel @ errors.reshape(-1, texels).T[..., None])[..., 0]
    with_shared = by_texel @ np.ascontiguousarray(shared.reshape(len(shared), 3 * count, texels).T)
    with_own = np.einsum("fpcn,kpcn->fkpn", inner, own).reshape(len(inner), len(own) * count, texels)

    stiffness = [one[free] for one, free in zip(precisions, rows)]
    pulls = [one * (mean - value)[free] for one, mean, value, free in zip(stiffness, priors.means, unknowns, rows)]
    # An unknown that is held, in a row that is free, gets a stiffness that nothing overcomes.
    stiffness = [np.where(one > 0, one, _HELD) for one in stiffness]
    inner_matrices = by_texel @ by_texel.swapaxes(1, 2) + stiffness[2].T[..., None] * np.eye(len(inner))
    room = np.full((2, size), [[-np.inf], [np.inf]])
    room[:, : len(shared)] = (priors.shared_limits - unknowns.shared)[:, rows[0]]
    return NormalEquations(
        matrix + np.diag(np.append(stiffness[0], stiffness[1])),
        gradient + np.append(pulls[0], pulls[1]),
        (inner_matrices, inner_gradients + pulls[2].T, np.dstack([with_shared, with_own.transpose(2, 0, 1)])),
        room,
    )
