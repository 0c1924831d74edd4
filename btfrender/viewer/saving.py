"""Saving and exporting what the viewer shows."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from .content import Content

KINDS = ("btfb", "btfm", "glb", "usd", "maps", "web", "three", "godot", "hlsl", "mitsuba")
_SUFFIXES = {"btfb": ".btfb", "btfm": ".btfm", "glb": ".glb", "usd": ".usdz"}


def target_of(path: Path, kind: str) -> Path:
    """Add the kind's suffix to a name that lacks it. The other kinds are folders."""
    suffix = _SUFFIXES.get(kind, "")
    return path if path.name.lower().endswith(suffix) else path.with_name(path.name + suffix)


def save_content(content: Content, path: Path, kind: str, settings: dict[str, Any]) -> Path:
    path = target_of(path, kind)
    if kind in ("btfb", "btfm"):
        stored = content.material if kind == "btfb" else content.model
        if stored is None:
            raise InputError("this material was opened without its model, so only the material can be saved")
        stored.save(path)
        return path
    from ..export.asset import Asset, Options
    from ..export.formats import export_asset

    return export_asset(Asset(path.stem, content.material, Options(**settings)), kind, path)
