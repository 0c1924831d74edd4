"""Fitting the polynomial plane, which `features` defines, and tuning the planes from which it is made."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array, principal_axes, solve_ridge, stratified_indices, sum_arrays
from ..runtime.parallel import imap
from ..shading import features
from .factorise import SUBSET_TEXELS, Observation, design_of

_RIDGE = 1e-3  # Keeps terms from cancelling each other, which would not survive synthesis.


def add_polynomial_plane(observations: Sequence[Observation], shared: Array, planes: Array) -> tuple[Array, Array]:
    """Fit the polynomial plane, if the planes (K, H, W) leave a slot for it. Give the planes and its coefficients.

    `shared` are the features that come before the planes, as bytes. Where the planes are few, they are then tuned so
    that they and their polynomial together err least.
    """
    fixed = len(shared)
    if not features.polynomial_terms(fixed - features.RELIEF + len(planes)):
        return planes, np.zeros(0, np.float32)
    values = np.concatenate([features.dequantise(shared), planes])
    coefficients = _fit_coefficients(observations, values)
    # Among many planes the polynomial one counts for too little to repay the time.
    if len(values) <= features.INGREDIENTS and coefficients.any():
        values[fixed:] = _tuned(observations, values, coefficients, fixed)
        coefficients = _fit_coefficients(observations, values)
    return values[fixed:], coefficients


def _tuned(observations: Sequence[Observation], values: Array, coefficients: Array, fixed: int) -> Array:
    """Improve the planes by one Gauss–Newton step that counts their effect through the polynomial plane too."""
    design = design_of(
        np.concatenate([values, features.dequantise(features.polynomial_plane(values, coefficients))[None]])
    )
    gram = design.T @ design

    def linearise(one: Observation) -> Array:
        weights, residual = one.regress(design, gram)
        weights = weights[1 + fixed :]
        return np.vstack([weights @ weights.T, one.scatter(residual @ weights.T)])

    sums = sum_arrays(imap(linearise, observations))
    metric, descent = sums[: sums.shape[1]], sums[sums.shape[1] :].T.reshape(-1, *values.shape[1:])
    linear, products, neighbours = features.polynomial_parts(coefficients, len(values))
    # The polynomial plane's derivative by each plane: at the same texel, then at each shift.
    local = (linear[:, None, None] + np.tensordot(products + products.T, values, 1))[fixed:]
    shifted = list(zip(neighbours[:, fixed:], features.SHIFTS))

    descent = (
        descent[:-1]
        + local * descent[-1]
        + sum_arrays(weights[:, None, None] * np.roll(descent[-1], shift, (0, 1)) for weights, shift in shifted)
    )
    step = np.tensordot(solve_ridge(metric[:-1, :-1], np.eye(len(descent))).astype(np.float32), descent, 1)
    through = (local * step).sum(axis=0) + sum_arrays(
        np.roll(np.tensordot(weights, step, 1), np.negative(shift), (0, 1)) for weights, shift in shifted
    )
    change = np.concatenate([step, through[None]])
    length = float(np.vdot(descent, step)) / max(float(np.vdot(change, np.tensordot(metric, change, 1))), 1e-30)
    return features.snap(values[fixed:] + min(length, 1) * step)


def _fit_coefficients(observations: Sequence[Observation], values: Array) -> Array:
    """Find the polynomial of features (F, H, W) that explains most of what they leave of the views.

    This is reduced-rank regression of rank one: the leading eigenvector of the whitened terms' covariance with the
    residual.
    """
    texels = stratified_indices(values[0].size, SUBSET_TEXELS)
    terms = features.polynomial_design(values, texels)
    design = design_of(values)
    linear = terms[:, : 1 + len(values)]
    # Only what the features do not already span is of use.
    spanned = solve_ridge((linear.T @ linear).astype(np.float64), linear.T @ terms).astype(np.float32)
    novel = terms - (spanned.T @ linear.T).T  # By columns, like the terms; mixed orders are ten times slower.
    gram = design.T @ design

    def explained(one: Observation) -> Array:
        if one.warp is None:
            moments = novel.T @ one.factors.scores(texels)
        else:
            moments = novel.T @ one.unwarp(one.regress(design, gram)[1])[texels]
        return moments @ moments.T

    energies, vectors = np.linalg.eigh((novel.T @ novel).astype(np.float64))
    whiten = vectors / np.sqrt(np.maximum(energies, 0) + _RIDGE * energies.mean() + 1e-6)
    best = principal_axes(whiten.T @ sum_arrays(imap(explained, observations)) @ whiten, 1)[1][:, 0]
    coefficients = (whiten @ best).astype(np.float32)
    plane = novel @ coefficients
    coefficients[: 1 + len(values)] -= spanned @ coefficients
    return coefficients / features.quantiser_range(plane) if plane.std() > 1e-5 else np.zeros_like(coefficients)
