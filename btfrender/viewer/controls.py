"""What the user has set in the viewer, and how keys and drags change it. No window, no OpenGL."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..material.material import Material
from ..numerics.directions import to_angles
from ..render.camera import Camera
from ..render.glsl import RELIEF_MODES
from ..render.meshes.shapes import SHAPES
from ..render.scene import KEY_DIRECTION, REFLECTANCE_VIEWS, STUDIO, Environment, Light, Scene, usual_lights
from ..scenes.variants import NO_VARIANT
from ..shading.edits import Edits

OUTSIDE = "outside"
COMPARISONS = ("off", "measured", "normal map")
DISPLAYS = ("btf", "height", "normals", "subspace")
KEYS = {
    "Drag": "orbit",
    "Right-drag, Shift-drag": "move the light",
    "Middle-drag, Ctrl-drag": "pan",
    "Wheel": "zoom, or walk in a room",
    "Space": "animate the light",
    "1 2 3 4": "relief mode",
    "M": "next mesh",
    "C": "next comparison",
    "D": "next debug view",
    "F": "hide or show the floor",
    "N": "new seed",
    "S": "screenshot",
    "R": "reset the camera",
    "P": "hide or show the panel",
    "H, F1": "this list",
    "Esc, Q": "quit",
}
_SWEEP_SPEED = 50  # degrees a second
_ORBIT_SPEED = 0.3  # degrees for each pixel of a drag
_MOST_PITCH = 89  # degrees. At the pole the camera would have no way up.
_ZOOM_STEP = 1.12  # for a notch of the wheel: six double the size
_PACE = 0.04  # A notch of the wheel walks this share of the scene's radius.
_PIXELS_PER_PACE = 50  # A drag of this many pixels moves as far.
_ZOOMS = (0.2, 40)  # from the mesh as a thumbnail to single texels
_MOST_LIGHT_THETA = 170  # degrees. Straight behind the mesh, φ would mean nothing.


def displays_of(material: Material) -> tuple[str, ...]:
    return DISPLAYS + (REFLECTANCE_VIEWS if material.appearance.reflectance else ())


@dataclass
class Lamp:
    """A light that keeps its place beside the camera, so that orbiting turns the object under it."""

    theta: float
    phi: float
    colour: tuple[float, float, float] = (1.0, 1.0, 1.0)
    intensity: float = 1.0
    shadows: bool = True

    def light(self, camera: Camera) -> Light:
        red, green, blue = (self.intensity * part for part in self.colour)
        return Light.distant((self.theta, self.phi), (red, green, blue), self.shadows).following(camera)


def _lamps(lights: tuple[Light, ...] = STUDIO) -> list[Lamp]:
    lamps = []
    for light in lights:
        (theta, phi) = to_angles(light.position[:3]).tolist()
        peak = max(light.colour)
        red, green, blue = (part / peak for part in light.colour)
        lamps.append(Lamp(theta, phi, (red, green, blue), peak, light.shadows))
    return lamps


@dataclass
class Controls:
    mesh: str = "shell"
    camera: Camera = field(default_factory=Camera)
    lamps: list[Lamp] = field(default_factory=_lamps)
    environment: Environment | None = None
    environment_name: str = "none"
    environment_turn: float = 0.0  # degrees; `environment` follows it in the background
    floor: bool = True
    relief: str = "bump"
    depth: float = 1.0
    scale: float = 1.0
    rotation: float = 0.0
    hex_tiling: bool = False
    edits: Edits | None = None  # of the colour and the roughness, in place of the material's own
    viewpoint: str = OUTSIDE
    variant: str = NO_VARIANT
    exposure: float = 0.0
    tone: str = "soft"
    display: str = "btf"
    comparison: str = "off"
    split: float = 0.5
    animate: bool = False
    panel: bool = True
    keys: bool = False

    def scene(self) -> Scene:
        lights = tuple(lamp.light(self.camera) for lamp in self.lamps if lamp.intensity > 0 or lamp is self.lamps[0])
        shared = ("camera", "environment", "relief", "depth", "scale", "rotation", "hex_tiling", "exposure", "tone")
        more = {name: getattr(self, name) for name in (*shared, "edits")}
        return Scene(lights=lights, floor=self.floor and not self.camera.place, shading=self.display, **more)

    def look_through(self, camera: Camera) -> None:
        """Change the camera. On the way into a room or out of it, the lamps change too, unless a sky lights it."""
        if bool(camera.place) != bool(self.camera.place) and not self.environment:
            self.lamps = _lamps(usual_lights(camera))
        self.camera = camera

    def light_by(self, environment: Environment, name: str) -> None:
        self.environment, self.environment_name, self.environment_turn = environment, name, 0.0
        for lamp in self.lamps:
            lamp.intensity = 0.0

    def orbit(self, right: float, down: float) -> None:
        right, down = (-right, -down) if self.camera.place else (right, down)  # The room follows the pointer.
        pitch = float(np.clip(self.camera.pitch + _ORBIT_SPEED * down, -_MOST_PITCH, _MOST_PITCH))
        self.camera = replace(self.camera, yaw=self.camera.yaw - _ORBIT_SPEED * right, pitch=pitch)

    def pan(self, right: float, down: float, window: tuple[int, int]) -> None:
        """Move the picture by these pixels of a window."""
        if self.camera.place:
            self.camera = self.camera.moved(-_PACE * right / _PIXELS_PER_PACE, _PACE * down / _PIXELS_PER_PACE, 0)
            return
        length, (x, y) = self.camera.pixel_length(window), self.camera.pan
        self.camera = replace(self.camera, pan=(x + right * length, y - down * length))

    def zoom(self, notches: float) -> None:
        """Zoom, or in a room walk on the level."""
        if self.camera.place:
            walked = replace(self.camera, pitch=0).moved(0, 0, -_PACE * notches)
            self.camera = replace(self.camera, place=walked.place)
            return
        self.camera = replace(self.camera, zoom=float(np.clip(self.camera.zoom * _ZOOM_STEP**notches, *_ZOOMS)))

    def aim_light(self, x: float, y: float) -> None:
        """Aim the first light from the pointer, with y up. The window's nearer edge, at 1, is the horizon."""
        self.lamps[0].theta = min(90 * math.hypot(x, y), _MOST_LIGHT_THETA)
        self.lamps[0].phi = math.degrees(math.atan2(y, x)) % 360

    def advance(self, seconds: float) -> None:
        if self.animate:
            self.lamps[0].phi = (self.lamps[0].phi + _SWEEP_SPEED * seconds) % 360
            self.lamps[0].theta = self.lamps[0].theta or KEY_DIRECTION[0]

    def press(self, key: str, material: Material, measured: bool) -> None:
        """Handle a key that changes only settings. `measured` says that there is a measured sample to compare with."""
        if key in ("1", "2", "3", "4"):
            self.relief = RELIEF_MODES[int(key) - 1]
        elif key == "m":
            self.mesh = _after(self.mesh, tuple(SHAPES))
        elif key == "c":
            possible = tuple(one for one in COMPARISONS if measured or one != "measured")
            self.comparison = _after(self.comparison, possible)
        elif key == "d":
            self.display = _after(self.display, displays_of(material))
        elif key == "r":
            self.look_through(Camera())
            self.viewpoint = OUTSIDE
        elif name := {" ": "animate", "f": "floor", "p": "panel", "h": "keys"}.get(key):
            setattr(self, name, not getattr(self, name))


def _after(value: str, options: tuple[str, ...]) -> str:
    return options[(options.index(value) + 1) % len(options)] if value in options else options[0]
