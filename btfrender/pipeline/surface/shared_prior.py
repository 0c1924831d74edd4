"""Fitting what the whole sample shares: its lobe table, and the gloss and shadows that a texel is expected to have.

One texel under a few lights says little of its gloss. But every texel faces another way, so together they see much of
the lobe, even from one view. A texel's parameter is therefore a shared prior's mean plus a penalised correction of its
own. That mean is linear in *predictors*, which are known beforehand: the texel's colour, and the range map's horizon.

The prior's coefficients and the table's take Gauss–Newton steps together, with the texels' own corrections eliminated
(the Schur complement), on a subset of the texels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import CACHED_TEXELS, Array, chunks
from ...runtime.parallel import pmap
from ...shading import reflectance_model as model
from ...solver import lobe_basis
from ...solver.joint_equations import JointEquations, joint_equations
from ...solver.least_squares import Linearised, NormalEquations, Step, minimise
from ...solver.normal_equations import Observations
from ...solver.texels import Prior, refine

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
_FIRST_DAMPING = 0.1  # Marquardt's, as a share of the normal matrix's diagonal
# A trust region for each texel's response to a shared step, in any parameter. A few ill-conditioned texels would
# otherwise leap, and their loss would veto a step that suits all the rest.
_LONGEST_RESPONSE = 0.1
_CONVERGED = 3e-3  # share of the loss that a step must remove
_SETTLED_NOISE = 0.1  # share by which the estimate of the noise may still change in the last round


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
_PREDICTOR_OF = np.array([model.VARYING if term.predictor is None else term.predictor for term in _TERMS])
_CONSTANT = np.array([term.predictor is None for term in _TERMS])
_LOWS = np.where(_CONSTANT, model.LOWS[_PARAMETER_OF], -np.inf)
_HIGHS = np.where(_CONSTANT, model.HIGHS[_PARAMETER_OF], np.inf)


@dataclass(frozen=True, eq=False)
class SharedPrior:
    """What is expected of a texel, given its predictors (VARYING, N): its first slopes, colour and horizon."""

    coefficients: Array  # one for each term
    expected: Array  # the coefficients before any photograph was seen
    mean_colour: Array  # (3,) of the predictors
    table_processes: lobe_basis.Processes = ()  # the ways in which the lobe table is free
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

    def with_free_table(self, processes: lobe_basis.Processes) -> "SharedPrior":
        return replace(self, table_processes=processes, table_coefficients=np.zeros(lobe_basis.unknowns_in(processes)))

    def loosened(self, factors: Mapping[int, float]) -> "SharedPrior":
        """Give the prior under which the shared terms of some parameters may stray so many times as far."""
        return replace(self, term_deviations=self.term_deviations * [factors.get(row, 1) for row in _PARAMETER_OF])

    @cached_property
    def table(self) -> Array:
        return lobe_basis.table_of(self.table_processes, self.table_coefficients)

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

    def softened(self, least_penumbra: float) -> "SharedPrior":
        """Give the prior with a nearly quadratic loss, and a penumbra at least this wide in the light's z.

        Sharp shadows fit the photographs best. But where the horizon is too jagged for its series, or the lights are
        few, their edges fall wrongly between the lights.
        """
        penumbra = _CONSTANT & (_PARAMETER_OF == model.PENUMBRA)
        lows = np.where(penumbra, least_penumbra, self.lows)
        coefficients = np.maximum(self.coefficients, lows)
        return replace(self, coefficients=coefficients, lows=lows, outlier_factor=NEARLY_QUADRATIC)

    def held_to_the_range_map(self) -> "SharedPrior":
        """Give the prior under which no texel has a horizon but the range map's, nor slopes far from it."""
        held = dict.fromkeys(range(model.HORIZON, model.VARYING), _HELD)
        return replace(self, deviations={**self.deviations, **held, **_NEAR_SLOPES}).loosened(held)

    def varying_only(self, rows: tuple[int, ...], parameters: Array) -> "SharedPrior":
        """Give the prior under which only these rows vary. The rest take their means over `parameters` (COUNT, N)."""
        evened = _CONSTANT & ~np.isin(_PARAMETER_OF, rows)
        coefficients = np.where(
            evened & np.isin(_PARAMETER_OF, self.free), parameters.mean(axis=1)[_PARAMETER_OF], self.coefficients
        )
        return replace(self, coefficients=coefficients, deviations={row: self.deviations[row] for row in rows})

    def regressors(self, predictors: Array) -> Array:
        """Give what each coefficient multiplies, as (terms, N)."""
        centred = np.vstack([predictors, np.ones_like(predictors[:1])])
        centred[model.COLOUR] -= self.mean_colour[:, None]
        return centred[_PREDICTOR_OF] * self.active_terms[:, None]

    @cached_property
    def _regression(self) -> Array:
        """The matrix (COUNT, VARYING + 1) from the predictors and a constant to the expected parameters."""
        matrix = np.zeros((model.COUNT, model.VARYING + 1))
        matrix[_PARAMETER_OF, _PREDICTOR_OF] = self.coefficients * self.active_terms
        matrix[:, -1] -= matrix[:, model.COLOUR] @ self.mean_colour
        np.fill_diagonal(matrix[: model.BLUE + 1], 1)  # Slopes and colour are the predictors' own.
        return matrix.astype(np.float32)

    def mean(self, predictors: Array) -> Array:
        """Give the expected parameters (COUNT, N)."""
        means = np.empty((model.COUNT, predictors.shape[1]), np.float32)

        def of_span(span: slice) -> None:
            values = self._regression[:, :-1] @ predictors[:, span] + self._regression[:, -1:]
            np.clip(values, model.LOWS[:, None], model.HIGHS[:, None], out=means[:, span])

        pmap(of_span, chunks(predictors.shape[1], CACHED_TEXELS))
        return means

    def refine_texels(self, parameters: Array, data: Observations, mean: Array, steps: int) -> Array:
        """Improve each texel's parameters in place, near their prior `mean` (COUNT, N). Give each one's loss."""
        return refine(parameters, self.table, data, Prior(self.free, mean, self.stiffness), self.outlier, steps)


class FittedPrior(NamedTuple):
    prior: SharedPrior
    parameters: Array  # (COUNT, N) of the texels that it was fitted to


def fit_shared_prior(
    prior: SharedPrior, data: Observations, predictors: Array, rounds: int, parameters: Array | None = None
) -> FittedPrior:
    """Fit the prior to some texels, starting from their `parameters` if those are known."""
    mean = prior.mean(predictors)
    start = mean.copy()
    if parameters is not None:
        start[prior.free] = parameters[prior.free]
    prior.refine_texels(start, data, mean, steps=2)
    linearise = partial(_linearised, data=data, predictors=predictors)
    return minimise(FittedPrior(prior, start), linearise, rounds, _FIRST_DAMPING, _CONVERGED)


def _linearised(fitted: FittedPrior, data: Observations, predictors: Array) -> Linearised[FittedPrior]:
    """Estimate the noise afresh, and linearise in the prior's coefficients, the table's and the texels' corrections."""
    before, parameters = fitted
    every = np.arange(model.COUNT)
    sums = joint_equations(parameters, before.table, before.table_processes, data, every, before.outlier)
    measurements = 3 * float(data.seen.sum(axis=1)[data.view_of].sum()) + 1e-9
    prior = replace(before, noise=float(np.sqrt(sums.losses.sum() / measurements)))
    mean = prior.mean(predictors)
    deviations = np.append(prior.term_deviations, np.ones_like(prior.table_coefficients))
    precision = parameters.shape[1] / _INDEPENDENT_TEXELS * (max(prior.noise, _LEAST_NOISE) / deviations) ** 2

    def loss_of(one: SharedPrior, texels: Array, own_mean: Array, steps: int) -> float:
        return float(one.refine_texels(texels, data, own_mean, steps).sum() + precision @ _departure(one) ** 2)

    def moved(step: Step) -> tuple[FittedPrior, float]:
        trial = replace(
            prior,
            coefficients=prior.coefficients + step.shared[: len(_TERMS)],
            table_coefficients=prior.table_coefficients + step.shared[len(_TERMS) :],
        )
        new_mean = trial.mean(predictors)
        texels = parameters + (new_mean - mean)
        excess = np.maximum(np.abs(step.response).max(axis=1) / _LONGEST_RESPONSE, 1)
        texels[prior.free] += step.response.T / excess  # `loss_of` gives each its own descent, which it may reject.
        texels = model.within_limits(texels)
        return FittedPrior(trial, texels), loss_of(trial, texels, new_mean, steps=1)

    equations = _normal_equations(prior, sums, prior.regressors(predictors), parameters - mean, precision)
    settled = abs(before.noise - prior.noise) < _SETTLED_NOISE * prior.noise
    return Linearised(FittedPrior(prior, parameters), loss_of(prior, parameters, mean, 0), equations, moved, settled)


def _departure(prior: SharedPrior) -> Array:
    return np.append(prior.coefficients - prior.expected, prior.table_coefficients)


def _normal_equations(
    prior: SharedPrior, sums: JointEquations, regressors: Array, corrections: Array, precision: Array
) -> NormalEquations:
    """Apply the chain rule from each texel's parameters to the coefficients, and add the priors."""
    own, terms = prior.free, len(_TERMS)
    # Each texel's products (N, COUNT, S) of its parameters' Jacobian with that of the S shared unknowns.
    cross = np.dstack([sums.texel_matrices.take(_PARAMETER_OF, axis=2) * regressors.T[:, None], sums.cross])
    by_term = np.empty((terms, cross.shape[2]))
    for row in np.unique(_PARAMETER_OF):
        by_term[row == _PARAMETER_OF] = regressors[row == _PARAMETER_OF].astype(np.float64) @ cross[:, row]
    matrix = np.vstack([by_term, np.hstack([by_term[:, terms:].T, sums.table_matrix])]) + np.diag(precision)
    by_coefficient = (sums.texel_gradients.T[_PARAMETER_OF] * regressors).sum(axis=1, dtype=np.float64)
    gradient = np.append(by_coefficient, sums.table_gradient) - precision * _departure(prior)
    own_matrices = sums.texel_matrices.take(own, axis=1).take(own, axis=2) + np.diag(prior.stiffness)
    own_gradients = sums.texel_gradients[:, own] - prior.stiffness * corrections[own].T
    room = np.full((2, len(gradient)), [[-np.inf], [np.inf]])
    room[:, :terms] = np.where(prior.active_terms, np.array([prior.lows, _HIGHS]) - prior.coefficients, 0)
    return NormalEquations(matrix, gradient, (own_matrices, own_gradients, cross.take(own, axis=1)), room)
