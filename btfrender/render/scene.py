"""What is drawn, apart from the material and the mesh."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, check_choice
from ..numerics.arrays import Array
from ..numerics.directions import Direction, checked
from ..shading.edits import Edits
from .camera import PROJECTIONS, Camera
from .glsl import RELIEF_MODES

Colour = tuple[float, float, float]
TONE_CURVES = ("none", "soft", "aces")
REFLECTANCE_VIEWS = ("colour", "roughness", "metalness", "residual")
SHADINGS = ("btf", "normal-map", "height", "normals", "subspace", *REFLECTANCE_VIEWS)


@dataclass(frozen=True)
class Light:
    """A distant or a point light.

    Under a colour of 1 the material is as bright as its photographs; for a point light, at a distance of 1.
    """

    position: tuple[float, float, float, float]  # homogeneous, in a world where the mesh has a radius of 1
    colour: Colour = (1.0, 1.0, 1.0)
    shadows: bool = True

    @classmethod
    def distant(cls, direction: Direction, colour: Colour = (1.0, 1.0, 1.0), shadows: bool = True) -> "Light":
        x, y, z = checked(direction, "light").tolist()
        return cls((x, y, z, 0.0), colour, shadows)

    def following(self, camera: Camera) -> "Light":
        """Move the light with a camera, so that it stands to it as it did to the camera at rest."""
        x, y, z = (np.array(self.position[:3]) @ camera.axes).tolist()
        return replace(self, position=(x, y, z, self.position[3]))


@dataclass(frozen=True, eq=False)
class Environment:
    image: Array  # latitude and longitude, +y at the top
    lights: tuple[Light, ...]


KEY_DIRECTION = (48.0, 48.0)  # θ,φ: from the upper right, and low enough to show the relief
STUDIO = (Light.distant(KEY_DIRECTION, (1.42, 1.38, 1.3)), Light.distant((42, 205), (0.24, 0.26, 0.3), shadows=False))
# In a room, any light from outside would be in the shadow of its walls.
INDOORS = tuple(
    Light.distant(direction, (strength,) * 3, shadows=False)
    for direction, strength in (((62, 50), 0.85), ((55, 165), 0.45), ((80, 265), 0.3), ((130, 110), 0.35))
)


def usual_lights(camera: Camera) -> tuple[Light, ...]:
    """Give the lights for a camera, as they stand to it at rest."""
    return INDOORS if camera.place else STUDIO


@dataclass(frozen=True)
class Scene:
    camera: Camera = field(default_factory=Camera)
    lights: tuple[Light, ...] = STUDIO
    environment: Environment | None = None
    relief: str = "bump"
    depth: float = 1.0
    scale: float = 1.0  # The pattern repeats this many times as often.
    rotation: float = 0.0  # degrees counter-clockwise
    hex_tiling: bool = False
    shadows: bool = True
    exposure: float = 0.0  # stops
    tone: str = "soft"
    shading: str = "btf"
    backdrop: Colour = (0.018, 0.02, 0.024)
    floor: bool = False
    edits: Edits | None = None  # in place of those of the first part's material

    def __post_init__(self) -> None:
        check_choice("relief", self.relief, RELIEF_MODES)
        check_choice("tone curve", self.tone, TONE_CURVES)
        check_choice("shading", self.shading, SHADINGS)
        check_choice("projection", self.camera.projection, PROJECTIONS)
        for name, value, low, high in (
            ("depth", self.depth, 0, 20),
            ("scale", self.scale, 1e-3, 1e4),
            ("rotation", self.rotation, -1e4, 1e4),
            ("exposure", self.exposure, -30, 30),
            ("zoom", self.camera.zoom, 1e-2, 1e3),
        ):
            if not low <= value <= high:
                raise InputError(f"the {name} must be from {low:g} to {high:g}, not {value:g}")

    @property
    def all_lights(self) -> tuple[Light, ...]:
        return self.lights + (self.environment.lights if self.environment else ())


def uv_transform(size: tuple[int, int], scale: float, rotation: float) -> Array:
    """Give the matrix (2, 2) from a mesh's uv to the material's. It turns square texels, whatever the tile."""
    cos = np.cos(np.radians(rotation))
    sin = np.sin(np.radians(rotation))
    return scale * np.array([[cos, sin], [-sin, cos]]) * size / np.array(size)[:, None]
