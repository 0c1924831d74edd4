"""Which primitives of a scene a name stands for."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError, warn
from ..render.meshes.gltf import TRIANGLES, Gltf
from ..render.meshes.placement import Placement

EVERYTHING = "*"
_MOST_LISTED = 60  # names in an error message


class Slot(NamedTuple):
    """One primitive of one node."""

    node: int
    primitive: int


def select(file: Gltf, placed: Sequence[Placement], names: Sequence[str]) -> dict[Slot, int]:
    """Give each primitive that a name matches the number of that name.

    A name is that of a material, a mesh, or a node with all below it. Where several match, the one that matches fewer
    primitives wins, so that an exception overrides a rule; then the later one.
    """
    labels: dict[Slot, set[str]] = {}
    for placement in placed:
        mesh = file.json["meshes"][file.json["nodes"][placement.node]["mesh"]]
        for number, primitive in enumerate(mesh["primitives"]):
            if primitive.get("mode", TRIANGLES) >= TRIANGLES and "POSITION" in primitive["attributes"]:
                material = file.json["materials"][primitive["material"]] if "material" in primitive else {}
                own = (*placement.names, mesh.get("name", ""), material.get("name", ""))
                labels[Slot(placement.node, number)] = {_normal_form(name) for name in own if name}
    if not labels:
        raise InputError("holds no triangles")
    matches = [[slot for slot, own in labels.items() if _normal_form(name) in {EVERYTHING, *own}] for name in names]
    if missing := [name for name, slots in zip(names, matches) if not slots]:
        known = sorted(set().union(*labels.values()))
        listed = ", ".join(known[:_MOST_LISTED]) + (
            f" and {len(known) - _MOST_LISTED} more" * (len(known) > _MOST_LISTED)
        )
        choices = f"it has {listed}" if known else f"nothing in it has a name, but {EVERYTHING} stands for everything"
        raise InputError(f"it has no object, mesh or material named {', '.join(map(repr, missing))}; {choices}")
    chosen: dict[Slot, int] = {}
    for number in sorted(range(len(names)), key=lambda number: -len(matches[number])):
        chosen |= dict.fromkeys(matches[number], number)
    return chosen


def warn_of_overridden(names: Sequence[str], chosen: dict[Slot, int]) -> None:
    for number in sorted(set(range(len(names))) - set(chosen.values())):
        warn(f"{names[number]!r} changes nothing: all that it names has another material assigned")


def _normal_form(name: str) -> str:
    """Make é one character, however the modeller's and the shell's systems write it."""
    return unicodedata.normalize("NFC", name)
