"""What a user may say about a capture beyond its path."""

from dataclasses import dataclass

from ..errors import InputError
from ..images.decode import check_transfer
from ..images.resize import Crop


@dataclass(frozen=True)
class ReadOptions:
    transfer: str = "auto"
    crop: Crop | None = None
    max_size: int | None = None
    ring: tuple[float, float] | None = None  # elevation above the sample, first azimuth
    clockwise: bool = False

    def __post_init__(self) -> None:
        check_transfer(self.transfer)
        if (self.crop is not None and len(self.crop) != 4) or (self.ring is not None and len(self.ring) != 2):
            raise InputError("a crop is (left, top, width, height), and a ring is (elevation, first azimuth)")
        if self.max_size is not None and self.max_size < 1:
            raise InputError(f"the maximum size must be at least 1 pixel, not {self.max_size}")
        if self.clockwise and self.ring is None:
            raise InputError("--clockwise describes a ring of lights; give --ring as well")
