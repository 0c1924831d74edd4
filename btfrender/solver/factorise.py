"""Planes for one subspace, by alternating least squares through the renderer's own warp.

Each view v has scores Yᵥ ≈ Sᵥ·F·Aᵥ: F holds the features as columns (a constant, the relief and the planes),
Sᵥ warps them as the renderer will from that view, and Aᵥ weighs them. The relief is fixed, so the planes
hold only what the range map does not: relief is counted once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, principal_axes, solve_ridge, stratified_indices, sum_arrays
from ..runtime.parallel import imap, pmap
from ..shading import features
from .principal_images import ViewFactors

SUBSET_TEXELS = 16384  # texels from which the planes' directions are estimated
_OVERSAMPLING = 12  # extra directions in the subspace iteration, which make the wanted ones converge
_POWER_ITERATIONS = 4  # more than the usual two, since the spectrum of photographs falls slowly
_GRADIENT_STEPS = 4  # Few, on purpose: more would sharpen noise that the warp has blurred.
_LEAST_COVERAGE = 0.02  # Keeps unwarping finite at texels that a view does not see.
_COVERAGE_DAMPING = 0.1  # Keeps the preconditioner from taking long steps at texels that few views see.


def bilinear_matrix(rows: Array, columns: Array) -> sparse.csr_array:
    """Write bilinear interpolation at (H, W) positions on the torus as a sparse matrix over flattened images."""
    height, width = rows.shape
    top = np.floor(rows).ravel()
    left = np.floor(columns).ravel()
    down = rows.ravel() - top
    right = columns.ravel() - left
    top = top.astype(np.int32)
    left = left.astype(np.int32)
    indices = [(top + i) % height * width + (left + j) % width for i in (0, 1) for j in (0, 1)]
    weights = [a * b for a in (1 - down, down) for b in (1 - right, right)]
    starts = np.arange(rows.size + 1, dtype=np.int32) * 4
    entries = (np.stack(weights, axis=1).ravel(), np.stack(indices, axis=1).ravel(), starts)
    matrix = sparse.csr_array(entries, shape=(rows.size, rows.size))
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True, eq=False)
class Observation:
    """One view's principal images, and the warp through which it sees the planes. None means no warp."""

    factors: ViewFactors
    warp: sparse.csr_array | None

    def gather(self, planes: Array) -> Array:
        """Warp columns (N, k) from the planes' texels to the view's pixels."""
        return planes if self.warp is None else self.warp @ planes

    def scatter(self, values: Array) -> Array:
        """Apply the transpose of `gather`."""
        return values if self.warp is None else self.warp.T @ values

    def coverage(self) -> Array:
        """Give the total weight (N, 1) with which the view sees each texel of the planes."""
        return self.scatter(np.ones((self.factors.packed[..., 0].size, 1), np.float32))

    def unwarp(self, values: Array) -> Array:
        """Move columns (N, k) back to the planes' texels, as weighted means of the pixels that see each."""
        return values if self.warp is None else self.scatter(values) / (self.coverage() + _LEAST_COVERAGE)

    def regress(self, design: Array, gram: Array | None = None) -> tuple[Array, Array]:
        """Solve for the weights A by least squares. Give them, and the residual Y − S·design·A.

        `gram` may hold designᵀ·design, which saves work for a view without a warp.
        """
        seen = self.gather(design)
        scores = self.factors.scores()
        if gram is None or self.warp is not None:
            gram = seen.T @ seen
        weights = solve_ridge(gram.astype(np.float64), seen.T @ scores).astype(np.float32)
        scores -= seen @ weights
        return weights, scores


def design_of(stack: Array) -> Array:
    """Arrange features (F, H, W) as a design matrix (N, 1 + F), whose first column is constant."""
    columns = features.as_values(stack.reshape(len(stack), -1))
    return np.ascontiguousarray(np.vstack([np.ones_like(columns[:1]), columns]).T)


def fit_planes(observations: Sequence[Observation], relief: Array, count: int, rounds: int = 2) -> Array:
    """Fit `count` planes (count, H, W) to what the relief slice leaves of these views.

    They are uncorrelated, the most important first, and scaled and rounded for a byte. The start is the principal
    components of the unwarped views, and `rounds` of alternating least squares refine it.
    """
    fixed = design_of(relief)
    planes = _principal_planes(observations, fixed, count)
    if any(observation.warp is not None for observation in observations):
        for _ in range(rounds):
            planes = _refine(observations, fixed, planes)
    planes = np.ascontiguousarray(planes.T)
    snapped = pmap(lambda plane: features.snap(plane / features.quantiser_range(plane)), planes)
    return np.stack(snapped).reshape(count, *relief.shape[1:])


def _without(fixed: Array, values: Array) -> Array:
    """Give what is left of the columns of `values` after regression on the columns of `fixed`."""
    return values - fixed @ solve_ridge((fixed.T @ fixed).astype(np.float64), fixed.T @ values).astype(np.float32)


def _principal_planes(observations: Sequence[Observation], fixed: Array, count: int) -> Array:
    """Find the leading principal components (N, count) of all the unwarped views, each of unit variance."""
    texels = stratified_indices(len(fixed), SUBSET_TEXELS)

    def on_subset(one: Observation) -> Array:
        if one.warp is None:
            return _without(fixed[texels], one.factors.scores(texels))
        return _without(fixed[texels], one.unwarp(one.factors.scores())[texels])

    blocks = pmap(on_subset, observations)
    # Subspace iteration (Halko et al. 2011), a block at a time, since all views side by side can be large.
    width = min(count + _OVERSAMPLING, sum(block.shape[1] for block in blocks), len(texels))
    span = np.random.default_rng(0).standard_normal((len(texels), width), np.float32)
    for _ in range(_POWER_ITERATIONS):
        span = _orthonormal(sum_arrays(imap(lambda block: block @ (block.T @ span), blocks)))
    loadings = pmap(lambda block: block.T @ span, blocks)
    axes = principal_axes(sum_arrays(part.T @ part for part in loadings), count)[1]
    axes = np.pad(axes, ((0, 0), (0, count - axes.shape[1])))

    def share(pair: tuple[Observation, Array]) -> Array:
        return pair[0].unwarp(pair[0].factors.scores() @ (pair[1] @ axes))

    planes = _without(fixed, sum_arrays(imap(share, zip(observations, loadings))))
    deviations = planes.std(axis=0)
    return planes * np.where(deviations > 1e-7 * deviations.max(), 1 / (deviations + 1e-30), 0).astype(np.float32)


def _orthonormal(columns: Array) -> Array:
    """Give an orthonormal basis of a tall matrix's span. Columns that add nothing come out as zero."""
    columns = columns.astype(np.float64)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    scale = np.where(values > 1e-14 * values[-1], np.maximum(values, 1e-300) ** -0.5, 0)
    return (columns @ (vectors * scale)).astype(np.float32)


def _refine(observations: Sequence[Observation], fixed: Array, planes: Array) -> Array:
    """Solve for the weights, then improve the planes by preconditioned conjugate gradients."""
    design = np.hstack([fixed, planes])

    def linearise(one: Observation) -> tuple[Array, Array]:
        weights, residual = one.regress(design)
        weights = weights[fixed.shape[1] :]
        return one.scatter(residual @ weights.T), weights @ weights.T

    gradient, metrics = np.zeros_like(planes), []
    for part, metric in imap(linearise, observations):
        gradient += part
        metrics.append(metric)
    inverse = solve_ridge(sum_arrays(metrics), np.eye(planes.shape[1])).astype(np.float32)
    coverage = sum(one.coverage() for one in observations) / len(observations) + _COVERAGE_DAMPING
    direction, previous = np.zeros_like(planes), 1.0
    for _ in range(_GRADIENT_STEPS):
        scaled = gradient @ inverse / coverage
        progress = float(np.vdot(gradient, scaled))
        if progress < 1e-12:
            break
        direction = scaled + progress / previous * direction
        terms = imap(
            lambda k: observations[k].scatter(observations[k].gather(direction) @ metrics[k]), range(len(metrics))
        )
        curved = sum_arrays(terms)
        length = progress / max(float(np.vdot(direction, curved)), 1e-30)
        planes = planes + length * direction
        gradient = gradient - length * curved
        previous = progress
    return _without(fixed, planes)
