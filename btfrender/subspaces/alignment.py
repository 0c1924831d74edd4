"""How the views line up with the planes: a parallax gain for all, and an offset for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array, centre_window, spread
from ..parallel import imap, pmap
from . import warp
from .factorise import Observation, design_of, fit_planes, sampling_matrix
from .reduce import ViewFactors

_LARGEST_OFFSET = 8
_TRIAL_SIDE = 112


@dataclass(frozen=True, eq=False)
class Alignment:
    views: Array  # (V, 3) unit vectors
    gain: float
    offsets: Array  # (V, 2) rows, columns

    def observe(self, factors: ViewFactors, relief: Array, ranges: Array) -> Observation:
        view = self.views[factors.view]
        offset = self.offsets[factors.view]
        if not warp.moves(view, self.gain, offset):
            return Observation(factors, None)
        return Observation(factors, sampling_matrix(*warp.sample_positions(relief, ranges, view, self.gain, offset)))


def find_offsets(factors: Sequence[ViewFactors]) -> Array:
    """(V, 2): the whole-texel shift at which each view's detail best matches the top view's."""
    window = centre_window(factors[0].shape, 192)
    shape = factors[0].packed[window].shape[:2]
    reach = min(_LARGEST_OFFSET, min(shape) // 8)
    lags = np.arange(-reach, reach + 1)
    squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    detail = (1 - np.exp(-180 * squared)).astype(np.float32)

    def spectra(one: ViewFactors) -> Array:
        result = fft.rfft2(np.moveaxis(one.packed[window][..., :4], -1, 0).astype(np.float32)) * detail
        return result / (np.linalg.norm(result, axis=(1, 2), keepdims=True) + 1e-20)

    top = spectra(factors[0])

    def offset(one: ViewFactors) -> Array:
        # Squared correlations, as the principal images of two views agree only up to a rotation.
        match = (fft.irfft2(top[:, None] * spectra(one).conj(), shape) ** 2).sum(axis=(0, 1))
        # Of the equal peaks of a regular pattern, the nearest wins.
        match = match[np.ix_(lags, lags)] * (1 - 0.02 * np.hypot(lags[:, None], lags))
        # A view that matches nearly as well where it lies is not misregistered, only different.
        clearly = match.max() > 2 * match[reach, reach]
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
    """Try each gain with and without offsets on a small part of the data, and keep the least error."""
    offsets = find_offsets(factors)
    choices = [np.zeros_like(offsets), offsets] if offsets.any() else [offsets]
    candidates = [Alignment(views, gain, choice) for choice in choices for gain in gains]
    if len(candidates) == 1:
        return candidates[0]
    window = centre_window(factors[0].shape, _TRIAL_SIDE)
    relief = relief[:, window[0], window[1]]
    order = np.argsort(groups, kind="stable")
    several = groups.max() > 0 and len(factors) > 2 * (groups.max() + 1)  # Then whole groups must be tried.
    chosen = order[groups[order] % 4 == 1][:16] if several else order[spread(len(factors), 14)]
    trial = [factors[k].cropped(window) for k in chosen]
    inside = np.zeros(relief.shape[1:], bool)
    inside[centre_window(inside.shape, max(min(inside.shape) * 3 // 4, min(inside.shape) - 16, 1))] = True

    def error(alignment: Alignment) -> float:
        total = 0.0
        for group in np.unique(groups[chosen]):
            seen = [alignment.observe(one, relief, ranges) for one in trial if groups[one.view] == group]
            design = design_of(np.concatenate([relief, fit_planes(seen, relief, planes, rounds=1)]))
            total += sum(float(np.sum(one.regress(design)[1][inside.ravel()] ** 2)) for one in seen)
        return total

    # Within 0.04 dB, take the one that leaves more to the range map: the planes are then better registered.
    scores = [e * (1 - 0.01 * c.gain - 0.01 * c.offsets.any()) for e, c in zip(imap(error, candidates), candidates)]
    return candidates[int(np.argmin(scores))]
