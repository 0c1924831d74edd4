"""What a simulated camera does to the light that reaches it. It is written apart from the model that is fitted."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image

from btfrender.numerics import colour
from btfrender.numerics.arrays import Array

_METERED_PERCENTILE = 90  # of the frame's light: its bright parts, but no highlight


@dataclass(frozen=True)
class SimulatedCamera:
    """By default, an ordinary phone."""

    contrast: float = 0.25  # share of an S-curve in the tone mapping
    metered: float | None = 0.6  # the light that automatic exposure gives the bright parts. None locks the exposure.
    exposure_error: float = 0.12  # of its logarithm, from shot to shot
    balance_error: float = 0.03
    vignetting: float = 0.25  # the logarithm by which a corner is darker
    beam: float = 1.2  # how fast the flash or the lamp dims off its axis
    noise: float = 0.006  # in sRGB values
    quality: int = 92  # JPEG's

    @classmethod
    def random(cls, rng: np.random.Generator) -> "SimulatedCamera":
        """Draw one from the range of real ones."""
        contrast, metered, exposure, balance, vignetting, beam, noise, quality = rng.uniform(
            (0, 0.45, 0.03, 0, 0, 0.3, 0.002, 85), (0.4, 0.7, 0.2, 0.04, 0.5, 2, 0.01, 97)
        ).tolist()
        return cls(contrast, metered, exposure, balance, vignetting, beam, noise, round(quality))

    def jpeg(self, radiance: Array, rng: np.random.Generator, exif: Image.Exif | None = None) -> bytes:
        """Photograph a whole frame of linear radiance (H, W, 3)."""
        rows, columns = radiance.shape[:2]
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        radii = ((x * columns) ** 2 + (y * rows) ** 2) / (columns**2 + rows**2)
        light = radiance * np.exp(-self.vignetting * radii, dtype=np.float32)[..., None]
        gain = self.metered / np.percentile(light[::4, ::4], _METERED_PERCENTILE) if self.metered else 1
        light *= gain * np.exp(rng.normal(0, self.exposure_error) + rng.normal(0, self.balance_error, 3))
        codes = colour.encode(light.clip(0, 1))
        codes += self.contrast * (codes * codes * (3 - 2 * codes) - codes) + rng.normal(0, self.noise, codes.shape)
        stream = io.BytesIO()
        Image.fromarray(colour.to_bytes(codes)).save(stream, "JPEG", quality=self.quality, exif=exif or Image.Exif())
        return stream.getvalue()
