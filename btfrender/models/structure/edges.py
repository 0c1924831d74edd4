"""Images that show a sample's structure: its edges, whatever the colours on their two sides."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...numerics.arrays import Array
from ...runtime.parallel import pmap

_SATURATION = 2.0  # times the mean energy of the edges, at which one has half of the full strength
_BROADEST_SHARE = 1 / 5  # of the side: the blur whose result is uneven light, or a blotch, and no pattern
_EDGE_SCALES = (0.8, 2.5)  # texels: a hair line, and a joint that was laid by hand


def blurred(images: Array, sigma: float) -> Array:
    """Blur images (G, H, W) by a Gaussian, mirroring them at their edges."""
    if sigma > 8:  # A wide blur is as good on a smaller image, and far quicker.
        small = shrunk(images, sigma / 4)
        return resized(blurred(small, sigma * small.shape[1] / images.shape[1]), images.shape[1:])
    return np.array([cv2.GaussianBlur(one, (0, 0), sigma, borderType=cv2.BORDER_REFLECT) for one in images])


def resized(images: Array, shape: tuple[int, ...]) -> Array:
    """Resample images (G, H, W) to another shape, by averaging if that is smaller."""
    method = cv2.INTER_AREA if shape[0] < images.shape[1] else cv2.INTER_LINEAR
    return np.array([cv2.resize(one, (shape[1], shape[0]), interpolation=method) for one in images])


def shrunk(images: Array, factor: float) -> Array:
    """Make images (G, H, W) smaller by a factor, unless that is 1 or less."""
    shape = tuple(max(round(length / factor), 1) for length in images.shape[1:])
    return resized(images, shape) if factor > 1 else images


def warped(images: Array, matrix: Array, offset: Array, shape: Sequence[int]) -> Array:
    """Resample images (G, H, W) to a shape whose texel p, a row and a column, is theirs at matrix · p + offset."""
    affine, size = np.column_stack([matrix[::-1, ::-1], offset[::-1]]), (int(shape[1]), int(shape[0]))  # in x and y
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return np.array(pmap(lambda one: cv2.warpAffine(one, affine, size, None, flags, cv2.BORDER_REFLECT), images))


def edge_tensor(images: Array, sigma: float) -> Array:
    """Give the structure tensor of images (G, H, W) at a scale, as its trace and its two directed parts (3, H, W)."""
    down, right = np.gradient(blurred(images, sigma), axis=(1, 2))
    yy, xx, xy = (np.einsum("gyx,gyx->yx", *pair) for pair in ((down, down), (right, right), (down, right)))
    return blurred(np.array([xx + yy, xx - yy, 2 * xy]), sigma)


def saturated(tensor: Array, usual_energy: float) -> Array:
    """Bring an `edge_tensor` within ±1, so that a faint joint counts nearly as much as a bold one."""
    return tensor / (tensor[0] + np.float32(_SATURATION * usual_energy + 1e-12))


def pattern_images(kl_images: Array) -> Array:
    """Give centred images (F, H, W) of a total variance of 1, half in the colours and half in the edges.

    Colours alone miss the lattice of bricks that differ at random, and edges alone that of a chessboard's colours.
    """

    def detail(images: Array, share: float) -> Array:
        images = images - blurred(images, _BROADEST_SHARE * min(images.shape[1:]))
        return images * np.float32(np.sqrt(share / (np.mean(images**2) * len(images) + 1e-12)))

    tensors = (edge_tensor(kl_images, sigma) for sigma in _EDGE_SCALES)
    edges = [detail(saturated(one, float(one[0].mean())), 0.5 / len(_EDGE_SCALES)) for one in tensors]
    return np.concatenate([detail(blurred(kl_images, _EDGE_SCALES[0]), 0.5), *edges])
