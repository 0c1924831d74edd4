"""The public `export_material`."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import naming
from ..export.asset import Asset, Options, file_stem
from ..export.formats import checked_target, export_asset, export_scene, format_of
from ..material.material import Material
from ..material.model import Model
from ..render.meshes.files import is_scene
from ..runtime.progress import Progress, track
from ..runtime.public import public
from ..storage.confinement import allowing
from ..storage.outputs import PathLike
from .inputs import FittedOrPath, opened


@public
def export_material(
    material: FittedOrPath,
    path: PathLike,
    *,
    format: str | None = None,
    name: str | None = None,
    mesh: PathLike = "shell",
    relief: str = "bump",
    scale: float = 1.0,
    normals: str = "opengl",
    preset: str | None = None,
    budget: int | str | None = None,
    compress: str = "none",
    btf: bool = False,
    only: str | Sequence[str] = (),
    unit: str = "m",
    hex_tiling: bool = False,
    force: bool = False,
    allow_folder: PathLike | None = None,
    progress: Progress = None,
) -> Path:
    """Write a material for an engine or the browser, atomically. Give the path of the file or the folder.

    Parameters
    ----------
    material
        A material; a model, which is baked first; or the file of either. For `web`, a dressed scene's file too.
    path
        A file for `glb` and `usd`, and otherwise a folder.
    format
        `glb`, `usd`, `maps`, `web`, `three`, `godot`, `hlsl` or `mitsuba`. By default the suffix of `path` tells, and
        a folder gets `maps`.
    name
        For the material and its files. By default that of its own file, or else that of `path`.
    mesh
        `shell`, `sphere`, `plane`, `cloth`, or an OBJ, glTF, GLB, PLY or STL file.
    relief
        `none`, `bump`, `parallax`, or `displacement`, which moves the mesh's vertices.
    scale
        Repeat the pattern this many times as often.
    normals
        The normal map's style in `maps`: `opengl` or `directx`.
    preset
        `blender`, `unity` or `unreal`: the maps with that program's packing, normals and names.
    budget
        Bytes of GPU memory, as for `bake`. A baked material can give up only planes and resolution.
    compress
        `none`, `bc` or `astc`, for the formats with a shader. A GLB may hold both: `bc,astc`.
    btf
        A GLB carries the whole material, beside its PBR maps.
    only
        Change only the objects, meshes or materials of these names in a glTF `mesh`.
    unit
        Of a mesh file, for a material with a real size: `m`, `cm`, `mm` or `in`.
    hex_tiling
        Break the repetition on a large surface, in the formats with a shader.
    force
        Replace files in the folder even if btfrender did not write them.
    allow_folder
        As for `read_capture`.
    progress
        As for `bake`.

    Examples
    --------
    >>> btfrender.export_material(btfrender.load("stone.btfb"), "stone.glb", mesh="plane").name
    'stone.glb'
    """
    output = Path(path)
    source = None if isinstance(material, Material | Model) else Path(material)
    name = name or (source or output.resolve()).stem
    format = format or format_of(output)
    options = Options(
        str(mesh),
        relief,
        scale,
        normals,
        unit=unit,
        compress=compress.lower(),
        only=(only,) if isinstance(only, str) else tuple(only),
        hex_tiling=hex_tiling,
        btf=btf,
        preset=preset and preset.lower(),
    )
    checked_target(format, output, file_stem(name))
    options.check_for([format])
    if source and is_scene(source):
        with allowing(allow_folder):
            return export_scene(source, format, output, options, budgeted=budget is not None, force=force)
    stored, label = opened(material)
    with naming(label):
        stored = _baked(stored, budget, options)
    for _ in track([format], "Exporting"):
        with allowing(allow_folder):
            written = export_asset(Asset(name, stored, options), format, output, force=force)
    return written


def _baked(stored: "Model | Material", budget: int | str | None, options: Options) -> Material:
    if isinstance(stored, Material) and budget is None:
        return stored  # and need not wait for the texture models
    from ..pipeline.bake.bake import bake_model
    from ..pipeline.bake.budget import parse_budget, within_budget
    from ..pipeline.bake.draft import Finished

    limit = stored.provenance.budget if budget is None else parse_budget(budget)
    if isinstance(stored, Material):
        return within_budget(Finished(stored), limit or 0, options.codec)
    return bake_model(stored, budget=limit, codec=options.codec, endless=options.hex_tiling)
