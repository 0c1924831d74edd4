"""Putting our materials on the chosen primitives of a scene. All else in it stays as it is."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import warn
from ..render.meshes.gltf import Gltf, Json
from ..render.meshes.placement import Placement, placements
from ..render.meshes.shapes import Size
from .copies import groups_by_stretch, split_instances
from .primitives import lay_pattern, move_first_uvs
from .prune import prune, texture_references
from .selection import Slot

# What a dressed primitive keeps of its old material: the light that was baked into it, and what is not its look.
_KEPT = ("occlusionTexture", "emissiveTexture", "emissiveFactor", "doubleSided", "extras")
_KEPT_EXTENSIONS = ("KHR_materials_emissive_strength", "MOZ_lightmap", "EXT_lightmap", "KHR_xmp_json_ld")
_TILING_SPAN = 1.05  # UVs that span more than this repeat their texture, which baked light never does.


@dataclass(frozen=True, eq=False)
class Look:
    """One of our materials, whose textures are in the file already."""

    material: Json  # as glTF has it. Without a name, it takes that of the material that it replaces.
    tile: Size  # in texels
    texel: float | None  # its width in the scene's units. Without one, UVs from 0 to 1 are one tile.
    scale: float = 1.0  # The pattern repeats this many times as often.


def dress(file: Gltf, chosen: dict[Slot, Look]) -> None:
    """Give each chosen primitive its look, and drop what nothing uses any more."""
    chosen = _with_instances_split(file, chosen)
    materials = _Materials(file)
    for number, users in _users_of_meshes(file).items():
        original = file.json["meshes"][number]
        for count, (looks, group) in enumerate(_variants(original, users, chosen)):
            mesh = copy.deepcopy(original)
            for primitive, look in zip(mesh["primitives"], looks):
                if look is not None:
                    material = materials.replacing(primitive, look)
                    lay_pattern(file, primitive, group[0].to_world(file, primitive), look.tile, look.texel, look.scale)
                    primitive["material"] = material
            own = file.append("meshes", mesh) if count else number
            file.json["meshes"][own] = mesh
            for placement in group:
                file.json["nodes"][placement.node]["mesh"] = own
    prune(file)


def _with_instances_split(file: Gltf, chosen: dict[Slot, Look]) -> dict[Slot, Look]:
    """Sort the instances of each node that gets a real size by their scales. The new nodes get the same looks."""
    sized = {slot.node for slot, look in chosen.items() if look.texel}
    result = dict(chosen)
    for placement in placements(file, every_scene=True):
        if placement.node in sized and len(placement.matrices) > 1:
            first_new = len(file.json["nodes"])
            split_instances(file, placement)
            own = {slot.primitive: look for slot, look in chosen.items() if slot.node == placement.node}
            for node in range(first_new, len(file.json["nodes"])):
                result |= {Slot(node, primitive): look for primitive, look in own.items()}
    return result


def _users_of_meshes(file: Gltf) -> dict[int, list[Placement]]:
    users = defaultdict(list)
    for placement in placements(file, every_scene=True):
        users[file.json["nodes"][placement.node]["mesh"]].append(placement)
    return users


def _variants(
    mesh: Json, users: Sequence[Placement], chosen: dict[Slot, Look]
) -> Iterator[tuple[tuple[Look | None, ...], list[Placement]]]:
    """Group a mesh's nodes into those that can go on sharing it: with the same looks, at the same scale."""
    by_looks = defaultdict(list)
    for user in users:
        by_looks[tuple(chosen.get(Slot(user.node, k)) for k in range(len(mesh["primitives"])))].append(user)
    for looks, alike in by_looks.items():
        groups = np.zeros(len(alike), int)
        if any(look and look.texel for look in looks):
            groups = groups_by_stretch(
                np.array([(one.matrices if one.joints is None else one.joints)[0] for one in alike])
            )
        for number in range(groups.max() + 1):
            yield looks, [user for user, group in zip(alike, groups) if group == number]


class _Materials:
    """The glTF materials that join a look to what is kept of an old material, each made once."""

    def __init__(self, file: Gltf) -> None:
        self._file = file
        self._made: dict[tuple[Look, int | None, int, bool], int] = {}

    def replacing(self, primitive: Json, look: Look) -> int:
        """Give a primitive's new material. Where a kept texture reads the first UV set, that set is moved aside."""
        number = primitive.get("material")
        old = {} if number is None else self._file.json["materials"][number]
        kept = copy.deepcopy({key: old[key] for key in _KEPT if key in old})
        if tiled := self._has_tiled_occlusion(primitive, old):
            del kept["occlusionTexture"]
        extensions = copy.deepcopy(
            {key: one for key, one in old.get("extensions", {}).items() if key in _KEPT_EXTENSIONS}
        )
        readers = [_set_holder(one) for one in texture_references(kept | {"extensions": extensions})]
        readers = [one for one in readers if one.get("texCoord", 0) == 0]
        moved_to = move_first_uvs(primitive) if readers else 0
        if (key := (look, number, moved_to, tiled)) not in self._made:
            if old.get("alphaMode", "OPAQUE") != "OPAQUE":
                warn(f"The material {old.get('name', number)!r} was transparent, and what replaces it is opaque")
            for reader in readers:
                reader["texCoord"] = moved_to
            new = copy.deepcopy(look.material)
            extensions |= new.get("extensions", {})
            if isinstance(kept.get("extras"), dict):
                kept["extras"].pop("pbr_psnr", None)
                kept["extras"] |= new.get("extras", {})
            made = {key: old[key] for key in ("name",) if key in old} | new | kept
            made |= {"extensions": extensions} if extensions else {}
            self._made[key] = self._file.append("materials", made)
        return self._made[key]

    def _has_tiled_occlusion(self, primitive: Json, old: Json) -> bool:
        """Tell whether an old material's occlusion is its own pattern's, which goes with it, and not the scene's."""
        if not (reference := old.get("occlusionTexture")):
            return False
        uvs = primitive["attributes"].get(f"TEXCOORD_{_set_holder(reference).get('texCoord', 0)}")
        if uvs is None or (isinstance(old.get("extras"), dict) and "pbr_psnr" in old["extras"]):  # as our maps have
            return True
        scale = reference.get("extensions", {}).get("KHR_texture_transform", {}).get("scale", 1)
        return bool(np.abs(np.ptp(self._file.floats(uvs), axis=0) * scale).max() > _TILING_SPAN)


def _set_holder(reference: Json) -> Json:
    """Give the part of a texture reference whose `texCoord` counts."""
    transform = reference.get("extensions", {}).get("KHR_texture_transform", {})
    return transform if "texCoord" in transform else reference
