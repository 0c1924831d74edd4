"""The table of export formats."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ..errors import InputError, check_choice
from ..outputs import check_writable
from .asset import Asset

# A module of each name has `export(asset, path)`. A format without suffixes is a folder.
FORMATS: dict[str, tuple[str, ...]] = {
    "glb": (".glb",),
    "usd": (".usdz", ".usda", ".usdc", ".usd"),
    "maps": (),
    "web": (),
}


def format_of(path: Path) -> str:
    """The format that an output's name implies."""
    name = next((name for name, suffixes in FORMATS.items() if path.suffix.lower() in suffixes), None)
    if name is None and path.suffix and not path.is_dir():
        raise InputError(f"{path}: its suffix names no format; end it in .glb or .usdz, or give --format")
    return name or "maps"


def exporter(name: str) -> Callable[[Asset, Path], None]:
    check_choice("format", name, FORMATS)
    return import_module(f".{name}", __package__).export


def checked_target(name: str, path: Path, stem: str) -> Path:
    """Where to write. Given a folder, a format that is one file goes inside it."""
    exporter(name)
    if FORMATS[name] and path.suffix.lower() not in FORMATS[name]:
        if path.suffix and not path.is_dir():
            raise InputError(f"{path}: a {name} file's name ends in {' or '.join(FORMATS[name])}")
        path = path / f"{stem}{FORMATS[name][0]}"
    check_writable(path, folder=not FORMATS[name])
    return path
