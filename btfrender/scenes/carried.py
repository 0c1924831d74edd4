"""A material as a glTF carries it: its BTF, and beside that the PBR maps for viewers that cannot draw one."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import warn
from ..material.editing import edits_of
from ..material.material import Material
from ..material.pbr import PbrMaps
from ..render.meshes.gltf import Gltf, Json
from ..shading.edits import Edits
from .extension import NAME, EncodedBtf, edits_entry
from .looks import Look, repeat_textures
from .pbr_material import FALLBACK_SIDE, PbrTextures, as_factors, fallback_of

_SIDE_ALONE, _TEXELS_ALONE = 1024, 2048  # pixels of maps that have no BTF beside them, and the texels that those show


@dataclass(frozen=True, eq=False)
class Carried:
    btf: EncodedBtf | None
    maps: PbrMaps  # without the edits
    edits: Edits
    repeats: tuple[float, float]  # of the maps, across and up the tile
    tile: tuple[int, int]  # its width and height

    @classmethod
    def of(cls, name: str, material: Material, codecs: Sequence[str] | None, side: int = FALLBACK_SIDE) -> "Carried":
        """Encode a material: its atlas in each of `codecs` or else plain, or with None only its PBR maps."""
        if not material.wraps:
            warn(f"{name} is a measured sample, which does not tile: its edges will show where it repeats")
        edits, plain = edits_of(material), material.unedited
        if codecs is None:
            btf, (maps, repeats) = None, fallback_of(plain, _SIDE_ALONE, _TEXELS_ALONE)
        else:
            btf, (maps, repeats) = EncodedBtf.of(name, material, codecs), fallback_of(plain, side)
        return cls(btf, maps, edits, repeats, material.size)


class Cargo:
    """Adds materials to one file. Those of one `Carried` share its BTF, and its maps as far as they can."""

    def __init__(self, file: Gltf) -> None:
        self._file, self._textures = file, PbrTextures(file, as_fallback=True)
        self._btfs: dict[EncodedBtf, int] = {}

    def look(self, carried: Carried, edits: Edits, texel: float | None, relief: str, hex_tiling: bool) -> Look:
        """Add the textures that it needs, and give the look whose glTF material wires them."""
        maps, factors = as_factors(carried.maps, edits)
        entry = self._textures.material(maps, factors)
        if carried.repeats != (1, 1):
            repeat_textures(self._file, entry, carried.repeats)
        if btf := carried.btf:
            if btf not in self._btfs:
                self._btfs[btf] = btf.add_to(self._file)
            own: Json = {"btf": self._btfs[btf]} | edits_entry(edits)
            own |= {} if relief == "bump" else {"relief": relief}
            own |= {"hexTiling": True} if hex_tiling else {}
            entry["extensions"] = entry.get("extensions", {}) | {NAME: own}
        return Look(entry, carried.tile, maps.colour, texel, repeats=carried.repeats)
