"""The public `dress_scene`."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice, naming
from ..pipeline.bake.budget import parse_budget
from ..render.meshes.files import UNITS
from ..runtime.progress import Progress
from ..runtime.public import public
from ..scenes.assign import write_scene
from ..storage.confinement import allowing
from ..storage.outputs import PathLike
from .inputs import FittedOrPath
from .recipe import INHERITED, Assigner, as_table, read_recipe


@public
def dress_scene(
    scene: PathLike,
    assignments: Mapping[str, FittedOrPath | Mapping[str, Any]] | None,
    path: PathLike,
    *,
    recipe: PathLike | None = None,
    budget: int | str | None = None,
    compress: str | None = None,
    relief: str | None = None,
    scale: float | None = None,
    hex_tiling: bool | None = None,
    unit: str | None = None,
    seed: int | None = None,
    allow_folder: PathLike | None = None,
    progress: Progress = None,
) -> Path:
    """Write a glTF scene with our materials on its named parts, as one GLB file. Give that file's path.

    Parameters
    ----------
    scene
        A `.glb` or `.gltf` file.
    assignments
        For the name of a material, an object or a mesh in the scene: a model, a material, or the file of either; or a
        dictionary with the keys of a recipe's part. `*` stands for everything. A model is baked at a size that suits
        its surface.
    path
        The `.glb` file to write.
    recipe
        A TOML file of options and parts. The assignments and the options that are given here go over its own.
    budget
        Bytes of GPU memory for all the materials together, as a number or as text such as `"4MB"`.
    compress
        `none` by default; `bc`, `astc`, or `bc,astc` for a file from which each GPU takes the one that it reads.
    relief
        `none`, `parallax`, or by default `bump`.
    scale
        Repeat the patterns this many times as often as their real size would.
    hex_tiling
        Never repeat, however large a surface is. That costs a baked material more in the shader, and a model nothing.
    unit
        That of the scene, if it is not in metres as glTF demands: `cm`, `mm` or `in`.
    seed
        Each seed gives other pieces of the same materials.
    allow_folder
        As for `read_capture`.
    progress
        As for `bake`.

    Examples
    --------
    >>> btfrender.dress_scene("room.glb", {"Floor": "stone.btfm"}, "dressed.glb", budget="1MB").name
    'dressed.glb'
    """
    given: dict[str, Any] = {
        "budget": budget,
        "compress": compress,
        "relief": relief,
        "scale": scale,
        "hex_tiling": hex_tiling,
    }
    given |= {"unit": unit, "seed": seed, "allow_folder": allow_folder}
    stated: dict[str, Any] = {"parts": {}} if recipe is None else read_recipe(Path(recipe))
    options = stated | {key: value for key, value in given.items() if value is not None}
    parts = options.pop("parts")
    parts |= {name: {**parts.get(name, {}), **as_table(one)} for name, one in (assignments or {}).items()}
    if not parts:
        raise InputError("`assignments`, or a recipe's parts, must give a model or a material to one or more names")
    assigner, inherited, named = Assigner(), {key: options[key] for key in INHERITED if key in options}, {}
    with naming(recipe) if recipe else nullcontext():
        limit, unit, folder = _of_the_scene(
            options.get("budget"), options.get("unit", "m"), options.get("allow_folder")
        )
        for name, table in parts.items():
            with naming(f"part {name}"):
                named[name] = assigner.assignment(name, table, inherited)
    with allowing(folder):
        write_scene(Path(scene), named, Path(path), budget=limit, unit=unit)
    return Path(path)


@public
def _of_the_scene(
    budget: int | str | None, unit: str, allow_folder: PathLike | None
) -> tuple[int | None, str, PathLike | None]:
    check_choice("unit", unit, UNITS)
    return None if budget is None else parse_budget(budget), unit, allow_folder
