"""A scene's parts: each a material, and the mesh that it covers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..material.material import Material
from .meshes.mesh import Mesh, joined


class Part(NamedTuple):
    material: Material
    mesh: Mesh  # The meshes of a scene's parts fit the unit sphere together.


def whole_mesh(parts: Sequence[Part], *, with_backs: bool = False) -> Mesh:
    """Join the parts' meshes in order. `with_backs` adds the backs of those that have two sides, as more faces."""
    whole = joined([part.mesh for part in parts])
    if not with_backs or len(parts) == 1:
        return whole
    has_back = np.repeat([part.mesh.two_sided for part in parts], [len(part.mesh.faces) for part in parts])
    return replace(whole, faces=np.vstack([whole.faces, whole.faces[has_back, ::-1]]))
