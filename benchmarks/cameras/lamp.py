"""A simulated lamp, held by hand beside a sample, and a camera on a tripod above it."""

from dataclasses import dataclass, field

import numpy as np

from btfrender.numerics import directions
from btfrender.numerics.arrays import Array
from btfrender.shading.near import places_of, towards
from btfrender.simulator.gonioreflectometer import measure
from btfrender.simulator.surfaces import SimulatedSurface

from .camera import SimulatedCamera


@dataclass(frozen=True)
class SimulatedLamp:
    camera: SimulatedCamera = field(default_factory=SimulatedCamera)
    distance: float = 5.0  # in widths of the sample
    distance_error: float = 0.1  # of its logarithm, from shot to shot
    window: tuple[float, float, float] | None = None  # a steady light's θ, φ and strength

    def photographs(self, surface: SimulatedSurface, lights: Array, rng: np.random.Generator) -> list[bytes]:
        """Give a JPEG for each light's θ,φ (n, 2). Its fall-off is that of a near lamp, and its direction is not."""
        above = np.zeros((1, 2))
        steady = (
            self.window[2] * measure(surface, above, np.array([self.window[:2]])).load([0])[0] if self.window else 0
        )
        places = places_of(surface.height.shape, 1 / max(surface.height.shape))
        files = []
        for image, light in zip(
            measure(surface, above, lights).load(range(len(lights))), directions.to_vectors(lights)
        ):
            rays = towards(light * self.distance * np.exp(rng.normal(0, self.distance_error)), places)
            lengths = np.linalg.norm(rays, axis=0)
            off_axis = 1 - (np.tensordot(light, rays, 1) / lengths) ** 2
            fall_off = rays[2] / light[2] * self.distance**2 / lengths**3 * np.exp(-self.camera.beam * off_axis)
            files.append(self.camera.jpeg((image * fall_off[..., None] + steady).astype(np.float32), rng))
        return files
