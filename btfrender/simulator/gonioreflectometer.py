"""A small simulated gonioreflectometer: a height field with masking, cast shadows and gloss."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..errors import check_choice
from ..numerics import directions
from ..numerics.arrays import Array, bilinear, normalise
from ..pipeline.calibrate.capture import Capture
from ..relief import rays
from ..relief.normals import normals_of
from .finishes import reflect
from .surfaces import SURFACES, SimulatedSurface

_BOUNCE = 0.12  # Share of the light that neighbouring slopes scatter into a shadow.


def simulate(name: str, size: int = 128, views: Array | None = None, lights: Array | None = None) -> Capture:
    """Measure a built-in surface, by default from 13 views under 81 lights."""
    check_choice("built-in material", name, SURFACES)
    views = directions.rings({0: 1, 35: 4, 62: 8}) if views is None else views
    lights = directions.bonn_dome() if lights is None else lights
    return measure(SURFACES[name](size, np.random.default_rng(0)), views, lights, f"simulated {name}")


def measure(surface: SimulatedSurface, views: Array, lights: Array, name: str = "simulated surface") -> Capture:
    """Make a capture of a surface whose photographs are rendered when asked for, rectified to its mean plane."""
    height = (surface.height - surface.height.mean()).astype(np.float32)
    normals = _normals(height)
    attributes = np.dstack([normals, surface.albedo, np.broadcast_to(surface.roughness, height.shape)]).astype(
        np.float32
    )
    pairs = np.array([[*view, *light] for view in views for light in lights], np.float64)
    to_view = directions.to_vectors(views)
    to_light = directions.to_vectors(lights)

    @lru_cache(maxsize=256)
    def visibility(light: int) -> Array:
        return rays.visibility(height, to_light[light])

    def photograph_view(view: int, chosen: list[int]) -> Array:
        where = rays.first_hit(height, to_view[view])
        seen = bilinear(attributes, *where)
        lit = bilinear(np.stack([visibility(light) for light in chosen], axis=-1), *where)
        return np.array(
            [radiance_of(surface, seen, lit[..., k], to_view[view], to_light[light]) for k, light in enumerate(chosen)]
        )

    def load(numbers: Sequence[int]) -> Array:
        view_of, light_of = np.divmod(numbers, len(lights))
        stack = np.empty((len(numbers), *height.shape, 3), np.float32)
        for view in np.unique(view_of):
            stack[view_of == view] = photograph_view(view, light_of[view_of == view].tolist())
        return stack

    size = (height.shape[1], height.shape[0])
    return Capture(name, "simulated", size, pairs, load, source_bytes=3 * len(pairs) * height.size, azimuth_known=True)


def _normals(height: Array) -> Array:
    spectrum = np.fft.fft2(height)
    down, right = (2j * np.pi * np.fft.fftfreq(length) for length in height.shape)
    p = np.fft.ifft2(spectrum * right).real
    q = -np.fft.ifft2(spectrum * down[:, None]).real
    return normals_of(p, q)


def radiance_of(surface: SimulatedSurface, seen: Array, lit: Array, view: Array, light: Array) -> Array:
    """Give the radiance (H, W, 3) of the normals, albedo and α that are `seen` (H, W, 7), with some interreflection."""
    normals, albedo, alpha = normalise(seen[..., :3]), seen[..., 3:6], seen[..., 6]
    direct = reflect(
        surface.finish, surface.gloss, alpha, normals, albedo, view.astype(np.float32), light.astype(np.float32)
    )
    bounce = 0 if surface.finish.metal else _BOUNCE * float(surface.albedo.mean() * light[2])
    return direct * lit[..., None] + bounce * albedo
