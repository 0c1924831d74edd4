"""Compressing a capture: its range map, and a few planes with their angular table in place of the photographs."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..capture.capture import Capture
from ..errors import InputError, naming, note
from ..fitting import shadows
from ..fitting.clusters import split_clusters
from ..fitting.photograph import split_photograph
from ..fitting.principal import split_joint, split_views
from ..fitting.reduce import ViewFactors, affordable_rank, reduce_view
from ..fitting.reflectance import Start
from ..fitting.split import Split, SplitInput
from ..material.material import Material
from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..numerics.polynomials import polynomial_trend
from ..relief.integrate import integrate
from ..relief.normals import slopes_of
from ..runtime.parallel import serial_blas
from ..shading import features
from ..shading.tabulated.appearance import SHADOW_COSINES, TabulatedAppearance
from ..shading.tabulated.twin import FlatView
from .near import with_fitted_reflectance
from .photographs import map_views
from .range_map import RangeMap, estimate_relief, given_relief, oriented
from .reflectance import ReflectancePlan, fit_reflectance, known_reflectance, residual_planes, split_residual
from .settings import Settings

SPLITS = {"joint": split_joint, "views": split_views, "clusters": split_clusters}

_LEAST_SIDE = 4
_LARGEST_RELIEF = 3e4  # texels from the lowest point to the highest: a model stores heights as half floats
_SHADOW_PHOTOGRAPHS = 6
_LARGEST_OWN_TILT = 0.25  # of the height's standard deviation


@dataclass(frozen=True, eq=False)
class Compressed:
    """The measured sample, compressed but not yet modelled as a texture."""

    about: dict[str, Any]  # where it came from, and how it was made
    appearance: TabulatedAppearance
    planes: Array  # (S, K, H, W) float32 in −1..1, rounded to the values that a byte can hold
    height: Array  # (H, W) in texels
    maps: Array | None = None  # (M, H, W): any shared reflectance maps, like the planes

    def material(self) -> Material:
        """Give the sample itself as a material, which does not tile."""
        maps = None if self.maps is None else features.quantise(self.maps)
        return Material(
            self.about, self.appearance, features.quantise(self.planes), self.height, wraps=False, maps=maps
        )


def compress(capture: Capture, settings: Settings, height: Array | None = None) -> Compressed:
    """Compress a capture. `height` (H, W), in texels, is a measured range map in place of the estimate."""
    with serial_blas(), naming(capture.name):
        _check_size(capture)
        given = None if height is None else _as_stored(_checked_height(height, capture))
        if capture.positions is not None:
            capture = with_fitted_reflectance(capture, given)
        estimate = _find_relief(capture, settings, given)
        facts = _provenance(capture, settings) | {"range_map": "estimated" if given is None else "given"}
        facts |= estimate.describe()
        capture = oriented(capture, estimate.lights, estimate.views, estimate.light)
        if plan := _plan_reflectance(capture, settings, estimate, given):
            used = settings.reflectance == "ggx" or plan.helps
            facts |= plan.describe(used)
            if capture.parameters is None:
                plan.report(used, residual_planes(settings, plan))
            if used:
                split = split_residual(capture, settings, plan)
                appearance = split.appearance.with_shadows(0.0, np.zeros(len(SHADOW_COSINES), np.float32))
                return Compressed(facts, appearance, split.planes, plan.height, split.maps)
        height = _as_stored(estimate.height - polynomial_trend(estimate.height, 1)) if given is None else given
        split = _split_into_subspaces(capture, settings, estimate, height)
        return Compressed(facts, _fit_shadows(capture, split, height), split.planes, height)


def _find_relief(capture: Capture, settings: Settings, given: Array | None) -> RangeMap:
    """Estimate the range map with its azimuth conventions, or wrap the one that was given."""
    if (
        given is None or len(capture) == 1 or capture.parameters is not None
    ):  # A single photograph's light is estimated along with its relief.
        gloss = settings.reflectance != "none"
        return estimate_relief(capture, settings.light, settings.azimuth, settings.flatten, gloss=gloss)
    return given_relief(capture, given, settings.azimuth, gloss=settings.reflectance != "none")


def _plan_reflectance(
    capture: Capture, settings: Settings, estimate: RangeMap, given: Array | None
) -> ReflectancePlan | None:
    if settings.reflectance == "none":
        return None
    if settings.reflectance == "auto" and len(capture) == 1:
        note("Reflectance: none. One photograph does not show the gloss; --reflectance ggx assumes a usual one")
        return None
    if capture.parameters is not None:
        return known_reflectance(capture, settings, _levelled(estimate.height) if given is None else given)

    def integrate_again(slopes: Array) -> Array:
        height = integrate(slopes[0], slopes[1], capture.mask)
        return _levelled(height - polynomial_trend(height, 2, capture.mask) if settings.flatten else height)

    # Several views have scaled the height by their parallax, and one photograph has no better slopes to give.
    improvable = given is None and len(capture.views) == 1 and len(capture) > 1
    return fit_reflectance(
        capture,
        settings,
        _levelled(estimate.height) if given is None else given,
        Start(np.array(slopes_of(estimate.normals)), estimate.albedo, estimate.metal, estimate.pile),
        gains=(1.0,) if estimate.parallax and estimate.parallax.convincing else _parallax_gains(capture, estimate),
        integrate_again=integrate_again if improvable else None,
    )


def _levelled(height: Array) -> Array:
    """Take out a tilt, which is how the sample lay. One that is small against the relief is part of the relief."""
    tilt = polynomial_trend(height, 1)
    return _as_stored(height - tilt if tilt.std() > _LARGEST_OWN_TILT * height.std() else height)


def _as_stored(height: Array) -> Array:
    return height.astype(np.float16).astype(np.float32)


def _split_into_subspaces(capture: Capture, settings: Settings, estimate: RangeMap, height: Array) -> Split:
    ranges = features.relief_ranges(height)
    relief = features.relief_planes(height, ranges, wraps=False)
    if len(capture) == 1:
        light = directions.to_vectors(capture.pairs[0, 2:])
        return split_photograph(colour.as_linear(capture.load([0])[0]), light, relief, ranges)
    planes = int(settings.plane_count)
    split_input = SplitInput(
        factors=_reduce_views(capture, planes),
        views=capture.views,
        lights=capture.lights,
        shared=relief,
        ranges=ranges,
        planes=planes - 1,
        groups=settings.groups,
        gains=_parallax_gains(capture, estimate),
    )
    return SPLITS[settings.subspaces](split_input)


def _reduce_views(capture: Capture, planes: int) -> list[ViewFactors]:
    """Read each view's photographs, and keep only their principal images."""
    texels = capture.size[0] * capture.size[1]
    views = len(capture.views)
    rank = affordable_rank(planes, texels, views)

    def reduce(view: int) -> ViewFactors:
        numbers = capture.in_view(view)
        return reduce_view(view, capture.light_of[numbers], capture.load(numbers.tolist()), rank)

    return map_views(reduce, capture, rank, "Reading views")


def _fit_shadows(capture: Capture, split: Split, height: Array) -> TabulatedAppearance:
    flat = split.appearance
    window = centre_window(height.shape, shadows.WINDOW_SIDE)
    relief = features.relief_planes(height, flat.relief_ranges, wraps=False)
    stacks = [
        features.subspace_features(relief, features.quantise(planes), polynomial)[:, *window]
        for planes, polynomial in zip(split.planes, flat.polynomial)
    ]
    top = FlatView(flat, stacks, directions.to_vectors(capture.views[0]))
    strength = 1.0  # The planes of a single photograph are albedo, and hold no shadow.
    if len(capture) > 1:
        numbers = capture.in_view(0)
        lowest = numbers[-max(len(numbers) // 3, 1) :]
        photographs = (
            (tuple(capture.pairs[number, 2:]), colour.as_linear(capture.load([number])[0][window]))
            for number in lowest[stratified_indices(len(lowest), _SHADOW_PHOTOGRAPHS)].tolist()
        )
        strength = shadows.shadow_strength(top, height[window], photographs)
    return flat.with_shadows(strength, shadows.mean_shadow(top, height[window]))


def _provenance(capture: Capture, settings: Settings) -> dict[str, Any]:
    """Record where a capture came from and how it was read, as plain JSON values."""
    facts = {
        "source": Path(capture.name).resolve().name,
        "source_bytes": capture.source_bytes,
        "sample_size": capture.size,
        "transfer": capture.transfer,
        "masked": capture.mask is not None,
        "texel_mm": capture.texel_mm,
        "repairs": capture.repairs,
        "sample_box": capture.box,
        "lamp_mm": capture.lamp_mm,
        "settings": asdict(settings),
        "read_options": asdict(capture.options),
    }
    return json.loads(json.dumps(facts, default=lambda number: number.tolist()))


def _parallax_gains(capture: Capture, estimate: RangeMap) -> tuple[float, ...]:
    """List the parallax gains worth trying. One view's planes hold no parallax, so the renderer must add it all."""
    if len(capture.views) == 1 or estimate.metal:
        return (1.0,)
    return (0.0, 0.5, 1.0) if estimate.parallax is None or estimate.parallax.convincing else (0.0,)


def _checked_height(height: Array, capture: Capture) -> Array:
    height = np.asarray(height, np.float32)
    if height.shape != capture.size[::-1]:
        raise InputError(f"the range map has shape {height.shape}, but the images have {capture.size[::-1]}")
    if not np.isfinite(height).all() or np.ptp(height) > _LARGEST_RELIEF:
        raise InputError("the range map holds NaN, infinity, or heights that cannot be in texels")
    return height - height.mean(dtype=np.float64).astype(np.float32)


def _check_size(capture: Capture) -> None:
    texels = capture.size[0] * capture.size[1]
    limits.check(texels, limits.FIT_TEXELS, "texels", limits.SHRINK)
    limits.check(texels * len(capture.views), limits.CAPTURE_TEXELS, "texels × views", limits.SHRINK)
    lights = int(np.bincount(capture.view_of).max())
    limits.check(texels * lights, limits.VIEW_TEXELS, "texels × lights of one view", limits.SHRINK)
    if min(capture.size) < _LEAST_SIDE:
        raise InputError(
            f"a {capture.size[0]}×{capture.size[1]} sample is too small; the least is {_LEAST_SIDE}×{_LEAST_SIDE}"
        )
