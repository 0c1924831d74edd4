"""Binary glTF 2.0 with the PBR maps, and with `btf` the whole material too: on a mesh of ours, or in a user's scene."""

from pathlib import Path

import numpy as np

from ..errors import decoding, naming, warn
from ..render.meshes.files import GLTF_SUFFIXES, UNITS
from ..render.meshes.gltf import Gltf, Json, flipped
from ..render.meshes.placement import placements
from ..render.meshes.shapes import SHAPES
from ..scenes.assign import Drawing, btf_material
from ..scenes.dress import dress
from ..scenes.looks import Look
from ..scenes.pbr_material import add_pbr_material
from ..scenes.selection import EVERYTHING, select
from ..version import __version__
from .asset import Asset, printable


def export(asset: Asset, path: Path) -> None:
    source = Path(asset.options.mesh)
    if asset.options.keeps_scene:
        file = _in_scene(asset, source)
    else:
        if source.suffix.lower() in GLTF_SUFFIXES:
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
        "material": file.append("materials", _material(file, asset) | {"doubleSided": mesh.two_sided}),
    }
    file.append("meshes", {"primitives": [primitive]})
    return file


def _in_scene(asset: Asset, source: Path) -> Gltf:
    with naming(source), decoding(source, "a glTF scene"):
        file = Gltf.read(source)
        file.embed_images(source)
        slots = select(file, placements(file, to_dress=True), asset.options.only or (EVERYTHING,))
    look = Look(_material(file, asset), asset.maps.colour_bytes(), asset.real_texel, asset.options.scale)
    with naming(source), decoding(source, "a glTF scene"):
        dress(file, dict.fromkeys(slots, look))
    return file


def _material(file: Gltf, asset: Asset) -> Json:
    """Add the material's textures to a file, and give the glTF material that wires them."""
    name, options = printable(asset.name), asset.options
    if not options.btf:
        return {"name": name, "extras": asset.loss} | add_pbr_material(file, asset.maps, as_fallback=False)
    drawing = Drawing(options.codecs, options.relief, options.hex_tiling)
    return {"name": name} | btf_material(file, name, asset.material, asset.maps, drawing)
