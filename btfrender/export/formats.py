"""The table of export formats."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ..errors import InputError, check_choice
from ..storage.folders import atomic_folder
from ..storage.outputs import check_writable
from .asset import Asset, Options, file_stem

# A module of each name has `export(asset, path)`. A format without suffixes is a folder.
FORMATS: dict[str, tuple[str, ...]] = {
    "glb": (".glb",),
    "usd": (".usdz", ".usda", ".usdc", ".usd"),
    "maps": (),
    "web": (),
    "three": (),
    "godot": (),
    "hlsl": (),
    "mitsuba": (),
}
_WITH_MAPS_BESIDE = (".usda", ".usdc", ".usd")


def format_of(path: Path) -> str:
    """Give the format that an output's name implies."""
    name = next((name for name, suffixes in FORMATS.items() if path.suffix.lower() in suffixes), None)
    if name is None and path.suffix and not path.is_dir():
        raise InputError(f"{path}: its suffix names no format; end it in .glb or .usdz, or give --format")
    return name or "maps"


def exporter(name: str) -> Callable[[Asset, Path], None]:
    """Give a format's writer, which takes a file's path or an empty folder. Raises if its library is missing."""
    check_choice("format", name, FORMATS)
    return import_module(f".{name}", __package__).export


def export_asset(asset: Asset, name: str, output: Path, *, force: bool = False) -> Path:
    """Write an asset atomically, and give its path.

    A file that the user named is replaced. One whose name we chose is replaced only if it is ours, or with `force`.
    """
    write = exporter(name)
    target = checked_target(name, output, file_stem(asset.name))
    if not FORMATS[name]:
        with atomic_folder(target, force=force) as scratch:
            write(asset, scratch)
    elif target.suffix.lower() in _WITH_MAPS_BESIDE:
        with atomic_folder(target.parent, force=force, replaceable={target.name}) as scratch:
            write(asset, scratch / target.name)
    elif target != output:
        with atomic_folder(output, force=force) as scratch:
            write(asset, scratch / target.name)
    else:
        write(asset, target)
    return target


def export_scene(source: Path, name: str, output: Path, options: Options, *, budgeted: bool, force: bool) -> Path:
    """Write a dressed scene as a web page, which is the one format that takes a whole scene."""
    from ..scenes.dressed import open_scene
    from . import web

    if name != "web":
        raise InputError(f"{source}: a dressed scene exports only as `web`; three.js and Godot read the file itself")
    if budgeted or options != Options(relief=options.relief, hex_tiling=options.hex_tiling):
        raise InputError(f"{source}: a dressed scene keeps its meshes and sizes; only --relief and --hex-tiling apply")
    if options.relief == "displacement":
        raise InputError(f"{source}: a scene's page has no displacement; use --relief parallax")
    scene = open_scene(source)
    with atomic_folder(output, force=force) as scratch:
        web.export_scene(source.stem, scene, options, scratch)
    return output


def checked_target(name: str, path: Path, stem: str) -> Path:
    """Give the path to write to, or refuse it. Given a folder, a format that is one file goes inside it."""
    exporter(name)
    if FORMATS[name] and path.suffix.lower() not in FORMATS[name]:
        if path.suffix and not path.is_dir():
            raise InputError(f"{path}: a {name} file's name ends in {' or '.join(FORMATS[name])}")
        path = path / f"{stem}{FORMATS[name][0]}"
    check_writable(path, folder=not FORMATS[name])
    return path
