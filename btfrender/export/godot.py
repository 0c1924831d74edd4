"""A Godot 4 spatial shader, with its textures and a ready material."""

from pathlib import Path

from ..render.dialects import to_godot
from ..render.glsl import compose
from ..storage.resources import read_resource
from .asset import Asset
from .shader_files import write_shader_files


def export(asset: Asset, folder: Path) -> None:
    packed = asset.portable
    source = to_godot(packed.source, packed.manifest["uniforms"], packed.manifest["textures"])
    texts = {name: read_resource(f"assets/godot/{name}") for name in ("material.gd", "material.tres", "README.md")}
    texts["material.gdshader"] = compose("godot.gdshader", source=source, scale=asset.options.scale)
    write_shader_files(asset, folder, texts)
