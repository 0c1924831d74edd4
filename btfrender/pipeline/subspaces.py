"""The papers' own methods: splitting a capture into subspaces, which a table of the measured pairs weighs."""

from dataclasses import replace

import numpy as np

from ..capture.capture import Capture
from ..fitting import shadows
from ..fitting.clusters import split_clusters
from ..fitting.observe import ViewPhotographs
from ..fitting.photograph import split_photograph
from ..fitting.principal import split_joint, split_views
from ..fitting.reduce import ViewFactors, affordable_rank, reduce_view
from ..fitting.residual import reduce_residual
from ..fitting.residual_clusters import split_residual_clusters
from ..fitting.split import Split, SplitInput
from ..fitting.version2_maps import pack_for_table, shade_packed
from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..numerics.polynomials import polynomial_trend
from ..shading import features
from ..shading.tabulated.appearance import SHADOW_COSINES, TabulatedAppearance
from ..shading.tabulated.twin import FlatView, seen_through
from .packed import Packed
from .photographs import map_views
from .range_map import RangeMap, parallax_gains
from .settings import Settings
from .surface import SurfaceFit, as_stored

_SPLITS = {"joint": split_joint, "views": split_views, "clusters": split_clusters}
_RESIDUAL_SPLITS = {"views": split_views, "clusters": split_residual_clusters}
_SHADOW_PHOTOGRAPHS = 6  # under the lowest lights, on which the one strength of the shadows is fitted


def split_photographs(capture: Capture, settings: Settings, relief: RangeMap, given: Array | None) -> Packed:
    """Leave the whole of the photographs to the subspaces. `given` is a measured range map."""
    height = as_stored(relief.height - polynomial_trend(relief.height, 1)) if given is None else given
    gains = parallax_gains(capture, relief)
    layer, ranges = features.relief_layer(height)
    if len(capture) == 1:
        light = directions.to_vectors(capture.pairs[0, 2:])
        split = split_photograph(colour.as_linear(capture.load([0])[0]), light, layer, ranges)
    else:
        planes = int(settings.plane_count)
        factors = _reduce_views(capture, planes)
        problem = SplitInput(factors, capture.views, capture.lights, layer, ranges, planes - 1, settings.groups, gains)
        split = _SPLITS[settings.subspaces](problem)
    return Packed(_fit_shadows(capture, split, height), features.quantise(split.planes), height)


def split_residual(settings: Settings, fit: SurfaceFit) -> Packed:
    """Split what a Surface leaves of the photographs, by `views` or by `clusters`."""
    assert fit.alignment
    capture, alignment, height = fit.capture, fit.alignment, fit.surface.height
    relief, ranges = features.relief_layer(height)
    reflectance, maps = pack_for_table(fit.surface)
    shared = np.concatenate([relief, maps])
    rank = affordable_rank(int(settings.plane_count), height.size, len(capture.views))

    def reduce(view: int) -> ViewFactors:
        photographs: ViewPhotographs = fit.photographs(view)
        seen = seen_through(shared, alignment.positions(view, relief, ranges)).reshape(height.size, -1)

        def reflected(pixels: Array | slice) -> Array:
            return shade_packed(reflectance.parameters(seen[pixels].T), photographs.view, photographs.lights)

        lights = capture.light_of[capture.in_view(view)]
        return reduce_residual(view, lights, photographs, reflected, exposure=reflectance.exposure, rank=rank)

    factors = map_views(reduce, capture, rank, "Subtracting the reflectance")
    planes = int(settings.plane_count) - 1
    problem = SplitInput(
        factors, capture.views, capture.lights, shared, ranges, planes, settings.groups, (alignment.gain,), alignment
    )
    split = _RESIDUAL_SPLITS[settings.subspaces](problem)
    no_shadows = np.zeros(len(SHADOW_COSINES), np.float32)  # The reflectance casts its own.
    appearance = replace(split.appearance, reflectance=reflectance).with_shadows(0.0, no_shadows)
    return Packed(appearance, features.quantise(split.planes), height, maps)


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
