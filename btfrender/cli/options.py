"""Single arguments and options that several commands share. `groups` has those that go together."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Input = Annotated[
    Path, Argument(metavar="INPUT", help="A capture: a folder, a zip, a light file, a .btf or a photograph.")
]
MaterialFile = Annotated[Path, Argument(metavar="X.btfb", help="A baked material.")]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")]

Size = Annotated[str | None, Option(metavar="N|WxH", help="In texels. [default: 1024, or that of a seamless input]")]
SEED = Option(metavar="N", help="The same seed gives the same result.")
Seed = Annotated[int, SEED]
Budget = Annotated[
    str | None, Option(metavar="BYTES", help="GPU memory, such as 8MB. Planes, resolution and variety give way.")
]

Force = Annotated[
    bool, Option("--force", help="Replace files in the output folder even if btfrender did not write them.")
]
AllowFolder = Annotated[
    Path | None, Option(metavar="DIR", help="A folder outside the input's own, that its links and paths may lead into.")
]
Image = Annotated[Path, Argument(metavar="IMAGE", help="A photograph of a texture.")]
Parameters = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A model's parameter; see `btfrender models`.")
]

Mesh = Annotated[
    str,
    Option(metavar="NAME|FILE", help="shell, sphere, plane, cloth, or an OBJ, glTF, GLB, PLY or STL file."),
]
UNIT = Option(metavar="NAME", help="Of a mesh file, for a material with a real size: m, cm, mm or in.")
Unit = Annotated[str, UNIT]
COMPRESS = Option(
    metavar="CODEC", help="none, bc for desktops, or astc for standalone headsets. A GLB may hold both: bc,astc."
)
Compress = Annotated[str, COMPRESS]
HexTiling = Annotated[bool, Option("--hex-tiling", help="Break the repetition on a large surface.")]
Relief = Annotated[str, Option(metavar="MODE", help="none, bump, parallax or displacement.")]
SCALE = Option(metavar="X", help="Repeat the pattern this many times as often.")
Scale = Annotated[float, SCALE]
Normals = Annotated[str, Option(metavar="STYLE", help="The normal map of the maps format: opengl or directx.")]
Environment = Annotated[
    Path | None, Option(metavar="NAME|FILE", help="studio, overcast, sunset, or a latitude-longitude .hdr or .exr.")
]
SceneCamera = Annotated[
    str | None, Option(metavar="NAME", help="One of a scene's own cameras, or `inside` to stand on its floor.")
]
Preset = Annotated[str | None, Option(metavar="NAME", help="Pack and name the maps for blender, unity or unreal.")]
