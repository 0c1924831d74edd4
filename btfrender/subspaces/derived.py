"""Fitting the derived plane, which `features` defines, and tuning the planes from which it is made."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, principal_axes, solve_ridge, spread, total
from ..parallel import imap
from . import features
from .factorise import SAMPLE, Observation, design_of


def add_derived(observations: Sequence[Observation], relief: Array, planes: Array) -> tuple[Array, Array]:
    """The planes (K, H, W) as bytes, perhaps tuned, and their derived plane's coefficients, if it has a slot."""
    if not features.derived_terms(len(planes)):
        return planes, np.zeros(0, np.float32)
    codes = np.concatenate([relief, planes])
    coefficients = _fit_coefficients(observations, codes)
    # Among many planes the derived one counts for too little to repay the time.
    if len(codes) <= features.INGREDIENTS and coefficients.any():
        codes[len(relief) :] = _tuned(observations, codes, coefficients)
        coefficients = _fit_coefficients(observations, codes)
    return codes[len(relief) :], coefficients


def _tuned(observations: Sequence[Observation], codes: Array, coefficients: Array) -> Array:
    """The planes after a Gauss–Newton step that counts their effect through the derived plane too."""
    design = design_of(np.concatenate([codes, features.derived_plane(codes, coefficients)[None]]))
    gram = design.T @ design

    def linearise(one: Observation) -> Array:
        weights, residual = one.regress(design, gram)
        weights = weights[1 + features.RELIEF :]
        return np.vstack([weights @ weights.T, one.scatter(residual @ weights.T)])

    sums = total(imap(linearise, observations))
    metric, descent = sums[: sums.shape[1]], sums[sums.shape[1] :].T.reshape(-1, *codes.shape[1:])
    values = features.dequantise(codes)
    linear, products, neighbours = features.derived_parts(coefficients, len(codes))
    # The derived plane's derivative by each plane: at the same texel, then at each shift.
    local = (linear[:, None, None] + np.tensordot(products + products.T, values, 1))[features.RELIEF :]
    shifted = list(zip(neighbours[:, features.RELIEF :], features.SHIFTS))

    descent = (
        descent[:-1]
        + local * descent[-1]
        + total(weights[:, None, None] * np.roll(descent[-1], shift, (0, 1)) for weights, shift in shifted)
    )
    step = np.tensordot(solve_ridge(metric[:-1, :-1], np.eye(len(descent))).astype(np.float32), descent, 1)
    through = (local * step).sum(axis=0) + total(
        np.roll(np.tensordot(weights, step, 1), np.negative(shift), (0, 1)) for weights, shift in shifted
    )
    change = np.concatenate([step, through[None]])
    length = float(np.vdot(descent, step)) / max(float(np.vdot(change, np.tensordot(metric, change, 1))), 1e-30)
    return features.quantise(values[features.RELIEF :] + min(length, 1) * step)


def _fit_coefficients(observations: Sequence[Observation], codes: Array) -> Array:
    """Coefficients of the derived plane that explains most of what the features (F, H, W) leave."""
    texels = spread(codes[0].size, SAMPLE)
    terms = features.derived_design(codes, texels)
    design = design_of(codes)
    linear = terms[:, : 1 + len(codes)]
    # Only what the features do not already span is of use.
    spanned = solve_ridge((linear.T @ linear).astype(np.float64), linear.T @ terms).astype(np.float32)
    novel = terms - (spanned.T @ linear.T).T  # By columns, like the terms; mixed orders are ten times slower.
    gram = design.T @ design

    def explained(one: Observation) -> Array:
        if one.sampling is None:
            moments = novel.T @ one.factors.scores(texels)
        else:
            moments = novel.T @ one.unwarp(one.regress(design, gram)[1])[texels]
        return moments @ moments.T

    # The ridge keeps terms from cancelling each other, which would not survive synthesis.
    values, vectors = np.linalg.eigh((novel.T @ novel).astype(np.float64))
    whiten = vectors / np.sqrt(np.maximum(values, 0) + 1e-3 * values.mean() + 1e-6)
    best = principal_axes(whiten.T @ total(imap(explained, observations)) @ whiten, 1)[1][:, 0]
    coefficients = (whiten @ best).astype(np.float32)
    plane = novel @ coefficients
    coefficients[: 1 + len(codes)] -= spanned @ coefficients
    return coefficients / features.best_range(plane) if plane.std() > 1e-5 else np.zeros_like(coefficients)
