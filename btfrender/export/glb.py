"""Binary glTF 2.0 with the PBR maps, and with `btf` the whole material too: on a mesh of ours, or in a user's scene."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import decoding, naming, note, warn
from ..material.compression import gpu_bytes
from ..render.meshes.files import UNITS, is_scene
from ..render.meshes.gltf import Gltf, Json, flipped
from ..render.meshes.placement import placements
from ..render.meshes.shapes import SHAPES
from ..scenes.carried import Cargo, Carried
from ..scenes.dress import dress
from ..scenes.looks import Look
from ..scenes.pbr_material import PbrTextures
from ..scenes.selection import EVERYTHING, select
from ..version import __version__
from .asset import Asset, printable


def export(asset: Asset, path: Path) -> None:
    source = Path(asset.options.mesh)
    if asset.options.keeps_scene:
        file = _in_scene(asset, source)
    else:
        if is_scene(source):
            warn(f"{source}: displacement makes one new mesh of the scene, without its nodes, skins and animations")
        file = _on_mesh(asset)
    file.json["asset"] |= {"generator": f"btfrender {__version__}"}
    file.write(path)


def _on_mesh(asset: Asset) -> Gltf:
    mesh, options = asset.mesh, asset.options
    metres = 1 if options.mesh in SHAPES else UNITS[options.unit] / UNITS["m"]  # glTF has no other unit.
    origin, positions = mesh.about_origin
    node: Json = {"name": printable(asset.name), "mesh": 0}
    if origin.any():
        node["translation"] = (origin * metres).tolist()
    file = Gltf({"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": [0]}], "nodes": [node]})
    # glTF's bitangent points up the image too, although its v runs down.
    values: dict[str, np.ndarray] = {
        "POSITION": positions * metres,
        "NORMAL": mesh.normals,
        "TANGENT": mesh.tangents,
        "TEXCOORD_0": flipped(mesh.uvs),
    }
    primitive = {
        "attributes": {name: file.add_attribute(one) for name, one in values.items()},
        "indices": file.add_indices(mesh.faces),
        "material": file.append("materials", _look(file, asset).material | {"doubleSided": mesh.two_sided}),
    }
    file.append("meshes", {"primitives": [primitive]})
    return file


def _in_scene(asset: Asset, source: Path) -> Gltf:
    with naming(source), decoding(source, "a glTF scene"):
        file = Gltf.read(source)
        file.embed_images(source)
        slots = select(file, placements(file, to_dress=True), asset.options.only or (EVERYTHING,))
    look = _look(file, asset)
    with naming(source), decoding(source, "a glTF scene"):
        dress(file, dict.fromkeys(slots, look))
    return file


def _look(file: Gltf, asset: Asset) -> Look:
    """Add the material's textures to a file, and give the look whose glTF material wires them."""
    name, options = printable(asset.name), asset.options
    if options.btf:
        start, carried = len(file.buffer), Carried.of(name, asset.material, options.codecs)
        look = Cargo(file).look(carried, carried.edits, asset.real_texel, options.relief, options.hex_tiling)
        gpu, download = gpu_bytes(asset.material, options.codec) / 1e6, (len(file.buffer) - start) / 1e6
        note(f"The BTF takes {gpu:.2f} MB on the GPU, and with its PBR maps {download:.2f} MB to download")
        return replace(look, scale=options.scale, material={"name": name} | look.material)
    entry = {"name": name, "extras": asset.loss} | PbrTextures(file, as_fallback=False).material(asset.maps)
    return Look(entry, asset.material.size, asset.maps.colour, asset.real_texel, options.scale)
