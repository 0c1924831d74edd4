"""How a capture's φ lies in its images, found from the data.

Of the eight ways to turn and mirror the axes, integrability leaves two, a half turn apart: a convex and a
concave reading. Parallax separates them only if the views' azimuths can be trusted, because turning lights
and views together leaves it unchanged. Cast shadows do, where the lights are low enough: see `half_turn`.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..numerics.arrays import Array
from .half_turn import SIGNIFICANT, shadow_evidence
from .normals import slopes_of

_INTEGRABLE = 0.3  # the largest `curl_share` of a real surface
_CLEARLY_BETTER = 0.15  # Another convention must raise the correlation of shading with known slopes by this much.
_SLOPE_BLUR = 1.2  # texels: derivatives of slopes are noisy
_TIE_FACTOR = 1.25  # Axes are tied if their curl share is below this factor times the least, plus _TIE_MARGIN.
_TIE_MARGIN = 0.02


@dataclass(frozen=True)
class Convention:
    """φ in the image = origin ± φ in the file. Written `ccw0`, `cw90` and so on."""

    origin: int = 0
    clockwise: bool = False

    def __str__(self) -> str:
        return f"{'cw' if self.clockwise else 'ccw'}{self.origin}"

    @classmethod
    def parse(cls, text: str) -> "Convention":
        found = re.fullmatch(r"(c?cw)(\d{1,3})?", text.strip().lower())
        if not found:
            raise InputError(
                f"unknown azimuth convention {text!r}; use auto, or the sense and where φ = 0 lies, "
                "in degrees counter-clockwise from image right: ccw0, cw0, ccw90, cw270, …"
            )
        return cls(int(found[2] or 0) % 360, found[1] == "cw")

    def half_turn(self) -> "Convention":
        return Convention((self.origin + 180) % 360, self.clockwise)

    def angles(self, angles: Array) -> Array:
        """Convert θ,φ (..., 2) from the file's frame to the image's."""
        phi = self.origin + (-angles[..., 1] if self.clockwise else angles[..., 1])
        return np.stack([angles[..., 0], phi % 360], axis=-1)

    def vectors(self, vectors: Array) -> Array:
        """Convert vectors (..., 3) from the file's frame to the image's."""
        cos = np.cos(np.radians(self.origin))
        sin = np.sin(np.radians(self.origin))
        sense = 1 - 2 * self.clockwise
        return vectors @ np.array([[cos, sin, 0], [-sin * sense, cos * sense, 0], [0, 0, 1]], vectors.dtype)


STANDARD = Convention()
AXES = (STANDARD, Convention(0, True), Convention(90), Convention(90, True))  # Each stands for its half turn too.


def curl_share(normals: Array, mask: Array | None = None) -> float:
    """Measure how far normals (H, W, 3) are from those of any surface: 0 if integrable, 0.5 for noise.

    It is the mean |curl| of the slopes, over that plus their mean |divergence|.
    """
    p, q = slopes_of(normals)
    p_x, q_x = (ndimage.gaussian_filter(slope, _SLOPE_BLUR, (0, 1)) for slope in (p, q))
    p_y, q_y = (-ndimage.gaussian_filter(slope, _SLOPE_BLUR, (1, 0)) for slope in (p, q))
    inside = ndimage.binary_erosion(np.ones(p.shape, bool) if mask is None else mask, iterations=3)
    curl = np.abs(p_y - q_x)[inside].sum()
    divergence = np.abs(p_x + q_y)[inside].sum()
    return float((curl + 1e-6) / (curl + divergence + 2e-6))


def integrable_axes(normals: Array, mask: Array | None) -> list[Convention]:
    """List those of AXES under which the normals are about as integrable as under the best, if any is at all."""
    shares = [curl_share(axes.vectors(normals), mask) for axes in AXES]
    if min(shares) > _INTEGRABLE:  # Pile and fur have normals of no surface at all.
        return []
    # Weaves and grids are sums of two profiles, and integrable when mirrored too.
    return [axes for axes, share in zip(AXES, shares) if share <= _TIE_FACTOR * min(shares) + _TIE_MARGIN]


def find_convention(
    images: Array, lights: Array, normals: Array, albedo: Array, mask: Array | None
) -> Convention | None:
    """Find the azimuth convention from the top view's images (L, H, W), or give None if they do not show it.

    `normals` (H, W, 3) and `albedo` (H, W) were solved with `lights` (L, 3) as the file gives them. Of the integrable
    readings, the first stands unless the cast shadows speak significantly for another.
    """
    tied = integrable_axes(normals, mask)
    if not tied:
        return None
    if mask is not None:  # An object shadows itself from afar, which the short rays do not see.
        return tied[0]
    evidence = [shadow_evidence(images, axes.vectors(lights), axes.vectors(normals), albedo) for axes in tied]
    best = int(np.abs(evidence).argmax())
    if abs(evidence[best]) < SIGNIFICANT:
        return tied[0]
    return tied[best] if evidence[best] > 0 else tied[best].half_turn()


def convention_for(normals: Array, images: Array, lights: Array) -> Convention:
    """Find the convention under which known normals (H, W, 3) best explain the images (L, H, W).

    The standard one stands unless another is clearly better.
    """
    ratios = images.astype(np.float32) / (images.mean(axis=(1, 2), keepdims=True, dtype=np.float32) + 1e-12)
    ratios = np.minimum(ratios / (ratios.mean(axis=0) + 0.02), 3)
    ratios -= ratios.mean(axis=0)

    def agreement(reading: Convention) -> float:
        tilts = np.tensordot(reading.vectors(lights - lights.mean(axis=0))[:, :2], normals[..., :2], (1, 2))
        return float(np.mean(tilts * ratios) / (tilts.std() * ratios.std() + 1e-12))

    best = max((reading for axes in AXES for reading in (axes, axes.half_turn())), key=agreement)
    return best if agreement(best) > agreement(STANDARD) + _CLEARLY_BETTER else STANDARD
