"""The Model: small, and independent of the output size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

from ..models.texture_model import TextureModel
from ..runtime.public import public
from ..shading.appearance import Appearance
from ..shading.edits import Edits
from ..storage.archive import archive_size, write_archive
from ..storage.outputs import PathLike
from ..storage.schema import Stored, require
from .derivation import Derivation
from .provenance import Provenance

# A texture model's channels are the height, its forward differences to the right and down, and then the maps and planes
# in the order of `texture_channels`.
RELIEF_CHANNELS = 3
DIFFERENCE_CHANNELS = (1, 2)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` gives and `bake` takes: a material's statistics, independent of any output size.

    `texel_mm`, `save` and `describe` are public.

    Examples
    --------
    >>> btfrender.load("stone.btfm").describe()["subspaces"]
    'joint'
    """

    about: Annotated[dict[str, Any], Stored("about")]
    appearance: Annotated[Appearance, Stored("appearance")]
    texture: Annotated[TextureModel, Stored("texture", own_axes=True)]
    # A model of the tabulated form describes other images than the maps and planes, which this makes of them.
    derivation: Annotated[Derivation | None, Stored("derivation", own_axes=True)] = None

    def __post_init__(self) -> None:
        planes = self.appearance.maps + self.appearance.subspaces * self.appearance.planes
        if self.derivation:
            self.derivation.check_for(self.appearance)
            planes = self.derivation.channels
        require(len(self.texture.mean) == RELIEF_CHANNELS + planes, "the texture's channels and the planes")

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.about)

    @property
    def texel_mm(self) -> float | None:
        """The width of a texel in millimetres, or None if it is not known."""
        return self.provenance.texel_mm

    def with_edits(self, edits: Edits | None) -> Self:
        return replace(self, appearance=replace(self.appearance, edits=edits))

    @public
    def save(self, path: PathLike) -> None:
        """Write the model to a `.btfm` file, atomically. `load` reads it back."""
        write_archive(path, "model", self)

    @cached_property
    def stored_bytes(self) -> int:
        return archive_size("model", self)

    def describe(self) -> dict[str, Any]:
        """Give the facts that `btfrender info --json` prints, as plain JSON values."""
        return self.about | {"kind": "model", "model": self.texture.name} | self.appearance.describe()

    def __repr__(self) -> str:
        return f"<btfrender.Model {self.texture.name}, {self.appearance.split}>"
