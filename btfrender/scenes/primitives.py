"""Giving a glTF primitive the coordinates and tangents that a pattern needs, and keeping all else that it has."""

import numpy as np

from ..errors import note
from ..numerics.arrays import Array, normalise
from ..render.meshes.files import creased_normals, pattern_uvs
from ..render.meshes.gltf import TRIANGLES, Gltf, Json, flipped
from ..render.meshes.mesh import centred, with_tangents
from ..render.meshes.placement import transformed
from ..render.meshes.shapes import Size

# These would override the material or the attributes that are set here.
_OVERRIDING_EXTENSIONS = ("KHR_materials_variants", "KHR_draco_mesh_compression")


def world_corners(file: Gltf, primitive: Json, to_world: Array) -> tuple[Array, Array | None]:
    """Give the positions (3F, 3) of a primitive's corners in the world, and their coordinates if it has any."""
    faces = file.faces(primitive)
    assert faces is not None
    positions, uvs = transformed(file.floats(primitive["attributes"]["POSITION"]), to_world), file.uvs(primitive)
    return positions[faces.ravel()], None if uvs is None else uvs[faces.ravel()]


def lay_pattern(file: Gltf, primitive: Json, to_world: Array, tile: Size, texel: float | None, scale: float) -> None:
    """Put the pattern's coordinates, in tiles, into TEXCOORD_0, with tangents and normals to match.

    `texel` is a texel's width in the world. Without one, the primitive's own coordinates are kept. The pattern
    repeats `scale` times as often.
    """
    attributes = primitive["attributes"]
    faces = file.faces(primitive)
    assert faces is not None
    corners = faces.ravel()
    world, own_uvs = world_corners(file, primitive, to_world)
    if own_uvs is None:
        note("A part of the scene has no texture coordinates, so it is unwrapped")
    uvs = scale * pattern_uvs(world if texel else centred(world), own_uvs, tile, texel)
    positions = file.floats(attributes["POSITION"])
    has_normals = "NORMAL" in attributes
    normals = (
        file.floats(attributes["NORMAL"])[corners] if has_normals else creased_normals(centred(positions[corners]))
    )

    # Corners share a vertex as they did, unless their new values differ.
    rows, inverse = np.unique(np.column_stack([corners, normalise(normals), uvs]), axis=0, return_inverse=True)
    old = rows[:, 0].astype(np.int64)
    mesh = with_tangents(positions[old], rows[:, 1:4], rows[:, 4:], inverse.reshape(-1, 3), two_sided=False)
    sources = np.empty(len(mesh.vertices), np.int64)
    sources[mesh.faces.ravel()] = corners
    if not np.array_equal(sources, np.arange(len(positions))):
        for holder in (attributes, *primitive.get("targets", ())):
            for name, number in holder.items():
                normalized = file.json["accessors"][number].get("normalized", False)
                holder[name] = file.add_attribute(file.stored(number)[sources], normalized=normalized)
        primitive.update(indices=file.add_indices(mesh.faces), mode=TRIANGLES)
    attributes.update(TEXCOORD_0=file.add_attribute(flipped(mesh.uvs)), TANGENT=file.add_attribute(mesh.tangents))
    if not has_normals:
        attributes["NORMAL"] = file.add_attribute(mesh.normals)
    _drop_old_look(file, primitive, len(mesh.vertices))


def move_first_uvs(primitive: Json) -> int:
    """Copy TEXCOORD_0 to the first free set, for the textures that go on reading it. Give that set's number."""
    free = sum(name.startswith("TEXCOORD_") for name in primitive["attributes"])
    for holder in (primitive["attributes"], *primitive.get("targets", ())):
        if "TEXCOORD_0" in holder:
            holder[f"TEXCOORD_{free}"] = holder["TEXCOORD_0"]
    return free


def _drop_old_look(file: Gltf, primitive: Json, vertices: int) -> None:
    """Remove the vertex colours, which would tint the material, and what morphed the attributes that were replaced."""
    attributes = primitive["attributes"]
    if attributes.pop("COLOR_0", None) is not None:
        note("A part of the scene loses its vertex colours, which would tint the material")
        if "COLOR_1" in attributes:  # Sets are numbered without gaps.
            attributes["COLOR_0"] = file.add_attribute(np.full((vertices, 4), 255, np.uint8), normalized=True)
    for target in primitive.get("targets", ()):
        for name in ("COLOR_0", "TEXCOORD_0", "TANGENT"):
            target.pop(name, None)
        if not target:  # Its weight keeps its place, and a target may not be empty.
            target["POSITION"] = file.add_attribute(np.zeros((vertices, 3)))
    for name in _OVERRIDING_EXTENSIONS:
        primitive.get("extensions", {}).pop(name, None)
