"""What a user may say about a capture beyond its path."""

import math
import re
from dataclasses import dataclass

from ..errors import InputError, check_choice
from ..images.profiles import check_transfer
from ..images.resize import Crop

REPAIRS = (
    "profile",
    "exposure",
    "orientation",
    "white-level",
    "alpha",
    "dark-frame",
    "align",
    "ball",
    "sample",
    "marks",
    "lamps",
    "flash",
    "camera",
)
_MILLIMETRES = {
    "mm": 1.0,
    "cm": 10.0,
    "m": 1000.0,
    "in": 25.4,
    "inch": 25.4,
    "inches": 25.4,
    '"': 25.4,
    "um": 1e-3,
    "μm": 1e-3,
}


@dataclass(frozen=True)
class ReadOptions:
    transfer: str = "auto"
    crop: Crop | None = None
    max_size: int | None = None
    ring: tuple[float, float] | None = None  # elevation above the sample, first azimuth
    clockwise: bool = False
    ball: tuple[float, float, float] | None = None  # its centre's x and y, and its radius, in pixels
    sample_width: float | None = None  # in millimetres, of the photographs as given
    no_repair: tuple[str, ...] = ()  # some of REPAIRS, or `all`
    material: str | None = None  # which of several PBR sets
    mask: str | None = None  # from `masks.mask_text`

    def __post_init__(self) -> None:
        check_transfer(self.transfer)
        if (self.crop is not None and len(self.crop) != 4) or (self.ring is not None and len(self.ring) != 2):
            raise InputError("a crop is (left, top, width, height), and a ring is (elevation, first azimuth)")
        if self.max_size is not None and self.max_size < 1:
            raise InputError(f"max_size, the longest side, must be at least 1 pixel, not {self.max_size}")
        if self.clockwise and self.ring is None:
            raise InputError("--clockwise describes a ring of lights; give --ring as well")
        if self.ball is not None and (len(self.ball) != 3 or not self.ball[2] >= 2 or self.ring):
            raise InputError(
                "a ball is (x, y, radius) in pixels, with a radius of 2 or more, and takes the place of --ring"
            )
        if self.sample_width is not None and not (math.isfinite(self.sample_width) and self.sample_width > 0):
            raise InputError(f"the sample's width must be positive, not {self.sample_width}")
        for name in self.no_repair:
            check_choice("repair", name, (*REPAIRS, "all"))

    def repairs(self, name: str) -> bool:
        return not {name, "all"} & set(self.no_repair)

    def texel_mm(self, photograph_width: int, stated_mm: float | None = None) -> float | None:
        """Give the width of a pixel of the photographs as given: the user's, or else what their file states."""
        return self.sample_width / photograph_width if self.sample_width else stated_mm


def millimetres(length: str | float) -> float:
    """Convert a length with its unit, such as `5.5cm`. A number is in millimetres already."""
    if not isinstance(length, str):
        return float(length)
    found = re.fullmatch(r"(\d{1,9}(?:[.,]\d*)?|[.,]\d+)\s*(\D+)", length.strip().casefold())
    if not found or found[2] not in _MILLIMETRES or re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise InputError(f"a length needs a plain number and its unit, such as 55mm, 5.5cm or 2in, not {length!r}")
    return float(found[1].replace(",", ".")) * _MILLIMETRES[found[2]]
