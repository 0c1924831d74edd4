"""Putting a material's textures on the GPU."""

from collections.abc import Sequence

import moderngl

from ..numerics.arrays import Array

_GL_TEXTURE_2D_ARRAY = 0x8C1A
_GL_RGBA8 = 0x8058
_GL_RGBA = 0x1908
_GL_UNSIGNED_BYTE = 0x1401


def upload_table(context: moderngl.Context, texels: Array) -> moderngl.Texture3D:
    texture = context.texture3d(texels.shape[-2::-1], 4, texels.tobytes())
    texture.repeat_x = texture.repeat_y = texture.repeat_z = False
    texture.filter = (moderngl.LINEAR, moderngl.LINEAR)
    return texture


def write_mipmaps(context: moderngl.Context, texture: moderngl.TextureArray, levels: Sequence[Array]) -> None:
    """Give a texture array the mipmap levels after its first, each (layers, H, W, 4) bytes.

    moderngl can write only an array's first level, so the others go through PyOpenGL.
    """
    from OpenGL.raw.GL.VERSION.GL_1_2 import glTexImage3D

    texture.use(context.default_texture_unit)
    for number, level in enumerate(levels, 1):
        layers, height, width, _ = level.shape
        glTexImage3D(
            _GL_TEXTURE_2D_ARRAY,
            number,
            _GL_RGBA8,
            width,
            height,
            layers,
            0,
            _GL_RGBA,
            _GL_UNSIGNED_BYTE,
            level.tobytes(),
        )
    texture.filter = (moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR)
