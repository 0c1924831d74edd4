"""What is drawn, on the GPU: materials on meshes, with the variants of both that scenes ask for."""

from collections.abc import Sequence
from contextlib import ExitStack

import moderngl
import numpy as np

from ..material.material import Material
from .buffers import GpuMesh
from .context import release_all, set_uniforms
from .floor import Floor
from .meshes.mesh import Mesh
from .meshes.refine import MOST_FACES, VERTEX_SPACING, for_displacement, for_vertex_lighting
from .parts import Part, whole_mesh
from .plugin import GpuMaterial
from .scene import Scene

_FIRST_PLAIN_UNIT = 9  # after the material's textures, the shadow maps and the reflections
_LARGEST_PLAIN_MAP = 4096  # pixels on a side


class GpuPart:
    """One material on its mesh."""

    def __init__(
        self,
        context: moderngl.Context,
        material: Material,
        mesh: Mesh,
        draft: Mesh | None = None,
        most_faces: int = MOST_FACES,
    ) -> None:
        """Upload both. `draft` is a coarser mesh for quick frames, and `most_faces` bounds displacement's mesh."""
        self._context, self._most_faces = context, most_faces
        self.material = material
        self.gpu = GpuMaterial(context, material)
        self.base = GpuMesh(context, for_vertex_lighting(mesh))
        self.draft = self.base if draft is None else GpuMesh(context, draft)
        self._fine: tuple[float, GpuMesh] | None = None
        self._plain: dict[str, moderngl.Texture] = {}

    def texel_length(self, scale: float) -> float:
        return self.base.mesh.texel_length(self.material.size, scale)

    def refined(self, scene: Scene, pixel_length: float) -> GpuMesh:
        """Give the mesh for displacement: as fine as the relief needs, and as pixels of this length can show."""
        wanted = max(self.texel_length(scene.scale), pixel_length) * VERTEX_SPACING
        wanted = 2 ** (round(2 * np.log2(wanted)) / 2)  # In steps, so that zooming does not refine every frame.
        if self._fine is None or self._fine[0] != wanted:
            self._drop_fine()
            self._fine = (wanted, GpuMesh(self._context, *for_displacement(self.base.mesh, wanted, self._most_faces)))
        return self._fine[1]

    def bind_plain(self, program: moderngl.Program) -> None:
        """Bind the ordinary albedo, normal and roughness maps that come nearest to the material."""
        if not self._plain:
            from ..material.pbr import fit_maps

            maps = fit_maps(self.material, -(-max(self.material.size) // _LARGEST_PLAIN_MAP))
            images = {
                "albedo_map": maps.colour_bytes(),
                "normal_map": maps.normal_bytes(),
                "roughness_map": maps.roughness_bytes(),
            }
            for name, image in images.items():
                rgba = np.dstack([np.broadcast_to(np.atleast_3d(image), (*image.shape[:2], 3)), maps.roughness_bytes()])
                self._plain[name] = self._context.texture(rgba.shape[1::-1], 4, np.ascontiguousarray(rgba))
                self._plain[name].build_mipmaps()
        for unit, (name, texture) in enumerate(self._plain.items(), _FIRST_PLAIN_UNIT):
            texture.use(unit)
            set_uniforms(program, {name: unit})

    def _drop_fine(self) -> None:
        if self._fine is not None:
            self._fine[1].release()
        self._fine = None

    def release(self) -> None:
        self._drop_fine()
        release_all(self.gpu, *{self.base, self.draft}, *self._plain.values())


class Subject:
    """The parts of a scene, or a single one. They cast shadows as one mesh, and stand on one floor."""

    def __init__(
        self, context: moderngl.Context, parts: Sequence[Part], draft: Mesh | None = None, most_faces: int = MOST_FACES
    ) -> None:
        """Upload the parts. `draft` is as for a single `GpuPart`, and they share `most_faces` by their areas."""
        self._context = context
        self.parts: list[GpuPart] = []
        area = sum(part.mesh.area for part in parts) or 1
        with ExitStack() as undo:  # The GPU may refuse a later part.
            for material, mesh in parts:
                self.parts.append(GpuPart(context, material, mesh, draft, round(most_faces * mesh.area / area) + 1))
                undo.callback(self.parts[-1].release)
            self._whole = GpuMesh(context, whole_mesh(parts, with_backs=True)) if len(parts) > 1 else None
            undo.pop_all()
        self._floor: tuple[float, moderngl.Texture3D] | None = None

    def caster(self, draft: bool = False) -> GpuMesh:
        """Give the smooth mesh of everything, which casts the shadows."""
        return self._whole or (self.parts[0].draft if draft else self.parts[0].base)

    @property
    def floor(self) -> tuple[float, moderngl.Texture3D]:
        """The floor's level, and the volume that casts its shadow."""
        if self._floor is None:
            floor = Floor.under(self.caster().mesh)
            volume = self._context.texture3d(floor.volume.shape[::-1], 1, floor.volume)
            volume.repeat_x = volume.repeat_y = volume.repeat_z = False
            self._floor = floor.level, volume
        return self._floor

    def release(self) -> None:
        release_all(*self.parts, *filter(None, [self._whole]), *(self._floor or ())[1:])
