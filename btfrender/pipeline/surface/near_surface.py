"""The Surface of a capture whose camera and lamp are positions, such as a phone's."""

from dataclasses import replace

import numpy as np

from ...capture.capture import Capture
from ...errors import InputError, naming, note
from ...numerics.arrays import Array, normalise
from ...runtime.parallel import serial_blas
from ..calibrate.flashes import LEAST_PHOTOGRAPHS, stated_camera
from ..calibrate.pixels import can_clip
from .near import fit_near
from .near_photographs import NearPhotographs

_LEAST_SPREAD = np.radians(2.5)  # of the half vectors at the sample's middle


def with_near_surface(capture: Capture, height: Array | None = None) -> Capture:
    """Give the capture with its Surface fitted, if it has positions. `height` (H, W) is a measured range map."""
    if capture.positions is None or capture.surface:
        return capture
    assert capture.texel_mm and capture.lamp_mm
    camera = capture.camera or stated_camera(capture)
    with naming(capture.name), serial_blas():
        if len(capture) < LEAST_PHOTOGRAPHS:
            raise InputError(f"too few photographs: {len(capture)}. Take eight or more, each from another place")
        if np.linalg.norm(normalise(normalise(camera.cameras) + normalise(camera.lamps)).std(axis=0)) < _LEAST_SPREAD:
            raise InputError(
                "the photographs were all taken from one place. Move the phone between shots, up to about 30° to "
                "each side, and keep it pointing at the sample"
            )
        images = capture.load(range(len(capture)))
        camera = capture.camera or replace(camera, clips=can_clip(images))
        photographs = NearPhotographs(images, camera, capture.texel_mm / capture.lamp_mm, np.ones(len(images)))
        surface = fit_near(photographs, height)
    note("Reflectance: fitted with each texel's own view, light and distance. Other directions come from it alone")
    return replace(capture, surface=surface)
