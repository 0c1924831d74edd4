"""Where everything lies on the sheet, in millimetres from the window's middle, with y up the page."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...numerics.arrays import Array

DICTIONARY = cv2.aruco.DICT_4X4_100
MARKER_CELLS = 6  # on a side, with the black border
WINDOW = 90.0  # mm on a side
MARKER = 21.0  # mm on a side
_PITCH = 36.0  # between the markers' middles
_CLEARANCE = 3.0  # of plain white, from anything that is printed or cut
WHITE = 0.85  # the reflectance of office paper
CENTRES = np.array([(x, y) for y in range(2, -3, -1) for x in range(-2, 3) if 2 in (abs(x), abs(y))]) * _PITCH
REACH = 2 * _PITCH + MARKER / 2  # from the middle to the ring's outer edge


@dataclass(frozen=True)
class Sheet:
    name: str
    size: tuple[float, float]
    first_id: int  # of its markers, which go on in the order of CENTRES

    @property
    def ids(self) -> range:
        return range(self.first_id, self.first_id + len(CENTRES))

    def corners(self, marker: int) -> Array:
        """Give a marker's corners (4, 3), clockwise from its top left as OpenCV finds them."""
        flat = CENTRES[marker - self.first_id] + MARKER / 2 * np.array([[-1, 1], [1, 1], [1, -1], [-1, -1]])
        return np.column_stack([flat, np.zeros(4)])


SHEETS = {"a4": Sheet("A4", (210.0, 297.0), 0), "letter": Sheet("Letter", (215.9, 279.4), 50)}


def white_points() -> Array:
    """Give a grid of points (N, 3) on plain paper, round the window and between the markers."""
    steps = np.arange(-REACH, REACH + 0.1, 2.5)
    points = np.array(np.meshgrid(steps, steps)).reshape(2, -1).T
    clear = np.abs(points).max(axis=1) > WINDOW / 2 + _CLEARANCE
    clear &= np.abs(points[:, None] - CENTRES).max(axis=2).min(axis=1) > MARKER / 2 + _CLEARANCE
    return np.column_stack([points[clear], np.zeros(clear.sum())])
