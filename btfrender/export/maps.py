"""Tileable PBR maps, with a MaterialX file that wires them."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..images.encode import png_bytes
from ..numerics.colour import to_bytes
from ..runtime.parallel import pmap
from ..storage.outputs import write_bytes, write_json
from .asset import Asset, file_stem, identifier, printable
from .presets import PRESETS


@dataclass(frozen=True)
class MapFiles:
    names: dict[str, str]  # by role
    lowest: float  # The height in texels is lowest + span × the map's value in 0..1.
    span: float


def write_images(asset: Asset, folder: Path, stem: str, style: str, preset: str | None = None) -> MapFiles:
    """Write the maps: each on its own with normals of this style, or as a preset packs and names them."""
    maps, height = asset.maps, asset.height
    lowest = float(height.min())
    span = max(float(np.ptp(height)), 1e-6)
    images = {
        "basecolor": maps.colour_bytes(),
        "normal": maps.normal_bytes(style == "directx"),
        "roughness": maps.roughness_bytes(),
        "metalness": to_bytes(maps.metalness),
        "occlusion": maps.occlusion_bytes(),
        "height": np.rint((height - lowest) / span * 65535).astype(np.uint16),
    }
    if preset:
        images, names = PRESETS[preset].packed(images), PRESETS[preset].names(stem)
    else:
        names = {role: f"{stem}_{role}.png" for role in images} | {"normal": f"{stem}_normal_{style}.png"}
    pmap(lambda role: write_bytes(folder / names[role], png_bytes(images[role])), images)
    return MapFiles(names, lowest, span)


def export(asset: Asset, folder: Path) -> None:
    stem, preset = file_stem(asset.name), asset.options.preset
    height, width = asset.height.shape
    texel_mm = asset.material.texel_mm and asset.material.texel_mm * asset.map_step
    style = PRESETS[preset].normals if preset else asset.options.normals
    files = write_images(asset, folder, stem, style, preset)
    if not preset:
        write_bytes(folder / f"{stem}.mtlx", _materialx(asset, files))
    facts = {"name": asset.name, "width": width, "height": height, "tileable": asset.material.wraps}
    facts |= {"files": files.names, "normal_style": style, "texel_mm": texel_mm}
    facts |= {name: getattr(asset.maps.factors, name) for name in ("specular", "sheen", "sheen_roughness")}
    facts |= {"anisotropy": asset.maps.anisotropy and asset.maps.anisotropy._asdict()}
    facts |= {"height_lowest_texels": files.lowest / asset.map_step, "height_span_texels": files.span / asset.map_step}
    write_json(
        folder / f"{stem}.json", facts | {"height_span_tile_widths": files.span / asset.material.size[0]} | asset.loss
    )


def _materialx(asset: Asset, files: MapFiles) -> bytes:
    root = ElementTree.Element("materialx", version="1.38", colorspace="lin_rec709")
    types: dict[str, str] = {}

    def node(category: str, name: str, kind: str, **inputs: str | tuple[str, object]) -> ElementTree.Element:
        """Add a node. Each input is another node's name, or a type and a value."""
        element = ElementTree.SubElement(root, category, name=name, type=kind)
        types[name] = kind
        for port, source in inputs.items():
            link = (
                {"type": types[source], "nodename": source}
                if isinstance(source, str)
                else {"type": source[0], "value": str(source[1])}
            )
            ElementTree.SubElement(element, "input", {"name": port.rstrip("_")} | link)
        return element

    for role, kind in (
        ("basecolor", "color3"),
        ("normal", "vector3"),
        ("roughness", "float"),
        ("metalness", "float"),
        ("occlusion", "float"),
        ("height", "float"),
    ):
        image = node("image", f"{role}_map", kind, file=("filename", files.names[role]))
        if role == "basecolor":
            image[0].set("colorspace", "srgb_texture")
    normal = "normal_map"
    if asset.options.normals == "directx":  # MaterialX expects green up.
        node("multiply", "normal_negated", "vector3", in1=normal, in2=("vector3", "1, -1, 1"))
        node("add", normal := "normal_opengl", "vector3", in1="normal_negated", in2=("vector3", "0, 1, 0"))
    factors = asset.maps.factors
    node("multiply", "sheen", "color3", in1="basecolor_map", in2=("float", factors.sheen))
    node("normalmap", "world_normal", "vector3", in_=normal)
    node(
        "gltf_pbr",
        "shading",
        "surfaceshader",
        base_color="basecolor_map",
        metallic="metalness_map",
        specular=("float", factors.specular),
        sheen_color="sheen",
        sheen_roughness=("float", factors.sheen_roughness),
        roughness="roughness_map",
        normal="world_normal",
        occlusion="occlusion_map",
    )
    node("add", "signed_height", "float", in1="height_map", in2=("float", files.lowest / files.span))
    relief = node(
        "displacement",
        "relief",
        "displacementshader",
        displacement="signed_height",
        scale=("float", files.span / asset.material.size[0]),
    )
    relief.set("doc", "The scale is for a tile one unit wide. Multiply it by the tile's width in the scene.")
    material = node(
        "surfacematerial", identifier(asset.name), "material", surfaceshader="shading", displacementshader="relief"
    )
    material.set("doc", printable(asset.name))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
