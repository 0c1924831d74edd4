"""Finding the sheet in photographs, and from it the lens and each camera's pose."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...images.encode import display_bytes
from ...numerics.arrays import Array
from .layout import DICTIONARY, SHEETS, Sheet

_SEARCH_SIDE = 1600
_USUAL_FOCAL = 26.0  # mm on 35 mm film: a phone's main camera
_FILM_DIAGONAL = 43.3
_FOCAL_DOUBT = 0.15  # of EXIF's. A fit that strays further had too little tilt to go by.
_SHARPNESS_POINTS = 8  # along each edge of a marker
_PROFILE = np.linspace(-1, 1, 41) / 12  # across an edge, in the marker's side: half a cell each way


@dataclass(frozen=True, eq=False)
class Sighting:
    """The markers of one photograph."""

    sheet: Sheet
    points: Array  # (N, 3) corners on the sheet
    pixels: Array  # (N, 2)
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
    return Sighting(sheet, np.vstack([sheet.corners(marker) for marker in own]), pixels, _edge_width(small, quads))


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

    def project(self, points: Array) -> Array:
        """Give the pixels (..., 2) at which points (..., 3) of the sheet's frame are seen."""
        x, y, z = np.moveaxis(points @ cv2.Rodrigues(self.rotation)[0].T + self.translation.ravel(), -1, 0)
        squared = (x * x + y * y) / (z * z)
        radial = (1 + squared * (self.distortion[0] + squared * self.distortion[1])) / z
        return (np.stack([x * radial, y * radial], axis=-1) * self.matrix[0, 0] + self.matrix[:2, 2]).astype(np.float32)


def find_poses(sightings: list[Sighting], size: tuple[int, int], focal_35mm: float | None) -> list[Pose]:
    """Calibrate one lens, with two terms of radial distortion, along with every pose (Zhang 2000)."""
    focal = (focal_35mm or _USUAL_FOCAL) / _FILM_DIAGONAL * float(np.hypot(*size))
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_PRINCIPAL_POINT | cv2.CALIB_FIX_ASPECT_RATIO
    flags |= cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K3
    points, pixels = ([getattr(one, name).astype(np.float32) for one in sightings] for name in ("points", "pixels"))
    for held in (0, cv2.CALIB_FIX_FOCAL_LENGTH):
        guess = np.array([[focal, 0, (size[0] - 1) / 2], [0, focal, (size[1] - 1) / 2], [0, 0, 1]])
        _, matrix, distortion, rotations, translations = cv2.calibrateCamera(
            points, pixels, size, guess, np.zeros(5), flags=flags | held
        )
        if abs(np.log(abs(matrix[0, 0]) / focal)) < (_FOCAL_DOUBT if focal_35mm else 1):
            break
    return [
        Pose(matrix, np.ravel(distortion), *(np.reshape(part, (3, 1)) for part in pose))
        for pose in zip(rotations, translations)
    ]
