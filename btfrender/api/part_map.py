"""A picture of a scene's parts, each in a colour that has a name, with a legend."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from ..errors import decoding, naming
from ..numerics import colour
from ..numerics.arrays import Array
from ..render.camera import OVERVIEW, Camera
from ..render.meshes.files import assembled
from ..render.meshes.gltf import Gltf
from ..render.offscreen import studio_of
from ..render.parts import Part, whole_mesh
from ..render.scene import INDOORS, Scene
from ..scenes.dressed import grouped_pieces
from ..scenes.ordinary import ordinary_material

# CSS's names, in an order in which the first are the easiest to tell apart.
COLOURS = (
    *("red", "blue", "yellow", "green", "orange", "purple", "cyan", "magenta", "lime", "pink"),
    *("teal", "brown", "navy", "olive", "skyblue", "tan", "white", "black", "violet", "lightgreen"),
)
_OTHERS = "grey"
_VIEW_SIZE = (900, 800)  # pixels
_LEGEND_WIDTH, _LINE = 380, 30
_FROM_ABOVE = Camera(pitch=90, projection="orthographic")


def part_map(path: Path, kind: str, names: Sequence[str]) -> Array:
    """Draw a scene from the side and from above, as sRGB bytes. Its materials or objects of these names get COLOURS."""
    with naming(path), decoding(path, "a glTF scene"):
        file = Gltf.read(path)
        _paint(file, kind, names)
        groups, frame = grouped_pieces(file, path.name)
        parts = [
            Part(ordinary_material(file, number), assembled(pieces, frame, path.name, None, two_sided=two_sided))
            for (number, two_sided), pieces in groups.items()
        ]
    positions, aspect = whole_mesh(parts).positions, _VIEW_SIZE[0] / _VIEW_SIZE[1]
    cameras = [one.framing(positions, aspect) for one in (Camera().from_direction(OVERVIEW), _FROM_ABOVE)]
    with studio_of(parts) as studio:
        views = [
            studio.picture(Scene(one, tuple(light.following(one) for light in INDOORS)), _VIEW_SIZE) for one in cameras
        ]
    legend = Image.new("RGB", (_LEGEND_WIDTH, _VIEW_SIZE[1]), "white")
    pen, font = ImageDraw.Draw(legend), ImageFont.load_default(0.6 * _LINE)
    rows = [*zip(COLOURS, names), (_OTHERS, "all others")]
    for row, (paint, name) in enumerate(rows):
        top = _LINE * (row + 0.5)
        pen.rectangle((_LINE / 2, top, 1.5 * _LINE, top + 0.8 * _LINE), paint, "black")
        pen.text((2 * _LINE, top), " ".join(name.split()), "black", font)
    return np.hstack([*views, np.asarray(legend)])


def _paint(file: Gltf, kind: str, names: Sequence[str]) -> None:
    """Replace a scene's materials by plain ones: one for each of COLOURS, and a last for all else."""
    old, numbers = file.json.get("materials", []), {name: number for number, name in enumerate(names[: len(COLOURS)])}
    for node in (one for one in file.json.get("nodes", ()) if "mesh" in one):
        mesh, primitives = file.json["meshes"][node["mesh"]], []
        for one in mesh["primitives"]:
            own = old[one["material"]].get("name") if "material" in one else None
            name = own if kind == "material" else node.get("name") or mesh.get("name")
            attributes = {key: number for key, number in one["attributes"].items() if not key.startswith("COLOR")}
            primitives.append(one | {"material": numbers.get(str(name), len(COLOURS)), "attributes": attributes})
        node["mesh"] = file.append("meshes", {"primitives": primitives})
    paints = colour.as_linear(np.array([ImageColor.getrgb(one) for one in (*COLOURS, _OTHERS)], np.uint8))
    file.json["materials"] = [
        {"pbrMetallicRoughness": {"baseColorFactor": [*one, 1], "metallicFactor": 0}, "doubleSided": True}
        for one in paints.tolist()
    ]
