"""Cutting a material into boards of a real size."""

import re
from dataclasses import replace

import numpy as np

from ... import limits
from ...capture.options import millimetres
from ...errors import InputError, note
from ...material.material import Material
from ...material.model import Model
from ...models.structure.edges import blurred
from ...numerics.arrays import Shape
from ...shading.boards import LONGEST_TILE, Boards
from ...shading.layout import Layout

GRAIN_SHAPE = (4096, 4096)  # of the layout that boards take their runs from
_USUAL_TILE_MM = 2000  # at least, each way, so that a room sees few repeats
_BEVEL_MM = 1.5
_LEAST_BEVEL = 1.0  # texels
_LEAST_SIDE = 8  # texels of a board, or it would be all joint
_LEAST_BEVELS = 6  # across a board
_GRAIN_BLUR = 1.5  # texels, which hides the noise of the photographs
# The energy of the change across the image over that down it. Without a grain, boards lie level.
_UPRIGHT_GRAIN = 1.2


def parse_boards(text: str | tuple[float, float]) -> tuple[float, float]:
    """Give the length and the width in millimetres of `1200x140mm`, `1.2m x 14cm`, or two numbers."""
    sides: list[str | float] = list(text) if not isinstance(text, str) else list(re.split(r"[xX×*]", text.strip()))
    if isinstance(text, str) and len(sides) == 2 and re.search(r"[\d.]\s*$", str(sides[0])):
        sides[0] = f"{sides[0]}{str(sides[1]).lstrip('0123456789., ')}"  # One unit may serve both.
    try:
        width, length = sorted(map(millimetres, sides))
    except (InputError, TypeError, ValueError):
        width = length = 0
    if not 0 < width <= length < np.inf:
        raise InputError(f"boards take a length and a width with their unit, such as 1200x140mm, not {text!r}")
    return length, width


def check_boards(model: Model, size_mm: tuple[float, float]) -> None:
    """Refuse boards that this model cannot give, before any work."""
    if model.texel_mm is None:
        raise InputError("boards need the material's real size; give it one with --sample-width")
    if model.texture.own_shape:
        raise InputError("boards need a material that tiles, and this is `measured`; fit it with --model quilting")
    if model.appearance.reflectance is None:
        raise InputError("a board's bevel needs a reflectance; fit it without --reflectance none")
    if size_mm[1] < _LEAST_SIDE * model.texel_mm:
        raise InputError(f"boards of this material must be at least {_LEAST_SIDE * model.texel_mm:.3g} mm wide")
    limits.check(round(2 * size_mm[0] / model.texel_mm), LONGEST_TILE, "texels in two boards", "use shorter ones")


def grain_is_upright(material: Material) -> bool:
    """Tell whether a material's grain, its ribs or its boards run down the image, and not across it."""
    if material.layout and material.layout.boards:
        return material.layout.boards.upright
    atlas = material.atlas
    colours = blurred(
        atlas.atlas_maps[-3:].astype(np.float32) if len(atlas.atlas_maps) else atlas.height[None], _GRAIN_BLUR
    )
    down, across = (np.mean(np.diff(colours, axis=axis) ** 2) for axis in (1, 2))
    return bool(across > _UPRIGHT_GRAIN * down)


def as_boards(material: Material, size_mm: tuple[float, float], shape: Shape | None) -> Material:
    """Lay boards along a material's grain. The tile holds whole boards, and is about of this shape if one is given."""
    assert material.texel_mm
    length, width = (round(side / material.texel_mm) for side in size_mm)
    upright = grain_is_upright(material)
    if shape:
        counts = np.rint(np.divide(shape[:: 1 if upright else -1], (length, 2 * width)))
    else:
        counts = np.ceil(min(_USUAL_TILE_MM / material.texel_mm, LONGEST_TILE / 2) / np.array((length, 2 * width)))
    along, pairs = counts.clip(1).astype(int).tolist()
    bevel = min(max(_BEVEL_MM / material.texel_mm, _LEAST_BEVEL), width / _LEAST_BEVELS)
    boards = Boards(length, width, along, 2 * pairs, bevel, upright)
    note(
        f"Boards: {boards.rows} rows of {along}, along the grain, which runs {'down' if upright else 'across'} the "
        f"image. The tile is {boards.shape[1]}×{boards.shape[0]}"
    )
    layout = replace(material.layout or Layout.repeating(material.shape), boards=boards)
    about = {key: value for key, value in material.about.items() if key != "periods"} | {"boards_mm": list(size_mm)}
    return replace(material, about=about, layout=layout)
