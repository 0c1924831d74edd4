"""Where a glTF's meshes stand in the world: through its nodes, their instances, or a skin in its rest pose."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ... import limits
from ...errors import InputError
from ...numerics.arrays import Array, normalise, sum_arrays
from .gltf import Gltf, Json

INSTANCING = "EXT_mesh_gpu_instancing"
_HIDDEN = 0.05  # of the largest scale in its animation, under which a node at rest is only hidden, until it pops in
_AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


@dataclass(frozen=True, eq=False)
class Placement:
    """A node that has a mesh."""

    node: int
    matrices: Array  # (n, 4, 4) to the world: one, or one for each of its instances
    joints: Array | None  # (J, 4, 4) from a skinned mesh to the world. glTF then ignores the node's own transform.

    def to_world(self, file: Gltf, primitive: Json, instance: int = 0) -> Array:
        """Give the matrix (4, 4) from a primitive to the world, or with a skin one (N, 4, 4) for each vertex."""
        attributes = primitive["attributes"]
        sets = [name.removeprefix("JOINTS") for name in attributes if name.startswith("JOINTS_")]
        if self.joints is None or not sets:
            return self.matrices[instance]
        joints = np.hstack([file.stored(attributes[f"JOINTS{one}"]) for one in sets])
        weights = np.hstack([file.floats(attributes[f"WEIGHTS{one}"]) for one in sets])
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)  # as engines do, for files that break the rule
        return sum_arrays(weight[:, None, None] * self.joints[joint] for joint, weight in zip(joints.T, weights.T))


def transformed(points: Array, matrices: Array) -> Array:
    """Apply one matrix (4, 4) to points (N, 3), or one (N, 4, 4) to each."""
    if matrices.ndim == 2:
        return points @ matrices[:3, :3].T + matrices[:3, 3]
    return (matrices[..., :3, :3] @ points[..., None])[..., 0] + matrices[..., :3, 3]


def placements(file: Gltf, *, to_dress: bool = False) -> list[Placement]:
    """List the nodes with a mesh in the file's default scene.

    `to_dress` lists those of all its scenes, and gives whatever is scaled to nothing the size at which it is seen.
    """
    nodes = file.json.get("nodes", [])
    own = _local_matrices(file, to_dress)
    reached = everywhere = _walk(nodes, own, _roots(nodes))
    if file.json.get("scenes") and not to_dress:
        reached = _walk(nodes, own, file.json["scenes"][file.json.get("scene", 0)].get("nodes", []))
    users = {number: nodes[number] for number in reached if "mesh" in nodes[number]}
    instances = {
        number: node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {}) for number, node in users.items()
    }
    counts = (max(map(file.count, one.values()), default=1) for one in instances.values())
    limits.check(sum(counts), limits.INSTANCES, "instances of meshes")

    @cache
    def joints_of(number: int) -> Array:
        skin = file.json["skins"][number]
        joints = np.array([everywhere[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" not in skin:
            return joints
        return joints @ file.floats(skin["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(joints)].mT

    found = []
    for number, node in users.items():
        matrices = reached[number][None]
        if instances[number]:
            each = _composed(
                {name.lower(): file.floats(one) for name, one in instances[number].items() if name[0] != "_"}
            )
            matrices = matrices @ (_unhidden(each) if to_dress else each)
        found.append(Placement(number, matrices, joints_of(node["skin"]) if "skin" in node else None))
    return found


def camera_nodes(file: Gltf) -> dict[int, Array]:
    """Give each node that has a camera its matrix to the world."""
    nodes = file.json.get("nodes", [])
    placed = _walk(nodes, _local_matrices(file, False), _roots(nodes))
    return {number: placed[number] for number in sorted(placed) if "camera" in nodes[number]}


def _roots(nodes: list[Json]) -> list[int]:
    children = {child for node in nodes for child in node.get("children", ())}
    return [number for number in range(len(nodes)) if number not in children]


def _local_matrices(file: Gltf, unhidden: bool) -> Array:
    """Give each node's matrix (n, 4, 4) to its parent."""
    nodes = file.json.get("nodes", [])
    if not nodes:
        return np.empty((0, 4, 4))
    parts = {name: np.array([node.get(name, usual) for node in nodes], float) for name, usual in _AT_REST.items()}
    for animation in file.json.get("animations", ()) if unhidden else ():
        for channel in (
            one for one in animation["channels"] if one["target"].get("path") == "scale" and "node" in one["target"]
        ):
            sampler, number = animation["samplers"][channel["sampler"]], channel["target"]["node"]
            keys = np.abs(file.floats(sampler["output"]))
            keys = keys[1::3] if sampler.get("interpolation") == "CUBICSPLINE" else keys  # without the tangents
            # It may overshoot on its way in, so the last key at which it shows is the size that it settles on.
            shown = keys[keys.min(axis=1) > keys.min(axis=1).max() / 2]
            if len(shown) and np.abs(parts["scale"][number]).min() < _HIDDEN * shown[-1].min():
                parts["scale"][number] = shown[-1]
    matrices = _composed(parts)
    for number, node in enumerate(nodes):
        if "matrix" in node:
            matrices[number] = np.reshape(node["matrix"], (4, 4)).T
    return _unhidden(matrices) if unhidden else matrices


def _unhidden(matrices: Array) -> Array:
    """Give a scale of 1 to the transforms (n, 4, 4) that leave no area. One that only flattens stays."""
    linear = matrices[:, :3, :3]
    linear[~np.cross(linear, np.roll(linear, 1, axis=1)).any(axis=(1, 2))] = np.eye(3)
    return matrices


def _walk(nodes: list[Json], local: Array, roots: list[int]) -> dict[int, Array]:
    """Give each node under the roots its matrix to the world."""
    reached: dict[int, Array] = {}
    waiting: list[tuple[int, Array]] = [(number, np.eye(4)) for number in reversed(roots)]
    while waiting:
        number, parent = waiting.pop()
        if number in reached:
            raise InputError(f"its node {number} has two parents, or is its own")
        reached[number] = parent @ local[number]
        waiting += [(child, reached[number]) for child in reversed(nodes[number].get("children", []))]
    return reached


def _composed(parts: dict[str, Array]) -> Array:
    """Give matrices (n, 4, 4) from any of n translations, rotations and scales; one identity if there are none."""
    matrices = np.tile(np.eye(4), (max(map(len, parts.values()), default=1), 1, 1))
    if "rotation" in parts:
        # SciPy's rotations would take a quarter of a second to import. Row k of `skew` is the k-th axis × the vector.
        vector, scalar = np.hsplit(normalise(parts["rotation"].astype(np.float64)), [3])
        skew = np.cross(np.eye(3), vector[:, None])
        matrices[:, :3, :3] += 2 * (scalar[..., None] * skew + skew @ skew)
    if "scale" in parts:
        matrices[:, :3, :3] *= parts["scale"][:, None]
    matrices[:, :3, 3] = parts.get("translation", 0)
    return matrices
