"""The choices that decide how a capture becomes maps and planes."""

from dataclasses import dataclass, replace
from numbers import Integral

from .. import limits
from ..errors import InputError, check_choice, note
from ..numerics import directions
from ..relief.azimuth import Convention
from ..shading.features import layers_for
from .calibrate.capture import Capture

REFLECTANCES = ("auto", "ggx", "none")
DEFAULT_PLANES = {"joint": 16, "views": 8, "clusters": 4}  # for each kind of subspace, with the range map


@dataclass(frozen=True)
class Settings:
    """The arguments of `fit` that decide the maps and planes. A model records them, for `validate` to repeat."""

    subspaces: str = "joint"
    planes: int | None = None
    groups: int = 16
    light: directions.Direction | None = None
    azimuth: str = "auto"
    flatten: bool = False
    reflectance: str = "auto"

    def __post_init__(self) -> None:
        check_choice("subspaces", self.subspaces, DEFAULT_PLANES)
        check_choice("reflectance", self.reflectance, REFLECTANCES)
        clusters = self.subspaces == "clusters"
        planes = self.plane_count
        if (
            not isinstance(planes, Integral)
            or not 2 <= planes <= limits.PLANES
            or (clusters and planes != DEFAULT_PLANES["clusters"])
        ):
            allowed = "4 for clusters" if clusters else f"from 2 to {limits.PLANES}"
            raise InputError(f"the number of planes, with the range map, must be {allowed}, not {planes}")
        if not isinstance(self.groups, Integral) or not 1 <= self.groups <= limits.SUBSPACES:
            raise InputError(f"the number of groups must be from 1 to {limits.SUBSPACES}, not {self.groups}")
        if self.azimuth != "auto":
            Convention.parse(self.azimuth)

    @property
    def plane_count(self) -> int:
        return DEFAULT_PLANES[self.subspaces] if self.planes is None else self.planes

    @property
    def most_slices(self) -> int:
        """The RGBA slices that `joint` may fill: one for the range map, and one for each four other planes."""
        return 1 + layers_for(int(self.plane_count) - 1)

    def suited_to(self, capture: Capture) -> "Settings":
        """Give the settings that apply. The papers' methods split many photographs under distant lights."""
        if capture.surface and (self.reflectance == "none" or self.subspaces != "joint"):
            note("This input gives a reflectance, and no photographs under distant lights to split into subspaces")
            return replace(self, reflectance="auto", subspaces="joint", planes=None)
        if len(capture) == 1 and self.reflectance == "auto":
            return replace(self, subspaces="joint", planes=None)
        return self
