"""Where to stand in a scene: at its own cameras, or in the most open part of its floor."""

import numpy as np

from ..numerics.arrays import Array
from ..render.camera import Camera
from ..render.meshes.gltf import Gltf
from ..render.meshes.mesh import Mesh, Sphere
from ..render.meshes.placement import camera_nodes

INSIDE = "inside"
_PROBES = 150_000  # points on the scene's surfaces
_PLAN_SIDE = 96  # cells of its floor plan, and of its heights
_LEVEL_COSINE = 0.9
_MAIN_FLOOR_SHARE = 0.5  # of the area at the height that has most. The lowest height with so much is the floor.
# Shares of the room's height: the eye's, and that above which the floor is not free.
_EYE, _ANKLE = 0.56, 0.05
_STEP_BACK = 0.6  # of the way from the most open place to what is nearest, so that more of the room is in view
_HEADINGS = np.exp(2j * np.pi * np.arange(16) / 16)
_DOWNWARD = 0.25  # the slope of the line of sight


def own_cameras(file: Gltf, frame: Sphere) -> dict[str, Camera]:
    """Give a scene's perspective cameras by their names, or else by their numbers from 1. They are kept upright."""
    cameras: dict[str, Camera] = {}
    for number, matrix in camera_nodes(file).items():
        node = file.json["nodes"][number]
        entry = file.json["cameras"][node["camera"]]
        if lens := entry.get("perspective"):
            name = str(node.get("name") or entry.get("name") or "")
            camera = Camera(place=in_frame(matrix[:3, 3], frame), half_angle=float(np.degrees(lens["yfov"])) / 2)
            cameras[name if name and name not in cameras else str(len(cameras) + 1)] = camera.looking_along(
                -matrix[:3, 2]
            )
    return cameras


def in_frame(point: Array, frame: Sphere) -> tuple[float, ...]:
    """Move a point of the scene into the unit sphere that it is drawn in."""
    return tuple(((point - np.array(frame[:3])) / frame[3]).tolist())


def standing_in(mesh: Mesh) -> Camera:
    """Stand at eye height on the lowest large floor, where it is most open, and face the most that there is to see."""
    import cv2

    points, normals = mesh.random_points(_PROBES)
    is_level = np.abs(normals[:, 1]) > _LEVEL_COSINE
    cells = ((points + 1) / 2 * _PLAN_SIDE).astype(int).clip(0, _PLAN_SIDE - 1)
    levels = np.bincount(cells[is_level, 1], minlength=_PLAN_SIDE)
    on_floor = is_level & (cells[:, 1] == np.argmax(levels >= _MAIN_FLOOR_SHARE * levels.max()))
    floor = float(points[on_floor, 1].max() if on_floor.any() else points[:, 1].min())
    height = max(float(np.percentile(points[:, 1], 99)) - floor, 1 / _PLAN_SIDE)
    in_the_way = (points[:, 1] > floor + _ANKLE * height) & (points[:, 1] < floor + _EYE * height)
    free = np.zeros((_PLAN_SIDE + 2,) * 2, np.uint8)  # over x and z, with a border
    free[1:, 1:][cells[on_floor, 0], cells[on_floor, 2]] = 1
    free[1:, 1:][cells[in_the_way, 0], cells[in_the_way, 2]] = 0
    clearance = cv2.distanceTransform(free, cv2.DIST_L2, 5)
    middle = complex(*np.unravel_index(clearance.argmax(), free.shape)) if free.any() else (1 + 1j) * _PLAN_SIDE / 2
    middle = (middle - 0.5 - 0.5j) / _PLAN_SIDE * 2 - 1 - 1j
    around = points[in_the_way, 0] + 1j * points[in_the_way, 2] - middle
    heading = _HEADINGS[np.argmax([np.sum((around / one).real > np.abs((around / one).imag)) for one in _HEADINGS])]
    place = middle - _STEP_BACK * 2 * float(clearance.max()) / _PLAN_SIDE * heading
    camera = Camera(place=(float(place.real), floor + _EYE * height, float(place.imag)))
    return camera.looking_along(np.array([heading.real, -_DOWNWARD, heading.imag]))
