"""Fitting materials into a budget of GPU memory.

A material keeps the size of its tile, and with that its coverage. It gives up planes and maps, resolution, or variety,
which is the part of its sample that the atlas holds. Each has a price in squared error on sRGB values, measured on the
material itself, and the bytes go where they remove the most.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...errors import InputError, note
from ...images.blocks import BLOCK
from ...material.compression import atlas_bytes, gpu_bytes
from ...material.material import Material
from ...models.structure.edges import shrunk
from ...numerics import colour, directions
from ...numerics.arrays import Array, centre_window
from ...runtime.parallel import pmap, serial_blas
from ...shading import features
from ...shading.appearance import Appearance
from ...shading.twin import FlatView
from ...storage.archive import archive_size
from .draft import BLOCK_BYTES, Draft

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
USUAL_SIDE = 2048  # of a tile under a budget, unless a size is asked for
_LAYOUT_SHARE = 0.2  # of a budget, at most
_SHARES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.28, 0.2, 0.14)  # of the sample's sides, that an atlas may keep
_MOST_HALVINGS = 6
_LEAST_SIDE = 16  # texels of a halved atlas
# What a smaller form costs is measured on the middle of the sample, from these views under these lights.
_COMPARED_SIDE = 64
_COMPARED_VIEWS = directions.to_vectors(directions.rings({0: 1, 45: 4}))
_COMPARED_LIGHTS = directions.to_vectors(directions.rings({20: 3, 45: 4, 68: 5}))
_CLOSE_UP_SHARE = 0.5  # of all pixels, that are near enough to show the resolution that is lost
_FEATURE_SIDE = 8  # texels. The eye finds repeats by the contrast at this scale and above.
_REPEAT_PRICE = 0.1  # The error of each further recurrence of a feature, as a share of the variance at that scale.
_FAINTEST_FEATURES = 1e-5  # a variance, so that even the plainest material would rather keep its sample


@dataclass(frozen=True)
class Plan:
    appearance: Appearance
    share: float  # of the sample's sides
    halvings: int  # of the resolution
    gpu_bytes: int
    error: float


def parse_budget(text: str | int) -> int:
    """Give the bytes of a number, or of text such as 16MB."""
    if not isinstance(text, str):
        return int(text)
    found = re.fullmatch(r"(\d{1,12}(?:[.,]\d{1,2})?)\s*((?:[kmg]i?)?)b?", text.strip().lower())
    if not found:
        raise InputError(f"the budget must be a size such as 16MB or 512KiB, not {text!r}")
    return int(float(found[1].replace(",", ".")) * _UNITS[found[2]])


def check_budget(budget: int) -> int:
    """Refuse, before any fitting, a budget that no material could meet. Give any other back."""
    least = 2 * features.PER_LAYER * _LEAST_SIDE**2  # the relief and one layer of planes, at the least size
    if budget < least:
        raise InputError(f"a budget of {budget:,} bytes is too small: any material needs at least {least:,}")
    return budget


def blocks_within(budget: float) -> int:
    """Give the most blocks that a material's layout may have."""
    return max(int(_LAYOUT_SHARE * budget / BLOCK_BYTES), 1)


def plans_within(drafts: Sequence[Draft], weights: Sequence[float], budget: int, codecs: Sequence[str]) -> list[Plan]:
    """Choose each draft's plan, for the least weighted sum of their errors.

    Each starts from its smallest. The step that removes the most error for its bytes is then taken, while any fits.
    """
    fullest = [_plan(one, one.sample.appearance, 1.0, 0, codec, 0.0) for one, codec in zip(drafts, codecs)]
    if all(fullest) and sum(one.gpu_bytes for one in fullest if one) <= budget:
        return list(filter(None, fullest))
    with serial_blas():
        options = [list(_options(one, codec)) for one, codec in zip(drafts, codecs)]
    chosen = [min(own, key=lambda plan: (plan.gpu_bytes, plan.error)) for own in options]
    if (least := sum(plan.gpu_bytes for plan in chosen)) > budget:
        needs = "this material needs" if len(drafts) == 1 else "these materials need"
        raise InputError(f"a budget of {budget:,} bytes is too small: {needs} at least {least:,}")
    while True:
        spare = budget - sum(plan.gpu_bytes for plan in chosen)
        steps = [
            (weight * (now.error - plan.error) / max(plan.gpu_bytes - now.gpu_bytes, 1), number, plan)
            for number, (weight, now, own) in enumerate(zip(weights, chosen, options))
            for plan in own
            if plan.error < now.error and plan.gpu_bytes - now.gpu_bytes <= spare
        ]
        if not steps:
            return chosen
        _, number, chosen[number] = max(steps, key=lambda step: step[0])


def _plan(draft: Draft, form: Appearance, share: float, halvings: int, codec: str, error: float) -> Plan | None:
    shape = draft.atlas_shape(share, halvings)
    if shape is None or (
        halvings and (min(shape) < _LEAST_SIDE or (codec != "none" and np.remainder(shape, BLOCK).any()))
    ):
        return None
    return Plan(form, share, halvings, atlas_bytes(form, shape, codec) + draft.layout_bytes, error)


def _options(draft: Draft, codec: str) -> Iterator[Plan]:
    """List a draft's plans. The errors of what they give up are taken to add."""
    sample = draft.sample
    middle = sample.cropped(centre_window(sample.shape, _COMPARED_SIDE))
    forms, coarser = [sample.appearance, *sample.appearance.reductions()], [middle]
    while len(coarser) <= _MOST_HALVINGS and min(draft.atlas_shape(1.0, len(coarser)) or (0,)) >= _LEAST_SIDE:
        coarser.append(coarser[-1].at_half_resolution())
    full = _pictures(middle)
    errors = pmap(
        lambda one: float(np.mean((_pictures(one) - full) ** 2)), [*map(middle.in_form, forms[1:]), *coarser[1:]]
    )
    of_forms, of_levels = [0, *errors[: len(forms) - 1]], [0, *errors[len(forms) - 1 :]]
    codes = colour.encode(np.moveaxis(sample.relight((0, 0), (45, 45)), -1, 0)).clip(0, 1)
    contrast = float(shrunk(codes, _FEATURE_SIDE).var(axis=(1, 2)).mean()) + _FAINTEST_FEATURES
    kept = {share: np.prod(shape) for share in _SHARES if (shape := draft.atlas_shape(share, 0))}
    for (form, of_form), share, (halvings, of_level) in product(zip(forms, of_forms), kept, enumerate(of_levels)):
        error = of_form + _CLOSE_UP_SHARE * of_level + _REPEAT_PRICE * contrast * (kept[1.0] / kept[share] - 1)
        if plan := _plan(draft, form, share, halvings, codec, error):
            yield plan


def _pictures(material: Material) -> Array:
    """Draw a material's atlas for comparison, as sRGB values."""
    stack = material.atlas.atlas_stack
    views = (FlatView(material.appearance, stack, view) for view in _COMPARED_VIEWS)
    return colour.encode(np.array([seen.lit_by(_COMPARED_LIGHTS) for seen in views])).clip(0, 1)


def as_planned(draft: Draft, plan: Plan) -> Material:
    """Bake a draft. Where the plan changes its pictures, their PSNR is recorded as `budget_psnr`."""
    full = draft.baked(plan.share, plan.halvings)
    material = full.in_form(plan.appearance)
    for _ in range(plan.halvings):
        material = material.at_half_resolution()
    psnr = None
    if plan.halvings or plan.appearance is not full.appearance:
        middles = (one.atlas.cropped(centre_window(full.atlas.shape, 2 * _COMPARED_SIDE)) for one in (full, material))
        psnr = round(colour.psnr(float(np.mean(np.subtract(*pmap(_pictures, middles)) ** 2))), 1)
    return replace(material, about=material.about | {"budget_psnr": psnr})


def given_up(draft: Draft, plan: Plan, material: Material) -> str:
    """Say what a plan's material lacks."""
    full, form = draft.sample.appearance, plan.appearance
    kept, before = (one.describe()["planes"] for one in (form, full))
    losses = [f"{kept} of its {before} planes"] if kept < before else []
    losses += ["no residual"] if full.residual and not form.residual else []
    losses += [f"1/{2**plan.halvings} of the resolution"] if plan.halvings else []
    if (psnr := material.about["budget_psnr"]) is not None and losses:
        losses[-1] += f" ({psnr} dB against the whole)"
    if (area := np.prod(draft.atlas_shape(plan.share, 0) or 1) / np.prod(draft.atlas_shape(1.0, 0) or 1)) < 1:
        losses.append(f"{area:.0%} of the sample")
    return ", ".join(losses) or f"all {kept} planes"


def within_budget(draft: Draft, budget: int, codec: str = "none") -> Material:
    """Bake a material that takes at most `budget` bytes on the GPU, and say what that costs."""
    (plan,) = plans_within([draft], [1.0], budget, [codec])
    material = as_planned(draft, plan)
    material = replace(material, about=material.about | {"budget": budget})
    note(
        f"Budget: {material.size[0]}×{material.size[1]} with {given_up(draft, plan, material)} takes "
        f"{gpu_bytes(material, codec) / 1e6:.2f} of {budget / 1e6:.2f} MB on the GPU, "
        f"and {archive_size('material', material) / 1e6:.2f} MB as a download"
    )
    return material
