"""A mesh on the GPU."""

import moderngl
import numpy as np

from .context import release_all
from .meshes.mesh import Mesh

_VERTEX = (("position", 3), ("normal", 3), ("tangent", 4), ("texcoord", 2))
_WELDED = (("weld_normal", 3), ("weld_texcoord", 2))


class GpuMesh:
    def __init__(self, context: moderngl.Context, mesh: Mesh, spacing: float = 0.0) -> None:
        """`spacing`: the distance between the vertices of a mesh that was refined for displacement."""
        self.mesh = mesh
        self.spacing = spacing
        self._context = context
        self._streams: list[tuple[moderngl.Buffer, tuple[tuple[str, int], ...]]] = [
            (context.buffer(np.ascontiguousarray(mesh.vertices)), _VERTEX)
        ]
        if spacing:
            self._streams.append((context.buffer(np.ascontiguousarray(mesh.welded)), _WELDED))
        self._indices = context.buffer(np.ascontiguousarray(mesh.faces))
        self._arrays: dict[moderngl.Program, moderngl.VertexArray] = {}

    def draw(self, program: moderngl.Program) -> None:
        if program not in self._arrays:
            content = []
            for buffer, layout in self._streams:
                used = [name for name, _ in layout if program.get(name, None) is not None]
                formats = " ".join(f"{count}f" if name in used else f"{4 * count}x" for name, count in layout)
                content += [(buffer, formats, *used)] if used else []
            self._arrays[program] = self._context.vertex_array(program, content, self._indices)
        self._arrays[program].render()

    def release(self) -> None:
        release_all(*self._arrays.values(), *(buffer for buffer, _ in self._streams), self._indices)
