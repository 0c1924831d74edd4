"""Built-in surfaces for the simulated gonioreflectometer. All wrap, and all are made from a seed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array
from .finishes import Finish

_PLAIN = Finish()


@dataclass(frozen=True)
class SimulatedSurface:
    height: Array  # (H, W), texels
    albedo: Array  # (H, W, 3), linear
    gloss: float = 0.04  # reflectance of the specular lobe at normal incidence
    roughness: float | Array = 0.35  # the lobe's α, for the whole surface or (H, W)
    finish: Finish = _PLAIN


def noise(size: int, rng: np.random.Generator, across: float, down: float | None = None) -> Array:
    """Make unit-variance noise (size, size), blurred on the torus by Gaussians of these widths in texels."""
    rows = np.fft.fftfreq(size)[:, None] * (down or across)
    columns = np.fft.rfftfreq(size) * across
    blur = np.exp(-2 * np.pi**2 * (rows**2 + columns**2))
    blur[0, 0] = 0
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((size, size))) * blur, (size, size))
    return field / field.std()


def _step(values: Array, width: float) -> Array:
    return 0.5 + 0.5 * np.tanh(values / width)


def _mix(first: Array | list[float], second: Array | list[float], share: Array) -> Array:
    return np.asarray(first) + share[..., None] * (np.asarray(second) - np.asarray(first))


def _phase(size: int, period: int) -> Array:
    """Give each texel's coordinate in periods, with the period adjusted so that a whole number of them fit."""
    return (np.arange(size) + 0.5) * max(round(size / period), 1) / size


def corduroy(size: int, rng: np.random.Generator) -> SimulatedSurface:
    across = _phase(size, 12)[None, :] + 0.02 * noise(size, rng, 3, 9)
    rib = np.abs(np.sin(np.pi * across)) ** 0.8
    pile = noise(size, rng, 0.8, 1.0)
    shade = (0.5 + 0.5 * rib) * (1 + 0.09 * pile + 0.05 * noise(size, rng, 2, 6))
    return SimulatedSurface(2.6 * rib + 0.16 * pile * rib, shade[..., None] * np.array([0.56, 0.24, 0.07]), 0.03, 0.55)


def gingham(size: int, rng: np.random.Generator) -> SimulatedSurface:
    threads = 16 * _phase(size, 64)
    x = threads[None, :] + 0.04 * noise(size, rng, 3, 6)
    y = threads[:, None] + 0.04 * noise(size, rng, 6, 3)
    column, row = np.floor(x), np.floor(y)
    warp = 0.55 * np.sin(np.pi * (x - column)) ** 0.8 + 0.4 * np.sin(np.pi * (y + column))
    weft = 0.55 * np.sin(np.pi * (y - row)) ** 0.8 - 0.4 * np.sin(np.pi * (x + row))
    on_top = _step(warp - weft, 0.15)
    dyed = on_top * (column % 16 < 8) + (1 - on_top) * (row % 16 < 8)
    fibre = 1 + 0.04 * noise(size, rng, 0.7) + 0.025 * noise(size, rng, 0.8, 12) + 0.025 * noise(size, rng, 12, 0.8)
    albedo = _mix([0.8, 0.78, 0.73], [0.55, 0.025, 0.04], dyed) * fibre[..., None]
    return SimulatedSurface(0.9 * np.maximum(warp, weft), albedo, 0.02, 0.6)


def granite(size: int, rng: np.random.Generator) -> SimulatedSurface:
    albedo = _mix([0.52, 0.3, 0.24], [0.58, 0.57, 0.55], _step(noise(size, rng, 2.2) - 0.4, 0.2))
    albedo = _mix(albedo, [0.04, 0.04, 0.05], _step(noise(size, rng, 1.4) - 1.15, 0.2))
    height = 0.8 * noise(size, rng, 4) + 0.15 * noise(size, rng, 1.3)
    return SimulatedSurface(height, albedo * (1 + 0.07 * noise(size, rng, 0.7))[..., None], 0.05, 0.25)


def rust(size: int, rng: np.random.Generator) -> SimulatedSurface:
    field = noise(size, rng, 7) + 0.55 * noise(size, rng, 2.5) + 0.25 * noise(size, rng, 1)
    bare = _step(field - 0.35, 0.12)
    grain = noise(size, rng, 0.9)
    oxide = _mix([0.16, 0.045, 0.015], [0.45, 0.16, 0.04], _step(noise(size, rng, 2) + 0.6 * grain, 1.2))
    paint = np.array([0.13, 0.36, 0.4]) * (1 + 0.05 * noise(size, rng, 1, 8))[..., None]
    return SimulatedSurface(0.13 * grain * bare - 0.9 * _step(field - 0.35, 0.35), _mix(paint, oxide, bare), 0.04, 0.35)


def leather(size: int, rng: np.random.Generator) -> SimulatedSurface:
    from scipy.spatial import KDTree

    seeds = KDTree(rng.random((max(size * size // 130, 2), 2)) * size, boxsize=size)
    points = np.moveaxis(np.mgrid[:size, :size] + 0.7 * np.array([noise(size, rng, 3) for _ in "yx"]), 0, -1)
    distances = seeds.query(points, 2)[0]
    cushion = np.tanh(np.hypot(distances[..., 1] - distances[..., 0], 0.5) / 2.5)
    shade = (0.45 + 0.55 * cushion) * (1 + 0.06 * noise(size, rng, 3))
    return SimulatedSurface(1.3 * cushion, shade[..., None] * np.array([0.3, 0.1, 0.045]), 0.05, 0.33)


def glaze(size: int, rng: np.random.Generator) -> SimulatedSurface:
    """Make glazed tiles in matte grout."""
    period = 32
    across = _phase(size, period)
    inset = (0.5 - np.abs(across % 1 - 0.5)) * period  # texels from the nearest joint's middle
    tile = np.outer(*2 * [_step(inset - 1.6, 0.7)])
    pillow = np.outer(*2 * [_step(inset - 2, 2.5)])
    number = np.floor(across).astype(int)
    tone = rng.random((number.max() + 1,) * 2)[np.ix_(number, number)]
    colours = _mix([0.015, 0.1, 0.22], [0.03, 0.27, 0.3], np.clip(tone + 0.1 * noise(size, rng, 3), 0, 1))
    grout = np.array([0.5, 0.47, 0.42]) * (1 + 0.08 * noise(size, rng, 0.7))[..., None]
    height = 1.6 * pillow + 0.16 * noise(size, rng, 4)
    return SimulatedSurface(height, _mix(grout, colours, tile), 0.05, 0.7 - 0.61 * tile)


def brass(size: int, rng: np.random.Generator) -> SimulatedSurface:
    """Make hammered brass."""
    from scipy.spatial import KDTree

    blows = KDTree(rng.random((max(size * size // 220, 3), 2)) * size, boxsize=size)
    distances = blows.query(np.moveaxis(np.mgrid[:size, :size], 0, -1), 3)[0]
    softness = 12  # texels², over which neighbouring dents merge
    dents = -0.012 * softness * np.log(np.exp(-(distances**2) / softness).sum(axis=-1) + 1e-30)
    albedo = np.array([0.85, 0.62, 0.25]) * (1 + 0.04 * noise(size, rng, 3))[..., None]
    return SimulatedSurface(dents, albedo, roughness=0.2, finish=Finish(metal=True))


def steel(size: int, rng: np.random.Generator) -> SimulatedSurface:
    """Make brushed steel."""
    albedo = np.array([0.56, 0.57, 0.58]) * (1 + 0.06 * noise(size, rng, 16, 0.7))[..., None]
    height = 0.04 * noise(size, rng, 14, 0.9) + 0.25 * noise(size, rng, 9)
    return SimulatedSurface(height, albedo, roughness=0.3, finish=Finish(metal=True, ward=True, stretch=2.5))


def satin(size: int, rng: np.random.Generator) -> SimulatedSurface:
    albedo = np.array([0.3, 0.03, 0.12]) * (1 + 0.08 * noise(size, rng, 0.8, 4))[..., None]
    height = 0.1 * noise(size, rng, 1, 4) + 0.6 * noise(size, rng, 6)
    return SimulatedSurface(height, albedo, 0.12, 0.3, Finish(ward=True, stretch=3, grain=60))


def varnish(size: int, rng: np.random.Generator) -> SimulatedSurface:
    """Make varnished wood."""
    rings = _step(noise(size, rng, 18, 1.6) + 0.4 * noise(size, rng, 5, 0.7), 1.2)
    albedo = _mix([0.13, 0.045, 0.015], [0.42, 0.2, 0.07], rings)
    return SimulatedSurface(0.15 * rings + 0.3 * noise(size, rng, 6), albedo, 0.03, 0.45, Finish(varnish=0.09))


def velvet(size: int, rng: np.random.Generator) -> SimulatedSurface:
    albedo = np.array([0.04, 0.05, 0.2]) * (1 + 0.12 * noise(size, rng, 0.8) + 0.1 * noise(size, rng, 4))[..., None]
    height = 0.8 * noise(size, rng, 4) + 0.1 * noise(size, rng, 1)
    return SimulatedSurface(height, albedo, 0.01, 0.8, Finish(sheen=0.5))


SURFACES: dict[str, Callable[[int, np.random.Generator], SimulatedSurface]] = {
    "corduroy": corduroy,
    "gingham": gingham,
    "granite": granite,
    "leather": leather,
    "rust": rust,
    "glaze": glaze,
    "brass": brass,
    "steel": steel,
    "satin": satin,
    "varnish": varnish,
    "velvet": velvet,
}
