"""What the formats that carry the whole shader share."""

from pathlib import Path

from ..storage.outputs import write_bytes, write_json, write_text
from .asset import Asset


def write_shader_files(asset: Asset, folder: Path, texts: dict[str, str]) -> None:
    """Write the textures, the manifest, the GLSL that it names, and a format's own files."""
    packed = asset.portable
    for name, data in packed.files.items():
        write_bytes(folder / name, data)
    for name, text in ({"material.glsl": packed.source} | texts).items():
        write_text(folder / name, text)
    write_json(folder / "manifest.json", packed.manifest | {"name": asset.name, "scale": asset.options.scale})
