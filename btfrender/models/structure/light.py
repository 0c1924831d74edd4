"""Taking uneven light out of a sample: it would come back as blotches in every tile.

Illumination has only the lowest frequencies. A blotchy stone has those too, but also the next band up. So the lowest
band is attenuated only until its power matches that of the next.
"""

import numpy as np

from ...numerics.arrays import Array
from .edges import resized, shrunk

_LEAST_SIDE = 16  # In a smaller image a gradient cannot be told from the texture.
_CELLS = 48  # on the longer side of the grid whose means the polynomials are fitted to
_LIGHT_DEGREE = 4  # of the polynomial that light may be: a vignette falls as the fourth power
_MATERIAL_DEGREE = 7  # Terms above the light's degree, up to this one, show what the material does itself.
_LARGEST_GAIN = 1.4  # of the contrast. More would make noise of a dark corner.
_LEAST_ENERGY = 0.05  # of the mean, added to a cell's so that its logarithm stays finite


def excess_low_frequencies(images: Array) -> Array:
    """Give the part of the lowest band of images (C, H, W) whose power exceeds that of the next band."""
    small = shrunk(images, max(images.shape[1:]) / _CELLS)
    if min(images.shape[1:]) < _LEAST_SIDE or min(small.shape[1:]) <= _MATERIAL_DEGREE:
        return np.zeros_like(images)
    down, across = (_polynomials(length) for length in small.shape[1:])
    terms = down.T @ small @ across
    degrees = np.add.outer(*[np.arange(_MATERIAL_DEGREE + 1)] * 2)
    power = np.sum(terms**2, axis=0)
    own = power[(degrees > _LIGHT_DEGREE) & (degrees <= _MATERIAL_DEGREE)].mean()
    shares = np.zeros(degrees.shape)
    for degree in range(1, _LIGHT_DEGREE + 1):
        shares[degrees == degree] = max(1 - np.sqrt(own / (power[degrees == degree].mean() + 1e-20)), 0)
    return resized((down @ (terms * shares) @ across.T).astype(np.float32), images.shape[1:])


def _polynomials(length: int) -> Array:
    """Give orthonormal polynomials (length, degrees) over evenly spaced points."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), _MATERIAL_DEGREE))[0]


def evenly_lit(channels: Array, periodic: Array | float = 0.0) -> Array:
    """Even out the level and the contrast of centred channels (C, H, W). Their `periodic` part is no light."""
    level = channels - excess_low_frequencies(channels - periodic)
    energy = shrunk(np.einsum("cyx,cyx->yx", level, level)[None], max(level.shape[1:]) / _CELLS)
    uneven = resized(excess_low_frequencies(np.log(energy + _LEAST_ENERGY * energy.mean() + 1e-20)), level.shape[1:])
    level *= np.exp(-uneven / 2).clip(1 / _LARGEST_GAIN, _LARGEST_GAIN)
    return level - level.mean(axis=(1, 2), keepdims=True)
