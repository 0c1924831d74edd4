"""Finding a sample's lattice and its perspective, which hide each other."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from .edges import pattern_images, shrunk
from .perspective import Warp, straightening, warp_of_lattice, warp_of_lines
from .translations import Autocorrelation, Translations, simplest_translations, surest_translations

_LEAST_SIDE = 32  # texels. In a smaller sample the windows that are matched hold too few.
_SEARCHED_TEXELS = 420**2  # A larger sample is shrunk to this many.
_LEAST_STRENGTH = 0.2  # A lattice needs this strength after rectification. Irregular textures reach 0.15 by chance.
_LEAST_HINT = 0.12  # It needs this strength before rectification.
_CHANCE = 1.1  # A sample of few cells needs this much strength, over the root of their number.
_WHOLE = 0.2  # of a period: a step that is nearer than this to whole periods is one of the lattice


class Pattern(NamedTuple):
    warp: Warp  # that takes the perspective out
    translations: Array | None  # (2, 2) in the texels of the warped sample, if it repeats in two directions


def find_pattern(kl_images: Array) -> Pattern:
    """Find the pattern of a sample's K-L images (G, H, W)."""
    if min(kl_images.shape[1:]) < _LEAST_SIDE:
        return Pattern(Warp.none((kl_images.shape[1], kl_images.shape[2])), None)
    small = shrunk(kl_images, np.sqrt(kl_images[0].size / _SEARCHED_TEXELS))
    images = pattern_images(small)
    rough = surest_translations(Autocorrelation(images))
    if rough and rough.strength > _LEAST_HINT:
        warp, exact = warp_of_lattice(images, rough.vectors)
        simplest = simplest_translations(Autocorrelation(warp.resample(images)))
        if simplest and _is_real(simplest, small[0].size):
            translations = _commensurate(simplest.vectors, exact)
            turn = straightening(translations)
            return Pattern(warp.then(turn), translations @ turn.T * np.divide(kl_images.shape[1:], small.shape[1:]))
    return Pattern(warp_of_lines(small), None)


def _is_real(found: Translations, texels: int) -> bool:
    cells = texels / abs(np.linalg.det(found.vectors))
    return bool(found.strength > max(_LEAST_STRENGTH, _CHANCE / np.sqrt(cells)))


def _commensurate(rough: Array, exact: Array) -> Array:
    """Make translations (2, 2) as exact as those of another lattice of the same pattern, if one holds the other."""
    for finer, coarser in ((rough, exact), (exact, rough)):
        steps = coarser @ np.linalg.inv(finer)
        whole = np.rint(steps)
        if np.abs(steps - whole).max() < _WHOLE and round(np.linalg.det(whole)):
            return np.linalg.solve(whole, exact) if finer is rough else whole @ exact
    return rough
