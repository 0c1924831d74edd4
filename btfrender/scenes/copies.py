"""Copies of one mesh at different scales, which need different coordinates to show a pattern at one size."""

import copy

import numpy as np

from ..errors import warn
from ..numerics.arrays import Array
from ..render.meshes.gltf import Gltf
from ..render.meshes.placement import INSTANCING, Placement

_SAME_SIZE = 0.03  # Copies whose lengths differ by no more than this share have the same coordinates.
_MOST_GROUPS = 64  # for one mesh. Each is a copy of its coordinates, and a draw call.


def groups_by_stretch(matrices: Array) -> Array:
    """Number transforms (n, 4, 4) so that those which stretch a mesh alike, however they turn it, share a number."""
    metrics = matrices[:, :3, :3].mT @ matrices[:, :3, :3]
    metrics = metrics + 1e-12 * (1e-12 + np.abs(metrics).max()) * np.eye(3)  # A hidden copy has a scale of zero.
    tolerance = _SAME_SIZE
    while True:
        groups = np.full(len(metrics), -1)
        for number in range(_MOST_GROUPS):
            waiting = np.flatnonzero(groups < 0)
            undo = np.linalg.inv(np.linalg.cholesky(metrics[waiting[0]]))
            squares = np.linalg.eigvalsh(undo @ metrics[waiting] @ undo.T)
            groups[waiting[np.abs(np.log(np.maximum(squares, 1e-300))).max(axis=1) <= 2 * tolerance]] = number
            if groups.min() >= 0:
                if tolerance > _SAME_SIZE:
                    warn(f"A mesh has copies at too many scales, so its pattern's size is off by up to {tolerance:.0%}")
                return groups
        tolerance *= 1.5


def split_instances(file: Gltf, placement: Placement) -> None:
    """Leave a node the instances of one scale, and give those of each other scale to a new child of it."""
    node = file.json["nodes"][placement.node]
    groups = groups_by_stretch(placement.matrices)
    if not groups.any():
        return
    everyone = node["extensions"][INSTANCING]["attributes"]
    for number in range(groups.max() + 1):
        own = {
            name: file.add_attribute(
                file.stored(accessor)[groups == number],
                normalized=file.json["accessors"][accessor].get("normalized", False),
                of_vertices=False,
            )
            for name, accessor in everyone.items()
        }
        if number == 0:
            node["extensions"][INSTANCING] = {"attributes": own}
            continue
        child = {key: copy.copy(node[key]) for key in ("mesh", "weights") if key in node}
        child_number = file.append("nodes", child | {"extensions": {INSTANCING: {"attributes": own}}})
        node.setdefault("children", []).append(child_number)
        for animation in file.json.get("animations", ()):  # A child follows its parent's motion, but not its morphs.
            morphs = [
                one for one in animation["channels"] if one["target"] == {"node": placement.node, "path": "weights"}
            ]
            animation["channels"] += [one | {"target": {"node": child_number, "path": "weights"}} for one in morphs]
