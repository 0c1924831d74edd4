"""The crop, the lights and the camera that were found in photographs, for the user to check before the fit."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..capture.options import millimetres
from ..errors import InputError
from ..images.encode import display_bytes
from ..images.resize import Crop, resize, shrunk_size
from ..numerics import colour, directions
from ..numerics.arrays import Array
from ..pipeline.calibrate.capture import Capture

LEAST_CROP = 16  # pixels
LOWEST_THETA = 85.0  # A light can be dragged to this θ. On the horizon it would light nothing.
_PREVIEW_SIDE = 512  # pixels
_MOST_PHOTOGRAPHS = 64  # More are a dome's, and too many to check by eye.
_FOUND_FORMATS = ("photographs", "single photograph")  # of captures without a light file


@dataclass(eq=False)
class Findings:
    path: str
    capture: Capture
    previews: list[Array]  # each photograph's whole frame, as sRGB bytes
    shrink: float  # the photographs' pixels in one of a preview
    crop: Crop  # in the photographs' pixels
    lights: Array  # (n, 2) θ,φ
    shown: int = 0  # the photograph on display
    width: str = ""  # the real width of the whole photographs as the user typed it, such as 55 mm

    @classmethod
    def of(cls, path: str, capture: Capture) -> "Findings | None":
        """Give None if nothing was left to find: the capture states its own lights."""
        if capture.positions is not None and capture.camera:
            size = shrunk_size(*capture.size, _PREVIEW_SIDE)
            preview = display_bytes(colour.as_linear(resize(capture.load([0])[0], size)))
            return cls(path, capture, [preview], capture.size[0] / size[0], (0, 0, *capture.size), capture.pairs[:, 2:])
        sample = capture.sample
        found = capture.format in _FOUND_FORMATS and capture.positions is None and len(capture) <= _MOST_PHOTOGRAPHS
        if not found or capture.frames is None or sample.box is None:
            return None
        frames, shrink = capture.frames(range(len(capture)), _PREVIEW_SIDE)
        previews = [display_bytes(frame) for frame in frames]
        return cls(path, capture, previews, shrink, sample.box, capture.pairs[:, 2:].copy())

    @property
    def correctable(self) -> bool:
        """False for flash photographs, whose crop and lights follow from their positions."""
        return self.capture.positions is None

    @property
    def frame(self) -> tuple[int, int]:
        """The photographs' width and height."""
        height, width = self.previews[0].shape[:2]
        return int(width * self.shrink + 1e-6), int((height - 0.5) * self.shrink + 0.5)

    def drag_crop(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Crop between two corners, given as shares of the frame. A mere click changes nothing."""
        corners = np.rint(np.clip([start, end], 0, 1) * self.frame).astype(int)
        (left, top), (width, height) = corners.min(axis=0).tolist(), np.ptp(corners, axis=0).tolist()
        if min(width, height) >= LEAST_CROP:
            self.crop = (left, top, width, height)

    def aim(self, x: float, y: float) -> None:
        """Move the shown photograph's light to a place on the disc whose edge is the horizon, with y up."""
        self.lights[self.shown] = min(90 * np.hypot(x, y), LOWEST_THETA), np.degrees(np.arctan2(y, x)) % 360

    def places(self) -> Array:
        """Give the lights on that disc (n, 2)."""
        azimuths = np.radians(self.lights[:, 1:])
        return self.lights[:, :1] / 90 * np.hstack([np.cos(azimuths), np.sin(azimuths)])

    def turn_half(self) -> None:
        """Light every photograph from the opposite side, which turns dents into bumps."""
        self.lights[:, 1] = (self.lights[:, 1] + 180) % 360

    def corrected(self) -> Capture:
        """Give the capture with the user's crop, lights and width."""
        from ..api.read import read_capture

        capture = self.capture
        changes: dict[str, Any] = {"sample_width": millimetres(self.width)} if self.width.strip() else {}
        if self.correctable and self.crop != capture.sample.box:
            changes["crop"] = self.crop
        if changes:
            capture = read_capture(Path(self.path), **changes)
        if not self.correctable:
            return capture
        if not capture.light_known or np.array_equal(self.lights, capture.pairs[:, 2:]):
            return capture
        if capture.files != self.capture.files:
            raise InputError(
                f"{self.path}: with this crop other photographs are used, so the lights no longer fit them"
            )
        pairs = np.column_stack([np.zeros_like(self.lights), directions.canonical(self.lights)])
        return replace(capture.sample, pairs=pairs, repairs=(*capture.repairs, "Lights: corrected in the viewer"))
