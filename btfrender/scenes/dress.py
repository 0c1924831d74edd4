"""Putting our materials on the chosen primitives of a scene. All else in it stays as it is."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import note, once_each
from ..render.meshes.gltf import Gltf, Json
from ..render.meshes.placement import Placement, placements
from ..runtime.progress import track
from .copies import groups_by_stretch, split_instances
from .looks import Look, Materials, is_transparent
from .packing import mark_for_meshopt
from .primitives import lay_pattern, move_first_uvs, whiten
from .prune import prune
from .selection import Slot
from .variants import add_variant, mappings_of

_Looks = tuple[Look | None, ...]  # of a primitive: for its own material, and then for each of its variants


def dress(file: Gltf, chosen: dict[Slot, Look]) -> None:
    """Give each chosen slot its look, and drop what nothing uses any more."""
    chosen = _with_instances_split(file, chosen)
    users = defaultdict(list)
    for placement in placements(file, to_dress=True):
        users[file.json["nodes"][placement.node]["mesh"]].append(placement)
    work = []
    for number, own_users in users.items():
        original = file.json["meshes"][number]
        for count, (looks, group) in enumerate(_sharing_groups(original, own_users, chosen)):
            mesh = copy.deepcopy(original)
            work += [(one, own, group[0]) for one, own in zip(mesh["primitives"], looks) if any(own)]
            copy_number = file.append("meshes", mesh) if count else number
            file.json["meshes"][copy_number] = mesh
            for placement in group:
                file.json["nodes"][placement.node]["mesh"] = copy_number
    materials = Materials(file)
    with once_each():
        for primitive, own, placement in track(work, "Laying the pattern"):
            _dress_primitive(file, materials, primitive, own, placement)
    if file.was_compressed:
        note("The geometry came compressed, and is written with meshopt. Its loader needs that decoder")
        mark_for_meshopt(file)
    prune(file)


def _dress_primitive(file: Gltf, materials: Materials, primitive: Json, looks: _Looks, placement: Placement) -> None:
    holders = [primitive, *mappings_of(primitive)]
    numbers = [holder.get("material") for holder in holders]
    is_read = any(materials.reads_first_set(primitive, number, bool(look)) for number, look in zip(numbers, looks))
    old_set = move_first_uvs(primitive) if is_read else 0
    before = {"attributes": dict(primitive["attributes"])}
    laid = next(filter(None, looks))
    lay_pattern(file, primitive, placement.to_world(file, primitive), laid)
    if all(looks):  # Otherwise a variant still needs them.
        whiten(file, primitive, laid.part, keeps_alpha=any(is_transparent(materials.old(number)) for number in numbers))
    for holder, number, look in zip(holders, numbers, looks):
        new = (
            materials.replaced(before, primitive, number, look, laid, old_set)
            if look
            else materials.unchanged(number, old_set)
        )
        holder.update({} if new is None else {"material": new})
    for name, look in looks[0].colourways if looks[0] else ():
        add_variant(file, primitive, name, materials.replaced(before, primitive, numbers[0], look, laid, old_set))


def _with_instances_split(file: Gltf, chosen: dict[Slot, Look]) -> dict[Slot, Look]:
    """Sort the instances of each node that gets a real size by their scales. The new nodes get the same looks."""
    sized = {slot.node for slot, look in chosen.items() if look.texel}
    children = {}
    for placement in placements(file, to_dress=True):
        if placement.node in sized and len(placement.matrices) > 1:
            first_new = len(file.json["nodes"])
            split_instances(file, placement)
            children[placement.node] = range(first_new, len(file.json["nodes"]))
    return chosen | {
        slot._replace(node=node): look for slot, look in chosen.items() for node in children.get(slot.node, ())
    }


def _sharing_groups(
    mesh: Json, users: Sequence[Placement], chosen: dict[Slot, Look]
) -> Iterator[tuple[tuple[_Looks, ...], list[Placement]]]:
    """Group a mesh's nodes into those that can go on sharing it: with the same looks, at the same scale."""
    mappings = [(None, *range(len(mappings_of(primitive)))) for primitive in mesh["primitives"]]
    by_looks = defaultdict(list)
    for user in users:
        looks = tuple(tuple(chosen.get(Slot(user.node, k, one)) for one in own) for k, own in enumerate(mappings))
        by_looks[looks].append(user)
    for looks, alike in by_looks.items():
        groups = np.zeros(len(alike), int)
        if len(alike) > 1 and any(look and look.texel for own in looks for look in own):
            groups = groups_by_stretch(
                np.array([(one.matrices if one.joints is None else one.joints)[0] for one in alike])
            )
        for number in range(groups.max() + 1):
            yield looks, [user for user, group in zip(alike, groups) if group == number]
