"""An environment map as a few distant lights, by cutting it where that lessens the error most (after Debevec 2005)."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..images.decode import read_linear
from ..images.resize import resize, shrunk_size
from ..numerics import colour
from ..numerics.arrays import Array, normalise
from .scene import Environment, Light


def read_environment(path: Path, count: int = 32) -> Environment:
    image = read_linear(path)
    if min(image.shape[:2]) < 2:
        raise InputError(f"{path}: too small for a latitude-longitude environment map")
    return environment_of(resize(image, shrunk_size(image.shape[1], image.shape[0], 1024)), count)


def environment_of(image: Array, count: int) -> Environment:
    rows, columns = image.shape[:2]
    polar = (np.arange(rows)[:, None] + 0.5) * np.pi / rows
    around = ((np.arange(columns) + 0.5) / columns - 0.5) * 2 * np.pi
    x, y, z = np.broadcast_arrays(np.sin(polar) * np.sin(around), np.cos(polar), -np.sin(polar) * np.cos(around))
    vectors = np.stack([x, y, z], axis=-1).reshape(-1, 3)
    # Radiance × solid angle / π, since a white matte surface gives 1 under a unit light.
    power = (image * (np.sin(polar) * 2 * np.pi / (rows * columns))[..., None]).reshape(-1, 3)
    weight = power @ colour.LUMINANCE

    def scatter(region: Array) -> float:
        """The light that gathering a region into one direction misplaces."""
        return float(weight[region].sum() - np.linalg.norm(weight[region] @ vectors[region]))

    regions = [np.flatnonzero(weight > 0)]
    errors = [scatter(regions[0])]
    while len(regions) < count and max(errors) > 1e-4 * weight.sum():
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
    return Environment(np.ascontiguousarray(np.minimum(image, 6e4), np.float16), tuple(lights))
