"""Reading texels from photographs whose camera and lamp are near."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...numerics import colour
from ...numerics.arrays import Array, bilinear, normalise
from ...shading import parallax
from ...shading import reflectance_model as model
from ...shading.camera_model import CameraModel
from ...shading.near import towards
from ...solver.normal_equations import Observations
from ..calibrate.capture import Capture
from ..calibrate.flashes import LEAST_PHOTOGRAPHS, stated_camera
from ..calibrate.pixels import WHITE_CODE, can_clip

_LEAST_SPREAD = np.radians(2.5)  # of the half vectors at the sample's middle


@dataclass(frozen=True, eq=False)
class NearPhotographs:
    """Lengths are in units of the distance from which the lamp gives unit irradiance."""

    images: Array  # (P, H, W, 3) with the camera taken out: uint8 sRGB, or linear float32
    camera: CameraModel
    texel: float
    weights: Array  # (P,): 0 for a photograph that is left out

    def observe(self, texels: Array, height: Array | None) -> Observations:
        """Read some texels, given as flat indices, where a relief of this `height` (H, W) puts them."""
        shape, camera = self.images.shape[1:3], self.camera
        rows, columns = (one.astype(np.float32) for one in np.divmod(texels, shape[1]))
        places = np.array([columns - (shape[1] - 1) / 2, (shape[0] - 1) / 2 - rows]) * np.float32(self.texel)
        codes = np.empty((len(self.images), 3, len(texels)), np.float32)
        for k, image in enumerate(self.images):
            if height is None:
                pixels = colour.as_linear(image.reshape(-1, 3)[texels])
            else:
                x, y = parallax.runs_of(towards(camera.cameras[k], places), 1.0) * height.ravel()[texels]
                pixels = bilinear(image, rows + y, columns - x)
                pixels = colour.decode(pixels / 255) if image.dtype == np.uint8 else pixels
            codes[k] = model.to_root_code(pixels).T
        # An error counts as much as it would in the photograph, where a shoulder or a dim beam shrinks it.
        gains = camera.gains(places).max(axis=1)
        weights = gains * camera.curve.slope(codes.mean(axis=1) * np.sqrt(gains)) ** 2
        weights *= (self.weights[:, None] / np.exp(camera.exposures.max(axis=1).mean())).astype(np.float32)
        white = model.from_root_code(camera.curve.undone(WHITE_CODE)) if camera.clips else np.inf
        steady = camera.steady * model.from_root_code(np.median(codes.max(axis=1), axis=0))
        return Observations(
            codes=codes,
            lights=camera.lamps.astype(np.float32),
            views=camera.cameras.astype(np.float32),
            view_of=np.arange(len(codes)),
            seen=weights,
            white=model.to_root_code(np.maximum(white / gains - steady, 0)).astype(np.float32),
            places=places,
        )


def near_photographs(capture: Capture) -> NearPhotographs:
    """Hold the photographs of a capture that has positions, or refuse them if they cannot show a BRDF."""
    assert capture.texel_mm and capture.lamp_mm
    camera = capture.camera or stated_camera(capture)
    if len(capture) < LEAST_PHOTOGRAPHS:
        raise InputError(f"too few photographs: {len(capture)}. Take eight or more, each from another place")
    if np.linalg.norm(normalise(normalise(camera.cameras) + normalise(camera.lamps)).std(axis=0)) < _LEAST_SPREAD:
        raise InputError(
            "the photographs were all taken from one place. Move the phone between shots, up to about 30° to "
            "each side, and keep it pointing at the sample"
        )
    images = capture.load(range(len(capture)))
    camera = capture.camera or replace(camera, clips=can_clip(images))
    return NearPhotographs(images, camera, capture.texel_mm / capture.lamp_mm, np.ones(len(images)))
