"""Saving and exporting what the viewer shows."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..export.asset import SHADER_FORMATS, Asset, Options
from ..export.formats import export_asset
from ..material.material import Material
from .content import Content

GLB_WITH_BTF = "glb with the BTF"
KINDS = ("btfb", "btfm", "glb", GLB_WITH_BTF, "usd", "maps", "web", "three", "godot", "hlsl", "mitsuba")
AS_SHOWN = "as shown"
SIZES = (AS_SHOWN, "256", "512", "1024", "2048", "4096")
_SUFFIXES = {"btfb": ".btfb", "btfm": ".btfm", "glb": ".glb", GLB_WITH_BTF: ".glb", "usd": ".usdz"}


@dataclass(frozen=True)
class SaveChoices:
    kind: str = KINDS[0]
    size: str = AS_SHOWN  # in texels, if there is a model to bake
    compress: str = "none"  # if the kind has a shader

    @property
    def has_shader(self) -> bool:
        return self.kind in (GLB_WITH_BTF, *SHADER_FORMATS)

    def can_resize(self, content: Content) -> bool:
        return content.can_reseed and self.kind != "btfm"


def target_of(path: Path, kind: str) -> Path:
    """Add the kind's suffix to a name that lacks it. The other kinds are folders."""
    suffix = _SUFFIXES.get(kind, "")
    return path if path.name.lower().endswith(suffix) else path.with_name(path.name + suffix)


def save_content(content: Content, path: Path, choices: SaveChoices, shown: Options) -> Path:
    """Write what is shown, and give the path. `shown` is how it is drawn, which an export keeps as far as it can."""
    kind = choices.kind
    path = target_of(path, kind)
    if content.scene:
        raise InputError(
            "a dressed scene is finished work; to save one of its materials, open that material's own file"
        )
    if kind == "btfm":
        if content.model is None:
            raise InputError("this material was opened without its model, so only the material can be saved")
        content.model.save(path)
        return path
    material = _at_size(content, choices)
    if kind == "btfb":
        material.save(path)
        return path
    if choices.has_shader:
        options = replace(shown, compress=choices.compress, btf=kind == GLB_WITH_BTF)
    else:
        options = replace(shown, hex_tiling=False)
    return export_asset(Asset(path.stem, material, options), "glb" if options.btf else kind, path)


def _at_size(content: Content, choices: SaveChoices) -> Material:
    if choices.size == AS_SHOWN or content.model is None or not choices.can_resize(content):
        return content.material
    from ..pipeline.bake.bake import bake_model

    return bake_model(content.model, int(choices.size), content.seed)
