"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..models.registry import MODELS

Input = Annotated[
    Path, Argument(metavar="INPUT", help="A capture: a folder, a zip, a light file, a .btf or a photograph.")
]
MaterialFile = Annotated[Path, Argument(metavar="X.btfb", help="A baked material.")]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
OutputFolder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")]

Transfer = Annotated[
    str, Option(metavar="CURVE", help="srgb, linear or a gamma. auto: integers are sRGB, floats linear.")
]
Crop = Annotated[str | None, Option(metavar="L,T,W,H", help="Use this part of each photograph, in pixels.")]
MaxSize = Annotated[int | None, Option(metavar="N", help="Shrink the photographs to this longest side.")]
Ring = Annotated[
    str | None,
    Option(
        metavar="ELEVATION,AZIMUTH",
        help="No light file: the lights go evenly round the sample, from this first one.",
    ),
]
Clockwise = Annotated[bool, Option("--clockwise", help="The ring of lights goes clockwise in the image.")]

PhotoLight = Annotated[
    str | None, Option(metavar="θ,φ", help="The light of a single photograph. Estimated if not given.")
]
Azimuth = Annotated[str, Option(metavar="CONVENTION", help="How φ lies in the images: auto, ccw0, cw0, ccw90, …")]
Flatten = Annotated[bool, Option("--flatten", help="Remove the bowl that near lights add to the range map.")]
RangeMapFile = Annotated[Path | None, Option(metavar="FILE", help="A measured range map: .npy in texels, or an image.")]
RangeScale = Annotated[float, Option(metavar="TEXELS", help="Multiplies --range-map, where an image's white is 1.")]
Subspaces = Annotated[str, Option(metavar="KIND", help="joint, views or clusters.")]
Planes = Annotated[
    int | None,
    Option(metavar="N", help="Planes in a subspace, with the range map. [default: 16; 8 for views]"),
]
Groups = Annotated[int, Option(metavar="N", help="The most subspaces that views or clusters make.")]

ModelName = Annotated[str, Option(metavar="NAME", help=f"auto, {', '.join(MODELS)}.")]
Parameters = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A model's parameter; see `btfrender models`.")
]
Prefer = Annotated[str, Option(metavar="GOAL", help="What auto aims for: look, or size for the smallest file.")]
Size = Annotated[str | None, Option(metavar="N|WxH", help="In texels. [default: 1024]")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Budget = Annotated[str | None, Option(metavar="BYTES", help="GPU memory, such as 16MB: picks the planes and the size.")]

Mesh = Annotated[
    str,
    Option(metavar="NAME|FILE", help="shell, sphere, plane, cloth, or an OBJ, glTF, GLB, PLY or STL file."),
]
Relief = Annotated[str, Option(metavar="MODE", help="none, bump, parallax or displacement.")]
Scale = Annotated[float, Option(metavar="X", help="Repeat the pattern this many times as often.")]
Normals = Annotated[str, Option(metavar="STYLE", help="The normal map of the maps format: opengl or directx.")]
Environment = Annotated[Path | None, Option(metavar="FILE", help="Light from a latitude-longitude .hdr or .exr.")]
