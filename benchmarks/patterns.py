"""Simulated photographs of regular patterns, and a count of the windows of a tile that its sample does not hold.

A pattern is a function of the plane (x, y), in units of its own. It gives each point its piece's number, the piece's
shade, and its distance from the nearest joint. The count shares no code with the product's score.
"""

from collections.abc import Callable

import cv2
import numpy as np
from scipy import ndimage

from btfrender.numerics import colour

Pieces = tuple[np.ndarray, np.ndarray, np.ndarray]
_SHADES = np.array([[0.30, 0.08, 0.05], [0.62, 0.55, 0.42], [0.06, 0.09, 0.2]])  # linear
_MORTAR = np.array([0.14, 0.14, 0.13])
_SUPERSAMPLING = 3
_FOREIGN = 0.5  # RMS difference from every window of the sample, in its standard deviations
_WINDOWS = 200


def _inside(position: np.ndarray, length: float) -> np.ndarray:
    """Give the distance to the nearest multiple of a length."""
    return length / 2 - np.abs(position % length - length / 2)


def _number(*indices: np.ndarray) -> np.ndarray:
    return sum(np.floor(index).astype(np.int64) * prime for index, prime in zip(indices, (7919, 104729, 611953)))


def chessboard(x: np.ndarray, y: np.ndarray) -> Pieces:
    return _number(x, y), (np.floor(x) + np.floor(y)).astype(int) % 2, np.ones_like(x)


def herringbone(x: np.ndarray, y: np.ndarray) -> Pieces:
    x, y = 2 * x, 2 * y
    along, down = (x - np.floor(y)) % 6, (y - np.floor(x) - 1) % 6
    level = along < 3
    number = np.where(level, _number((x - np.floor(y)) / 6, y), _number((y - np.floor(x) - 1) / 6, x, np.ones_like(x)))
    inside = np.where(level, np.minimum(_inside(along, 3), _inside(y, 1)), np.minimum(_inside(down, 3), _inside(x, 1)))
    return number, level.astype(int), inside / 2


def basket_weave(x: np.ndarray, y: np.ndarray) -> Pieces:
    level = (np.floor(x) + np.floor(y)) % 2 == 0
    along, across = np.where(level, x, y), np.where(level, y, x)
    return _number(x, y, 3 * across), np.ones(x.shape, int), np.minimum(_inside(along, 1), _inside(across, 1 / 3))


def flemish_bond(x: np.ndarray, y: np.ndarray) -> Pieces:
    along = x + 0.9 * (np.floor(y / 0.45) % 2)
    header = along % 1.8 > 1.2
    inside = np.where(header, _inside(along, 0.6), _inside(along % 1.8, 1.2))
    return _number(along / 1.8, y / 0.45, header), np.zeros(x.shape, int), np.minimum(inside, _inside(y, 0.45))


def hexagons(x: np.ndarray, y: np.ndarray) -> Pieces:
    height = np.sqrt(3)
    grids = [(x + shift, y + shift * height) for shift in (0, 0.5)]
    offsets = [(np.abs(u % 1 - 0.5), np.abs(v % height - height / 2)) for u, v in grids]
    first, second = (0.5 - np.maximum(u, u / 2 + v * height / 2) for u, v in offsets)
    number = np.where(first > second, *(_number(u, v / height, np.full_like(x, k)) for k, (u, v) in enumerate(grids)))
    return number, np.ones(x.shape, int), np.maximum(first, second)


def octagons_with_dots(x: np.ndarray, y: np.ndarray) -> Pieces:
    across, down = _inside(x, 1.4), _inside(y, 1.4)
    from_dot = (across + down - 0.4) / np.sqrt(2)
    dot = from_dot < 0
    number = np.where(dot, _number(x / 1.4 + 0.5, y / 1.4 + 0.5, np.ones_like(x)), _number(x / 1.4, y / 1.4))
    return number, 1 + dot, np.where(dot, -from_dot, np.minimum(from_dot, np.minimum(across, down)))


PATTERNS: dict[str, Callable[[np.ndarray, np.ndarray], Pieces]] = {
    one.__name__: one for one in (chessboard, herringbone, basket_weave, flemish_bond, hexagons, octagons_with_dots)
}


def photograph(
    name: str,
    unit: float = 33.3,
    degrees: float = 0.0,
    *,
    side: int = 320,
    keystone: float = 0.0,
    falloff: float = 0.0,
    variety: float = 0.0,
    seed: int = 0,
) -> np.ndarray:
    """Draw a pattern as uint8 sRGB (side, side, 3), with `unit` pixels to its unit.

    `keystone` is the change of scale from top to bottom, `falloff` the share of the light that the darkest corner
    lacks, and `variety` the standard deviation of the pieces' log brightness.
    """
    rng = np.random.default_rng(seed)
    y, x = (np.indices((side * _SUPERSAMPLING,) * 2) + 0.5) / (side * _SUPERSAMPLING) - 0.5
    light = 1 - falloff * np.hypot(x + 0.2, y + 0.3) ** 2 / (0.7**2 + 0.8**2)
    turned = (x + 1j * y) / (1 + keystone * y) * np.exp(1j * np.radians(degrees)) * side / unit
    number, shade, inside = PATTERNS[name](turned.real + rng.uniform(0, 9), turned.imag + rng.uniform(0, 9))
    pieces = _SHADES[shade] * np.exp(variety * rng.standard_normal(4099))[number % 4099, None]
    image = np.where((inside > 0.035)[..., None], pieces, _MORTAR) * light[..., None]
    image = cv2.resize(image.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
    return colour.to_bytes(colour.encode(image) + rng.normal(0, 0.015, (side, side, 1)))


def foreign_share(tile: np.ndarray, sample: np.ndarray, window: int = 48) -> float:
    """Give the share of a tile's windows, those across its edges too, that are unlike every window of the sample."""
    tile, sample = (ndimage.gaussian_filter(one.astype(np.float32), (1.5, 1.5, 0)) for one in (tile, sample))
    wrapped = np.pad(tile, ((0, window), (0, window), (0, 0)), "wrap")
    corners = np.random.default_rng(0).integers(tile.shape[:2], size=(_WINDOWS, 2))
    errors = [
        cv2.matchTemplate(sample, wrapped[top : top + window, left : left + window], cv2.TM_SQDIFF).min()
        for top, left in corners
    ]
    return float(np.mean(np.array(errors) > _FOREIGN**2 * window**2 * sample.var(axis=(0, 1)).sum()))
