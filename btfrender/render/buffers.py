"""A mesh on the GPU."""

from collections.abc import Callable, Hashable

import moderngl
import numpy as np

from ..numerics.arrays import Array, chunks
from .context import is_software, release_all
from .meshes.mesh import Mesh

_VERTEX = (("position", 3), ("normal", 3), ("tangent", 4), ("texcoord", 2))
_WELDED = (("weld_normal", 3), ("weld_texcoord", 2))
_COLOURS = (("vertex_colour", 3),)
# A software rasteriser holds on to all the triangles that it has been given and not yet drawn.
_FACES_AT_ONCE = 1 << 18
Layout = tuple[tuple[str, int], ...]  # each attribute's name, and its number of floats
Stream = tuple[moderngl.Buffer, Layout]


class GpuMesh:
    def __init__(self, context: moderngl.Context, mesh: Mesh, spacing: float = 0.0) -> None:
        """Upload a mesh. `spacing` is the distance between its vertices, if it was refined for displacement."""
        self.mesh = mesh
        self.spacing = spacing
        self._context = context
        self._streams: list[Stream] = [(context.buffer(np.ascontiguousarray(mesh.vertices)), _VERTEX)]
        if spacing:
            self._streams.append((context.buffer(np.ascontiguousarray(mesh.welded)), _WELDED))
        if mesh.colours is not None:
            self._streams.append((context.buffer(np.ascontiguousarray(mesh.colours, np.float32)), _COLOURS))
        self._indices = context.buffer(np.ascontiguousarray(mesh.faces))
        self._extras: dict[float, tuple[Hashable, Stream]] = {}
        self._arrays: dict[tuple[moderngl.Program, float | None], moderngl.VertexArray] = {}

    def set_extra(self, side: float, key: Hashable, layout: Layout, make: Callable[[], Array]) -> None:
        """Give one side of the mesh more attributes for each vertex. They are made only when `key` changes."""
        if side in self._extras:
            if self._extras[side][0] == key:
                return
            stale = [self._arrays.pop(one) for one in list(self._arrays) if one[1] == side]
            release_all(*stale, self._extras.pop(side)[1][0])
        self._extras[side] = key, (self._context.buffer(make()), layout)

    def draw(self, program: moderngl.Program, side: float | None = None) -> None:
        """Draw, with the extra attributes of `side` if one is given."""
        if (program, side) not in self._arrays:
            content = []
            for buffer, layout in self._streams if side is None else [*self._streams, self._extras[side][1]]:
                used = [name for name, _ in layout if program.get(name, None) is not None]
                formats = " ".join(f"{count}f" if name in used else f"{4 * count}x" for name, count in layout)
                content += [(buffer, formats, *used)] if used else []
            self._arrays[program, side] = self._context.vertex_array(program, content, self._indices)
        for number, span in enumerate(chunks(len(self.mesh.faces), _FACES_AT_ONCE)):
            if number and is_software(self._context):
                self._context.finish()
            self._arrays[program, side].render(vertices=3 * (span.stop - span.start), first=3 * span.start)

    def release(self) -> None:
        streams = [*self._streams, *(stream for _, stream in self._extras.values())]
        release_all(*self._arrays.values(), *(buffer for buffer, _ in streams), self._indices)
