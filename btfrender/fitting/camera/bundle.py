"""Bundle adjustment (Triggs et al. 2000): unknowns of the whole capture, of each photograph and of each texel at once.

Levenberg–Marquardt steps on Cauchy's loss, with the texels eliminated by the Schur complement. Jacobians are finite
differences. No photograph depends on another's unknowns, nor any texel, so one difference serves a whole row of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import DEVIATION_PER_MEDIAN, Array

_DIFFERENCE = 1e-3  # small against every unknown's scale, large against float32's error
_OUTLIER = 2.5  # times the noise, beyond which an error counts ever less
_LEAST_NOISE = 0.002  # root codes: half a byte
# Errors are mostly the model's, and are alike in a pixel's three colours and in near texels. So a colour counts as
# this part of an independent measurement, and all the texels together count as this many.
_COLOUR_WORTH = 1 / 3
_INDEPENDENT_TEXELS = 30
_FIRST_DAMPING = 1e-3
_TRIES = 4  # of a step, with ever more damping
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
        *(factor / np.maximum(one, 1e-6) ** 2 for factor, one in zip((crowding, crowding, 1), priors.deviations))
    )

    def loss_of(unknowns: Unknowns, errors: Array) -> float:
        misfit = np.log1p((errors / np.float32(_OUTLIER * noise)) ** 2) * pixels.weights[:, None]
        penalties = (
            np.sum(precision * (deviation > 0) * (value - mean) ** 2)
            for precision, deviation, value, mean in zip(precisions, priors.deviations, unknowns, priors.means)
        )
        return float(_COLOUR_WORTH * _OUTLIER**2 * misfit.sum(dtype=np.float64) + sum(penalties))

    unknowns, predicted, damping = start, predict(start), _FIRST_DAMPING
    for _ in range(rounds):
        errors = pixels.errors(predicted)
        # Half way to the plain RMS, so that the few pixels in a highlight are not all taken for outliers.
        noise = float(np.sqrt(robust_deviation(errors, pixels) * max(_rms(errors, pixels), _LEAST_NOISE)))
        weights = pixels.weights[:, None] * ~(pixels.clipped & (errors == 0)) * (_COLOUR_WORTH / noise**2)
        roots = np.sqrt(weights / (1 + (errors / (_OUTLIER * noise)) ** 2)).astype(np.float32)
        equations = _NormalEquations(predict, predicted, errors, roots, unknowns, priors, precisions)
        loss = loss_of(unknowns, errors)
        for _ in range(_TRIES):
            trial = equations.step(damping)
            trial_predicted = predict(trial)
            gain = 1 - loss_of(trial, pixels.errors(trial_predicted)) / (loss + 1e-20)
            if gain > 0:
                unknowns, predicted, damping = trial, trial_predicted, damping / 5
                break
            damping *= 12
        if gain < _CONVERGED:
            break
    return Adjusted(unknowns, pixels.errors(predicted))


def _rms(errors: Array, pixels: Pixels) -> float:
    return float(np.sqrt(np.sum(errors**2 * pixels.weights[:, None]) / (3 * pixels.weights.sum() + 1e-9)))


class _NormalEquations:
    """The linearised problem. *Outer* unknowns are the free shared ones, and then each free row of the photographs'."""

    def __init__(
        self,
        predict: Predictor,
        predicted: Array,
        errors: Array,
        roots: Array,
        unknowns: Unknowns,
        priors: Priors,
        precisions: Unknowns,
    ) -> None:
        self._unknowns, self._limits = unknowns, priors.shared_limits
        self._rows = [np.flatnonzero(one.reshape(len(one), -1).any(axis=1)) for one in priors.deviations]
        count, _, texels = errors.shape

        def jacobian(part: int) -> Array:
            result = np.empty((len(self._rows[part]), *errors.shape), np.float32)
            for place, row in enumerate(self._rows[part]):
                moved = [one.copy() for one in unknowns]
                moved[part][row] += _DIFFERENCE
                result[place] = (predict(Unknowns(*moved)) - predicted) * roots / _DIFFERENCE
            return result

        shared, own, inner = map(jacobian, range(3))
        errors = errors * roots
        size = len(shared) + len(own) * count
        self._matrix, self._gradient = np.zeros((size, size)), np.zeros(size)
        for number in range(count):
            at = np.concatenate([np.arange(len(shared)), len(shared) + number + count * np.arange(len(own))])
            block = np.concatenate([shared[:, number], own[:, number]]).reshape(len(at), 3 * texels).astype(np.float64)
            self._matrix[np.ix_(at, at)] += block @ block.T
            self._gradient[at] += block @ errors[number].ravel()

        by_texel = np.ascontiguousarray(inner.reshape(len(inner), 3 * count, texels).transpose(2, 0, 1))
        self._inner_matrices = (by_texel @ by_texel.swapaxes(1, 2)).astype(np.float64)
        self._inner_gradients = (by_texel @ errors.reshape(-1, texels).T[..., None])[..., 0].astype(np.float64)
        with_shared = by_texel @ np.ascontiguousarray(shared.reshape(len(shared), 3 * count, texels).T)
        with_own = np.einsum("fpcn,kpcn->fkpn", inner, own).reshape(len(inner), len(own) * count, texels)
        self._cross = np.dstack([with_shared, with_own.transpose(2, 0, 1)]).astype(np.float64)

        stiffness = [one[rows] for one, rows in zip(precisions, self._rows)]
        pulls = [
            (precision * (deviation > 0) * (mean - value))[rows]
            for precision, deviation, mean, value, rows in zip(
                precisions, priors.deviations, priors.means, unknowns, self._rows
            )
        ]
        self._matrix += np.diag(np.append(stiffness[0], stiffness[1]))
        self._gradient += np.append(pulls[0], pulls[1])
        self._inner_matrices += stiffness[2].T[..., None] * np.eye(len(inner))
        self._inner_gradients += pulls[2].T

    def step(self, damping: float) -> Unknowns:
        shared, photographs, texels = (one.copy() for one in self._unknowns)
        rows = self._rows
        inverses = np.linalg.inv(self._inner_matrices * (1 + damping * np.eye(len(rows[2]))))
        response = inverses @ self._cross  # how each texel gives way when the outer unknowns change
        flat = response.reshape(len(response) * len(rows[2]), len(self._gradient))
        matrix = self._matrix - self._cross.reshape(flat.shape).T @ flat
        matrix += damping * np.diag(np.diag(matrix)) + 1e-7 * np.diag(np.diag(self._matrix))
        gradient = self._gradient - self._inner_gradients.ravel() @ flat
        # An unknown that is pushed against its limit stays there, and the others are solved without it.
        (lows, highs), values = self._limits[:, rows[0]], shared[rows[0]]
        free, change = np.ones(len(gradient), bool), np.zeros(len(gradient))
        while True:
            change[free] = np.linalg.solve(
                matrix[np.ix_(free, free)], (gradient - matrix[:, ~free] @ change[~free])[free]
            )
            allowed = change[: len(values)].clip(lows - values, highs - values)
            if not (beyond := allowed != change[: len(values)]).any():
                break
            change[: len(values)] = allowed
            free[: len(values)] &= ~beyond
        shared[rows[0]] += change[: len(values)]
        photographs[rows[1]] += change[len(values) :].reshape(len(rows[1]), photographs.shape[1])
        texels[rows[2]] += ((inverses @ self._inner_gradients[..., None])[..., 0] - response @ change).T
        return Unknowns(shared, photographs, texels)
