"""Fitting a material into a GPU memory budget, by choosing its planes and its size."""

import re
from dataclasses import dataclass, replace

from ..errors import InputError, note
from ..material.compression import compressed_bytes
from ..material.material import Material
from ..material.model import Model
from ..numerics import colour
from ..numerics.arrays import Shape
from ..shading import features
from ..shading.tabulated.appearance import TabulatedAppearance
from ..shading.tabulated.sensitivity import dropped_error
from .bake import Size, bake, checked_shape

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_LARGEST_SIDE = 2048  # unless a size is asked for
# The least side for which a number of planes is worth keeping: below it, repetition shows more than they do.
_SIDE_FOR_ALL = 512
_SIDE_FOR_EIGHT = 256
_FINE_STEP = 16  # between the sides that are tried, up to _SIDE_FOR_EIGHT
_COARSE_STEP = 64  # and beyond it


@dataclass(frozen=True)
class Plan:
    planes: int
    shape: Shape


def parse_budget(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:[.,]\d{1,2})?)\s*((?:[kmg]i?)?)b?", text.strip().lower())
    if not found:
        raise InputError(f"the budget must be a size such as 16MB or 512KiB, not {text!r}")
    return int(float(found[1].replace(",", ".")) * _UNITS[found[2]])


def gpu_bytes(appearance: TabulatedAppearance, shape: Shape, codec: str) -> int:
    return appearance.gpu_bytes(*shape[::-1]) if codec == "none" else compressed_bytes(appearance, *shape[::-1])


def plan(appearance: TabulatedAppearance, budget: int, largest: Shape, resizable: bool, codec: str = "none") -> Plan:
    """Choose the most planes, and then the largest shape up to `largest`, that fit in `budget` bytes."""
    counts = sorted({appearance.planes, *range(4, appearance.planes, 4)}, reverse=True)
    longest = max(largest)
    sides = [longest]
    if resizable:
        smaller = range(longest // _FINE_STEP * _FINE_STEP, 0, -_FINE_STEP)
        sides += [side for side in smaller if side < _SIDE_FOR_EIGHT or side % _COARSE_STEP == 0]
    shapes = [(max(largest[0] * side // longest, 1), max(largest[1] * side // longest, 1)) for side in sides]
    for planes in counts:
        reduced = appearance.with_planes(planes)
        shape = next((shape for shape in shapes if gpu_bytes(reduced, shape, codec) <= budget), None)
        wanted = _SIDE_FOR_EIGHT if planes <= 8 else _SIDE_FOR_ALL
        if shape and (planes == counts[-1] or max(shape) >= min(wanted, longest)):
            return Plan(planes, shape)
    advice = (
        "fit with --subspaces joint or fewer --groups" if resizable else "bake it smaller, or fit it with --max-size"
    )
    least = gpu_bytes(reduced, shapes[-1], codec)
    raise InputError(f"a budget of {budget:,} bytes is too small: this material needs at least {least:,}; {advice}")


def check_budget(budget: int) -> None:
    """Refuse, before any fitting, a budget that no material could meet."""
    least = 2 * features.PER_LAYER * _FINE_STEP**2  # the relief and one layer of planes, at the least size
    if budget < least:
        raise InputError(f"a budget of {budget:,} bytes is too small: any material needs at least {least:,}")


def bake_within(model: Model, budget: int, size: Size | None = None, seed: int = 0, codec: str = "none") -> Material:
    """Bake a material that takes at most `budget` bytes on the GPU. `size` is the largest to consider."""
    own = model.texture.own_shape
    chosen = plan(
        model.appearance, budget, own or checked_shape(_LARGEST_SIDE if size is None else size), not own, codec
    )
    return reduce_within(bake(model, chosen.shape[::-1], seed), budget, chosen.planes, codec)


def reduce_within(material: Material, budget: int, planes: int | None = None, codec: str = "none") -> Material:
    """Drop planes until a baked material fits, and say what that costs."""
    full = material.appearance
    planes = planes or plan(full, budget, (material.size[1], material.size[0]), resizable=False, codec=codec).planes
    reduced = replace(material, appearance=full.with_planes(planes), planes=material.planes[:, :planes])
    psnr = None if planes == full.planes else round(colour.psnr(dropped_error(full, material.features, planes)), 1)
    cost = (
        "all planes are kept"
        if psnr is None
        else f"dropping {full.planes - planes} leaves {psnr} dB against all of them"
    )
    width, height = reduced.size
    note(
        f"Budget: {planes + 1} planes at {width}×{height} take "
        f"{gpu_bytes(reduced.appearance, (height, width), codec) / 1e6:.2f} of {budget / 1e6:.2f} MB; {cost}"
    )
    return replace(reduced, about=material.about | {"budget": budget, "budget_psnr": psnr})
