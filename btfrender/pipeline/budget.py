"""Fitting a material into a GPU memory budget, by choosing its planes and its size."""

import re
from dataclasses import dataclass, replace

import numpy as np

from .. import colour
from ..arrays import Shape, centre_window
from ..errors import InputError, note
from ..material.appearance import Appearance
from ..material.material import Material
from ..material.model import Model
from ..subspaces import features
from ..subspaces.table import HEAD
from .baking import Size, bake, checked_shape

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_LARGEST_SIDE = 2048  # unless a size is asked for
# The least side for which a number of planes is worth keeping: below it, repetition shows more than they do.
_SIDE_FOR_ALL, _SIDE_FOR_EIGHT = 512, 256


@dataclass(frozen=True)
class Plan:
    planes: int
    shape: Shape


def parse_budget(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:[.,]\d{1,2})?)\s*((?:[kmg]i?)?)b?", text.strip().lower())
    if not found:
        raise InputError(f"the budget must be a size such as 16MB or 512KiB, not {text!r}")
    return int(float(found[1].replace(",", ".")) * _UNITS[found[2]])


def with_planes(appearance: Appearance, planes: int) -> Appearance:
    """Only the first planes, a multiple of four. They are uncorrelated, so the remaining weights stay right."""
    if planes >= appearance.planes:
        return appearance
    table = appearance.table
    kept = slice(HEAD + 3 * (features.RELIEF + planes))
    table = replace(table, codes=table.codes[kept], low=table.low[kept], step=table.step[kept])
    return replace(appearance, planes=planes, table=table, derived=appearance.derived[:, :0])


def plan(appearance: Appearance, budget: int, largest: Shape, resizable: bool) -> Plan:
    counts = sorted({appearance.planes, *range(4, appearance.planes, 4)}, reverse=True)
    longest = max(largest)
    sides = [
        longest,
        *(side for side in range(longest // 16 * 16, 15, -16) if resizable and (side < 256 or side % 64 == 0)),
    ]
    shapes = [(max(largest[0] * side // longest, 1), max(largest[1] * side // longest, 1)) for side in sides]
    for planes in counts:
        reduced = with_planes(appearance, planes)
        shape = next((shape for shape in shapes if reduced.gpu_bytes(shape[1], shape[0]) <= budget), None)
        wanted = 0 if planes == counts[-1] else _SIDE_FOR_EIGHT if planes <= 8 else _SIDE_FOR_ALL
        if shape and max(shape) >= min(wanted, longest):
            return Plan(planes, shape)
    advice = (
        "fit with --subspaces joint or fewer --groups" if resizable else "bake it smaller, or fit it with --max-size"
    )
    least = reduced.gpu_bytes(shapes[-1][1], shapes[-1][0])
    raise InputError(f"a budget of {budget:,} bytes is too small: this material needs at least {least:,}; {advice}")


def bake_within(model: Model, budget: int, size: Size | None = None, seed: int = 0) -> Material:
    own = model.texture.own_shape
    chosen = plan(model.appearance, budget, own or checked_shape(_LARGEST_SIDE if size is None else size), not own)
    return reduce_within(bake(model, chosen.shape[::-1], seed), budget, chosen.planes)


def reduce_within(material: Material, budget: int, planes: int | None = None) -> Material:
    """Drop planes until a baked material fits, and say what that costs."""
    full = material.appearance
    planes = planes or plan(full, budget, (material.size[1], material.size[0]), resizable=False).planes
    reduced = replace(material, appearance=with_planes(full, planes), planes=material.planes[:, :planes])
    psnr = None if planes == full.planes else round(colour.psnr(_dropped_error(material, planes)), 1)
    cost = (
        "all planes are kept"
        if psnr is None
        else f"dropping {full.planes - planes} leaves {psnr} dB against all of them"
    )
    width, height = reduced.size
    note(
        f"Budget: {planes + 1} planes at {width}×{height} take "
        f"{reduced.gpu_bytes / 1e6:.2f} of {budget / 1e6:.2f} MB; {cost}"
    )
    return replace(reduced, about=material.about | {"budget": budget, "budget_psnr": psnr})


def _dropped_error(material: Material, planes: int) -> float:
    table = material.appearance.table
    first = features.RELIEF + planes
    window = centre_window(material.height.shape, 256)
    error = 0.0
    for subspace, stack in enumerate(material.features):
        dropped = features.dequantise(stack[first:, *window]).reshape(len(stack) - first, -1)
        weights = table.weights[table.subspace == subspace, first:]
        error += float(np.sum(dropped @ dropped.T / dropped.shape[1] @ weights * weights))
    return error / (3 * table.subspace.size)
