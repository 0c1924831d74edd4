"""Dropping what nothing in a glTF refers to: materials, BTFs, textures, images, samplers, accessors and their bytes."""

import re
from collections.abc import Iterator
from typing import Any

from ..errors import warn
from ..render.meshes.compression import MESHOPT
from ..render.meshes.gltf import Gltf, Json
from ..render.meshes.placement import INSTANCING
from .extension import NAME, btfs_of

Reference = tuple[Json, str]  # an object, and the key under which it holds the number of a list's entry

# The extensions whose references are all found here. Another might hold a number that renumbering would make wrong.
_UNDERSTOOD = re.compile(
    rf"(KHR|EXT)_(materials|texture)_\w+|{NAME}|{INSTANCING}|{MESHOPT}|MOZ_lightmap|EXT_lights_ies|"
    r"KHR_(lights_punctual|mesh_quantization|animation_pointer|xmp_json_ld|node_\w+)"
)
_POINTER = re.compile(r"/materials/(\d+)(/.*)")


def prune(file: Gltf) -> None:
    root = file.json
    if unknown := [name for name in root.get("extensionsUsed", ()) if not _UNDERSTOOD.fullmatch(name)]:
        warn(f"Nothing unused is dropped from the scene, since its extension {unknown[0]} may still refer to it")
        return
    primitives = file.all_primitives()
    _follow_materials(root, _keep(root, "materials", list(_holders(primitives, "material"))))
    materials = root.get("materials", [])
    if btfs_of(file):
        _keep(root["extensions"][NAME], "btfs", list(_holders(materials, "btf")))
        if not btfs_of(file):
            del root["extensions"][NAME]
    _keep(root, "textures", [(one, "index") for material in materials for one in texture_references(material)])
    _keep(root, "images", list(_holders(root.get("textures", []), "source")))
    _keep(root, "samplers", list(_holders(root.get("textures", []), "sampler")))
    _keep(root, "accessors", list(_accessor_references(root, primitives)))
    _keep(root, "bufferViews", list(_holders(root, "bufferView")))
    _compact(file)
    present = {name for holder, key in _holders(root, "extensions") for name in holder[key]}
    for key in ("extensionsUsed", "extensionsRequired"):
        root[key] = [name for name in root.get(key, ()) if name in present or name == "KHR_mesh_quantization"]
    for key in ("extensionsUsed", "extensionsRequired", "extensions"):
        if not root.get(key):
            root.pop(key, None)


def texture_references(material: Any) -> list[Json]:
    """List the objects by which a material and its extensions name a texture."""
    return [holder for holder, _ in _holders(material, "index")]


def _holders(value: Any, key: str) -> Iterator[Reference]:
    """Find every object with this key, at any depth. What is under `extras` is the user's own."""
    if isinstance(value, dict):
        if key in value:
            yield value, key
        for name, part in value.items():
            if name != "extras":
                yield from _holders(part, key)
    elif isinstance(value, list):
        for part in value:
            yield from _holders(part, key)


def _accessor_references(root: Json, primitives: list[Json]) -> Iterator[Reference]:
    instances = [node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {}) for node in root.get("nodes", ())]
    for table in (*instances, *(part for one in primitives for part in (one["attributes"], *one.get("targets", ())))):
        yield from ((table, name) for name in table)
    yield from ((one, "indices") for one in primitives if "indices" in one)
    yield from _holders(root.get("skins"), "inverseBindMatrices")
    for key in ("input", "output"):
        yield from _holders(root.get("animations"), key)


def _keep(owner: Json, kind: str, references: list[Reference]) -> dict[int, int]:
    """Keep the entries of a list that are referred to, and renumber the references. Give the new numbers by the old.

    The last entries, which are ours, move into the gaps. So what was in the scene mostly keeps its number.
    """
    old = [holder[key] for holder, key in references]  # Read first: one object may be reached twice.
    kept = set(old)
    gaps = (number for number in range(len(kept)) if number not in kept)
    numbers = {number: number if number < len(kept) else next(gaps) for number in sorted(kept)}
    for (holder, key), number in zip(references, old):
        holder[key] = numbers[number]
    entries = owner.pop(kind, [])
    if numbers:
        owner[kind] = [entries[number] for number in sorted(numbers, key=numbers.__getitem__)]
    return numbers


def _follow_materials(root: Json, numbers: dict[int, int]) -> None:
    """Point the animations of materials at their new numbers, and drop those of materials that are gone."""

    def survives(channel: Json) -> bool:
        target = channel["target"].get("extensions", {}).get("KHR_animation_pointer", {})
        if not (found := _POINTER.fullmatch(target.get("pointer", ""))):
            return True
        if int(found[1]) not in numbers:
            warn(f"The animation of {found[0]} is dropped, with the material that it changed")
            return False
        target["pointer"] = f"/materials/{numbers[int(found[1])]}{found[2]}"
        return True

    for animation in root.get("animations", ()):
        animation["channels"] = list(filter(survives, animation["channels"]))
    if animations := [one for one in root.pop("animations", ()) if one["channels"]]:
        root["animations"] = animations


def _compact(file: Gltf) -> None:
    """Keep only the bytes of the buffer that a view shows."""
    views, end = sorted(file.json.get("bufferViews", ()), key=lambda view: view["byteOffset"]), 0
    kept_until = shift = 0  # Views may overlap, so runs of bytes move together, towards the start.
    for view in views:
        start, stop = view["byteOffset"], view["byteOffset"] + view["byteLength"]
        if start >= kept_until:
            kept_until, shift = start, (start - end) // 4 * 4
            file.buffer[end : start - shift] = bytes(start - shift - end)
        if stop > kept_until:
            file.buffer[kept_until - shift : stop - shift] = file.buffer[kept_until:stop]
            kept_until, end = stop, stop - shift
        view["byteOffset"] -= shift
    del file.buffer[end:]
    file.buffer += bytes(-end % 4)
