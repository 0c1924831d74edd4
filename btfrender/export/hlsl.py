"""An HLSL include file, with the textures and a how-to for Unity and Unreal."""

import re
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
    # Unreal declares a material's textures itself, so there ours are variables that a Custom node sets.
    for_unreal = re.sub(r"^(?=Texture\w+<|SamplerState )", "static ", guarded, flags=re.MULTILINE)
    texts = {"material.hlsl": guarded, "material.ush": for_unreal, "README.md": read_resource("assets/hlsl/README.md")}
    write_shader_files(asset, asset.portable, folder, texts)
