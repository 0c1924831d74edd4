"""Telling photographs of one sample from unrelated pictures.

Moving the lamp changes the shading altogether, and yet two photographs of one surface stay coherent: their Fourier
phases differ by an amount that is smooth over frequency. Between unrelated pictures that difference is random.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.sparse.csgraph import connected_components

from ...errors import InputError
from ...images.resize import resize
from ...numerics import colour
from ...numerics.arrays import Array, centre_window, stratified_indices
from ..file_tree import FileTree

LEAST_SIDE = 48  # pixels. A smaller picture has too few frequencies to tell by.
_SIDE = 128  # pixels, to which pictures are shrunk. That leaves little noise, and little of any motion.
_BLOCK = 8  # frequencies on a side, over which the phase difference is taken as constant
MOST_COMPARED = 48  # pictures
_CHANCE = 1.7  # the coherence of unrelated pictures, where that of white noise without a window is 1
_DEVIATIONS = 6  # standard deviations above that, from which two pictures are related


def check_one_sample(tree: FileTree, previews: Array) -> None:
    """Refuse a stack (n, h, w, 3) unless most of it shows one surface. A later step leaves a lone stranger out."""
    if min(previews.shape[1:3]) < LEAST_SIDE:
        return
    groups = groups_of(list(previews))
    if np.bincount(groups).max() <= len(groups) / 2:
        raise InputError(
            f"{tree.path}: its pictures do not show one sample from one place. Put each sample's photographs in a "
            "folder of their own. If they are of one sample, give their lights with --ring or a light file"
        )


def groups_of(pictures: Sequence[Array]) -> Array:
    """Number some of the pictures (H, W, 3), evenly chosen, so that those which show one surface share a number."""
    some = [pictures[number] for number in stratified_indices(len(pictures), MOST_COMPARED)]
    side = min(_SIDE, *(min(one.shape[:2]) for one in some)) // (2 * _BLOCK) * 2 * _BLOCK
    # A fine weave is lost in shrinking, and shows only in the middle at its own scale.
    middles = [one[centre_window(one.shape, side)] for one in some]
    return connected_components(_related(some, side) | _related(middles, side), directed=False)[1]


def _related(pictures: Sequence[Array], side: int) -> Array:
    """Tell which pairs (n, n) are coherent."""
    phases = np.array([_phases(one, side) for one in pictures])
    blocks = phases.reshape(len(phases), side // _BLOCK, _BLOCK, -1, _BLOCK).transpose(1, 3, 0, 2, 4)
    blocks = blocks.reshape(-1, len(phases), _BLOCK**2)
    coherence = np.mean(np.abs(blocks @ blocks.conj().mT) ** 2, axis=0) / _BLOCK**2
    return coherence > _CHANCE * (1 + _DEVIATIONS / np.sqrt(len(blocks)))


def _phases(picture: Array, side: int) -> Array:
    """Give the unit phasors (side, side / 2) of a picture's spectrum."""
    grey = np.sqrt(colour.as_linear(resize(picture, (side, side))).mean(axis=-1))
    window = np.hanning(side).astype(np.float32) ** 0.5
    spectrum = fft.rfft2((grey - grey.mean()) * window * window[:, None])[:, : side // 2]
    return spectrum / (np.abs(spectrum) + 1e-9)
