"""What the viewer shows, and making it from whatever is opened. It runs off the UI thread."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..material.material import Material
from ..material.store import load
from ..material.verdict import Verdict
from ..render.meshes import files
from ..render.meshes.files import is_scene
from ..render.meshes.mesh import Mesh
from ..render.meshes.shapes import SHAPES
from ..render.parts import Part
from ..scenes.dressed import DressedScene, open_scene
from ..scenes.variants import NO_VARIANT
from ..shading.edits import Edits
from ..storage.archive import is_archive

if TYPE_CHECKING:
    from ..material.model import Model
    from ..pipeline.calibrate.capture import Capture

BUILT_IN = "simulated:"
_DRAFT_DETAIL = 0.4  # of a built-in mesh while things move, which leaves a sixth of its vertices


@dataclass(frozen=True, eq=False)
class Content:
    name: str
    material: Material
    mesh_name: str
    mesh: Mesh
    draft: Mesh | None = None
    model: "Model | None" = None
    measured: Material | None = None
    seed: int = 0
    dressed: DressedScene | None = None  # The material above is then its first part's.
    path: str = ""  # of that scene
    variant: str = NO_VARIANT  # of that scene, which is shown

    @classmethod
    def of(cls, name: str, material: Material, mesh_name: str, **more: Any) -> "Content":
        material.atlas_stack  # noqa: B018  (Computed here, so that the UI thread does not.)
        return cls(name, material, mesh_name, *_meshes(mesh_name, material), **more)

    @property
    def scene(self) -> tuple[Part, ...]:
        return tuple(self.dressed.parts) if self.dressed else ()

    @cached_property
    def own_edits(self) -> Edits:
        """The material's edits, from which the sliders start."""
        from ..material.editing import edits_of

        return edits_of(self.material)

    def edited(self, edits: Edits | None, depth: float) -> "Content":
        """Give the material and its model the sliders' edits, if any has been moved."""
        if edits is None and depth == 1:
            return self
        edits = (edits or self.own_edits).deepened(depth)
        return replace(
            self, material=self.material.with_edits(edits), model=self.model and self.model.with_edits(edits)
        )

    def in_variant(self, name: str) -> "Content":
        dressed = open_scene(Path(self.path), None if name == NO_VARIANT else name)
        first = dressed.parts[0]
        return replace(
            self, material=first.material, mesh_name=self.path, mesh=first.mesh, dressed=dressed, variant=name
        )

    @property
    def parts(self) -> list[Part]:
        return list(self.scene) if self._shows_scene else [Part(self.material, self.mesh)]

    @property
    def _shows_scene(self) -> bool:
        return bool(self.scene) and self.mesh is self.scene[0].mesh

    @property
    def can_reseed(self) -> bool:
        return self.model is not None and self.material.wraps

    @property
    def verdict(self) -> str:
        """The verdict that its material was fitted with, as `fit` words it; empty if it has none."""
        verdict = Verdict.recorded(self.material.about)
        return f"{verdict.headline} {verdict.explanation}" if verdict else ""

    def on_mesh(self, name: str) -> "Content":
        """Put the material on another mesh. Of a scene that is the first material, and the scene's path undoes it."""
        mesh, draft = (self.scene[0].mesh, None) if self.scene and name == self.path else _meshes(name, self.material)
        return replace(self, mesh_name=name, mesh=mesh, draft=draft)

    def reseeded(self) -> "Content":
        if self.model is None or not self.can_reseed:
            raise InputError("a new seed needs a texture model: open a .btfm file or a capture")
        from ..api.bake import bake

        material = bake(self.model, self.material.size, self.seed + 1)
        material.atlas_stack  # noqa: B018
        return replace(self, material=material, seed=self.seed + 1)

    def measured_meshes(self) -> tuple[Mesh, Mesh | None]:
        """Give the mesh and its draft with UVs that show the measured sample at the same size of texel."""
        assert self.measured is not None
        factors = np.ones(self.mesh.vertices.shape[1], np.float32)
        factors[-2:] = np.divide(self.material.size, self.measured.size)  # A vertex ends with its uv.

        def rescaled(mesh: Mesh) -> Mesh:
            return replace(mesh, vertices=mesh.vertices * factors)

        return rescaled(self.mesh), self.draft and rescaled(self.draft)


def _meshes(name: str, material: Material) -> tuple[Mesh, Mesh | None]:
    mesh = files.open_mesh(name, material.size, texel_mm=material.texel_mm)
    return mesh, files.open_mesh(name, material.size, _DRAFT_DETAIL) if name in SHAPES else None


def open_content(path: str, mesh: str, reading: dict[str, Any] | None = None) -> Content:
    """Open a material, a model, a dressed scene, a capture, or `simulated:NAME`."""
    if is_scene(Path(path)):
        parts = (dressed := open_scene(Path(path))).parts
        for part in parts:
            part.material.atlas_stack  # noqa: B018
        return Content(_name(path), parts[0].material, path, parts[0].mesh, dressed=dressed, path=path)
    if not is_archive(Path(path)):
        return fitted_content(path, capture_at(path, reading or {}), mesh)
    stored = load(path)
    if isinstance(stored, Material):
        return Content.of(_name(path), stored, mesh)
    from ..api.bake import bake

    return Content.of(_name(path), bake(stored), mesh, model=stored)


def fitted_content(path: str, capture: "Capture", mesh: str) -> Content:
    from ..api.bake import bake
    from ..pipeline.fit import fit_capture
    from ..pipeline.settings import Settings
    from ..pipeline.texture.fit import TextureChoice
    from ..validate.expected import with_verdict

    fitted = fit_capture(capture, Settings(), TextureChoice())
    model = with_verdict(fitted)[0]
    return Content.of(_name(path), bake(model), mesh, model=model, measured=fitted.measured)


def _name(path: str) -> str:
    return path.removeprefix(BUILT_IN) + " (simulated)" if path.startswith(BUILT_IN) else Path(path).resolve().name


def open_measured(path: str, reading: dict[str, Any] | None = None) -> Material:
    from ..pipeline.fit import fit_sample
    from ..pipeline.settings import Settings

    return fit_sample(capture_at(path, reading or {}).sample, Settings())


def capture_at(path: str, reading: dict[str, Any]) -> "Capture":
    from ..api.read import read_capture
    from ..simulator.gonioreflectometer import simulate

    return simulate(path.removeprefix(BUILT_IN)) if path.startswith(BUILT_IN) else read_capture(path, **reading)
