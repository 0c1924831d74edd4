"""What the formats that carry the whole shader share."""

from pathlib import Path

from ..render.portable import Portable
from ..storage.outputs import write_bytes, write_json, write_text
from ..storage.resources import read_resource
from .asset import Asset


def package_scripts(*names: str) -> dict[str, str]:
    """Give modules of the three.js package by their names."""
    return {name: read_resource(f"packages/three/src/{name}") for name in names}


def write_shader_files(asset: Asset, packed: Portable, folder: Path, texts: dict[str, str], **more: object) -> None:
    """Write the textures, the manifest with `more` in it, any GLSL that it names, and a format's own files."""
    for name, data in packed.files.items():
        write_bytes(folder / name, data)
    if "glsl" in packed.manifest:
        write_text(folder / packed.manifest["glsl"], packed.source)
    for name, text in texts.items():
        write_text(folder / name, text)
    write_json(folder / "manifest.json", packed.manifest | {"name": asset.name, "scale": asset.options.scale} | more)
