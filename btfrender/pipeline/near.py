"""A capture whose camera and lamp are positions: its reflectance is fitted, and then stands for it."""

import numpy as np

from ..capture.capture import Capture
from ..capture.drawn import drawn_from
from ..errors import InputError, naming, note
from ..fitting.near import NearPhotographs, fit_near
from ..numerics.arrays import Array, normalise
from ..runtime.parallel import serial_blas

LEAST_PHOTOGRAPHS = 3
_LEAST_SPREAD = np.radians(2.5)  # of the half vectors at the sample's middle


def with_fitted_reflectance(capture: Capture, height: Array | None = None) -> Capture:
    """Give a capture under distant lights, drawn from the reflectance. `height` (H, W) is a measured range map."""
    assert capture.positions is not None and capture.texel_mm and capture.lamp_mm
    cameras, lamps = np.hsplit(capture.positions / capture.lamp_mm, 2)
    with naming(capture.name), serial_blas():
        if len(capture) < LEAST_PHOTOGRAPHS:
            raise InputError(f"too few photographs: {len(capture)}. Take eight or more, each from another place")
        if np.linalg.norm(normalise(normalise(cameras) + normalise(lamps)).std(axis=0)) < _LEAST_SPREAD:
            raise InputError(
                "the photographs were all taken from one place. Move the phone between shots, up to about 30° to "
                "each side, and keep it pointing at the sample"
            )
        photographs = NearPhotographs(
            capture.load(range(len(capture))), cameras, lamps, capture.texel_mm / capture.lamp_mm
        )
        parameters = fit_near(photographs, height)
    note("Reflectance: fitted with each texel's own view, light and distance. Other directions come from it alone")
    return drawn_from(parameters, capture)
