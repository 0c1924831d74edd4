"""Fitting what the whole sample shares: the lobe's shape, and the gloss and shadows that a texel is expected to have.

One texel under a few lights says little of its gloss. But every texel faces another way, so together they see much of
the lobe, even from one view. A texel's parameter is therefore a *pooled* value plus a penalised correction of its own.
The pooled value is linear in what is known of the texel beforehand: its colour, and the range map's horizon.

The pool's coefficients take Gauss–Newton steps with the texels' own corrections eliminated (the Schur complement), on a
subset of the texels.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..shading import reflectance_model as model
from .gauss_newton import Observations, normal_equations, refine

# How far a texel's own parameters are expected to stray from the pooled ones.
TEXEL_DEVIATIONS = np.array([0.5, 0.5, 10, 10, 10, 0.12, 0.1, 0.05, 0.03, 0.08, 0.08, 0.08, 0.06, 0.06])
# How far a sample's are expected to stray from the defaults. They matter only where the photographs say little.
_SAMPLE_DEVIATIONS = {
    model.ROUGHNESS: 0.5,
    model.SPECULAR: 0.15,
    model.METALNESS: 0.03,
    model.HORIZON: 0.04,
    model.ANISOTROPY_XX: 0.6,
    model.ANISOTROPY_XY: 0.6,
    model.TAIL: 0.3,
    model.GRAZING: 0.3,
    model.COAT: 0.3,
    model.COAT_ROUGHNESS: 0.2,
    model.SHEEN: 0.2,
    model.BACKSCATTER: 0.1,
    model.AMBIENT: 0.05,
    model.PENUMBRA: 0.08,
}
# Of the gloss's change with a root colour.
_BY_COLOUR_DEVIATIONS = {model.ROUGHNESS: 4.0, model.SPECULAR: 1.0, model.METALNESS: 0.1}
_BY_HORIZON_DEVIATION = 0.2  # of the factor on the range map's horizon
# Errors are mostly the model's, and are alike in near photographs and texels. So a photograph of a texel counts as
# this part of an independent measurement, and all the texels together count as this many.
_PHOTOGRAPH_WORTH = 1 / 6
_INDEPENDENT_TEXELS = 2.0
_LEAST_NOISE = 0.01  # root codes: with few photographs the fit's own error understates the model's
_OUTLIER = 1.5  # times the noise
_SOFT_OUTLIER = 6
_SOFT_PENUMBRA = 0.2
_FIRST_DAMPING = 0.1
_TRIES = 3  # of a step, with ever more damping
_CONVERGED = 3e-3  # share of the loss that a step must remove


class _Term(NamedTuple):
    """One coefficient of the pool: it adds itself times a cue, or times 1, to a parameter."""

    parameter: int
    cue: int | None  # a row of the cues, which are laid out like the varying parameters
    start: float
    deviation: float


_TERMS = (
    *(_Term(k, None, float(model.DEFAULTS[k]), deviation) for k, deviation in _SAMPLE_DEVIATIONS.items()),
    *(
        _Term(k, cue, 0.0, deviation)
        for k, deviation in _BY_COLOUR_DEVIATIONS.items()
        for cue in (model.RED, model.GREEN, model.BLUE)
    ),
    *(_Term(k, k, 1.0, _BY_HORIZON_DEVIATION) for k in range(model.HORIZON, model.VARYING)),
)
_PARAMETER_OF = np.array([term.parameter for term in _TERMS])
_CONSTANT = np.array([term.cue is None for term in _TERMS])
_LOWS = np.where(_CONSTANT, model.LOWS[_PARAMETER_OF], -np.inf)
_HIGHS = np.where(_CONSTANT, model.HIGHS[_PARAMETER_OF], np.inf)


@dataclass(frozen=True, eq=False)
class Pool:
    """The pooled values, as a function of a texel's *cues* (VARYING, N): its first slopes, colour and horizon."""

    coefficients: Array
    expected: Array  # the coefficients before any photograph was seen
    mean_colour: Array  # (3,) of the cues
    noise: float = 0.05  # the fit's error in root codes
    outlier_factor: float = _OUTLIER
    deviations: Array = field(default_factory=lambda: TEXEL_DEVIATIONS)

    @classmethod
    def start(cls, cues: Array, overrides: dict[int, float] | None = None) -> "Pool":
        """Begin with the defaults, or with `overrides` of some parameters."""
        overrides = overrides or {}
        values = np.array(
            [overrides.get(term.parameter, term.start) if term.cue is None else term.start for term in _TERMS]
        )
        return cls(values, values, cues[model.COLOUR].mean(axis=1))

    @property
    def outlier(self) -> float:
        return self.outlier_factor * max(self.noise, _LEAST_NOISE)

    @property
    def stiffness(self) -> Array:
        """The weight (VARYING,) of a texel's squared correction, against its photographs' squared errors."""
        return max(self.noise, _LEAST_NOISE) ** 2 / _PHOTOGRAPH_WORTH / self.deviations**2

    def softened(self) -> "Pool":
        """Give the pool with soft shadows and a nearly quadratic loss.

        Sharp shadows fit the photographs best. But where the horizon is too jagged for its series, or the lights are
        few, their edges fall wrongly between the lights.
        """
        penumbra = _CONSTANT & (_PARAMETER_OF == model.PENUMBRA)
        coefficients = np.where(penumbra, np.maximum(self.coefficients, _SOFT_PENUMBRA), self.coefficients)
        return replace(self, coefficients=coefficients, outlier_factor=_SOFT_OUTLIER)

    def regressors(self, cues: Array) -> Array:
        """Give what each coefficient multiplies, as (terms, N)."""
        centred = cues.copy()
        centred[model.COLOUR] -= self.mean_colour[:, None]
        return np.array([np.ones_like(cues[0]) if term.cue is None else centred[term.cue] for term in _TERMS])

    def values(self, cues: Array) -> Array:
        """Give the pooled parameters (COUNT, N). Slopes and colour are the cues' own."""
        mixing = (np.arange(model.COUNT)[:, None] == _PARAMETER_OF) * self.coefficients
        values = mixing.astype(np.float32) @ self.regressors(cues)
        values[: model.BLUE + 1] = cues[: model.BLUE + 1]
        return _within_limits(values)

    def refine_texels(self, parameters: Array, data: Observations, cues: Array, steps: int) -> Array:
        """Improve each texel's parameters in place, and give its loss."""
        return refine(parameters, data, self.values(cues)[: model.VARYING], self.stiffness, self.outlier, steps)


def _within_limits(parameters: Array) -> Array:
    return np.ascontiguousarray(parameters.clip(model.LOWS[:, None], model.HIGHS[:, None]), np.float32)


def fit_pool(pool: Pool, data: Observations, cues: Array, rounds: int) -> tuple[Pool, Array]:
    """Fit the pool to some texels. Give it, and those texels' parameters (COUNT, N)."""
    parameters = pool.values(cues)
    pool.refine_texels(parameters, data, cues, steps=2)
    measurements = 3 * float(data.seen[data.view_of].sum()) + 1e-9
    damping = _FIRST_DAMPING
    for _ in range(rounds):
        matrices, gradients, losses = normal_equations(parameters, data, np.arange(model.COUNT), pool.outlier)
        before = pool
        pool = replace(pool, noise=float(np.sqrt(losses.sum() / measurements)))
        step = _PoolStep(pool, parameters, cues, matrices, gradients)
        loss = float(pool.refine_texels(parameters, data, cues, steps=0).sum()) + step.penalty(pool)
        for _ in range(_TRIES):
            trial, moved = step.take(damping)
            gain = 1 - (float(trial.refine_texels(moved, data, cues, steps=1).sum()) + step.penalty(trial)) / (
                loss + 1e-20
            )
            if gain > 0:
                pool, parameters = trial, moved
                damping /= 4
                break
            damping *= 8
        if gain < _CONVERGED and abs(before.noise - pool.noise) < 0.1 * pool.noise:
            break
    return pool, parameters


class _PoolStep:
    """The normal equations of the pool's coefficients, with every texel's own correction eliminated."""

    def __init__(self, pool: Pool, parameters: Array, cues: Array, matrices: Array, gradients: Array) -> None:
        self._pool = pool
        self._parameters = parameters
        self._cues = cues
        own = slice(model.VARYING)
        matrices = matrices.astype(np.float64)
        corrections = (parameters - pool.values(cues))[own].T
        own_matrices = matrices[:, own, own] * (1 + 2e-3 * np.eye(model.VARYING)) + np.diag(pool.stiffness)
        own_gradients = gradients[:, own] - pool.stiffness * corrections
        solved = np.linalg.solve(own_matrices, np.dstack([matrices[:, own], own_gradients]))
        self._response = solved[..., :-1]  # how a texel's correction gives way when its pooled values change
        reduced = np.dstack([matrices, gradients]) - matrices[:, :, own] @ solved
        regressors = pool.regressors(cues).T.astype(np.float64)
        by_term = reduced[:, _PARAMETER_OF] * regressors[:, :, None]
        deviations = np.array([term.deviation for term in _TERMS])
        self._precision = len(regressors) / _INDEPENDENT_TEXELS * (max(pool.noise, _LEAST_NOISE) / deviations) ** 2
        self._matrix = np.einsum("nab,nb->ab", by_term[:, :, _PARAMETER_OF], regressors)
        self._gradient = by_term[:, :, -1].sum(axis=0) - self._precision * (pool.coefficients - pool.expected)

    def penalty(self, pool: Pool) -> float:
        return float(self._precision @ (pool.coefficients - pool.expected) ** 2)

    def take(self, damping: float) -> tuple[Pool, Array]:
        """Give the pool after a damped step, and the texels' parameters as they are expected to follow it."""
        old = self._pool.coefficients
        free = ~(((old <= _LOWS) & (self._gradient < 0)) | ((old >= _HIGHS) & (self._gradient > 0)))
        matrix = self._matrix + np.diag(self._precision + damping * np.diag(self._matrix))
        new = old.copy()
        new[free] += np.linalg.solve(matrix[np.ix_(free, free)], self._gradient[free])
        pool = replace(self._pool, coefficients=new.clip(_LOWS, _HIGHS))
        change = pool.values(self._cues) - self._pool.values(self._cues)
        change[: model.VARYING] -= (self._response @ change.T[..., None])[..., 0].T
        return pool, _within_limits(self._parameters + change)
