"""Which primitives of a scene a name stands for."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError, suggestion, warn
from ..render.meshes.gltf import Gltf, Json
from ..render.meshes.placement import Placement
from .variants import mappings_of

EVERYTHING = "*"
_MOST_LISTED = 60  # names in an error message


class Slot(NamedTuple):
    """One material of one primitive of one node."""

    node: int
    primitive: int
    mapping: int | None = None  # its place among the primitive's variants, or None for the default


def slots_of(file: Gltf, node: int) -> Iterator[tuple[Slot, int | None]]:
    """Yield the slots of a node's triangles, each with the number of its material."""
    for number, primitive in enumerate(file.primitives(node)):
        if file.triangle_count(primitive):
            yield Slot(node, number), primitive.get("material")
            yield from ((Slot(node, number, k), one["material"]) for k, one in enumerate(mappings_of(primitive)))


def select(file: Gltf, placed: Sequence[Placement], names: Sequence[str]) -> dict[Slot, int]:
    """Give each slot that a name matches the number of that name.

    A name is that of a material, a mesh, or a node with all below it. A variant's own material is matched only by its
    own name. Where several match, the one that matches fewer slots wins, so that an exception overrides a rule; then
    the later one.
    """
    nodes, wanted = file.json.get("nodes", []), list(map(_normal_form, names))
    under = [_nodes_under(nodes, name) for name in wanted]
    matches: list[list[Slot]] = [[] for _ in names]
    known = {_name_of(node) for node in nodes if "mesh" in node or "children" in node}
    for placement in placed:
        mesh = file.json["meshes"][nodes[placement.node]["mesh"]]
        for slot, material in slots_of(file, placement.node):
            own = {"" if material is None else _name_of(file.json["materials"][material])}
            if is_default := material == mesh["primitives"][slot.primitive].get("material"):
                own |= {_name_of(mesh), EVERYTHING}
            known |= own
            for name, below, slots in zip(wanted, under, matches):
                if name and (name in own or (is_default and slot.node in below)):
                    slots.append(slot)
    if EVERYTHING not in known:
        raise InputError("holds no triangles")
    if missing := [name for name, slots in zip(names, matches) if not slots]:
        known -= {"", EVERYTHING}
        listed = ", ".join(sorted(known)[:_MOST_LISTED])
        listed += f" and {len(known) - _MOST_LISTED} more" * (len(known) > _MOST_LISTED)
        choices = f"It has {listed}" if known else f"Nothing in it has a name, but {EVERYTHING} stands for everything"
        near = "".join(suggestion(name, known) for name in missing)
        raise InputError(f"it has no object, mesh or material named {', '.join(map(repr, missing))}.{near} {choices}")
    chosen: dict[Slot, int] = {}
    for number in sorted(range(len(names)), key=lambda number: -len(matches[number])):
        chosen |= dict.fromkeys(matches[number], number)
    return chosen


def warn_of_overridden(names: Sequence[str], chosen: dict[Slot, int]) -> None:
    for number in sorted(set(range(len(names))) - set(chosen.values())):
        warn(f"{names[number]!r} changes nothing: all that it names has another material assigned")


def _nodes_under(nodes: list[Json], name: str) -> set[int]:
    """Find the nodes of a name, and all below them."""
    found: set[int] = set()
    waiting = [number for number, node in enumerate(nodes) if _name_of(node) == name]
    while waiting:
        if (number := waiting.pop()) not in found:
            found.add(number)
            waiting += nodes[number].get("children", ())
    return found


def _name_of(entry: Json) -> str:
    return _normal_form(entry.get("name", ""))


def _normal_form(name: str) -> str:
    """Make é one character, however the modeller's and the shell's systems write it."""
    return unicodedata.normalize("NFC", name)
