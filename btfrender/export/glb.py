"""Binary glTF 2.0 with the PBR maps: on a mesh of ours, or in place of the materials of the user's scene."""

import copy
from pathlib import Path

import numpy as np

from .. import __version__
from ..errors import InputError, decoding, naming, note, warn
from ..images.encode import png_bytes
from ..numerics import colour
from ..numerics.arrays import Array, normalise
from ..render.meshes.files import GLTF_SUFFIXES, at_real_size, creased_normals, unwrap
from ..render.meshes.gltf import TRIANGLES, Gltf, Json, flipped, resource
from ..render.meshes.mesh import centred, with_tangents
from ..runtime.parallel import pmap
from ..storage.outputs import write_bytes
from .asset import Asset, printable

_LINEAR, _TRILINEAR = 9729, 9987
_IMAGE_TYPES = {b"\x89P": "image/png", b"\xff\xd8": "image/jpeg", b"RI": "image/webp", b"\xabK": "image/ktx2"}


def export(asset: Asset, path: Path) -> None:
    source = Path(asset.options.mesh)
    if asset.options.keeps_scene:
        with naming(source), decoding(source, "a glTF scene"):
            file = _in_scene(asset, source)
    else:
        if source.suffix.lower() in GLTF_SUFFIXES:
            warn(f"{source}: displacement makes one new mesh of the scene, without its nodes, skins and animations")
        file = _on_mesh(asset)
    file.json["asset"] |= {"generator": f"btfrender {__version__}"}
    write_bytes(path, file.glb())


def _on_mesh(asset: Asset) -> Gltf:
    mesh = asset.mesh
    nodes = [{"name": printable(asset.name), "mesh": 0}]
    file = Gltf({"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}], "nodes": nodes})
    # glTF's bitangent points up the image too, although its v runs down.
    values = {
        "POSITION": mesh.original_positions,
        "NORMAL": mesh.normals,
        "TANGENT": mesh.tangents,
        "TEXCOORD_0": flipped(mesh.uvs),
    }
    primitive = {
        "attributes": {name: file.add_attribute(one) for name, one in values.items()},
        "indices": file.add_indices(mesh.faces),
        "material": file.append("materials", _material(file, asset) | {"doubleSided": mesh.two_sided}),
    }
    file.append("meshes", {"primitives": [primitive]})
    return file


def _in_scene(asset: Asset, source: Path) -> Gltf:
    """Give the chosen primitives our material, and the UVs and tangents that it needs. All else stays as it is."""
    file = Gltf.read(source)
    for image in file.json.get("images", []):
        if "uri" in image:
            data = resource(image.pop("uri"), source)
            image.update(bufferView=file.add_view(data), mimeType=_IMAGE_TYPES.get(data[:2], "image/png"))
    slots = list(file.json.get("materials", []))
    wanted = set(asset.options.only)
    known: set[str] = set()
    ours = _material(file, asset)
    materials: dict[bool, int] = {}
    variants: dict[int, dict[tuple[object, ...], Json]] = {}  # of each mesh, by what its nodes need of it
    users = []
    for node, matrix, names in file.placed_nodes():
        mesh = file.json["meshes"][node["mesh"]]
        own_slots: list[Json] = [slots[one["material"]] if "material" in one else {} for one in mesh["primitives"]]
        labels = [{*names, mesh.get("name", ""), slot.get("name", "")} for slot in own_slots]
        known.update(*labels)
        chosen = tuple(not wanted or bool(wanted & one) for one in labels)
        stretch = (matrix[:3, :3].T @ matrix[:3, :3]).round(6).tobytes() if asset.real_texel and any(chosen) else None
        own = variants.setdefault(node["mesh"], {})
        if (chosen, stretch) not in own:
            changed = own[chosen, stretch] = copy.deepcopy(mesh)
            for primitive, slot, is_chosen in zip(changed["primitives"], own_slots, chosen):
                if is_chosen and _prepare(file, primitive, matrix, asset):
                    sided = bool(slot.get("doubleSided"))
                    if sided not in materials:
                        materials[sided] = file.append("materials", ours | {"doubleSided": sided})
                    primitive["material"] = materials[sided]
        users.append((node, own[chosen, stretch]))
    if missing := wanted - known:
        names_there = ", ".join(sorted(filter(None, known))[:30])
        raise InputError(f"it has no object or material named {', '.join(sorted(missing))}; it has {names_there}")
    if not materials:
        raise InputError("holds no triangles")
    numbers = {}
    for number, own in variants.items():
        for k, changed in enumerate(own.values()):
            numbers[id(changed)] = file.append("meshes", changed) if k else number
            file.json["meshes"][numbers[id(changed)]] = changed
    for node, changed in users:
        node["mesh"] = numbers[id(changed)]
    return file


def _prepare(file: Gltf, primitive: Json, matrix: Array, asset: Asset) -> bool:
    """Give a primitive the attributes that the material needs. False if it is not of triangles."""
    faces = file.faces(primitive)
    if faces is None or not len(faces):
        return False
    attributes = primitive["attributes"]
    positions, uvs = file.floats(attributes["POSITION"]), file.uvs(primitive)
    world = positions @ matrix[:3, :3].T
    corners = faces.ravel()
    if uvs is None:
        note("A part of the scene has no texture coordinates, so it is unwrapped")
    by_corner = (
        unwrap(centred(world[corners]), asset.material.size, Path(asset.options.mesh)) if uvs is None else uvs[corners]
    )
    if asset.real_texel:
        by_corner = at_real_size(
            world[corners], np.arange(faces.size).reshape(-1, 3), by_corner, asset.material.size, asset.real_texel
        )
    normals = (
        file.floats(attributes["NORMAL"])[corners]
        if "NORMAL" in attributes
        else creased_normals(centred(positions[corners]))
    )
    # Corners share a vertex as they did, unless their new values differ.
    rows, inverse = np.unique(
        np.column_stack([corners, normalise(normals), by_corner * asset.options.scale]), axis=0, return_inverse=True
    )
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
    if "NORMAL" not in attributes:
        attributes["NORMAL"] = file.add_attribute(mesh.normals)
    attributes.pop("COLOR_0", None)  # It would tint the material.
    for name in ("KHR_materials_variants", "KHR_draco_mesh_compression"):  # These would override what is set here.
        primitive.get("extensions", {}).pop(name, None)
    return True


def _material(file: Gltf, asset: Asset) -> Json:
    """Add the maps to a file, and give the material that wires them."""
    maps = asset.maps
    packed = np.dstack([maps.occlusion_bytes(), maps.roughness_bytes(), colour.to_bytes(maps.metalness)])
    sampler = file.append("samplers", {"magFilter": _LINEAR, "minFilter": _TRILINEAR})

    def texture(data: bytes) -> Json:
        image = file.append("images", {"bufferView": file.add_view(data), "mimeType": "image/png"})
        return {"index": file.append("textures", {"sampler": sampler, "source": image})}

    base, normal, others = map(texture, pmap(png_bytes, (maps.colour_bytes(), maps.normal_bytes(), packed)))
    finish = maps.finish
    extensions: Json = {}
    if finish.specular != 1:
        extensions["KHR_materials_specular"] = {"specularFactor": finish.specular}
    if finish.sheen:
        sheen = {"sheenColorFactor": [1, 1, 1], "sheenRoughnessFactor": finish.sheen_roughness}
        extensions["KHR_materials_sheen"] = sheen | {"sheenColorTexture": texture(png_bytes(maps.sheen_bytes()))}
    if maps.anisotropy:
        grain = {"anisotropyStrength": maps.anisotropy.strength, "anisotropyRotation": maps.anisotropy.rotation}
        extensions["KHR_materials_anisotropy"] = grain
    if extensions:
        file.json["extensionsUsed"] = sorted({*file.json.get("extensionsUsed", ()), *extensions})
    surface = {"baseColorTexture": base, "metallicRoughnessTexture": others}
    return {
        "name": printable(asset.name),
        "pbrMetallicRoughness": surface
        | {"roughnessFactor": maps.anisotropy.roughness_factor if maps.anisotropy else 1},
        "normalTexture": normal,
        "occlusionTexture": others,
        "extras": asset.loss,
    } | ({"extensions": extensions} if extensions else {})
