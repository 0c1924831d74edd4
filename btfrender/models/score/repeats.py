"""What gives a tile away on a large surface: copies, a landmark that comes back, and blotches of light."""

import numpy as np
import scipy

from ...numerics.arrays import Array, principal_axes
from ..structure.edges import blurred, shrunk
from ..structure.translations import Autocorrelation

_SEEN_SIDE = 100  # texels across the sample, as seen from far enough away for repeats to show
_DETAIL_BLUR = 3  # texels as seen from there. Detail is what this blur takes out.
_COPY_SIDE = 12  # of the patches whose copies are looked for
_COPY_TRIALS = 32  # such patches, at random places
_COPY_LIKENESS = 0.85  # normalised correlation
_LANDMARK_BLURS = (1.5, 12)  # A landmark is what differs between these.
_LANDMARK_SPACING = 15  # texels within which only the most striking spot counts: a little more than the broader blur
_USUAL_RANK = 5  # The spot with this many more striking ones in the sample is a usual one.
_FAINT = 0.02  # sRGB: a spot that differs by less is not noticed
_LIGHT_BLURS = (2, 6)  # The material's own blotches lie between these, and light beyond them.
_GRAIN_BLUR = 2  # texels of the sample
_FAINT_LIGHT = 0.008  # sRGB


def from_afar(images: Array, sample_side: int) -> Array:
    """Shrink images (G, H, W) to what one sees of them from a distance."""
    return shrunk(images, sample_side / _SEEN_SIDE)


def _detail(images: Array) -> Array:
    return images[:1] - blurred(images[:1], _DETAIL_BLUR)


def strongest_repeat(images: Array) -> float:
    """Give the highest correlation of the detail of images (G, H, W) with itself, at any lag beyond a patch."""
    lags = np.mgrid[: images.shape[1], -images.shape[2] : images.shape[2]].reshape(2, -1).T
    return float(Autocorrelation(_detail(images)).at_whole(lags[np.abs(lags).max(axis=1) > _COPY_SIDE]).max())


def near_copies(images: Array) -> float:
    """Give how near, on average, a patch of images (G, H, W) has a copy: 1 beside it, and 0 a sample's side away."""
    detail, side = _detail(images)[0], _COPY_SIDE
    spectrum = scipy.fft.rfft2(detail)
    distance = np.hypot(*np.meshgrid(*(np.abs(scipy.fft.fftfreq(n)) * n for n in detail.shape), indexing="ij"))
    energy = np.maximum(scipy.ndimage.uniform_filter(detail**2, side, mode="wrap", origin=-(side // 2)) * side**2, 1e-9)
    nearness = []
    for top, left in np.random.default_rng(0).integers(np.subtract(detail.shape, side), size=(_COPY_TRIALS, 2)):
        template = scipy.fft.rfft2(detail[top : top + side, left : left + side], detail.shape)
        likeness = scipy.fft.irfft2(spectrum * template.conj(), detail.shape) / np.sqrt(energy * energy[top, left])
        copies = distance[(np.roll(likeness, (-top, -left), (0, 1)) > _COPY_LIKENESS) & (distance > side / 2)]
        nearness.append(max(1 - copies.min(initial=np.inf) / _SEEN_SIDE, 0))
    return float(np.mean(nearness))


def spots(images: Array) -> Array:
    """Give the contrasts of the spots of images (G, H, W), the most striking first."""
    contrast = np.linalg.norm(np.subtract(*(blurred(images, sigma) for sigma in _LANDMARK_BLURS)), axis=0)
    return np.sort(contrast[contrast == scipy.ndimage.maximum_filter(contrast, _LANDMARK_SPACING)])[::-1]


def landmark(tile: Array, own_spots: Array) -> float:
    """Give how many times a tile's most striking spot outdoes a usual one of its sample. Both are in sRGB values."""
    return float(spots(tile)[0] / (own_spots[: _USUAL_RANK + 1][-1] + _FAINT))


def contrast_follows_level(sample: Array) -> float:
    """Give the correlation, from 0 to 1, of the broad level of a sample (G, H, W) with the strength of its grain.

    Light scales both alike, and a material's own blotches mostly do not.
    """
    grain = np.sum((sample - blurred(sample, _GRAIN_BLUR)) ** 2, axis=0, keepdims=True)
    *levels, energy = blurred(from_afar(np.concatenate([sample, grain]), min(sample.shape[1:])), _DETAIL_BLUR)
    levels = np.reshape(levels, (len(sample), -1)) - np.mean(levels, axis=(1, 2))[:, None]
    level, strength = principal_axes(levels @ levels.T, 1)[1][:, 0] @ levels, np.log(energy.ravel() + 1e-9)
    return float(abs(np.mean(level * strength)) / (level.std() * strength.std() + 1e-6))


def blotches(tile: Array) -> float:
    """Give how many times a tile's broad blotches outdo its next smaller ones. It is in sRGB values.

    A material has blotches of every size, and light only broad ones. Stripes that run right through do not count.
    """
    tile = tile - tile.mean(axis=1, keepdims=True) - tile.mean(axis=2, keepdims=True)
    smaller, broad = (blurred(tile, sigma) for sigma in _LIGHT_BLURS)
    own = np.linalg.norm((smaller - broad).std(axis=(1, 2)))
    return float(np.linalg.norm(broad.std(axis=(1, 2))) / (own + _FAINT_LIGHT))
