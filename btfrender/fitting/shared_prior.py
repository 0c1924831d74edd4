"""Fitting what the whole sample shares: its lobe table, and the gloss and shadows that a texel is expected to have.

One texel under a few lights says little of its gloss. But every texel faces another way, so together they see much of
the lobe, even from one view. A texel's parameter is therefore a shared prior's mean plus a penalised correction of its
own. That mean is linear in *predictors*, which are known beforehand: the texel's colour, and the range map's horizon.

The prior's coefficients and the table's take Gauss–Newton steps together, with the texels' own corrections eliminated
(the Schur complement), on a subset of the texels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..shading import reflectance_model as model
from . import lobe_table
from .gauss_newton import Prior, refine
from .normal_equations import Observations

# The prior standard deviation of each texel's own correction.
TEXEL_DEVIATIONS: Mapping[int, float] = {
    **dict.fromkeys((model.SLOPE_X, model.SLOPE_Y), 0.5),
    **dict.fromkeys((model.RED, model.GREEN, model.BLUE), 10.0),  # in effect free
    model.ROUGHNESS: 0.12,
    model.SPECULAR: 0.1,
    model.METALNESS: 0.05,
    model.AMBIENT: 0.03,
    # A horizon is seen only by the few lowest lights, and would follow their noise.
    model.HORIZON: 0.08,
    **dict.fromkeys((model.HORIZON_X, model.HORIZON_Y), 0.045),
    **dict.fromkeys((model.HORIZON_XX, model.HORIZON_XY), 0.035),
}
# That of a sample's mean about the default. It matters only where the photographs say little.
_SAMPLE_DEVIATIONS = {
    model.ROUGHNESS: 0.5,
    model.SPECULAR: 0.15,
    model.METALNESS: 0.03,
    model.HORIZON: 0.04,
    model.ANISOTROPY_XX: 0.6,
    model.ANISOTROPY_XY: 0.6,
    model.GRAZING: 0.3,
    model.SHEEN: 0.2,
    model.AMBIENT: 0.05,
    model.PENUMBRA: 0.08,
}
# That of the gloss's change with a root colour.
_BY_COLOUR_DEVIATIONS = {model.ROUGHNESS: 4.0, model.SPECULAR: 1.0, model.METALNESS: 0.1}
_BY_HORIZON_DEVIATION = 0.2  # of the factor on the range map's horizon
# Errors are mostly the model's, and are alike in near photographs and texels. So a photograph of a texel counts as
# this part of an independent measurement, and all the texels together count as this many.
_PHOTOGRAPH_WORTH = 1 / 9
_INDEPENDENT_TEXELS = 2.0
_LEAST_NOISE = 0.01  # root codes: with few photographs the fit's own error understates the model's
# Errors beyond this many times the noise count linearly. The second makes the loss nearly quadratic.
ROBUST = 1.5
NEARLY_QUADRATIC = 6.0
_HELD = 1e-3  # a deviation, or a factor on one, that leaves no room
_NEAR_SLOPES = dict.fromkeys((model.SLOPE_X, model.SLOPE_Y), 0.2)
_SOFT_PENUMBRA = 0.2  # in the light's z, which is about 12° near the horizon; see `softened`
_FIRST_DAMPING = 0.1  # Marquardt's, as a share of the normal matrix's diagonal
_TRIES = 3  # of a step, with ever more damping
_CONVERGED = 3e-3  # share of the loss that a step must remove


class _Term(NamedTuple):
    """One coefficient of the prior's mean: it adds itself times a predictor, or times 1, to a parameter."""

    parameter: int
    predictor: int | None  # a row of the predictors, which are laid out like the varying parameters
    start: float
    deviation: float


_TERMS = (
    *(_Term(k, None, float(model.DEFAULTS[k]), deviation) for k, deviation in _SAMPLE_DEVIATIONS.items()),
    *(
        _Term(k, predictor, 0.0, deviation)
        for k, deviation in _BY_COLOUR_DEVIATIONS.items()
        for predictor in (model.RED, model.GREEN, model.BLUE)
    ),
    *(_Term(k, k, 1.0, _BY_HORIZON_DEVIATION) for k in range(model.HORIZON, model.VARYING)),
)
_PARAMETER_OF = np.array([term.parameter for term in _TERMS])
_CONSTANT = np.array([term.predictor is None for term in _TERMS])
_LOWS = np.where(_CONSTANT, model.LOWS[_PARAMETER_OF], -np.inf)
_HIGHS = np.where(_CONSTANT, model.HIGHS[_PARAMETER_OF], np.inf)


@dataclass(frozen=True, eq=False)
class SharedPrior:
    """What is expected of a texel, given its predictors (VARYING, N): its first slopes, colour and horizon."""

    coefficients: Array  # one for each term
    expected: Array  # the coefficients before any photograph was seen
    mean_colour: Array  # (3,) of the predictors
    table_basis: Array = field(default_factory=lambda: lobe_table.NO_BASIS)  # or from `lobe_table.basis_of`
    table_coefficients: Array = field(default_factory=lambda: np.zeros(0))
    # The parameters that each texel fits for itself, with their prior standard deviations. The others are even.
    deviations: Mapping[int, float] = field(default_factory=lambda: TEXEL_DEVIATIONS)
    noise: float = 0.05  # the fit's error in root codes
    outlier_factor: float = ROBUST
    lows: Array = field(default_factory=lambda: _LOWS)  # of the coefficients
    term_deviations: Array = field(default_factory=lambda: np.array([term.deviation for term in _TERMS]))

    @classmethod
    def start(cls, predictors: Array, overrides: Mapping[int, float] | None = None) -> "SharedPrior":
        """Begin with the defaults, or with `overrides` of some parameters, and with a lobe table fixed at 1."""
        overrides = overrides or {}
        values = np.array(
            [overrides.get(term.parameter, term.start) if term.predictor is None else term.start for term in _TERMS]
        )
        return cls(values, values, predictors[model.COLOUR].mean(axis=1))

    def with_free_table(self, processes: lobe_table.Processes) -> "SharedPrior":
        basis = lobe_table.basis_of(processes)
        return replace(self, table_basis=basis, table_coefficients=np.zeros(basis.shape[1]))

    def loosened(self, factors: Mapping[int, float]) -> "SharedPrior":
        """Give the prior under which the shared terms of some parameters may stray so many times as far."""
        return replace(self, term_deviations=self.term_deviations * [factors.get(row, 1) for row in _PARAMETER_OF])

    @cached_property
    def table(self) -> Array:
        return lobe_table.table_of(self.table_basis, self.table_coefficients)

    @cached_property
    def free(self) -> Array:
        """The rows of the parameters that each texel fits for itself."""
        return np.array(sorted(self.deviations))

    @cached_property
    def active_terms(self) -> Array:
        """True for the terms that apply: those with a predictor apply only to a parameter that may vary."""
        return _CONSTANT | np.isin(_PARAMETER_OF, self.free)

    @property
    def outlier(self) -> float:
        return self.outlier_factor * max(self.noise, _LEAST_NOISE)

    @property
    def stiffness(self) -> Array:
        """The weight (F,) of a texel's squared corrections, against its photographs' squared errors."""
        deviations = np.array([self.deviations[row] for row in self.free])
        return (max(self.noise, _LEAST_NOISE) ** 2 / _PHOTOGRAPH_WORTH / deviations**2).astype(np.float32)

    def softened(self) -> "SharedPrior":
        """Give the prior with soft shadows and a nearly quadratic loss.

        Sharp shadows fit the photographs best. But where the horizon is too jagged for its series, or the lights are
        few, their edges fall wrongly between the lights.
        """
        penumbra = _CONSTANT & (_PARAMETER_OF == model.PENUMBRA)
        lows = np.where(penumbra, _SOFT_PENUMBRA, self.lows)
        coefficients = np.maximum(self.coefficients, lows)
        return replace(self, coefficients=coefficients, lows=lows, outlier_factor=NEARLY_QUADRATIC)

    def held_to_the_range_map(self) -> "SharedPrior":
        """Give the prior under which no texel has a horizon but the range map's, nor slopes far from it."""
        rows = range(model.HORIZON, model.VARYING)
        held = replace(self, deviations={**self.deviations, **dict.fromkeys(rows, _HELD), **_NEAR_SLOPES})
        return held.loosened(dict.fromkeys(rows, _HELD))

    def varying_only(self, rows: tuple[int, ...], parameters: Array) -> "SharedPrior":
        """Give the prior under which only these rows vary. The rest take their means over `parameters` (COUNT, N)."""
        evened = _CONSTANT & ~np.isin(_PARAMETER_OF, rows)
        coefficients = np.where(
            evened & np.isin(_PARAMETER_OF, self.free), parameters.mean(axis=1)[_PARAMETER_OF], self.coefficients
        )
        return replace(self, coefficients=coefficients, deviations={row: self.deviations[row] for row in rows})

    def regressors(self, predictors: Array) -> Array:
        """Give what each coefficient multiplies, as (terms, N)."""
        centred = predictors.copy()
        centred[model.COLOUR] -= self.mean_colour[:, None]
        rows = [np.ones_like(centred[0]) if term.predictor is None else centred[term.predictor] for term in _TERMS]
        return np.array(rows) * self.active_terms[:, None]

    def mean(self, predictors: Array) -> Array:
        """Give the expected parameters (COUNT, N). Slopes and colour are the predictors' own."""
        mixing = (np.arange(model.COUNT)[:, None] == _PARAMETER_OF) * self.coefficients
        values = mixing.astype(np.float32) @ self.regressors(predictors)
        values[: model.BLUE + 1] = predictors[: model.BLUE + 1]
        return model.within_limits(values)

    def refine_texels(self, parameters: Array, data: Observations, mean: Array, steps: int) -> Array:
        """Improve each texel's parameters in place, near their prior `mean` (COUNT, N). Give each one's loss."""
        prior = Prior(self.free, np.ascontiguousarray(mean[self.free]), self.stiffness)
        return refine(parameters, self.table, data, prior, self.outlier, steps)


def fit_shared_prior(
    prior: SharedPrior, data: Observations, predictors: Array, rounds: int, parameters: Array | None = None
) -> tuple[SharedPrior, Array]:
    """Fit the prior to some texels, starting from their `parameters` if those are known. Give both, as fitted."""
    mean = prior.mean(predictors)
    start = mean.copy()
    if parameters is not None:
        start[prior.free] = parameters[prior.free]
    parameters = start
    prior.refine_texels(parameters, data, mean, steps=2)
    measurements = 3 * float(data.seen[data.view_of].sum()) + 1e-9
    damping = _FIRST_DAMPING
    for _ in range(rounds):
        equations = lobe_table.joint_equations(
            parameters, prior.table, prior.table_basis, data, np.arange(model.COUNT), prior.outlier
        )
        before = prior
        prior = replace(prior, noise=float(np.sqrt(equations.losses.sum() / measurements)))
        step = _SharedStep(prior, parameters, predictors, equations)
        loss = float(prior.refine_texels(parameters, data, prior.mean(predictors), steps=0).sum()) + step.penalty(prior)
        for _ in range(_TRIES):
            trial, moved = step.take(damping)
            trial_loss = float(trial.refine_texels(moved, data, trial.mean(predictors), steps=1).sum())
            gain = 1 - (trial_loss + step.penalty(trial)) / (loss + 1e-20)
            if gain > 0:
                prior, parameters = trial, moved
                damping /= 4
                break
            damping *= 8
        if gain < _CONVERGED and abs(before.noise - prior.noise) < 0.1 * prior.noise:
            break
    return prior, parameters


class _SharedStep:
    """The normal equations of the prior's coefficients and the table's, with every texel's correction eliminated."""

    def __init__(
        self, prior: SharedPrior, parameters: Array, predictors: Array, equations: lobe_table.JointEquations
    ) -> None:
        self._prior = prior
        self._parameters = parameters
        self._predictors = predictors
        own = prior.free
        regressors = prior.regressors(predictors).T.astype(np.float64)
        matrices = equations.texel_matrices.astype(np.float64)
        # Each texel's products (N, COUNT, S) of its parameters' Jacobian with that of the S shared unknowns.
        cross = np.empty((*matrices.shape[:2], len(_TERMS) + len(equations.table_gradient)))
        cross[..., : len(_TERMS)] = matrices.take(_PARAMETER_OF, axis=2) * regressors[:, None]
        cross[..., len(_TERMS) :] = equations.cross
        by_term = np.empty((len(_TERMS), cross.shape[2]))
        for row in range(model.COUNT):
            by_term[row == _PARAMETER_OF] = regressors[:, row == _PARAMETER_OF].T @ cross[:, row]
        matrix = np.vstack([by_term, np.hstack([by_term[:, len(_TERMS) :].T, equations.table_matrix])])
        gradient = np.append(
            (equations.texel_gradients[:, _PARAMETER_OF] * regressors).sum(0), equations.table_gradient
        )

        corrections = (parameters - prior.mean(predictors))[own].T
        own_matrices = matrices[:, own][:, :, own] * (1 + 2e-3 * np.eye(len(own))) + np.diag(prior.stiffness)
        own_gradients = equations.texel_gradients[:, own] - prior.stiffness * corrections
        # How a texel's corrections give way when the shared unknowns change.
        own_cross = cross.take(own, axis=1)  # Indexing would give a layout that BLAS cannot take.
        self._response = np.linalg.inv(own_matrices) @ own_cross
        response = self._response.reshape(-1, len(gradient))
        deviations = np.append(prior.term_deviations, np.ones_like(prior.table_coefficients))
        self._precision = len(regressors) / _INDEPENDENT_TEXELS * (max(prior.noise, _LEAST_NOISE) / deviations) ** 2
        self._matrix = matrix - own_cross.reshape(response.shape).T @ response
        self._gradient = gradient - own_gradients.ravel() @ response - self._precision * self._departure(prior)

    @staticmethod
    def _departure(prior: SharedPrior) -> Array:
        return np.append(prior.coefficients - prior.expected, prior.table_coefficients)

    def penalty(self, prior: SharedPrior) -> float:
        return float(self._precision @ self._departure(prior) ** 2)

    def take(self, damping: float) -> tuple[SharedPrior, Array]:
        """Give the prior after a damped step, and the texels' parameters as they are expected to follow it."""
        old = self._prior
        terms = len(_TERMS)
        pull = self._gradient[:terms]
        pinned = ((old.coefficients <= old.lows) & (pull < 0)) | ((old.coefficients >= _HIGHS) & (pull > 0))
        free = np.append(old.active_terms & ~pinned, np.ones_like(old.table_coefficients, bool))
        matrix = self._matrix + np.diag(self._precision + damping * np.diag(self._matrix))
        step = np.zeros(len(free))
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], self._gradient[free])
        coefficients = (old.coefficients + step[:terms]).clip(old.lows, _HIGHS)
        step[:terms] = coefficients - old.coefficients
        new = replace(old, coefficients=coefficients, table_coefficients=old.table_coefficients + step[terms:])
        change = new.mean(self._predictors) - old.mean(self._predictors)
        change[old.free] -= (self._response @ step).T
        return new, model.within_limits(self._parameters + change)
