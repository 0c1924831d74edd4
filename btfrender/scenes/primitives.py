"""Giving a glTF primitive the coordinates and tangents that a pattern needs, and keeping all else that it has."""

import numpy as np

from ..errors import InputError, note
from ..numerics.arrays import Array
from ..render.meshes.creases import with_creased_normals
from ..render.meshes.gltf import TRIANGLES, Gltf, Json, flipped
from ..render.meshes.mesh import centred, tangents_of, unit_normals
from ..render.meshes.pattern import pattern_uvs
from ..render.meshes.placement import transformed
from ..render.meshes.turning import lengthwise_degrees, turned
from .looks import Look

_FARTHEST = 100  # times a primitive's extent. From there, coordinates in float32 are still exact enough.


def world_positions(file: Gltf, primitive: Json, to_world: Array) -> Array:
    """Give a primitive's positions (N, 3) as float32, from the world's origin or, if that is far, from a nearer one.

    A primitive that its morph targets unfold from nothing is given unfolded.
    """
    positions = file.floats(primitive["attributes"]["POSITION"])
    if (positions == positions[0]).all():
        unfolded = [
            positions + file.floats(one["POSITION"]) for one in primitive.get("targets", ()) if "POSITION" in one
        ]
        positions = max(unfolded, key=np.ptp, default=positions)
    world = transformed(positions, to_world)
    with np.errstate(invalid="ignore"):  # NaN is refused by whoever needs numbers.
        step = _FARTHEST * (max(np.ptp(axis) for axis in world.T) or 1)
        world -= np.round(world[0] / step) * step
    return world.astype(np.float32)


def lay_pattern(file: Gltf, primitive: Json, to_world: Array, look: Look) -> None:
    """Put the pattern's coordinates, in tiles, into TEXCOORD_0, with tangents and normals to match."""
    attributes, tile, texel = primitive["attributes"], look.tile, look.texel
    world, own_uvs = world_positions(file, primitive, to_world), file.uvs(primitive)
    if not np.isfinite(world).all() or (own_uvs is not None and not np.isfinite(own_uvs).all()):
        raise InputError("its vertices hold NaN or infinity")
    if own_uvs is None:
        note(f"{look.part} has no texture coordinates, so it is unwrapped")
    own_uvs = None if look.lengthwise else own_uvs  # Each side of a piece then has a chart of its own.
    sources, faces, uvs = pattern_uvs(world if texel else centred(world), file.faces(primitive), own_uvs, tile, texel)
    del world, own_uvs
    if look.rotation or look.lengthwise:
        uvs = turned(uvs, tile, look.rotation + (lengthwise_degrees(faces, uvs, tile) if look.lengthwise else 0))
    positions = file.floats(attributes["POSITION"])[sources]
    if has_normals := "NORMAL" in attributes:
        normals = file.floats(attributes["NORMAL"])[sources]
    else:
        more, faces, normals = with_creased_normals(positions, faces)
        sources, positions, uvs = sources[more], positions[more], uvs[more]
    more, faces, tangents = tangents_of(positions, normals, uvs, faces)
    sources = sources[more]

    if not np.array_equal(sources, np.arange(file.count(attributes["POSITION"]))):
        del positions
        for holder in (attributes, *primitive.get("targets", ())):
            for name in [name for name in holder if name not in ("TEXCOORD_0", "TANGENT")]:
                normalized = file.json["accessors"][holder[name]].get("normalized", False)
                holder[name] = file.add_attribute(file.stored(holder[name])[sources], normalized=normalized)
        primitive.update(indices=file.add_indices(faces), mode=TRIANGLES)
    attributes.update(
        TEXCOORD_0=file.add_attribute(flipped(look.scale * uvs[more])), TANGENT=file.add_attribute(tangents)
    )
    if not has_normals:
        attributes["NORMAL"] = file.add_attribute(unit_normals(normals[more]))
    _stop_morphing(file, primitive, "TEXCOORD_0", "TANGENT")


def move_first_uvs(primitive: Json) -> int:
    """Copy TEXCOORD_0 to the first free set, for the textures that go on reading it. Give that set's number."""
    free = sum(name.startswith("TEXCOORD_") for name in primitive["attributes"])
    for holder in (primitive["attributes"], *primitive.get("targets", ())):
        if "TEXCOORD_0" in holder:
            holder[f"TEXCOORD_{free}"] = holder["TEXCOORD_0"]
    return free


def whiten(file: Gltf, primitive: Json, name: str, keeps_alpha: bool) -> None:
    """Remove the vertex colours, which would tint the material."""
    attributes = primitive["attributes"]
    if (number := attributes.pop("COLOR_0", None)) is None:
        return
    note(f"{name} loses its vertex colours, which would tint the material")
    old = file.floats(number)
    has_alpha = keeps_alpha and old.shape[1] == 4
    if has_alpha or "COLOR_1" in attributes:  # Sets are numbered without gaps.
        white = np.ones((len(old), 4), np.float32)
        white[:, 3] = old[:, 3] if has_alpha else 1
        attributes["COLOR_0"] = file.add_attribute(white)
    _stop_morphing(file, primitive, "COLOR_0")


def _stop_morphing(file: Gltf, primitive: Json, *names: str) -> None:
    for target in primitive.get("targets", ()):
        for name in names:
            target.pop(name, None)
        if not target:  # Its weight keeps its place, and a target may not be empty.
            target["POSITION"] = file.add_attribute(np.zeros((file.count(primitive["attributes"]["POSITION"]), 3)))
