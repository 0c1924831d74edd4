"""Finding the sheet in photographs, and from it the lens and each camera's pose."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...images.encode import display_bytes
from ...images.metadata import focal_length
from ...numerics.arrays import Array
from .layout import DICTIONARY, SHEETS, Sheet

_SEARCH_SIDE = 1600  # pixels, to which a photograph is shrunk to look for markers
_FOCAL_TOLERANCE = 0.15  # of EXIF's. A fit that strays further had too little tilt to go by.
_SHARPNESS_POINTS = 8  # along each edge of a marker
_PROFILE = np.linspace(-1, 1, 41) / 12  # across an edge, in the marker's side: half a cell each way


@dataclass(frozen=True, eq=False)
class Sighting:
    """The markers of one photograph."""

    sheet: Sheet
    points: Array  # (N, 3) corners on the sheet
    pixels: Array  # (N, 2)
    size: tuple[int, int]  # of the photograph
    blur: float  # the width of their edges, as a share of a marker's side

    @property
    def markers(self) -> int:
        return len(self.points) // 4


def sight(stored: Array) -> Sighting | None:
    """Look for the markers in a photograph's stored values (H, W, 3)."""
    shrink = max(max(stored.shape) / _SEARCH_SIDE, 1)
    size = (round(stored.shape[1] / shrink), round(stored.shape[0] / shrink))
    grey = np.ascontiguousarray(stored[..., 1])
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    if small.dtype != np.uint8:
        small = display_bytes(small.astype(np.float32) / (np.percentile(small, 99) + 1e-9))
    settings = cv2.aruco.DetectorParameters()
    settings.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
    settings.adaptiveThreshWinSizeMax, settings.adaptiveThreshWinSizeStep = 63, 20
    corners, ids, _ = cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(DICTIONARY), settings).detectMarkers(
        small
    )
    found: dict[int, Array] = {} if ids is None else dict(zip(map(int, np.ravel(ids)), np.reshape(corners, (-1, 4, 2))))
    sheet = max(SHEETS.values(), key=lambda one: sum(marker in one.ids for marker in found))
    own = [marker for marker in found if marker in sheet.ids]
    if not own:
        return None
    quads = np.array([found[marker] for marker in own])
    pixels = (quads.reshape(-1, 2) + 0.5) * np.divide(stored.shape[1::-1], size) - 0.5
    points = np.vstack([sheet.corners(marker) for marker in own])
    return Sighting(sheet, points, pixels, (stored.shape[1], stored.shape[0]), _edge_width(small, quads))


def _edge_width(grey: Array, quads: Array) -> float:
    """Measure the markers' outer edges, the worse of the two directions: a shake blurs only one."""
    starts, along = quads, np.roll(quads, -1, axis=1) - quads
    across = along[..., ::-1] * [1, -1]
    steps = np.linspace(0.2, 0.8, _SHARPNESS_POINTS)[:, None, None]
    points = starts[:, :, None, None] + steps * along[:, :, None, None] + _PROFILE[:, None] * across[:, :, None, None]
    flat = points.reshape(-1, len(_PROFILE), 2).astype(np.float32)
    profiles = (
        cv2.remap(grey.astype(np.float32), flat[..., 0], flat[..., 1], cv2.INTER_LINEAR)
        .reshape(points.shape[:-1])
        .mean(axis=2)
    )
    widths = np.ptp(profiles, axis=-1) / (np.abs(np.diff(profiles)).max(axis=-1) + 1e-6) * (_PROFILE[1] - _PROFILE[0])
    return float(max(np.median(widths[:, ::2]), np.median(widths[:, 1::2])))


@dataclass(frozen=True, eq=False)
class Pose:
    matrix: Array  # the camera's intrinsics
    distortion: Array
    rotation: Array  # Rodrigues's vector
    translation: Array

    @property
    def position(self) -> Array:
        return (-cv2.Rodrigues(self.rotation)[0].T @ self.translation).ravel()

    @property
    def aim(self) -> Array:
        """The place (2,) on the sheet that the camera points at."""
        axis = cv2.Rodrigues(self.rotation)[0][2]
        return (self.position - axis * self.position[2] / axis[2])[:2]

    def project(self, points: Array) -> Array:
        """Give the pixels (..., 2) at which points (..., 3) of the sheet's frame are seen."""
        turned = np.tensordot(cv2.Rodrigues(self.rotation)[0].astype(np.float32), points, (1, -1))
        x, y, z = (one + step for one, step in zip(turned, self.translation.ravel().tolist()))
        first, second = self.distortion[:2].tolist()
        squared = (x * x + y * y) / (z * z)
        zoom = float(self.matrix[0, 0]) * (1 + squared * (first + squared * second)) / z
        right, down = self.matrix[:2, 2].tolist()
        return np.stack([x * zoom + right, y * zoom + down], axis=-1).astype(np.float32, copy=False)


def find_poses(sightings: list[Sighting], focal_35mm: float | None) -> list[Pose]:
    """Calibrate one lens, with two terms of radial distortion, along with every pose (Zhang 2000).

    A photograph may have been turned, shrunk or cut to another shape: its longer side still spans the same angle.
    """
    size = sightings[0].size
    zooms = [max(one.size) / max(size) for one in sightings]
    middle, *middles = (np.array([size, *(one.size for one in sightings)]) - 1) / 2
    focal = focal_length(focal_35mm, size)
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_PRINCIPAL_POINT | cv2.CALIB_FIX_ASPECT_RATIO
    flags |= cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K3
    points = [one.points.astype(np.float32) for one in sightings]
    pixels = [
        ((one.pixels - own) / zoom + middle).astype(np.float32) for one, own, zoom in zip(sightings, middles, zooms)
    ]
    for held in (0, cv2.CALIB_FIX_FOCAL_LENGTH):
        guess = _intrinsics(focal, middle)
        _, matrix, distortion, rotations, translations = cv2.calibrateCamera(
            points, pixels, size, guess, np.zeros(5), flags=flags | held
        )
        if abs(np.log(abs(matrix[0, 0]) / focal)) < (_FOCAL_TOLERANCE if focal_35mm else 1):
            break
    return [
        Pose(
            _intrinsics(matrix[0, 0] * zoom, own),
            np.ravel(distortion),
            np.reshape(turn, (3, 1)),
            np.reshape(move, (3, 1)),
        )
        for zoom, own, turn, move in zip(zooms, middles, rotations, translations)
    ]


def _intrinsics(focal: float, middle: Array) -> Array:
    return np.array([[focal, 0, middle[0]], [0, focal, middle[1]], [0, 0, 1]])
