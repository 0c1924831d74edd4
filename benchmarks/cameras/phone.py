"""A simulated phone: hand-held, noisy, tone-mapped flash photographs of the sheet lying on a surface."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from PIL import ExifTags, Image

from btfrender.capture.sheet import drawing, layout
from btfrender.images.metadata import focal_length
from btfrender.numerics import directions
from btfrender.numerics.arrays import Array, normalise
from btfrender.relief.normals import normals_of, slopes_of_height
from btfrender.shading.microfacet import ggx
from btfrender.simulator.surfaces import SimulatedSurface

from .camera import SimulatedCamera

_FOCAL_35MM = 26  # mm, as on a phone's main camera
_FOCAL_ERROR = 1.03  # The true focal length is not quite EXIF's.
_DISTORTION = np.array([0.08, -0.1, 0, 0, 0])
_FLASH_OFFSET = np.array([8.0, -5.0, 0.0])  # mm beside the lens
_INK = 0.05  # the reflectance of the printed black


@dataclass(frozen=True)
class Phone:
    size: tuple[int, int] = (1600, 1200)
    depth: float = -1.5  # of the surface, in mm above the paper
    room_light: float = 0.02  # over the flash's
    camera: SimulatedCamera = field(default_factory=SimulatedCamera)

    def photograph(self, surface: SimulatedSurface, page: Array, position: Array, rng: np.random.Generator) -> bytes:
        """Give a JPEG from a position in mm. The surface fills the window, and `page` (H, W, 2) is the sheet."""
        forward = normalise(rng.normal(0, 4, 3) - position)
        right = normalise(np.cross(forward, [rng.normal(0, 0.15), 1, 0]))
        frame = np.array([right, np.cross(forward, right), forward])
        rays = self._rays() @ frame.astype(np.float32)

        def hit(height: float) -> Array:
            return (position + rays * (height - position[2]) / rays[..., 2:]).astype(np.float32)

        def read(image: Array, points: Array, per_mm: float) -> Array:
            columns, rows = (
                sign * points[..., k] * per_mm + (image.shape[1 - k] - 1) / 2 for k, sign in ((0, 1), (1, -1))
            )
            return cv2.remap(image.astype(np.float32), columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

        ink, opacity = np.moveaxis(read(page, hit(0), drawing.PIXELS_PER_MM) / 255, -1, 0)[..., None]
        points = np.where(opacity > 0.5, hit(0), hit(self.depth))
        per_mm = len(surface.height) / layout.WINDOW
        own_normals = normals_of(*slopes_of_height(surface.height))
        normals = normalise(read(own_normals, points, per_mm) * (1 - opacity) + opacity * [0, 0, 1])
        albedo = read(surface.albedo, points, per_mm) * (1 - opacity) + opacity * (_INK + ink * (layout.WHITE - _INK))
        to_lamp = position + _FLASH_OFFSET @ frame - points
        light, view = normalise(to_lamp), normalise(position - points)
        n_l, n_v, n_h = (np.sum(normals * one, axis=-1).clip(0) for one in (light, view, normalise(light + view)))
        alpha = read(np.broadcast_to(surface.roughness, surface.height.shape), points, per_mm)
        gloss = ggx(n_l, n_v, n_h, 1.0, alpha, surface.gloss)[..., None] * (1 - opacity)
        beam = (
            np.exp(-self.camera.beam * (1 - (light @ forward) ** 2))
            * (position @ position)
            / np.sum(to_lamp**2, axis=-1)
        )
        radiance = (albedo + gloss) * (n_l * beam)[..., None] + self.room_light * albedo
        exif = Image.Exif()
        exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.FocalLengthIn35mmFilm] = _FOCAL_35MM
        return self.camera.jpeg(radiance, rng, exif)

    def _rays(self) -> Array:
        focal = _FOCAL_ERROR * focal_length(_FOCAL_35MM, self.size)
        x, y = np.meshgrid(*(((np.arange(n) - (n - 1) / 2) / focal).astype(np.float32) for n in self.size))
        shrink: Array = np.ones_like(x)
        for _ in range(4):
            squared = (x * x + y * y) * shrink**2
            shrink = 1 / (1 + squared * (float(_DISTORTION[0]) + squared * float(_DISTORTION[1])))
        return np.stack([x * shrink, y * shrink, np.ones_like(x)], axis=-1)


def hand_held(count: int, rng: np.random.Generator) -> Array:
    """Give positions (count, 3) in mm: one from above, and the others round it."""
    angles = [(2, 0), *((rng.uniform(14, 30), 360 * k / (count - 1)) for k in range(count - 1))]
    return directions.to_vectors(angles) * rng.uniform(230, 270, (count, 1))


def printed(paper: str) -> Array:
    """Give the sheet (H, W, 2) as a printer makes it, a little soft: its grey, and where it is not cut out."""
    return cv2.GaussianBlur(np.asarray(drawing.draw(layout.SHEETS[paper]), np.float32), (0, 0), 1.0)
