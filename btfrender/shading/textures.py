"""What a material of either form gives to the GPU."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..numerics.arrays import Array


class Table(NamedTuple):
    """A small texture without mipmaps, which does not repeat."""

    texels: Array  # (rows, columns, 4), or (depth, rows, columns, 4) for a 3D texture; uint8 or float32
    filtered: bool  # linearly, or else read by the nearest texel


@dataclass(frozen=True, eq=False)
class GpuData:
    """Names are those in the shader, less its prefix."""

    # The texture array `planes`: each mipmap level's (layers, H, W, 4) bytes. The tabulated form has only the first,
    # and leaves the rest to the driver.
    levels: list[Array]
    tables: dict[str, Table]  # at most two
    defines: dict[str, int]
    uniforms: dict[str, Any]
