"""Where a glTF's meshes stand in the world: through its nodes, their instances, or a skin in its rest pose."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array
from .gltf import Gltf, Json

INSTANCING = "EXT_mesh_gpu_instancing"


@dataclass(frozen=True, eq=False)
class Placement:
    """A node that has a mesh."""

    node: int
    names: tuple[str, ...]  # its ancestors' and its own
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
        return np.sum([weight[:, None, None] * self.joints[joint] for joint, weight in zip(joints.T, weights.T)], 0)


def transformed(points: Array, matrices: Array) -> Array:
    """Apply one matrix (4, 4) to points (N, 3), or one (N, 4, 4) to each."""
    return (matrices[..., :3, :3] @ points[..., None])[..., 0] + matrices[..., :3, 3]


def placements(file: Gltf, *, every_scene: bool = False) -> list[Placement]:
    """List the nodes with a mesh in the file's default scene, or in all of the file."""
    nodes = file.json.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", ())}
    roots = [number for number in range(len(nodes)) if number not in children]
    everywhere = _walk(nodes, roots)
    if file.json.get("scenes") and not every_scene:
        roots = file.json["scenes"][file.json.get("scene", 0)].get("nodes", [])
    found = []
    for number, (matrix, names) in _walk(nodes, roots).items():
        node = nodes[number]
        if "mesh" not in node:
            continue
        joints = None
        if "skin" in node:
            skin = file.json["skins"][node["skin"]]
            joints = np.array([everywhere[joint][0] for joint in skin["joints"]])
            if "inverseBindMatrices" in skin:
                joints = joints @ file.floats(skin["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(joints)].mT
        instances = node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {})
        own = _composed({name.lower(): file.floats(accessor) for name, accessor in instances.items()})
        found.append(Placement(number, names, matrix @ own, joints))
    return found


def _walk(nodes: list[Json], roots: list[int]) -> dict[int, tuple[Array, tuple[str, ...]]]:
    """Give each node under the roots its matrix to the world, and its ancestors' and its own names."""
    reached: dict[int, tuple[Array, tuple[str, ...]]] = {}
    waiting: list[tuple[int, Array, tuple[str, ...]]] = [(number, np.eye(4), ()) for number in reversed(roots)]
    while waiting:
        number, parent, names = waiting.pop()
        if number in reached:
            raise InputError(f"its node {number} has two parents, or is its own")
        node = nodes[number]
        parts: dict[str, Array] = {
            name: np.array([node[name]]) for name in ("translation", "rotation", "scale") if name in node
        }
        own = np.reshape(node["matrix"], (4, 4)).T if "matrix" in node else _composed(parts)[0]
        reached[number] = parent @ own, (*names, node.get("name", ""))
        waiting += [(child, *reached[number]) for child in reversed(node.get("children", []))]
    return reached


def _composed(parts: dict[str, Array]) -> Array:
    """Give matrices (n, 4, 4) from any of n translations, rotations and scales; one identity if there are none."""
    from scipy.spatial.transform import Rotation

    matrices = np.tile(np.eye(4), (max(map(len, parts.values()), default=1), 1, 1))
    if "rotation" in parts:
        matrices[:, :3, :3] = Rotation.from_quat(parts["rotation"]).as_matrix()
    if "scale" in parts:
        matrices[:, :3, :3] *= parts["scale"][:, None]
    matrices[:, :3, 3] = parts.get("translation", 0)
    return matrices
