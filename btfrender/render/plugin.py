"""A material inside someone else's moderngl program. See docs/plugin.md."""

from dataclasses import replace
from typing import Self

import moderngl

from ..errors import GraphicsError, InputError
from ..material.material import Material
from ..shading.edits import Edits
from .context import driver_error, is_software, set_uniforms
from .glsl import material_source
from .upload import upload_table, write_mipmaps

_MOST_ANISOTROPY = 8  # taps of the texture filter, as exports ask of their hosts too
_LEAST_TEXTURE_UNITS = 3  # that `bind` takes, whether or not the material needs them all


class GpuMaterial:
    """A material's textures in your own moderngl context.

    Put `glsl()` into a fragment shader, `bind` the program, and call `btf_shade(uv, view, light)`. Use it as a
    context manager, or call `release` at the end.

    Uploading and binding change the active texture unit, the bindings of moderngl's default unit, and the pixel
    alignment, as any moderngl texture does. Nothing else changes but the units that `bind` takes.

    Parameters
    ----------
    context
        A current OpenGL 3.3 context.
    material
        From `bake` or `load`.

    Examples
    --------
    >>> with btfrender.GpuMaterial(context, btfrender.load("stone.btfb")) as gpu:
    ...     "btf_shade" in gpu.glsl()
    True
    """

    def __init__(self, context: moderngl.Context, material: Material) -> None:
        if not isinstance(material, Material):
            raise InputError(f"GpuMaterial takes a baked Material, not a {type(material).__name__}")
        _check_fits(context, material)
        data = material.gpu_data()
        self._context = context
        self._data = replace(data, levels=[])  # The GPU has those.
        self._sources: dict[tuple[str, str, bool, bool], str] = {}
        # Software rasterisers take many times longer over anisotropic filtering.
        self._anisotropy = 1 if is_software(context) else max(int(min(context.max_anisotropy, _MOST_ANISOTROPY)), 1)
        self._textures: dict[str, moderngl.Texture3D | moderngl.TextureArray] = {}
        try:
            first, *mipmaps = data.levels
            planes = self._textures["planes"] = context.texture_array(
                (*material.stored_shape[::-1], len(first)), 4, first
            )
            self._textures |= {name: upload_table(context, table) for name, table in data.tables.items()}
            if context.error == "GL_OUT_OF_MEMORY":
                raise _too_large(f"its {material.gpu_bytes / 1e6:.0f} MB do not fit in the GPU's memory")
            write_mipmaps(context, planes, mipmaps)
            if self._anisotropy > 1:
                planes.anisotropy = self._anisotropy
        except moderngl.Error as error:
            self.release()
            raise driver_error(error) from error
        except BaseException:
            self.release()
            raise

    def glsl(self, name: str = "btf", *, relief: str = "bump", hex_tiling: bool = False, vertex: bool = False) -> str:
        """Give the material's source for GLSL 3.30 or ES 3.00, to go after the `#version` line.

        Materials that give the same text can share one compiled program, since `bind` sets all that differs.

        Parameters
        ----------
        name
            The prefix of all its identifiers, so that several materials can share a program.
        relief
            `none`, `bump`, `parallax`, or `displacement` if the host moves its vertices by `btf_height`.
        hex_tiling
            Break the repetition on a large surface. A regular pattern stays in step.
        vertex
            Give only what a vertex shader can use: `btf_height`.
        """
        key = (name, relief, hex_tiling, vertex)
        if key not in self._sources:
            self._sources[key] = material_source(
                self._data.defines,
                name,
                relief,
                hex_tiling=hex_tiling,
                vertex=vertex,
                anisotropy=self._anisotropy,
            )
        return self._sources[key]

    def bind(self, program: moderngl.Program, name: str = "btf", *, unit: int = 0, depth: float = 1.0) -> int:
        """Set the program's uniforms and bind the textures, before a draw. Give the next free texture unit.

        Parameters
        ----------
        program
            A program with this material's `glsl` in it.
        name
            The name that was given to `glsl`.
        unit
            The first of three texture units, or of four for a material with both a layout and a residual. Any sampler
            objects on them are unbound.
        depth
            A factor on the relief; 1 is as measured.
        """
        if not self._textures:
            raise GraphicsError("this material has been released")
        if not any(member.startswith(f"{name}_") for member in program):
            raise InputError(f"the program uses no material named {name!r}; give `bind` the name given to `glsl`")
        # A sampler object that the host left on a unit would override our textures' own filters and wrapping.
        next_free = unit + max(len(self._textures), _LEAST_TEXTURE_UNITS)
        self._context.clear_samplers(unit, next_free)
        values = self._data.uniforms | {"depth": depth}
        for offset, (key, texture) in enumerate(self._textures.items()):
            texture.use(unit + offset)
            values[key] = unit + offset
        set_uniforms(program, {f"{name}_{key}": value for key, value in values.items()})
        return next_free

    @property
    def is_edited(self) -> bool:
        return bool(self._data.defines["EDITS"])

    def set_edits(self, edits: Edits | None) -> None:
        """Change the edits for later calls of `bind`. `glsl` changes only if there were none, or are now none."""
        if self.is_edited != bool(edits):
            self._sources.clear()
        self._data.defines["EDITS"] = int(bool(edits))
        self._data.uniforms.update(edits.uniforms if edits else {})

    def release(self) -> None:
        """Free the textures. Calling it again does nothing."""
        while self._textures:
            self._textures.popitem()[1].release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


def _too_large(cause: str) -> InputError:
    advice = "bake it with a smaller --size, or fit it with fewer --planes or --groups, or with a --budget"
    return InputError(f"the material is too large for this GPU: {cause}; {advice}")


def _check_fits(context: moderngl.Context, material: Material) -> None:
    side = context.info["GL_MAX_TEXTURE_SIZE"]
    layers = context.info["GL_MAX_ARRAY_TEXTURE_LAYERS"]
    if max(material.stored_shape) > side:
        raise _too_large(f"its atlas is {max(material.stored_shape)} texels on a side, and the GPU's limit is {side}")
    if material.appearance.layers > layers:
        raise _too_large(f"it has {material.appearance.layers} texture layers, and the GPU's limit is {layers}")
    if (
        4 * material.appearance.layers * material.atlas_height.size >= 1 << 31
    ):  # Drivers count a texture's bytes in an int.
        raise _too_large(f"it takes {material.gpu_bytes / 1e9:.1f} GB, and one texture can hold 2")
