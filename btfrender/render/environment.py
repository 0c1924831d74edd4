"""An environment map as a few distant lights, by a variant of median cut (Debevec 2005)."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..images.decode import Decoding
from ..images.picture import read_linear
from ..images.resize import resize, shrunk_size
from ..numerics import colour
from ..numerics.arrays import Array, normalise
from .built_in_skies import SHAPE, SKIES
from .scene import Environment, Light

_LONGEST_SIDE = 1024  # pixels, to which a map is shrunk. It is seen only as a backdrop and in reflections.
_NEGLIGIBLE_ERROR = 1e-4  # A region that loses less than this share of the total power is not split.


def read_environment(path: Path, count: int = 32) -> Environment:
    """Read a latitude-longitude image, or make one of SKIES if there is no file of that name."""
    if str(path) in SKIES and not path.is_file():
        return read_built_in(str(path), count)
    image = read_linear(path, Decoding(overflow=True))
    if min(image.shape[:2]) < 2:
        raise InputError(f"{path}: too small for a latitude-longitude environment map")
    return environment_of(resize(image, shrunk_size(image.shape[1], image.shape[0], _LONGEST_SIDE)), count)


def read_built_in(name: str, count: int) -> Environment:
    return environment_of(SKIES[name](pixel_directions(SHAPE)).reshape(*SHAPE, 3).astype(np.float32), count)


def turned(environment: Environment, degrees: float) -> Environment:
    """Turn an environment about the vertical."""
    columns = round(degrees / 360 * environment.image.shape[1])
    return environment_of(np.roll(environment.image, columns, axis=1).astype(np.float32), len(environment.lights))


def pixel_directions(shape: tuple[int, ...]) -> Array:
    """Give the unit vector (N, 3) of each pixel of a latitude-longitude image."""
    polar = (np.arange(shape[0])[:, None] + 0.5) * np.pi / shape[0]
    around = ((np.arange(shape[1]) + 0.5) / shape[1] - 0.5) * 2 * np.pi
    x, y, z = np.broadcast_arrays(np.sin(polar) * np.sin(around), np.cos(polar), -np.sin(polar) * np.cos(around))
    return np.stack([x, y, z], axis=-1).reshape(-1, 3)


def pixel_powers(image: Array) -> Array:
    """Give each pixel's colour (N, 3) as a light: radiance × solid angle / π, since a unit light makes white give 1."""
    rows, columns = image.shape[:2]
    polar = (np.arange(rows)[:, None, None] + 0.5) * np.pi / rows
    return (image * (np.sin(polar) * 2 * np.pi / (rows * columns))).reshape(-1, 3)


def environment_of(image: Array, count: int) -> Environment:
    vectors = pixel_directions(image.shape)
    power = pixel_powers(image)
    weight = power @ colour.LUMINANCE

    def scatter(region: Array) -> float:
        """Give the power that is lost by replacing a region with one light along its mean direction."""
        return float(weight[region].sum() - np.linalg.norm(weight[region] @ vectors[region]))

    regions = [np.flatnonzero(weight > 0)]
    errors = [scatter(regions[0])]
    while len(regions) < count and max(errors) > _NEGLIGIBLE_ERROR * weight.sum():
        worst = int(np.argmax(errors))
        region, _ = regions.pop(worst), errors.pop(worst)
        along = vectors[region] - np.average(vectors[region], axis=0, weights=weight[region])
        axis = (weight[region] @ along**2).argmax()
        halves = [region[along[:, axis] <= 0], region[along[:, axis] > 0]]
        regions += halves
        errors += map(scatter, halves)
    lights = []
    for region in filter(len, regions):
        (x, y, z) = normalise(weight[region] @ vectors[region]).tolist()
        (red, green, blue) = power[region].sum(axis=0).tolist()
        lights.append(Light((x, y, z, 0.0), (red, green, blue)))
    return Environment(np.ascontiguousarray(np.minimum(image, np.finfo(np.float16).max), np.float16), tuple(lights))
