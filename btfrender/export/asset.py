"""What every exporter is given."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, note
from ..material import compression
from ..material.ambient import ambient_uniforms
from ..material.editing import editable
from ..material.material import Material
from ..material.pbr import PbrMaps, fit_maps, psnr_of_maps
from ..numerics.arrays import Array
from ..render.glsl import ambient_source
from ..render.meshes.files import UNITS, is_scene, open_mesh, texel_in
from ..render.meshes.mesh import Mesh
from ..render.meshes.refine import VERTEX_SPACING, displaced, for_displacement
from ..render.portable import ANISOTROPY, Portable, portable
from ..render.scene import Scene, uv_transform
from .presets import PRESETS

NORMAL_STYLES = ("opengl", "directx")
SHADER_FORMATS = ("web", "three", "godot", "hlsl")
_MOST_FACES = 300_000  # of a mesh that is refined for displacement
_RELIEF_BLUR = 0.3  # of the vertices' spacing: the σ of a Gaussian as wide as a box of one spacing
_MOST_RELIEF_BLUR = 16  # texels, which bounds the filter's time
_LARGEST_BOARDS_MAP = 4096  # pixels on a side


@dataclass(frozen=True)
class Options:
    mesh: str = "shell"
    relief: str = "bump"
    scale: float = 1.0
    normals: str = "opengl"
    unit: str = "m"
    compress: str = "none"
    only: tuple[str, ...] = ()  # names of a glTF scene's objects or materials
    hex_tiling: bool = False
    btf: bool = False  # A GLB carries the whole material too.
    preset: str | None = None  # of the maps

    def __post_init__(self) -> None:
        check_choice("normal map style", self.normals, NORMAL_STYLES)
        if self.preset is not None:
            check_choice("preset", self.preset, PRESETS)
            if self.normals not in ("opengl", PRESETS[self.preset].normals):
                raise InputError(f"{self.preset} takes {PRESETS[self.preset].normals} normals; leave --normals out")
        Scene(relief=self.relief, scale=self.scale)  # Checks both.
        check_choice("unit", self.unit, UNITS)
        compression.parse_codecs(self.compress)

    @property
    def codecs(self) -> tuple[str, ...]:
        return compression.parse_codecs(self.compress)

    @property
    def codec(self) -> str:
        """The first codec, or `none`."""
        return compression.first_codec(self.codecs)

    @property
    def keeps_scene(self) -> bool:
        """Whether a GLB export changes only the materials of the user's file."""
        return is_scene(Path(self.mesh)) and self.relief != "displacement"

    def check_for(self, formats: Sequence[str]) -> None:
        """Refuse an option that none of these formats would heed."""
        if self.btf and "glb" not in formats:
            raise InputError("--btf is for a GLB export")
        if self.preset and "maps" not in formats:
            raise InputError("--preset is for the maps format")
        has_shader = bool(set(formats) & set(SHADER_FORMATS))
        if (self.codecs or self.hex_tiling) and not (has_shader or self.btf):
            raise InputError(f"--compress and --hex-tiling are for --btf and the formats {', '.join(SHADER_FORMATS)}")
        if len(self.codecs) > 1 and has_shader:
            raise InputError("only a GLB with --btf holds several codecs; give --compress one")
        if self.only and not ("glb" in formats and self.keeps_scene):
            raise InputError("--only picks parts of a glTF --mesh, for a GLB export without displacement")


def file_stem(name: str) -> str:
    """Make a name safe as part of a file name, an address and an asset path on any system."""
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name)).strip("._-")[:60].rstrip(".")
    return (
        stem if stem and not re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem.lower()) else f"material{stem}"
    )


def identifier(name: str) -> str:
    """Make a name that USD and MaterialX accept for a node."""
    return "M_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")


def printable(name: str) -> str:
    """Replace the control characters and stray surrogates that XML and UTF-8 cannot hold."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in name)


@dataclass(frozen=True, eq=False)
class Asset:
    name: str
    material: Material
    options: Options

    @cached_property
    def maps(self) -> PbrMaps:
        return fit_maps(self.material, self.map_step)

    @property
    def map_step(self) -> int:
        """Texels to a pixel of the PBR maps. Boards make a larger tile than was asked for, which would be too many."""
        has_boards = self.material.layout and self.material.layout.boards
        return -(-max(self.material.size) // _LARGEST_BOARDS_MAP) if has_boards else 1

    @cached_property
    def height(self) -> Array:
        """The range map, at the pixels of the maps."""
        step = self.map_step
        return self.material.height if step == 1 else self.material.height_in((slice(step // 2, None, step),) * 2)

    @cached_property
    def loss(self) -> dict[str, Any]:
        """How much the maps lose against the BTF. The user is told when it is first asked for."""
        psnr = round(psnr_of_maps(self.material), 1)
        note(f"The PBR maps match the BTF to {psnr} dB (PSNR on sRGB values). The shader formats keep the whole BTF")
        return {"pbr_psnr": psnr}

    @cached_property
    def portable(self) -> Portable:
        """The whole material, for a shader."""
        return self._portable()

    def for_engine(self, anisotropy: int = ANISOTROPY) -> Portable:
        """Give the whole material with what an engine's ambient light and edits need, for a filter of so many taps."""
        packed = replace(self, material=editable(self.material))._portable(anisotropy=anisotropy)
        uniforms = ambient_uniforms(self.material)
        packed.manifest["uniforms"] |= {f"btf_{name}": one for name, one in uniforms.items()}
        is_fitted = any(terms[0][3] for terms in uniforms.values())
        return replace(packed, source=f"{packed.source}\n#define btf_FITTED_ALBEDO {is_fitted:d}\n{ambient_source()}")

    def _portable(self, **more: int) -> Portable:
        options = self.options
        if options.codecs:
            size = compression.gpu_bytes(self.material, options.codec)
            note(f"Compressed, it takes {size / 1e6:.2f} MB on the GPU; `validate --compress` measures what that costs")
        return portable(self.material, options.relief, hex_tiling=options.hex_tiling, compress=options.codec, **more)

    @property
    def real_texel(self) -> float | None:
        """A texel's width in the mesh's units, if the material has a real size."""
        return texel_in(self.options.unit, self.material.texel_mm)

    @cached_property
    def _smooth_mesh(self) -> Mesh:
        return open_mesh(self.options.mesh, self.material.size, texel_mm=self.material.texel_mm, unit=self.options.unit)

    @property
    def texel_length(self) -> float:
        """On the mesh as it fits the unit sphere."""
        return self._smooth_mesh.texel_length(self.material.size, self.options.scale)

    @cached_property
    def mesh(self) -> Mesh:
        """With the texture's scale in its UVs, and displaced if that was asked for."""
        mesh = self._smooth_mesh
        transform = uv_transform(self.material.size, self.options.scale, 0)
        positions = mesh.positions
        if self.options.relief == "displacement":
            from scipy import ndimage

            mesh, spacing = for_displacement(mesh, VERTEX_SPACING * self.texel_length, _MOST_FACES)
            # Relief finer than the mesh would alias. The normals stay smooth, since the maps shade it.
            blur = min(_RELIEF_BLUR * spacing / self.texel_length, _MOST_RELIEF_BLUR)
            height = ndimage.gaussian_filter(self.height, blur / self.map_step, mode="wrap")
            positions = displaced(mesh, height, transform, self.texel_length)
        vertices = np.hstack([positions, mesh.normals, mesh.tangents, mesh.uvs @ transform.T])
        return replace(mesh, vertices=vertices.astype(np.float32))
