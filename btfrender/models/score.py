"""How unlike its sample a synthesized texture looks, by statistics. Zero is best; pixels are never compared."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..numerics.arrays import Array, squared_distances
from .statistics.subbands import cross_powers

_PATCH = 7
_QUERIES = 400  # patches, each matched against
_REFERENCES = 9000  # this many
_SCALES = 4
_PYRAMID_BLUR = 0.8  # texels
_COLOUR_ROTATIONS = 4  # random frames along whose axes histograms are compared (the sliced Wasserstein distance)
_SEAM_WEIGHT = 0.12  # for patches that are no newer than the sample's own are to each other: seams may hide in them
_SEAM_CAP = 0.85
_EDGE_WEIGHT = 1.5
_NOISE_FLOOR = 0.05  # added to patch distances, so that their ratios stay finite on flat samples
_COPY_SIDE = 12  # of the patches whose copies are looked for, with the sample about _COPY_SCALE across
_COPY_SCALE = 100
_COPY_TRIALS = 48
_COPY_LIKENESS = 0.85  # normalised correlation
_NEAR_COPY_WEIGHT = 0.15


@dataclass(frozen=True)
class Score:
    colour: float  # distance between the joint histograms
    spectrum: float  # difference in how the variance is spread over scales and directions
    structure: float  # patches that the other image lacks, and edges of the wrong sharpness
    repetition: float  # copies near each other or at a regular offset, beyond the sample's own

    @property
    def total(self) -> float:
        return self.colour + self.spectrum + self.structure + self.repetition

    def as_dict(self) -> dict[str, float]:
        return {name: round(value, 3) for name, value in (vars(self) | {"total": self.total}).items()}


class Scorer:
    """Scores candidates (G, h, w) against one reference image (G, H, W), all in the same units."""

    def __init__(self, reference: Array) -> None:
        self._mean = reference.mean(axis=(1, 2), keepdims=True)
        self._deviation = max(float(np.linalg.norm(reference.std(axis=(1, 2)))), 1e-6)
        self._reference = (reference - self._mean) / self._deviation
        self._pyramid = _pyramid(self._reference, _SCALES)
        self._own_distances = [_novelty(level, level, same=True) for level in self._pyramid]
        self._own_repetition = _repetition(self._reference, min(reference.shape[1:]))

    def __call__(self, candidate: Array) -> Score:
        candidate = (candidate - self._mean) / self._deviation
        axes = np.linalg.qr(np.random.default_rng(0).standard_normal((_COLOUR_ROTATIONS, *[len(candidate)] * 2)))[
            0
        ].reshape(-1, len(candidate))
        colour = np.mean(
            [_wasserstein(*(np.tensordot(axis, one, 1) for one in (self._reference, candidate))) for axis in axes]
        )
        own, other = (
            np.sqrt(np.einsum("nkk->n", cross_powers(one - one.mean(axis=(1, 2), keepdims=True))).real)
            for one in (self._reference, candidate)
        )
        lost = []
        for mine, theirs, usual in zip(self._pyramid, _pyramid(candidate, len(self._pyramid)), self._own_distances):
            ratios = np.array([_novelty(theirs, mine), _novelty(mine, theirs)]) / usual
            novelty = float(np.sum(np.maximum(ratios - 1, 0) + _SEAM_WEIGHT * np.minimum(ratios, _SEAM_CAP)))
            lost.append(novelty + _EDGE_WEIGHT * _wasserstein(_edges(mine), _edges(theirs)))
        repetition = _repetition(candidate, min(self._reference.shape[1:])) - self._own_repetition
        return Score(
            float(colour), float(np.linalg.norm(own - other)) / 2, float(np.mean(lost or [0])), max(repetition, 0)
        )


def _wasserstein(first: Array, second: Array) -> float:
    """Give the earth mover's distance between the values of two arrays."""
    levels = np.linspace(0.005, 0.995, 100)
    return float(np.abs(np.quantile(first.ravel()[::3], levels) - np.quantile(second.ravel()[::3], levels)).mean())


def _pyramid(images: Array, most: int) -> list[Array]:
    levels: list[Array] = []
    while len(levels) < most and min(images.shape[1:]) >= 4 * _PATCH:
        levels.append(images)
        images = ndimage.gaussian_filter(images, (0, _PYRAMID_BLUR, _PYRAMID_BLUR))[:, ::2, ::2]
    return levels


def _edges(images: Array) -> Array:
    """Give the local edge strength over its mean. Outlines make it uneven, and Gaussian noise does not."""
    strength = ndimage.uniform_filter(
        np.sqrt(sum((change**2).sum(axis=0) for change in np.gradient(images, axis=(1, 2)))), 3
    )
    return strength / (strength.mean() + 1e-9)


def _novelty(queries: Array, references: Array, same: bool = False) -> float:
    """Give the mean distance from patches of one image to their nearest patches in another.

    With `same`, both are one image, and a patch may not match itself or those that overlap it.
    """
    rng = np.random.default_rng(0)

    def patches(images: Array, count: int) -> tuple[Array, Array]:
        windows = sliding_window_view(images, (_PATCH, _PATCH), axis=(1, 2))
        places = np.array(np.divmod(rng.permutation(windows[0, ..., 0, 0].size)[:count], windows.shape[2]))
        chosen = windows[:, places[0], places[1]]
        chosen = (chosen - chosen.mean(axis=(2, 3), keepdims=True)).swapaxes(0, 1).reshape(places.shape[1], -1)
        return chosen, places

    (first, here) = patches(queries, _QUERIES)
    (second, there) = patches(references, _REFERENCES)
    distances = squared_distances(first, second)
    if same:
        distances[np.abs(here[:, :, None] - there[:, None]).max(axis=0) < _PATCH] = np.inf
    return float(np.sqrt(distances.min(axis=1)).mean()) + _NOISE_FLOOR


def _repetition(images: Array, reach: int) -> float:
    """Measure how repetitive an image looks: its strongest regular repeat, plus copies of patches within `reach`."""
    step = max(reach // _COPY_SCALE, 1)
    image = ndimage.gaussian_filter(images[0], 0.5 * step)[::step, ::step]
    detail = image - ndimage.gaussian_filter(image, 3)
    side = _COPY_SIDE
    if min(detail.shape) < 3 * side or detail.std() < 1e-6:
        return 0.0
    spectrum = fft.rfft2(detail)
    distance = np.hypot(*np.meshgrid(*(np.abs(fft.fftfreq(n)) * n for n in detail.shape), indexing="ij"))
    regular = (fft.irfft2(np.abs(spectrum) ** 2, detail.shape) / np.sum(detail**2))[distance > side].max()
    energy = np.maximum(ndimage.uniform_filter(detail**2, side, mode="wrap", origin=-(side // 2)) * side**2, 1e-9)
    nearness = []
    for top, left in np.random.default_rng(0).integers(np.subtract(detail.shape, side), size=(_COPY_TRIALS, 2)):
        template = fft.rfft2(detail[top : top + side, left : left + side], detail.shape)
        likeness = fft.irfft2(spectrum * template.conj(), detail.shape) / np.sqrt(energy * energy[top, left])
        copies = distance[(np.roll(likeness, (-top, -left), (0, 1)) > _COPY_LIKENESS) & (distance > side / 2)]
        nearness.append(max(1 - copies.min(initial=np.inf) * step / reach, 0))
    return float(regular + _NEAR_COPY_WEIGHT * np.mean(nearness))
