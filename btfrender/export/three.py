"""An ES module that puts the whole material on any mesh of a three.js scene."""

import json
from pathlib import Path

from ..images.encode import jpeg_bytes
from ..scenes.pbr_material import fallback_of, images_of
from ..storage.outputs import write_bytes
from ..storage.resources import read_resource
from .asset import Asset
from .shader_files import package_scripts, write_shader_files

_FROM_PACKAGE = (
    "ktx2.js",
    "blocks.js",
    "btf-material.js",
    "btf-material.d.ts",
    "btf-source.js",
    "chunks.js",
    "fallback.js",
    "lighting.js",
    "real-size.js",
)


def export(asset: Asset, folder: Path) -> None:
    packed = asset.for_engine()
    maps = {}  # drawn where the BTF cannot be, as by WebGPURenderer
    fallback, repeats = fallback_of(asset.material)
    for role, image in images_of(fallback).items():
        maps[role] = f"pbr-{role}.jpg"
        write_bytes(folder / maps[role], jpeg_bytes(image))
    texts = {name: read_resource(f"assets/three/{name}") for name in ("btf.js", "btf.d.ts", "README.md")}
    texts |= package_scripts(*_FROM_PACKAGE)
    texts["files.js"] = _addresses(["manifest.json", "material.glsl", *packed.files, *maps.values()])
    write_shader_files(asset, packed, folder, texts, pbr_maps=maps, pbr_repeats=repeats)


def _addresses(names: list[str]) -> str:
    lines = "".join(f"  {json.dumps(name)}: new URL({json.dumps('./' + name)}, import.meta.url),\n" for name in names)
    head = "// The material's files, each spelt out so that a bundler finds it and takes it along.\n"
    return f"{head}export const ADDRESSES = {{\n{lines}}};\n"
