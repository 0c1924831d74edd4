"""What the parts of a scene are to wear."""

from dataclasses import dataclass
from typing import Literal

from ..material.compression import first_codec
from ..material.editing import Changes
from ..material.material import Material
from ..material.model import Model


@dataclass(frozen=True)
class Source:
    """A material to bake. Parts whose sources are equal share its textures."""

    name: str
    stored: Model | Material
    boards_mm: tuple[float, float] | None = None
    seed: int = 0
    codecs: tuple[str, ...] = ()  # Its atlas is stored in each of these, or else as plain texels.
    hex_tiling: bool = False
    budget: int | None = None  # of its own, within any that the scene has
    pbr_only: bool = False

    @property
    def codec(self) -> str:
        return first_codec(self.codecs)


@dataclass(frozen=True)
class Assignment:
    source: Source
    changes: Changes
    scale: float
    rotation: float | Literal["along"]
    relief: str
    colourways: tuple[tuple[str, Changes], ...]  # by name. Each is made on top of `changes`.
