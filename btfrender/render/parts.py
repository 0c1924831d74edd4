"""A scene's parts: each a material, and the mesh that it covers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..material.material import Material
from .meshes.mesh import Mesh


class Part(NamedTuple):
    material: Material
    mesh: Mesh  # The meshes of a scene's parts fit the unit sphere together.


def whole_mesh(parts: Sequence[Part], *, with_backs: bool = False) -> Mesh:
    """Join the parts' meshes in order. `with_backs` adds the backs of those that have two sides, as more faces."""
    meshes = [part.mesh for part in parts]
    if len(meshes) == 1:
        return meshes[0]
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    faces = [mesh.faces + start for mesh, start in zip(meshes, starts)]
    faces += [own[:, ::-1] for own, mesh in zip(faces, meshes) if with_backs and mesh.two_sided]
    return Mesh(np.vstack([mesh.vertices for mesh in meshes]), np.vstack(faces).astype(np.int32), frame=meshes[0].frame)
