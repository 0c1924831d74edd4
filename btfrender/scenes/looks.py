"""The glTF materials of dressed primitives: one of our looks, joined to what is kept of the material before it."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..images.encode import display_bytes
from ..numerics.arrays import Array
from ..render.meshes.gltf import Gltf, Json, colour_factor, colour_texture
from ..render.meshes.shapes import Size
from .cut_outs import cut_out_texture
from .extension import NAME
from .prune import texture_references

# What a dressed primitive keeps of its old material: the light that was baked into it, and what is not its look.
_KEPT = ("occlusionTexture", "emissiveTexture", "emissiveFactor", "doubleSided", "alphaMode", "alphaCutoff", "extras")
_KEPT_EXTENSIONS = ("KHR_materials_emissive_strength", "MOZ_lightmap", "EXT_lightmap", "KHR_xmp_json_ld")
_TRANSFORM = "KHR_texture_transform"
_TILING_SPAN = 1.05  # UVs that span more than this repeat their texture, which baked light never does.


@dataclass(frozen=True, eq=False)
class Look:
    """One of our materials, whose textures are in the file already."""

    material: Json  # as glTF has it. Without a name, it takes that of the material that it replaces.
    tile: Size  # in texels
    colour: Array  # (H, W, 3): the map of its base colour, in linear RGB
    texel: float | None  # its width in the scene's units. Without one, UVs from 0 to 1 are one tile.
    scale: float = 1.0  # The pattern repeats this many times as often.
    repeats: tuple[float, float] = (1, 1)  # of the maps, across and up the tile
    part: str = "A part of the scene"  # the name of the part that wears it, for messages
    rotation: float = 0.0  # of the pattern, in degrees counter-clockwise
    lengthwise: bool = False  # The rotation is then from each piece's longest axis, and not from its UVs.
    colourways: tuple[tuple[str, "Look"], ...] = ()  # variants of the same tile, by name

    def tiles_in(self, other: "Look") -> tuple[float, float]:
        """Count this look's tiles across and up one of another's."""
        own, others = (np.multiply(one.tile, (one.texel or 1) / one.scale) for one in (self, other))
        across, up = (others / own).tolist()
        return across, up


def repeat_textures(file: Gltf, material: Json, factors: tuple[float, float]) -> None:
    """Make a material's textures repeat so many times as often, across and up. glTF's v runs down, and ours up."""
    references = {id(one): one for one in texture_references(material)}  # One may serve two slots.
    for reference in references.values():
        scale = np.multiply(reference.get("extensions", {}).get(_TRANSFORM, {}).get("scale", 1), factors).tolist()
        reference["extensions"] = {_TRANSFORM: {"scale": scale, "offset": [0, 1 - scale[1]]}}
    file.use_extensions(_TRANSFORM)


def is_transparent(material: Json) -> bool:
    return material.get("alphaMode", "OPAQUE") != "OPAQUE"


class Materials:
    """Makes each material that dressed primitives need, once.

    The pattern takes a primitive's first UV set. `old_set` is where the old one has been copied to, for the textures
    that go on reading it.
    """

    def __init__(self, file: Gltf) -> None:
        self._file = file
        self._made: dict[tuple[object, ...], int] = {}

    def old(self, number: int | None) -> Json:
        return {} if number is None else self._file.json["materials"][number]

    def reads_first_set(self, primitive: Json, number: int | None, is_replaced: bool) -> bool:
        """Tell whether a material, or what is kept of it, has a texture on the first UV set."""
        old = self.old(number)
        kept = (
            [self._kept(primitive, old), colour_texture(old) if is_transparent(old) else None] if is_replaced else old
        )
        return bool(_first_set_readers(kept))

    def unchanged(self, number: int | None, old_set: int) -> int | None:
        """Give a material that looks as one did, on a primitive that has a pattern for another of its variants."""
        if not _first_set_readers(self.old(number)):
            return number
        if (key := (number, old_set)) not in self._made:
            self._made[key] = self._file.append("materials", _reading(copy.deepcopy(self.old(number)), old_set))
        return self._made[key]

    def replaced(self, before: Json, primitive: Json, number: int | None, look: Look, laid: Look, old_set: int) -> int:
        """Give the material in a look that replaces one. The primitive, once as `before`, has the pattern of `laid`."""
        old = self.old(number)
        kept = _reading(self._kept(before, old), old_set)
        if (key := (number, old_set, look, laid, "occlusionTexture" in kept)) in self._made:
            return self._made[key]
        new = copy.deepcopy(look.material)
        if (tiles := look.tiles_in(laid)) != (1, 1):
            self._rescale(new, tiles)
        if is_transparent(old):
            self._keep_alpha(primitive, old, new["pbrMetallicRoughness"], look, laid, old_set)
        if isinstance(kept.get("extras"), dict):
            kept["extras"].pop("pbr_psnr", None)
            kept["extras"] |= new.get("extras", {})
        extensions = kept.pop("extensions") | new.get("extensions", {})
        made = {key: old[key] for key in ("name",) if key in old} | new | kept
        self._made[key] = self._file.append("materials", made | ({"extensions": extensions} if extensions else {}))
        return self._made[key]

    def _kept(self, primitive: Json, old: Json) -> Json:
        kept = {key: old[key] for key in _KEPT if key in old}
        if self._has_tiled_occlusion(primitive, old):
            del kept["occlusionTexture"]
        extensions = {key: one for key, one in old.get("extensions", {}).items() if key in _KEPT_EXTENSIONS}
        return copy.deepcopy(kept | {"extensions": extensions})

    def _keep_alpha(self, primitive: Json, old: Json, surface: Json, look: Look, laid: Look, old_set: int) -> None:
        """Give the new `pbrMetallicRoughness` the old alpha, which glTF has only in the base colour."""
        surface["baseColorFactor"] = [*surface.get("baseColorFactor", (1, 1, 1))[:3], colour_factor(old)[3]]
        if reference := colour_texture(old):
            reference = _reading(copy.deepcopy(reference), old_set)
            across, up = np.multiply(look.tiles_in(laid), look.repeats).tolist()
            if (
                index := cut_out_texture(self._file, primitive, reference, display_bytes(look.colour), (across, up))
            ) is not None:
                surface["baseColorTexture"] = reference | {"index": index}

    def _rescale(self, material: Json, tiles: tuple[float, float]) -> None:
        """Make a material's tile repeat so often in one unit of the UVs."""
        repeat_textures(self._file, material, tiles)
        if NAME in material.get("extensions", {}):
            material["extensions"][NAME]["tiles"] = list(tiles)

    def _has_tiled_occlusion(self, primitive: Json, old: Json) -> bool:
        """Tell whether an old material's occlusion is its own pattern's, which goes with it, and not the scene's."""
        if not (reference := old.get("occlusionTexture")):
            return False
        uvs = primitive["attributes"].get(f"TEXCOORD_{_set_holder(reference).get('texCoord', 0)}")
        if uvs is None or (isinstance(old.get("extras"), dict) and "pbr_psnr" in old["extras"]):  # as our maps have
            return True
        scale = reference.get("extensions", {}).get(_TRANSFORM, {}).get("scale", 1)
        return bool(np.abs(np.ptp(self._file.floats(uvs), axis=0) * scale).max() > _TILING_SPAN)


def _set_holder(reference: Json) -> Json:
    """Give the part of a texture reference whose `texCoord` counts."""
    transform = reference.get("extensions", {}).get(_TRANSFORM, {})
    return transform if "texCoord" in transform else reference


def _first_set_readers(material: Any) -> list[Json]:
    return [one for one in map(_set_holder, texture_references(material)) if one.get("texCoord", 0) == 0]


def _reading(material: Json, old_set: int) -> Json:
    """Point the textures that read the first UV set at its copy, in place."""
    for reader in _first_set_readers(material):
        reader["texCoord"] = old_set
    return material
