"""The flat sample under a near camera and lamp, from which every texel has its own view, light and distance."""

from itertools import product

import numpy as np

from ..numerics.arrays import Array, normalise
from .appearance import Appearance
from .reflectance import Reflectance
from .twin import FlatView, parameters_of, read_at, seen_positions, shaded

_NODES = 5  # on a side of the grid between whose nodes the subspaces' slowly varying weights are interpolated


def places_of(shape: tuple[int, ...], texel: float) -> Array:
    """Give the x and y (2, H, W) of texels that are `texel` wide, from the sample's middle."""
    rows, columns = np.indices(shape, np.float32)
    return np.array([columns - (shape[1] - 1) / 2, (shape[0] - 1) / 2 - rows]) * np.float32(texel)


def towards(position: Array, places: Array) -> Array:
    """Give the vectors (3, ...) from places (2, ...) to a position."""
    return np.array(
        [position[0] - places[0], position[1] - places[1], np.full_like(places[0], position[2])], np.float32
    )


def irradiance_at(lamps: Array, places: Array) -> Array:
    """Give the light (P, N) that lamps (P, 3) shed on level places (2, N): the cosine, over the squared distance."""
    vectors = np.array([towards(lamp, places) for lamp in lamps])
    return vectors[:, 2] / np.linalg.norm(vectors, axis=1) ** 3


def near_radiance(appearance: Appearance, stack: Array, texel: float, camera: Array, lamp: Array) -> Array:
    """Give the linear radiance (H, W, 3). Lengths are in units of the distance from which the lamp gives 1."""
    shape = stack.shape[1:]
    places = places_of(shape, texel)
    irradiance = 1 / (towards(lamp, places) ** 2).sum(axis=0)[..., None]
    reflectance = appearance.reflectance
    total = np.zeros((*shape, 3), np.float32)
    seen = read_at(stack, seen_positions(appearance, stack, towards(camera, places)))
    tents = [np.linspace(0, _NODES - 1, length, dtype=np.float32) for length in shape]
    corner = places[:, 0, 0]
    for row, column in product(range(_NODES), repeat=2):
        down, across = (np.maximum(1 - np.abs(tent - node), 0) for tent, node in zip(tents, (row, column)))
        place = corner * (1 - 2 * np.array([column, row]) / (_NODES - 1))
        view, light = (normalise(towards(one, place).astype(np.float64)) for one in (camera, lamp))
        window = (_support(down), _support(across))
        flat = FlatView(appearance, seen[:, *window], view, moved=True)
        part = flat.residual(light) if reflectance else flat.lit(light)
        total[window] += np.outer(down, across)[window][..., None] * part
    if reflectance is None:
        return total * irradiance

    def reflect(brdf: Reflectance, level: float) -> Array:
        return brdf.reflect(parameters, camera, lamp[None], places.reshape(2, -1), level) / irradiance.ravel()

    parameters = parameters_of(appearance, seen.reshape(len(seen), -1))
    return shaded(appearance, parameters, reflect, total.reshape(-1, 3).T)[0].T.reshape(total.shape) * irradiance


def _support(weights: Array) -> slice:
    inside = np.flatnonzero(weights)
    return slice(inside[0], inside[-1] + 1) if len(inside) else slice(0, 1)
