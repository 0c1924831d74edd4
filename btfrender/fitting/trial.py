"""Deciding how much to leave to the reflectance and how much to the subspaces, on photographs that are left out.

A fixed number of planes is shared between reflectance maps and residual planes. The trial makes the whole fit in
miniature, on a subset of the texels and without every fifth light, for each way of sharing them. It then predicts the
photographs under those lights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics import colour, directions
from ..numerics.arrays import Array, principal_axes
from ..runtime.parallel import pmap
from ..shading import features
from ..shading import reflectance_model as model
from ..shading.reflectance_kernel import shade
from ..shading.tabulated.triangulation import Triangulation
from ..shading.version2.atlas import fade, unfaded
from .factorise import design_of
from .gauss_newton import Observations
from .maps import MapPacker
from .reflectance import POOL_PHOTOGRAPHS, PooledFit, choose_photographs, pool_texels
from .residual import best_kernel

_TEXELS = 1024
_LEFT_OUT_EVERY = 5
_LEAST_LIGHTS = 12  # of the top view: with fewer, the fit without some would say little of the fit with all
_OVERSAMPLING = 8
_POWER_ITERATIONS = 2
# A map also serves the views that were not measured, which no trial sees. So this share of its gain there counts too.
_UNSEEN_WEIGHT = 0.5
# The photographs that were fitted matter too. Against no reflectance they may lose this many dB, and each further one
# must be repaid by this many on those left out.
_FITTED_ALLOWANCE = 0.3
_FITTED_WEIGHT = 1.0
_DARKEST_CODE = 0.07  # Below this sRGB's curve is straight.


@dataclass(frozen=True)
class Candidate:
    """One way to fit, and its PSNR in dB on sRGB values: on the fitted photographs, and on the others."""

    fit: PooledFit | None  # None for no reflectance
    maps: int
    fitted: float
    left_out: float
    unseen_error: float = 0.0  # the mean squared error, over all directions, of the maps that it does without


@dataclass(frozen=True)
class Verdict:
    best: Candidate  # with a reflectance
    plain: Candidate  # without one
    photographs: int  # that were left out


def can_leave_out(fit: PooledFit) -> bool:
    return len(fit.problem.views[0].lights) >= _LEAST_LIGHTS


def run_trial(fit: PooledFit, relief: Array, planes: int, map_counts: Sequence[int]) -> Verdict:
    """Try each of `map_counts` as the number of `planes` that are maps. `relief` is the (4, H, W) relief layer."""
    trial = _Trial(fit, relief, planes)
    plain = trial.without_reflectance()
    variants = (fit, replace(fit, pool=fit.pool.softened()))
    candidates = [one for variant in variants for one in trial.with_reflectance(variant, map_counts)]

    def merit(candidate: Candidate) -> float:
        expected = colour.psnr(10 ** (-candidate.left_out / 10) + _UNSEEN_WEIGHT * candidate.unseen_error)
        return expected - _FITTED_WEIGHT * max(plain.fitted - candidate.fitted - _FITTED_ALLOWANCE, 0)

    return Verdict(max(candidates, key=merit), plain, int(trial.held.sum()))


class _Trial:
    def __init__(self, fit: PooledFit, relief: Array, planes: int) -> None:
        self._views = views = fit.problem.views
        self._planes = planes
        self._texels = pool_texels(fit.problem, _TEXELS)
        self._relief = relief.reshape(len(relief), -1)[:, self._texels]
        numbers = [np.arange(len(one.lights)) for one in views]
        self._data = fit.observe(self._texels, numbers)
        self.held = np.concatenate(numbers) % _LEFT_OUT_EVERY == _LEFT_OUT_EVERY // 2
        starts = np.cumsum([0, *map(len, numbers)])
        chosen = np.concatenate(
            [start + own for start, own in zip(starts, choose_photographs(views, POOL_PHOTOGRAPHS))]
        )
        self._chosen = self._data.of_photographs(chosen[~self.held[chosen]])
        seen = self._data.seen
        self._weights = np.sqrt(seen / (seen.mean(axis=1, keepdims=True) + 1e-9))[self._data.view_of, None]
        # An error in a root code, times this, is the error in an sRGB code.
        lit = np.clip(self._data.codes, _DARKEST_CODE, 1)
        self._srgb_slope = 2 * (1 + colour.OFFSET) / colour.GAMMA * lit ** np.float32(2 / colour.GAMMA - 1)

    def without_reflectance(self) -> Candidate:
        codes = self._data.codes * self._weights
        return Candidate(None, 0, *self._score(codes, self._relief, self._planes, _blend_triangles))

    def with_reflectance(self, fit: PooledFit, map_counts: Sequence[int]) -> list[Candidate]:
        data = self._data
        varying = fit.fit_texels(self._texels, self._chosen)[: model.VARYING]
        packer = MapPacker(fit, varying, self._relief)

        def candidate(count: int) -> Candidate:
            stack = packer.features(varying, self._relief, count)
            parameters = packer.reflectance(varying, stack).parameters(features.dequantise(stack))
            predicted = model.to_root_code(
                np.concatenate([shade(parameters, one.view, one.lights) for one in self._views])
            )
            # Where the photograph and the prediction are both beyond white, they look alike.
            residual = (data.codes - np.minimum(predicted, np.maximum(data.codes, 1))) * self._weights
            scores = self._score(residual, stack, self._planes - count, _interpolate_smoothly)
            return Candidate(fit, count, *scores, unseen_error=float(packer.gains[count:].sum()))

        return pmap(candidate, map_counts)

    def _score(
        self, images: Array, fixed: Array, rank: int, interpolate: Callable[[Array, Observations, Array], Array]
    ) -> tuple[float, float]:
        held = self.held
        weights, basis = _low_rank(images[~held], fixed, rank)
        errors = images.copy()
        errors[~held] -= weights @ basis
        errors[held] -= interpolate(weights, self._data, held) @ basis
        errors *= self._srgb_slope
        by_photograph = np.einsum("pcn,pcn->p", errors, errors) / errors[0].size
        coverage = self._data.views[self._data.view_of[held], 2]
        return colour.psnr(by_photograph[~held].mean()), colour.psnr(np.average(by_photograph[held], weights=coverage))


def _low_rank(images: Array, fixed: Array, rank: int) -> tuple[Array, Array]:
    """Factor images (P, 3, N) on a constant, the `fixed` features and `rank` more. Give weights and basis (B, N)."""
    rows = images.reshape(-1, images.shape[2])
    known = np.linalg.qr(design_of(fixed))[0]
    rest = rows - (rows @ known) @ known.T
    span = np.random.default_rng(0).standard_normal((rows.shape[1], rank + _OVERSAMPLING), np.float32)
    for _ in range(_POWER_ITERATIONS):
        span = np.linalg.qr(rest.T @ (rest @ span))[0]
    loadings = rest @ span
    found = span @ principal_axes(loadings.T @ loadings, rank)[1]
    basis = np.hstack([known, found]).T
    return np.hstack([rows @ known, rest @ found]).reshape(len(images), 3, -1), basis


def _views_with_left_out(data: Observations, held: Array) -> list[tuple[Array, Array, Array]]:
    """For each such view: its rows among the fitted photographs, their lights, and the lights left out."""
    lights = data.lights.astype(np.float64)
    groups = ((data.view_of == view) for view in np.unique(data.view_of[held]))
    return [(own[~held], lights[own & ~held], lights[own & held]) for own in groups]


def _interpolate_smoothly(weights: Array, data: Observations, held: Array) -> Array:
    """Predict the weights (held, 3, B) as the atlas does, with the kernel that suits the top view."""
    flat = weights.reshape(len(weights), -1)
    groups = _views_with_left_out(data, held)
    rows, lights, _ = groups[0]
    kernel = best_kernel(lights, unfaded(flat[rows], lights), fade(lights[:, 2]))
    parts = [
        kernel.interpolation(wanted, lights) @ unfaded(flat[rows], lights) * fade(wanted[:, 2:])
        for rows, lights, wanted in groups
    ]
    return np.concatenate(parts).reshape(-1, *weights.shape[1:]).astype(np.float32)


def _blend_triangles(weights: Array, data: Observations, held: Array) -> Array:
    """Predict the weights (held, 3, B) as a table without a reflectance does."""
    parts = []
    for rows, lights, wanted in _views_with_left_out(data, held):
        mesh = Triangulation.of(directions.to_angles(lights))
        own = weights[rows]
        for light in wanted:
            near, shares = mesh.blend(light)
            parts.append(np.tensordot(shares, own[near], 1) * fade(light[2] / (shares @ lights[near, 2])))
    return np.array(parts, np.float32)
