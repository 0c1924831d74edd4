"""A BSDF plug-in for Mitsuba 3, for path-traced references."""

from dataclasses import replace
from pathlib import Path

from ..storage.outputs import write_text
from ..storage.resources import read_resource
from .asset import Asset


def export(asset: Asset, folder: Path) -> None:
    material = asset.material
    replace(material, about=material.about | {"scale": asset.options.scale}).save(folder / "material.btfb")
    write_text(folder / "btf_bsdf.py", read_resource("assets/mitsuba/btf_bsdf.py"))
