"""A material as a glTF carries it: its BTF, and beside that the PBR maps for viewers that cannot draw one."""

from dataclasses import dataclass

from ..errors import warn
from ..material.compression import first_codec
from ..material.material import Material
from ..material.pbr import PbrMaps
from ..render.meshes.gltf import Gltf
from .extension import NAME, EncodedBtf
from .looks import Look, repeat_textures
from .pbr_material import FALLBACK_SIDE, add_pbr_material, fallback_of


@dataclass(frozen=True)
class Drawing:
    """How a BTF is stored and drawn."""

    codecs: tuple[str, ...] = ()  # Its atlas is stored in each of these, or else as plain texels.
    relief: str = "bump"
    hex_tiling: bool = False

    @property
    def codec(self) -> str:
        return first_codec(self.codecs)


@dataclass(frozen=True, eq=False)
class Carried:
    btf: EncodedBtf
    maps: PbrMaps
    repeats: tuple[float, float]  # of the maps, across and up the BTF's tile
    tile: tuple[int, int]  # its width and height
    drawing: Drawing

    @classmethod
    def of(cls, name: str, material: Material, drawing: Drawing, fallback_side: int = FALLBACK_SIDE) -> "Carried":
        if not material.wraps:
            warn(f"{name} is a measured sample, which does not tile: its edges will show where it repeats")
        return cls(
            EncodedBtf.of(name, material, drawing.codecs), *fallback_of(material, fallback_side), material.size, drawing
        )

    def look_in(self, file: Gltf, texel: float | None, scale: float) -> Look:
        """Add the textures to a file, and give the look whose glTF material wires them."""
        entry, drawing = add_pbr_material(file, self.maps, as_fallback=True), self.drawing
        if self.repeats != (1, 1):
            repeat_textures(file, entry, self.repeats)
        own: dict[str, object] = {"btf": self.btf.add_to(file)}
        own |= {} if drawing.relief == "bump" else {"relief": drawing.relief}
        own |= {"hexTiling": True} if drawing.hex_tiling else {}
        entry["extensions"] = entry.get("extensions", {}) | {NAME: own}
        return Look(entry, self.tile, self.maps.colour_bytes(), texel, scale, self.repeats)
