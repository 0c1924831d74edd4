"""Where a sample's lines run: its joints, cracks, veins and outlines, however thin."""

import numpy as np
import scipy

from ...numerics.arrays import Array
from ...runtime.parallel import pmap

COLOURS = 3  # K-L images in which lines are looked for
DIRECTIONS = 4  # 45° apart, from level

_ALONG = 5.0  # texels over which a line must hold, so that grain averages out
_ACROSS = 0.9  # the filter's Gaussian width across a line, in texels
_STANDING_OUT = 3.0  # times the median response, for a quarter of a line's full strength
_OUTLINED = 0.07  # mean strength of the lines; Gaussian grain has about 0.04


def line_strengths(kl_images: Array) -> Array:
    """Tell how clearly an edge or a line runs through each texel in each direction (4, H, W), from 0 to 1."""
    margin = round(3 * _ALONG)
    padded = np.pad(kl_images[:COLOURS], ((0, 0), (margin, margin), (margin, margin)), "reflect")
    size = [scipy.fft.next_fast_len(length, real=True) for length in padded.shape[1:]]
    spectra = scipy.fft.rfft2(padded, size)
    down = 2 * np.pi * scipy.fft.fftfreq(size[0]).astype(np.float32)[:, None]
    right = 2 * np.pi * scipy.fft.rfftfreq(size[1]).astype(np.float32)
    inside = np.s_[:, margin : margin + kl_images.shape[1], margin : margin + kl_images.shape[2]]

    def energy(angle: float) -> Array:
        along, across = right * np.cos(angle) + down * np.sin(angle), down * np.cos(angle) - right * np.sin(angle)
        derivative = 1j * across * np.exp(-0.5 * ((_ALONG * along) ** 2 + (_ACROSS * across) ** 2))
        return scipy.ndimage.gaussian_filter((scipy.fft.irfft2(spectra * derivative, size)[inside] ** 2).sum(axis=0), 1)

    energies = np.array(pmap(energy, np.arange(DIRECTIONS, dtype=np.float32) * np.pi / DIRECTIONS))
    directed = energies - energies.min(axis=0)  # A spot answers in every direction.
    return (directed / (directed + _STANDING_OUT**2 * np.median(energies.mean(axis=0)) + 1e-9)) ** 2


def has_outlines(lines: Array) -> bool:
    """Tell from its `line_strengths` whether a sample has lines to keep, or only grain."""
    return bool(lines.max(axis=0).mean() > _OUTLINED)
