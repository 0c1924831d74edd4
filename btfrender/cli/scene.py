"""`btfrender scene`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from . import options
from .console import wrote


def scene(
    source: Annotated[Path, Argument(metavar="IN.glb", help="A glTF scene.")],
    output: options.Output,
    assign: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=FILE",
            help="Give a model or a material to the scene's material, object or mesh of this name; repeatable.",
        ),
    ] = None,
    recipe: Annotated[
        Path | None, Option(metavar="X.toml", help="Sets everything for each part. Options here go over its own.")
    ] = None,
    budget: Annotated[
        str | None, Option(metavar="BYTES", help="GPU memory for all the materials together, such as 16MB.")
    ] = None,
    compress: Annotated[str | None, options.COMPRESS] = None,
    relief: Annotated[str | None, Option(metavar="MODE", help="none, bump or parallax. [default: bump]")] = None,
    scale: Annotated[float | None, options.SCALE] = None,
    hex_tiling: options.HexTiling = False,
    unit: Annotated[str | None, options.UNIT] = None,
    seed: Annotated[int | None, options.SEED] = None,
    allow_folder: options.AllowFolder = None,
) -> None:
    """Dress a glTF scene in materials, as one file that any viewer opens."""
    from ..api.scene import dress_scene

    if not assign and not recipe:
        raise InputError("give --assign NAME=FILE, or a --recipe. `btfrender info` lists a scene's names")
    files: dict[str, Path] = {}
    for name, path in map(_assignment, assign or ()):
        if files.setdefault(name, path) != path:
            raise InputError(f"--assign gives {name!r} two materials: {files[name]} and {path}")
    dress_scene(
        source,
        files,
        output,
        recipe=recipe,
        budget=budget,
        compress=compress,
        relief=relief,
        scale=scale,
        hex_tiling=hex_tiling or None,
        unit=unit,
        seed=seed,
        allow_folder=allow_folder,
    )
    wrote(output)


def _assignment(text: str) -> tuple[str, Path]:
    """Split NAME=FILE. Either may have an = of its own, so the split that leaves a file that exists is taken."""
    splits = [
        (text[:at], Path(text[at + 1 :]).expanduser()) for at, letter in enumerate(text[:-1]) if letter == "=" and at
    ]
    if not splits:
        raise InputError(f"--assign takes NAME=FILE, such as Floor=oak.btfm, not {text!r}")
    return next((split for split in splits if split[1].is_file()), splits[0])
