"""The Model: small, and independent of the output size."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..models.texture import Texture
from ..outputs import PathLike
from ..records import own_axes, require
from .appearance import Appearance
from .archive import archive_size, write_archive

RELIEF_CHANNELS = 3  # A texture's channels: the height, its forward differences right and down, then the planes.


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` gives and `bake` takes. Public: `save` and `describe`."""

    about: dict[str, Any]
    appearance: Appearance
    texture: Texture = own_axes()

    def __post_init__(self) -> None:
        planes = self.appearance.subspaces * self.appearance.planes
        require(len(self.texture.mean) == RELIEF_CHANNELS + planes, "the texture's channels and the planes")

    def save(self, path: PathLike) -> None:
        """Write a `.btfm` file, atomically."""
        write_archive(path, "model", self)

    @cached_property
    def stored_bytes(self) -> int:
        return archive_size("model", self)

    def describe(self) -> dict[str, Any]:
        """The facts that `btfrender info` prints."""
        return self.about | {"kind": "model", "model": self.texture.model} | self.appearance.describe()

    def __repr__(self) -> str:
        return f"<btfrender.Model {self.texture.model}, {self.appearance.split}>"
