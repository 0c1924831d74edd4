"""The papers' own methods: splitting a capture into subspaces, which a table of the measured pairs weighs."""

from dataclasses import replace

import numpy as np

from ...numerics import colour, directions
from ...numerics.arrays import Array, centre_window, stratified_indices
from ...numerics.polynomials import polynomial_trend
from ...shading import features
from ...shading.appearance import Appearance
from ...shading.reflectance import Reflectance
from ...shading.relief_slice import measured_relief
from ...shading.subspaces import CastShadows
from ...shading.surface import Surface
from ...shading.twin import FlatView, read_at
from ...solver.principal_images import ViewFactors, affordable_rank, reduce_view
from ..calibrate.capture import Capture
from ..checks import as_stored
from ..settings import Settings
from ..surface.alignment import Alignment
from ..surface.photographs import map_views
from ..surface.range_map import RangeMap, parallax_gains
from . import shadows
from .clusters import split_clusters
from .grouping import Split, SplitInput
from .maps import pack_maps
from .minified import WINDOW_SIDE, fit_minified
from .one_picture import split_photograph
from .packed import Packed
from .principal import split_joint, split_views
from .residual_clusters import split_residual_clusters
from .residual_images import reduce_residual

_SPLITS = {"joint": split_joint, "views": split_views, "clusters": split_clusters}
_RESIDUAL_SPLITS = {"views": split_views, "clusters": split_residual_clusters}
_SHADOW_PHOTOGRAPHS = 6  # under the lowest lights, on which the one strength of the shadows is fitted


def split_photographs(capture: Capture, settings: Settings, relief: RangeMap, given: Array | None) -> Packed:
    """Leave the whole of the photographs to the subspaces. `given` is a measured range map."""
    height = as_stored(relief.height - polynomial_trend(relief.height, 1)) if given is None else given
    gains = parallax_gains(capture, relief)
    layer, ranges = measured_relief(height)
    if len(capture) == 1:
        light = directions.to_vectors(capture.pairs[0, 2:])
        split = split_photograph(colour.as_linear(capture.load([0])[0]), light, layer, ranges)
    else:
        planes = int(settings.plane_count)
        factors = _reduce_views(capture, planes)
        problem = SplitInput(factors, capture.views, capture.lights, layer, ranges, planes - 1, settings.groups, gains)
        split = _SPLITS[settings.subspaces](problem)
    cast = _fit_shadows(capture, _packed(split, height))
    return _packed(replace(split, subspaces=replace(split.subspaces, shadows=cast)), height)


def split_residual(surface: Surface, capture: Capture, alignment: Alignment, settings: Settings) -> Packed:
    """Split what a Surface leaves of the photographs, by `views` or by `clusters`."""
    height = surface.height
    relief, ranges = measured_relief(height)
    reflectance, maps = pack_maps(surface)
    stack = reflectance.stack(height, maps)
    rank = affordable_rank(int(settings.plane_count), height.size, len(capture.views))

    def reduce(view: int) -> ViewFactors:
        return reduce_residual(
            capture, view, reflectance, read_at(stack, alignment.positions(view, relief, ranges)), rank
        )

    factors = map_views(reduce, capture, rank, "Subtracting the reflectance")
    planes = int(settings.plane_count) - 1
    problem = SplitInput(
        factors, capture.views, capture.lights, relief, ranges, planes, settings.groups, (alignment.gain,), alignment
    )
    split = _RESIDUAL_SPLITS[settings.subspaces](problem)
    window = centre_window(height.shape, WINDOW_SIDE)
    minified = fit_minified(Appearance(reflectance, None, alignment.gain), stack[:, *window])
    return _packed(split, height, minified.reflectance, maps)


def _packed(split: Split, height: Array, reflectance: Reflectance | None = None, maps: Array | None = None) -> Packed:
    maps = np.empty((0, *height.shape), np.uint8) if maps is None else maps
    return Packed(
        Appearance(reflectance, split.subspaces, split.parallax), features.quantise(split.planes), height, maps
    )


def _reduce_views(capture: Capture, planes: int) -> list[ViewFactors]:
    """Read each view's photographs, and keep only their principal images."""
    texels = capture.size[0] * capture.size[1]
    views = len(capture.views)
    rank = affordable_rank(planes, texels, views)

    def reduce(view: int) -> ViewFactors:
        numbers = capture.in_view(view)
        return reduce_view(view, capture.light_of[numbers], capture.load(numbers.tolist()), rank)

    return map_views(reduce, capture, rank, "Reading views")


def _fit_shadows(capture: Capture, packed: Packed) -> CastShadows:
    appearance, planes, height, maps = packed
    window = centre_window(height.shape, shadows.WINDOW_SIDE)
    stack = appearance.stack(height, maps, planes, wraps=False)[:, *window]
    top = FlatView(appearance, stack, directions.to_vectors(capture.views[0]))
    strength = 1.0  # The planes of a single photograph are albedo, and hold no shadow.
    if len(capture) > 1:
        numbers = capture.in_view(0)
        lowest = numbers[-max(len(numbers) // 3, 1) :]
        photographs = (
            (tuple(capture.pairs[number, 2:]), colour.as_linear(capture.load([number])[0][window]))
            for number in lowest[stratified_indices(len(lowest), _SHADOW_PHOTOGRAPHS)].tolist()
        )
        strength = shadows.shadow_strength(top, height[window], photographs)
    return CastShadows(strength, shadows.mean_shadow(top, height[window]))
