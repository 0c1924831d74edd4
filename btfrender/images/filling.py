"""Filling the holes of registered images with patches of the rest (Criminisi, Pérez and Toyama 2004).

One plan serves all the images, so they stay registered. Nothing that a hole covers is ever read.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array

_PATCH_SHARE = 0.3  # A patch's side is this share of the image's shorter side.
_PATCH_SIDES = (8, 256)  # It is clamped to this range of texels.
_KNOWN_SHARE = 0.6  # This share of a patch is already known and is matched, while the rest is filled.
_REACH = 2  # patches, within which a match is looked for first. The light is most alike there.
_LEAST_CHOICE = 0.5  # For each texel of a patch, this many candidate windows must be clear of holes.
_SEAM_BAND = 4  # texels beside a hole, through which its seam may run
_REUSE_COST = 0.5  # for a window that has been copied whole, against a mismatch of 1 for an unrelated one
_ENERGY_FLOOR = 0.3  # of a patch's own, so that a window which shares few known texels with it does not win by luck
_LIGHT_BLUR = 0.05  # A copy takes on the low frequencies of its new place. Their σ is this share of the shorter side.
# Factors on that σ, with their weights. A wider blur counts only where the narrower ones reach no known texel.
_LIGHT_SCALES = ((1, 1.0), (3, 0.02), (9, 0.0004))
_LIGHT_SIDE = 48  # The low frequencies are computed at this many pixels on the shorter side.


class Filling(NamedTuple):
    known: Array  # (H, W): false in the holes
    targets: Array  # flat indices of the texels that are replaced
    sources: Array  # flat indices of the texels that they are copied from

    @classmethod
    def of(cls, image: Array, holes: Array) -> "Filling":
        """Plan it on an image (H, W, C) whose values are about perceptually uniform, and C ≤ 3."""
        known = ~holes
        level = np.where(known[..., None], image - _low_frequencies(image, known), 0).astype(np.float32)
        sources = np.where(known, np.arange(known.size).reshape(known.shape), -1)
        uses = np.zeros(known.shape, np.float32)
        side = int(np.clip(_PATCH_SHARE * min(known.shape), *_PATCH_SIDES))
        while (sources < 0).any():
            if side < 2 or side > min(known.shape):
                raise InputError("too little of it is left unmasked to learn a material from")
            side = side if _fill_a_patch(level, known, sources, uses, side) else side * 4 // 5
        targets = np.flatnonzero(sources.ravel() != np.arange(known.size))
        return cls(known, targets, sources.ravel()[targets])

    def copied(self, channels: Array) -> Array:
        """Fill images (..., H, W) with plain copies."""
        flat = channels.reshape(*channels.shape[:-2], self.known.size).copy()
        flat[..., self.targets] = flat[..., self.sources]
        return flat.reshape(channels.shape)

    def applied(self, image: Array, *, is_light: bool) -> Array:
        """Fill floats (H, W, C), with C ≤ 3. A copy takes the level of its new place: by a factor, if `is_light`."""
        flat = image.reshape(-1, image.shape[2]).copy()
        level = _low_frequencies(image, self.known).reshape(flat.shape)
        there, here = level[self.sources], level[self.targets]
        copies = flat[self.sources]
        flat[self.targets] = copies * (here + 1e-6) / (there + 1e-6) if is_light else copies + here - there
        return flat.reshape(image.shape)


def _low_frequencies(image: Array, known: Array) -> Array:
    """Blur the known texels of an image (H, W, C), and carry the result on into the holes."""
    size = np.maximum(np.array(known.shape[::-1]) * _LIGHT_SIDE // max(min(known.shape), _LIGHT_SIDE), 1).tolist()
    weighted = np.dstack([np.where(known[..., None], image, 0), known]).astype(np.float32)
    small = cv2.resize(weighted, size, interpolation=cv2.INTER_AREA)
    sigma = _LIGHT_BLUR * min(size)
    blurs = (cv2.GaussianBlur(small, (0, 0), sigma * factor) * weight for factor, weight in _LIGHT_SCALES)
    sums = sum(blurs) + 1e-9 * small.mean(axis=(0, 1))
    return cv2.resize(sums[..., :-1] / sums[..., -1:], known.shape[::-1]).reshape(image.shape)


def _fill_a_patch(level: Array, known: Array, sources: Array, uses: Array, side: int) -> bool:
    """Fill the holes within one square of this side. False if too few windows of the rest could fill them."""
    top, left = _next_patch(sources >= 0, side)
    patch = (slice(top, top + side), slice(left, left + side))
    empty = sources[patch] < 0
    needed = cv2.dilate(empty.astype(np.float32), np.ones((2 * _SEAM_BAND + 1,) * 2))
    for reach in (_REACH * side, max(known.shape)):
        first = (max(top - reach, 0), max(left - reach, 0))
        region = (slice(first[0], top + side + reach), slice(first[1], left + side + reach))
        is_clear = _sums(~known[region], needed) < 0.5
        if is_clear.sum() >= _LEAST_CHOICE * side**2:
            break
    else:
        return False
    # The squared error relative to that of an unrelated window, where both are known. Holes are zeros in `level`.
    own = np.sum(level[patch] ** 2, axis=2)
    energies = _sums(np.sum(level[region] ** 2, axis=2), ~empty) + _sums(known[region], own) + _ENERGY_FLOOR * own.sum()
    similarities = 2 * _sums(level[region], level[patch]) / (energies + 1e-6)
    costs = _REUSE_COST * _sums(uses[region], empty) / empty.sum() - similarities
    row, column = np.add(np.unravel_index(np.where(is_clear, costs, np.inf).argmin(), costs.shape), first)
    window = (slice(row, row + side), slice(column, column + side))
    taken = _within_seam(np.linalg.norm(level[window] - level[patch], axis=2), empty, needed == 0)
    rows, columns = np.nonzero(taken)
    sources[patch][taken] = (row + rows) * known.shape[1] + column + columns
    level[patch][taken] = level[window][taken]
    uses[window] += taken
    return True


def _sums(image: Array, weights: Array) -> Array:
    """Give the weighted sum of every window of an image."""
    return cv2.matchTemplate(image.astype(np.float32), weights.astype(np.float32), cv2.TM_CCORR)


def _next_patch(filled: Array, side: int) -> tuple[int, int]:
    """Give the corner of a square that has holes, and about the wanted share of texels to match."""
    sums = cv2.integral(filled.astype(np.uint8))
    counts = sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]
    distances = np.abs(counts / side**2 - _KNOWN_SHARE)
    # Of the squares that hold all of a small hole, the one with the hole in its middle is amid the others.
    best = (distances == distances.min()).astype(np.float32)
    top, left = np.unravel_index((best * cv2.blur(best, (side, side))).argmax(), best.shape)
    return int(top), int(left)


def _within_seam(errors: Array, inside: Array, outside: Array) -> Array:
    """Mark the side of a seam that holds `inside`. The seam runs along the least errors between that and `outside`."""
    from scipy import ndimage

    ridges = (255 * (1 - errors / (errors.max() + 1e-9))).astype(np.uint8)
    return ndimage.watershed_ift(ridges, (inside + 2 * outside).astype(np.int8)) == 1 if outside.any() else inside
