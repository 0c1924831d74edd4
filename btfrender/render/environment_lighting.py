"""An environment as a material with a reflectance needs it: in one pass, and with its reflections.

The lobes read the environment itself, prefiltered for each roughness (Karis 2013). All the rest of the material
responds to light almost linearly, so at each vertex two lights stand in for all that the vertex sees. A sun stays a
light of its own, with a shadow map.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..images.resize import resize
from ..numerics import colour
from ..numerics.arrays import CACHED_TEXELS, Array, bilinear, chunks, normalise
from ..runtime.parallel import pmap
from .camera import light_matrix
from .environment import environment_of, pixel_directions, pixel_powers
from .scene import Environment, Light

ROUGHNESSES = np.linspace(0.15, 1, 7).round(3).tolist()  # of the prefiltered layers
VISIBILITY_SIDE = 256  # of the depth maps from which the vertices' shadows are read
ATTRIBUTES = (("sky_direction_0", 4), ("sky_direction_1", 4), ("sky_colour_0", 3), ("sky_colour_1", 3))

_SIZE = (256, 128)  # of each layer. A pixel is 1.4°, about the width of the sharpest lobe.
_SUN_RADIUS = np.radians(4)
_SUN_SHARE = 0.15  # of all the light, within that radius
_NORMAL_OFFSET = 0.02  # radii of the mesh: keeps a vertex from shadowing itself
_SOFTNESS = 0.015  # of depth, over which a shadow fades in


@dataclass(frozen=True, eq=False)
class Sky:
    suns: tuple[Light, ...]
    lights: tuple[Light, ...]  # for all but the suns
    reflections: Array  # (roughnesses, H, W, 3) float16, without the suns


def sky_of(environment: Environment) -> Sky:
    image = resize(environment.image.astype(np.float32), _SIZE)
    suns = []
    vectors = pixel_directions(image.shape)
    power = pixel_powers(image)
    weight = power @ colour.LUMINANCE
    disc = vectors @ vectors[weight.argmax()] > np.cos(_SUN_RADIUS)
    if weight[disc].sum() > _SUN_SHARE * weight.sum() > 0:
        x, y, z = normalise(weight[disc] @ vectors[disc]).tolist()
        red, green, blue = power[disc].sum(axis=0).tolist()
        suns.append(Light((x, y, z, 0.0), (red, green, blue)))
        image = image * ~disc.reshape(*image.shape[:2], 1)
    reflections = np.stack(pmap(lambda roughness: _prefiltered(image, roughness**2), ROUGHNESSES))
    return Sky(tuple(suns), environment_of(image, len(environment.lights)).lights, reflections.astype(np.float16))


def _prefiltered(image: Array, alpha: float) -> Array:
    """Convolve a latitude-longitude image with GGX's lobe for a view along the normal, by FFT along the longitude."""
    rows, columns = image.shape[:2]
    polar = ((np.arange(rows) + 0.5) * np.pi / rows).astype(np.float32)
    # The lobe is even in the longitude, so half of it gives its transform, as a sum of cosines.
    steps = np.arange(columns // 2 + 1)
    transform = np.cos(2 * np.pi / columns * np.outer(steps, steps), dtype=np.float32)
    around = transform[1].copy()
    transform[:, 1:-1] *= 2
    cosines = np.outer(np.cos(polar), np.cos(polar)) + around[:, None, None] * np.outer(np.sin(polar), np.sin(polar))
    lobe = np.maximum(cosines, 0) / ((1 + cosines) / 2 * (alpha**2 - 1) + 1) ** 2 * np.sin(polar)
    weights = np.tensordot(transform, lobe, 1)  # (frequency, row of the result, row of the image)
    spectrum = weights @ np.fft.rfft(image, axis=1).transpose(1, 0, 2) / weights[0].sum(axis=1, keepdims=True)
    return np.fft.irfft(spectrum.transpose(1, 0, 2), columns, axis=1).clip(0, np.finfo(np.float16).max)


def vertex_lights(sky: Sky, positions: Array, normals: Array, depth_map: Callable[[Light], Array] | None) -> Array:
    """Give each vertex's ATTRIBUTES (N, 14). `depth_map` draws the mesh from a light, if it casts shadows."""
    result = np.zeros((len(positions), sum(size for _, size in ATTRIBUTES)), np.float32)
    vectors = np.array([light.position[:3] for light in sky.lights], np.float32).reshape(-1, 3)
    colours = np.array([light.colour for light in sky.lights], np.float32).reshape(-1, 3)
    strengths = colours @ colour.LUMINANCE
    # The lights on the brighter side of the sky are one group, and the rest the other.
    brighter = vectors @ normalise(strengths @ vectors) > 0.5
    maps = [depth_map(light) for light in sky.lights] if depth_map else []

    def summarise(span: slice) -> None:
        cosines = normals[span] @ vectors.T
        weights = (cosines > 0).astype(np.float32)
        unshadowed = (weights * cosines) @ strengths
        for k, depths in enumerate(maps):
            weights[:, k] *= _lit(depths, sky.lights[k], positions[span] + _NORMAL_OFFSET * normals[span])
        # A few lights give an irradiance that is off by some per cent. The roughest layer holds the exact one.
        correction = _irradiance(sky, normals[span]) / (cosines.clip(0) @ colours + 1e-12)
        result[span, 3] = (weights * cosines) @ strengths / (unshadowed + 1e-12)
        for number, members in enumerate((brighter, ~brighter)):
            own = weights * members
            direction = normalise((own * strengths) @ vectors + 1e-9 * normals[span])
            # The colour gives a level, matte surface exactly the irradiance of the whole group.
            cosine = np.maximum(np.sum(direction * normals[span], axis=1, keepdims=True), 1e-3)
            result[span, 4 * number : 4 * number + 3] = direction
            result[span, 8 + 3 * number : 11 + 3 * number] = (own * cosines) @ colours / cosine * correction

    pmap(summarise, chunks(len(positions), CACHED_TEXELS // 4))
    return result


def _irradiance(sky: Sky, normals: Array) -> Array:
    """Give the irradiance over π (N, 3). At a roughness of 1, the prefiltering lobe is the cosine."""
    rows, columns = sky.reflections.shape[1:3]
    x, y, z = normals.T
    down = np.clip(np.arccos(y.clip(-1, 1)) / np.pi * rows - 0.5, 0, rows - 1)
    return bilinear(
        sky.reflections[-1].astype(np.float32), down, (0.5 + np.arctan2(x, -z) / (2 * np.pi)) * columns - 0.5
    )


def _lit(depths: Array, light: Light, points: Array) -> Array:
    """Give the share of a distant light that reaches points (N, 3), from its depth map (S, S) with row 0 below."""
    matrix = light_matrix(np.array(light.position))
    assert matrix is not None
    x, y, z = (0.5 + 0.5 * (points @ matrix[:3, :3].T + matrix[:3, 3])).T.astype(np.float32)
    nearest = bilinear(depths[..., None], y * len(depths) - 0.5, x * len(depths) - 0.5)[:, 0]
    return np.clip(1 + (nearest - z) / _SOFTNESS, 0, 1)
