"""A Godot 4 spatial shader, with its textures and a ready material."""

from dataclasses import replace
from pathlib import Path

from ..render.dialects import to_godot
from ..storage.resources import read_resource
from .asset import Asset
from .shader_files import write_shader_files

_ADD_ON = "packages/godot/addons/btfrender"
_ANISOTROPY = 4  # Godot's default, which a project sets for all its textures
_PLAIN_TILES = "uniform vec2 tiles = vec2(1.0);"


def export(asset: Asset, folder: Path) -> None:
    packed = asset.for_engine(_ANISOTROPY)
    tiles = _PLAIN_TILES.replace("1.0", f"{asset.options.scale:.6f}")
    shader = [
        "shader_type spatial;",
        *(f"#define btf_{name} 0" for name in ("DOUBLE_SIDED", "BAKED_LIGHT", "ALPHA", "MORE_UVS")),
        to_godot(packed.source, packed.manifest["uniforms"]),
        read_resource(f"{_ADD_ON}/surface.gdshaderinc").replace(_PLAIN_TILES, tiles),
    ]
    texts = {name: read_resource(f"assets/godot/{name}") for name in ("material.gd", "material.tres", "README.md")}
    texts |= {"ktx2.gd": read_resource(f"{_ADD_ON}/ktx2.gd"), "material.gdshader": "\n".join(shader)}
    # The editor would try to import a .ktx2 or a .glsl file, and fail.
    planes = packed.manifest["textures"]["planes"]
    files = {name.replace(".ktx2", ".ktx2.bin"): data for name, data in packed.files.items()}
    planes["file"] = planes["file"].replace(".ktx2", ".ktx2.bin")
    del packed.manifest["glsl"]
    write_shader_files(asset, replace(packed, files=files), folder, texts)
