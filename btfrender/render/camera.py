"""The camera. It orbits the origin, or stands in a scene.

At rest it looks down −z with +x to the right, like the photographs.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyrr import matrix44

from ..numerics.arrays import Array, normalise
from ..numerics.directions import Direction, checked

PROJECTIONS = ("perspective", "orthographic", "rectified")
OVERVIEW = (35.0, 55.0)  # θ,φ from which a room shows its floor and two walls
_HALF_ANGLE = np.radians(14)
_MARGIN = 1.06  # radii of the mesh from the picture's middle to its edge, at zoom 1
_FILL = 0.92  # share of the picture that a framed mesh takes
_LARGEST_FRAMING_ZOOM = 5  # for a long, thin mesh that is seen end on
_NEAREST = 2.2  # radii from the origin
_DEPTH_REACH = 1.5  # radii before and behind the origin, with room for displacement
_NEAREST_SHADOWING_LIGHT = 1.15  # radii. From nearer, no one frustum could hold the mesh.
_STANDING_DEPTHS = (1e-3, 1e3)  # radii to the near and the far plane of a camera that stands in the scene
_STANDING_FOCUS = 0.3  # radii from such a camera to where its two eyes' pictures coincide
LIGHT_REACH = 1.05  # radii that a shadow map covers on each side of the origin


@dataclass(frozen=True)
class Camera:
    yaw: float = 0.0  # degrees about +y
    pitch: float = 0.0  # degrees above the horizon
    zoom: float = 1.0
    # `rectified` is parallel, and keeps the plane z = 0 fixed on the screen, as measurements are rectified.
    projection: str = "perspective"
    eye_offset: float = 0.0  # to the right, as a share of the distance: one eye of a stereo pair
    pan: tuple[float, float] = (0.0, 0.0)  # radii by which the picture is moved right and up, at the origin
    place: tuple[float, ...] | None = None  # where it stands, with a perspective lens. Otherwise it orbits.
    half_angle: float = 32.0  # degrees from the middle of its picture to the top, at zoom 1, if it stands

    def from_direction(self, view: Direction) -> "Camera":
        return self.looking_along(-checked(view, "view", 89 if self.projection == "rectified" else 180))

    def looking_along(self, direction: Array) -> "Camera":
        x, y, z = -normalise(direction)
        return replace(self, yaw=float(np.degrees(np.arctan2(x, z))), pitch=float(np.degrees(np.arcsin(y))))

    def moved(self, right: float, up: float, back: float) -> "Camera":
        """Move a camera that stands, by radii along its own axes."""
        assert self.place
        return replace(self, place=tuple((self.place + np.array([right, up, back]) @ self.axes).tolist()))

    def framing(self, positions: Array, aspect: float) -> "Camera":
        """Zoom so that these points (N, 3) fill the picture, and then by the camera's own zoom."""
        if self.projection == "rectified" or self.place:
            return self
        fitted = replace(self, zoom=1.0)
        for _ in range(3):  # Zooming moves the camera, which changes the perspective a little.
            clip = np.c_[positions, np.ones(len(positions))] @ fitted.matrix(aspect, np.ones(2)).T
            fitted = replace(
                fitted,
                zoom=min(fitted.zoom * _FILL / float(np.abs(clip[:, :2] / clip[:, 3:]).max()), _LARGEST_FRAMING_ZOOM),
            )
        return replace(self, zoom=self.zoom * fitted.zoom)

    @property
    def axes(self) -> Array:
        """Rows: the camera's right, up and backward directions."""
        yaw, pitch = np.radians([self.yaw, self.pitch])
        right = np.array([np.cos(yaw), 0, -np.sin(yaw)])
        back = np.array([np.sin(yaw) * np.cos(pitch), np.sin(pitch), np.cos(yaw) * np.cos(pitch)])
        return np.array([right, np.cross(back, right), back])

    @property
    def _distance(self) -> float:
        # Zooming in narrows the lens once the camera is close, so that it never enters the mesh.
        return max(_MARGIN / np.sin(_HALF_ANGLE) / self.zoom, _NEAREST)

    def _half_extent(self, aspect: float) -> Array:
        """Half the picture's width and height at the origin, which holds a unit sphere at zoom 1."""
        return np.array([max(aspect, 1), max(1 / aspect, 1)]) * _MARGIN / np.cos(_HALF_ANGLE) / self.zoom

    @property
    def eye(self) -> Array:
        """The eye's homogeneous position, with w = 0 for a parallel projection."""
        right, _, back = self.axes
        if self.place:
            return np.array([*(self.place + self.eye_offset * _STANDING_FOCUS * right), 1.0])
        if self.projection != "perspective":
            return np.array([*back, 0.0])
        return np.array([*(self._distance * (back + self.eye_offset * right)), 1.0])

    def matrix(self, aspect: float, extent: Array) -> Array:
        """Give the matrix from the world to clip space. `extent` is the mesh's half size, for `rectified`."""
        shift = np.eye(4)
        shift[:2, 3] = self.pan / self._half_extent(aspect)
        return shift @ self._centred_matrix(aspect, extent)

    def pixel_length(self, size: tuple[int, int]) -> float:
        """Give the side of a pixel at the origin, in radii of the mesh."""
        return 2 * float(self._half_extent(size[0] / size[1])[0]) / size[0]

    def _centred_matrix(self, aspect: float, extent: Array) -> Array:
        _, up, back = self.axes
        if self.place:
            height = np.tan(np.radians(self.half_angle)) / self.zoom
            bounds = np.array([-aspect, aspect, -1, 1]) * height - np.array([1, 1, 0, 0]) * self.eye_offset
            near, far = _STANDING_DEPTHS
            lens = matrix44.create_perspective_projection_from_bounds(*(near * bounds).tolist(), near, far)
            return (_look(self.eye[:3], back, up) @ lens).T
        if self.projection == "rectified":
            x, y = self.zoom / np.maximum(extent, 1e-9)
            shear = back[:2] / back[2]
            return np.array([[x, 0, -x * shear[0], 0], [0, y, -y * shear[1], 0], [0, 0, -0.5, 0], [0, 0, 0, 1]])
        width, height = self._half_extent(aspect).tolist()
        near = self._distance - _DEPTH_REACH
        far = self._distance + _DEPTH_REACH
        if self.projection == "orthographic":
            lens = matrix44.create_orthogonal_projection(-width, width, -height, height, near, far)
            return (_look(back * self._distance, back, up) @ lens).T
        # An eye's frustum is skewed, not turned in, so that the two pictures differ only sideways.
        shift = self.eye_offset * self._distance
        bounds = np.array([-width - shift, width - shift, -height, height]) * near / self._distance
        lens = matrix44.create_perspective_projection_from_bounds(*bounds.tolist(), near, far)
        return (_look(self.eye[:3], back, up) @ lens).T

    def rays(self, aspect: float) -> Array:
        """Give the matrix from (x, y, 1) on the screen to directions, through a wide lens for the surroundings."""
        if self.place:
            return (self.axes * np.array([aspect, 1, -self.zoom / np.tan(np.radians(self.half_angle))])[:, None]).T
        return (self.axes * np.array([*(self._half_extent(aspect) * self.zoom), -2.0])[:, None]).T


def _look(eye: Array, back: Array, up: Array) -> Array:
    return matrix44.create_look_at(eye.astype(float), (eye - back).astype(float), up.astype(float))


def light_matrix(light: Array) -> Array | None:
    """Give the matrix from the world to a homogeneous light's shadow map, or None if the light is too near the mesh."""
    back, reach = normalise(light[:3]), LIGHT_REACH
    up = np.array([0.0, 1.0, 0.0] if abs(back[1]) < 0.9 else [1.0, 0.0, 0.0])
    if light[3] == 0:
        lens = matrix44.create_orthogonal_projection(-reach, reach, -reach, reach, 2 - reach, 2 + reach)
        return (_look(2 * back, back, up) @ lens).T
    distance = float(np.linalg.norm(light[:3]))
    if distance < _NEAREST_SHADOWING_LIGHT:
        return None
    angle = float(2 * np.degrees(np.arcsin(reach / distance)))
    return (
        _look(light[:3], back, up)
        @ matrix44.create_perspective_projection(angle, 1.0, distance - reach, distance + reach)
    ).T
