"""Fitting a material into a GPU memory budget, by choosing its slices and its size."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, note
from ...material.compression import compressed_bytes
from ...material.material import Material
from ...material.model import Model
from ...numerics import colour, directions
from ...numerics.arrays import Shape, centre_window
from ...shading import features
from ...shading.appearance import Appearance
from .tile import Size, bake_tile, checked_shape

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
LARGEST_SIDE = 2048  # unless a size is asked for
# The least side for which a number of slices is worth keeping: below it, repetition shows more than they do.
_SIDE_FOR_MANY = 512
_SIDE_FOR_FEW = 256
_FEW_SLICES = 3
# What a smaller form costs is measured on the middle of the tile, from these views under these lights.
_COMPARED_SIDE = 96
_COMPARED_VIEWS = directions.rings({0: 1, 45: 4})
_COMPARED_LIGHTS = directions.to_vectors(directions.rings({20: 3, 45: 4, 68: 5}))
_FINE_STEP = 16  # between the sides that are tried, up to _SIDE_FOR_FEW
_COARSE_STEP = 64  # and beyond it


@dataclass(frozen=True)
class Plan:
    appearance: Appearance
    shape: Shape


def parse_budget(text: str | int) -> int:
    """Give the bytes of a number, or of text such as 16MB."""
    if not isinstance(text, str):
        return int(text)
    found = re.fullmatch(r"(\d{1,12}(?:[.,]\d{1,2})?)\s*((?:[kmg]i?)?)b?", text.strip().lower())
    if not found:
        raise InputError(f"the budget must be a size such as 16MB or 512KiB, not {text!r}")
    return int(float(found[1].replace(",", ".")) * _UNITS[found[2]])


def gpu_bytes(appearance: Appearance, shape: Shape, codec: str) -> int:
    return appearance.gpu_bytes(*shape[::-1]) if codec == "none" else compressed_bytes(appearance, *shape[::-1])


def plan(appearance: Appearance, budget: int, largest: Shape, resizable: bool, codec: str = "none") -> Plan:
    """Choose the fullest form, and then the largest shape up to `largest`, that fit in `budget` bytes."""
    forms = [appearance, *appearance.reductions()]
    longest = max(largest)
    sides = [longest]
    if resizable:
        smaller = range(longest // _FINE_STEP * _FINE_STEP, 0, -_FINE_STEP)
        sides += [side for side in smaller if side < _SIDE_FOR_FEW or side % _COARSE_STEP == 0]
    shapes = [(max(largest[0] * side // longest, 1), max(largest[1] * side // longest, 1)) for side in sides]
    for reduced in forms:
        shape = next((shape for shape in shapes if gpu_bytes(reduced, shape, codec) <= budget), None)
        wanted = _SIDE_FOR_FEW if reduced.layers <= _FEW_SLICES else _SIDE_FOR_MANY
        if shape and (reduced is forms[-1] or max(shape) >= min(wanted, longest)):
            return Plan(reduced, shape)
    advice = (
        "fit with --subspaces joint or fewer --groups" if resizable else "bake it smaller, or fit it with --max-size"
    )
    least = gpu_bytes(reduced, shapes[-1], codec)
    raise InputError(f"a budget of {budget:,} bytes is too small: this material needs at least {least:,}; {advice}")


def check_budget(budget: int) -> int:
    """Refuse, before any fitting, a budget that no material could meet. Give any other back."""
    least = 2 * features.PER_LAYER * _FINE_STEP**2  # the relief and one layer of planes, at the least size
    if budget < least:
        raise InputError(f"a budget of {budget:,} bytes is too small: any material needs at least {least:,}")
    return budget


def bake_within(model: Model, budget: int, size: Size | None = None, seed: int = 0, codec: str = "none") -> Material:
    """Bake a material that takes at most `budget` bytes on the GPU. `size` is the largest to consider."""
    own = model.texture.own_shape
    largest = own or (model.texture.tile_shape or checked_shape(LARGEST_SIDE) if size is None else checked_shape(size))
    chosen = plan(model.appearance, budget, largest, not own, codec)
    return reduce_within(bake_tile(model, chosen.shape[::-1], seed), budget, chosen.appearance, codec)


def reduce_within(material: Material, budget: int, form: Appearance | None = None, codec: str = "none") -> Material:
    """Drop slices until a baked material fits, or until it has this `form`, and say what that costs."""
    full = material.appearance
    form = form or plan(full, budget, (material.size[1], material.size[0]), resizable=False, codec=codec).appearance
    reduced = material.in_form(form)
    kept, before = (one.describe()["planes"] for one in (form, full))
    psnr = None if form is full else round(psnr_between(material, reduced), 1)
    dropped = f"{before - kept}" if before > kept else "the residual"
    cost = "all planes are kept" if psnr is None else f"dropping {dropped} leaves {psnr} dB against all of them"
    width, height = reduced.size
    note(
        f"Budget: {kept} planes at {width}×{height} take "
        f"{gpu_bytes(form, (height, width), codec) / 1e6:.2f} of {budget / 1e6:.2f} MB; {cost}"
    )
    return replace(reduced, about=material.about | {"budget": budget, "budget_psnr": psnr})


def psnr_between(first: Material, second: Material) -> float:
    """Give the PSNR between two forms of one material, on sRGB values."""
    window = centre_window(first.height.shape, _COMPARED_SIDE)
    errors = []
    for view in _COMPARED_VIEWS:
        seen = [one.seen_from(view, window) for one in (first, second)]
        for light in _COMPARED_LIGHTS:
            errors.append(np.mean(np.subtract(*(colour.encode(one.lit(light)).clip(0, 1) for one in seen)) ** 2))
    return colour.psnr(float(np.mean(errors)))
