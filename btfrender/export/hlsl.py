"""An HLSL include file, with the textures and a how-to for Unity and Unreal."""

from pathlib import Path

from ..render.dialects import to_hlsl
from ..storage.resources import read_resource
from .asset import Asset
from .shader_files import write_shader_files

_HEAD = (
    "// A btfrender material, translated from material.glsl, which has the comments. README.md says how to use it.\n"
)


def export(asset: Asset, folder: Path) -> None:
    source = to_hlsl(asset.portable.source, asset.portable.manifest["uniforms"])
    guarded = f"{_HEAD}#ifndef BTF_MATERIAL\n#define BTF_MATERIAL\n\n{source}\n#endif\n"
    write_shader_files(asset, folder, {"material.hlsl": guarded, "README.md": read_resource("assets/hlsl/README.md")})
