"""How much surface a material covers in a scene, which decides how large it is baked."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array, normalise
from ..render.meshes.gltf import Gltf
from ..render.meshes.mesh import face_normals, uv_areas
from ..render.meshes.pattern import LEAST_UV_AREA
from ..render.meshes.placement import Placement, placements
from .primitives import world_positions
from .selection import Slot, slots_of

_PROBES = 256  # faces of a mesh, by which the area of each of its copies is estimated
_LONGEST_UV_UNIT = 16  # spans. Coordinates that are coarser than this pick colours, and set no size.


class Cover(NamedTuple):
    """In the scene's units."""

    area: float
    span: float  # the longest side of its largest primitive
    uv_length: float  # of one unit of its UVs, on average


class _Shape(NamedTuple):
    """A primitive in its own frame, or a skinned one in the world."""

    area: float
    normals: Array  # (n, 3) of faces that are spread evenly over that area
    sides: Array  # (3,) of the box around it
    uv_area: float


def areas_by_name(file: Gltf) -> list[dict[str, Any]]:
    """List the materials and the objects that have a name, with their areas in the scene's units, the largest first."""
    placed, slots = placements(file), defaultdict(list)
    for placement in placed:
        node = file.json["nodes"][placement.node]
        for slot, number in slots_of(file, placement.node):
            if slot.mapping is None:
                slots["material", "" if number is None else file.json["materials"][number].get("name", "")].append(slot)
                slots["object", node.get("name") or file.json["meshes"][node["mesh"]].get("name", "")].append(slot)
    named = ((kind, name, own) for (kind, name), own in slots.items() if name)
    parts = [{"name": str(name), "kind": kind, "area": cover_of(file, placed, own).area} for kind, name, own in named]
    return sorted(parts, key=lambda part: (part["kind"] == "object", -part["area"]))


def cover_of(file: Gltf, placed: Sequence[Placement], slots: Sequence[Slot]) -> Cover:
    by_node = {one.node: one for one in placed}

    @cache
    def shape_of(mesh: int, number: int, skinned_by: int | None) -> _Shape:
        primitive = file.json["meshes"][mesh]["primitives"][number]
        to_world = np.eye(4) if skinned_by is None else by_node[skinned_by].to_world(file, primitive)
        positions, faces, uvs = world_positions(file, primitive, to_world), file.faces(primitive), file.uvs(primitive)
        if not np.isfinite(positions).all():
            raise InputError("its vertices hold NaN or infinity")
        normals = face_normals(positions, faces)
        running = np.cumsum(np.linalg.norm(normals, axis=1), dtype=np.float64) / 2
        probes = np.searchsorted(running, (np.arange(_PROBES) + 0.5) / _PROBES * running[-1])
        sides = np.array([np.ptp(axis[faces]) for axis in positions.T])
        uv_area = 0.0 if uvs is None else float(np.abs(uv_areas(uvs, faces)).sum()) / 2
        return _Shape(float(running[-1]), normalise(normals[probes]), sides, uv_area)

    area = span = mapped_area = uv_area = 0.0
    for node, number in dict.fromkeys(slot[:2] for slot in slots):
        placement = by_node[node]
        is_skinned = placement.joints is not None
        shape = shape_of(file.json["nodes"][node]["mesh"], number, node if is_skinned else None)
        linear = placement.matrices[:, :3, :3]
        axes = np.eye(3) if is_skinned else linear[np.linalg.norm(linear, axis=(1, 2)).argmax()].T
        cofactors = np.cross(np.roll(axes, -1, axis=0), np.roll(axes, -2, axis=0))  # which carry normals, with areas
        own = shape.area * float(np.linalg.norm(shape.normals @ cofactors, axis=1).mean())
        area += own * len(linear)
        span = max(span, float((shape.sides * np.linalg.norm(axes, axis=1)).max()), own**0.5)
        if shape.uv_area > LEAST_UV_AREA:
            mapped_area, uv_area = mapped_area + own, uv_area + shape.uv_area
    uv_length = (mapped_area / uv_area) ** 0.5 if uv_area else 0
    return Cover(area, span, uv_length if 0 < uv_length < _LONGEST_UV_UNIT * span else span or 1)
