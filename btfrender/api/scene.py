"""The public `dress_scene`."""

from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError, check_choice
from ..material.compression import parse_codecs
from ..material.material import Material
from ..material.model import Model
from ..models.interface import check_seed
from ..pipeline.bake.budget import parse_budget
from ..render.meshes.files import UNITS
from ..render.scene import Scene
from ..runtime.progress import Progress
from ..runtime.public import public
from ..scenes.assign import Source, write_scene
from ..scenes.carried import Drawing
from ..storage.confinement import allowing
from ..storage.outputs import PathLike
from .inputs import FittedOrPath, opened

_RELIEFS = ("none", "bump", "parallax")


@public
def dress_scene(
    scene: PathLike,
    assignments: Mapping[str, FittedOrPath],
    path: PathLike,
    *,
    budget: int | str | None = None,
    compress: str = "none",
    relief: str = "bump",
    scale: float = 1.0,
    hex_tiling: bool = False,
    unit: str = "m",
    seed: int = 0,
    allow_folder: PathLike | None = None,
    progress: Progress = None,
) -> Path:
    """Write a glTF scene with our materials on its named parts, as one GLB file. Give that file's path.

    Parameters
    ----------
    scene
        A `.glb` or `.gltf` file.
    assignments
        For the name of a material, an object or a mesh in the scene: a model, a material, or the file of either.
        `*` stands for everything. A model is baked at a size that suits its surface.
    path
        The `.glb` file to write.
    budget
        Bytes of GPU memory for all the materials together, as a number or as text such as `"4MB"`.
    compress
        `none`, `bc`, `astc`, or `bc,astc` for a file from which each GPU takes the one that it reads.
    relief
        `none`, `bump` or `parallax`.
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
    if not assignments:
        raise InputError("`assignments` must give a model or a material for each of one or more names")
    check_choice("relief", relief, _RELIEFS)
    check_choice("unit", unit, UNITS)
    check_seed(seed)
    Scene(scale=scale)  # Checks it.
    drawing = Drawing(parse_codecs(compress), relief, hex_tiling)
    limit = None if budget is None else parse_budget(budget)
    sources: dict[object, Source] = {}  # by what they came from, so that each is stored once
    named = {}
    for name, given in assignments.items():
        key = given if isinstance(given, Model | Material) else Path(given).resolve()
        if key not in sources:
            stored, label = opened(given)
            sources[key] = Source(name if stored is given else Path(label).stem, stored)
        named[name] = sources[key]
    with allowing(allow_folder):
        write_scene(Path(scene), named, Path(path), drawing, budget=limit, unit=unit, scale=scale, seed=seed)
    return Path(path)
