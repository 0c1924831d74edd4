"""An ES module that puts the whole material on any mesh of a three.js scene."""

from pathlib import Path

from ..storage.resources import read_resource
from .asset import Asset
from .shader_files import write_shader_files


def export(asset: Asset, folder: Path) -> None:
    texts = {"btf.js": read_resource("assets/three/btf.js"), "material.js": read_resource("assets/web/material.js")}
    write_shader_files(asset, folder, texts | {"README.md": read_resource("assets/three/README.md")})
