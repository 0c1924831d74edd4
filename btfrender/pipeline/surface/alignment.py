"""How the views line up with the planes: a parallax gain for all, and an offset for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...numerics.arrays import Array, centre_window, stratified_indices
from ...runtime.parallel import imap, pmap
from ...shading import parallax
from ...shading.features import dequantise
from ...solver.factorise import Observation, bilinear_matrix, design_of, fit_planes
from ...solver.principal_images import ViewFactors

_LARGEST_OFFSET = 8  # texels
OFFSET_SIDE = 192  # of the window in which offsets are measured
_MATCHED_IMAGES = 4  # principal images of each view
_HIGH_PASS = 180  # 2π²σ² for σ = 3 texels: only finer detail is matched
_LAG_PENALTY = 0.02  # of the match, for each texel of offset
_CLEAR_GAIN = 2  # An offset must improve the match by this factor.
_TRIAL_SIDE = 112  # Alignments are compared in a window of this many texels on a side.
_TRIAL_VIEWS = 14  # The views on which alignments are compared, if all views share one subspace.
_TRIAL_GROUPED_VIEWS = 16  # The most views on which they are compared, if there are several subspaces.
# Within this share of the error, 0.04 dB, more is left to the range map: the planes are then better registered.
_PREFERENCE = 0.01


@dataclass(frozen=True, eq=False)
class Alignment:
    views: Array  # (V, 3) unit vectors
    gain: float
    offsets: Array  # (V, 2) rows, columns
    least_rate: float = parallax.SAFE_RATE

    def positions(self, view: int, relief: Array, ranges: Array) -> tuple[Array, Array] | None:
        """Give the rows and columns that a view sees of a relief slice, or None if it sees them as they lie."""
        vector, offset = self.views[view], self.offsets[view]
        if not parallax.moves(vector, self.gain, offset):
            return None
        return parallax.newton_positions(relief, ranges, parallax.runs_of(vector, self.gain), offset, self.least_rate)

    def observe(self, factors: ViewFactors, relief: Array, ranges: Array) -> Observation:
        """Pair one view's principal images with the warp that the renderer will apply for that view."""
        positions = self.positions(factors.view, relief, ranges)
        return Observation(factors, positions and bilinear_matrix(*positions))


def find_offsets(factors: Sequence[ViewFactors]) -> Array:
    """Measure each view's misregistration (V, 2), in whole rows and columns, by correlation with the top view."""
    window = centre_window(factors[0].shape, OFFSET_SIDE)
    shape = factors[0].packed[window].shape[:2]
    reach = min(_LARGEST_OFFSET, min(shape) // 8)
    lags = np.arange(-reach, reach + 1)
    squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    detail = (1 - np.exp(-_HIGH_PASS * squared)).astype(np.float32)

    def spectra(one: ViewFactors) -> Array:
        result = fft.rfft2(np.moveaxis(one.packed[window][..., :_MATCHED_IMAGES], -1, 0).astype(np.float32)) * detail
        return result / (np.linalg.norm(result, axis=(1, 2), keepdims=True) + 1e-20)

    top = spectra(factors[0])

    def offset(one: ViewFactors) -> Array:
        # Squared correlations, as the principal images of two views agree only up to a rotation.
        match = (fft.irfft2(top[:, None] * spectra(one).conj(), shape) ** 2).sum(axis=(0, 1))
        # Of the equal peaks of a regular pattern, the nearest wins.
        match = match[np.ix_(lags, lags)] * (1 - _LAG_PENALTY * np.hypot(lags[:, None], lags))
        # A view that matches nearly as well where it lies is not misregistered, only different.
        clearly = match.max() > _CLEAR_GAIN * match[reach, reach]
        return lags[np.array(np.unravel_index(match.argmax(), match.shape))] * clearly

    return np.array(pmap(offset, factors), np.float32)


def best_alignment(
    factors: Sequence[ViewFactors],
    groups: Array,
    views: Array,
    relief: Array,
    ranges: Array,
    planes: int,
    gains: Sequence[float],
) -> Alignment:
    """Choose the parallax gain, and whether to use offsets, by a trial fit on a small part of the data.

    `groups` (V,) are the views' subspaces, and `gains` the candidates.
    """
    offsets = find_offsets(factors)
    choices = [np.zeros_like(offsets), offsets] if offsets.any() else [offsets]
    candidates = [Alignment(views, gain, choice) for choice in choices for gain in gains]
    if len(candidates) == 1:
        return candidates[0]
    window = centre_window(factors[0].shape, _TRIAL_SIDE)
    relief = relief[:, window[0], window[1]]
    order = np.argsort(groups, kind="stable")
    several = groups.max() > 0 and len(factors) > 2 * (groups.max() + 1)  # Then whole groups must be tried.
    chosen = (
        order[groups[order] % 4 == 1][:_TRIAL_GROUPED_VIEWS]
        if several
        else order[stratified_indices(len(factors), _TRIAL_VIEWS)]
    )
    trial = [factors[k].cropped(window) for k in chosen]
    inside = np.zeros(relief.shape[1:], bool)
    inside[centre_window(inside.shape, max(min(inside.shape) * 3 // 4, min(inside.shape) - 16, 1))] = True

    def error(alignment: Alignment) -> float:
        total = 0.0
        for group in np.unique(groups[chosen]):
            seen = [alignment.observe(one, relief, ranges) for one in trial if groups[one.view] == group]
            design = design_of(np.concatenate([dequantise(relief), fit_planes(seen, relief, planes, rounds=1)]))
            total += sum(float(np.sum(one.regress(design)[1][inside.ravel()] ** 2)) for one in seen)
        return total

    bonuses = [1 - _PREFERENCE * one.gain - _PREFERENCE * one.offsets.any() for one in candidates]
    scores = np.multiply(list(imap(error, candidates)), bonuses)
    return candidates[int(np.argmin(scores))]
