"""Packing a Surface as maps, with a residual for what it leaves of the photographs."""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array, centre_window
from ...numerics.directions import to_vectors
from ...runtime.parallel import pmap
from ...shading import features
from ...shading import reflectance_model as model
from ...shading.appearance import Appearance
from ...shading.residual import GROUP, Residual, tint_of
from ...shading.surface import Surface
from ...shading.twin import read_at, seen_positions
from ...solver.principal_images import ViewFactors, affordable_rank
from ..calibrate.capture import Capture
from ..surface.alignment import Alignment
from ..surface.photographs import map_views
from .angular_kernels import KernelChooser
from .maps import pack_maps
from .minified import WINDOW_SIDE, fit_minified
from .packed import Packed
from .planes import fit_subspace
from .residual_images import reduce_residual


def pack_with_residual(surface: Surface, capture: Capture, alignment: Alignment | None, slices: int | None) -> Packed:
    """Pack the maps, add a residual with so many `slices` of planes, and fit what the mipmaps need."""
    height = surface.height
    reflectance, maps = pack_maps(surface)
    appearance = Appearance(reflectance, residual=None, parallax=alignment.gain if alignment else 1.0)
    stack = reflectance.stack(height, maps)
    planes = np.empty((0, *height.shape), np.uint8)
    if alignment and (slices is not None or alignment.offsets.any()):  # The residual's table holds offsets too.
        residual, planes = _fit_residual(capture, alignment.offsets, appearance, stack, slices or 0)
        appearance = replace(appearance, residual=residual)
    window = centre_window(height.shape, WINDOW_SIDE)
    appearance = fit_minified(appearance, np.concatenate([stack[:, *window], planes[:, *window]]))
    return Packed(appearance, planes[None], height, maps)


def _fit_residual(
    capture: Capture, offsets: Array, appearance: Appearance, stack: Array, slices: int
) -> tuple[Residual, Array]:
    """Fit a residual to what the maps' channels (F, H, W) leave. Give it, and its planes (K, H, W) as bytes."""
    reflectance = appearance.brdf
    views = to_vectors(capture.views)
    rank = affordable_rank(GROUP * (1 + slices), stack[0].size, len(views))
    values = features.dequantise(stack)
    positions = pmap(lambda view: seen_positions(appearance, values, views[view], offsets[view]), range(len(views)))

    def reduce(view: int) -> ViewFactors:
        return reduce_residual(capture, view, reflectance, read_at(values, positions[view]), rank)

    factors = map_views(reduce, capture, rank, "Subtracting the reflectance")
    root_colour = reflectance.parameters(values.reshape(len(stack), -1))[model.COLOUR].copy()
    subspace = fit_subspace(factors, positions, root_colour, slices)

    measured = np.zeros((len(views), len(capture.lights)), bool)
    weights = np.zeros((*measured.shape, len(subspace.gram)), np.float32)
    for one, own in zip(factors, subspace.weights):
        measured[one.view, one.lights], weights[one.view, one.lights] = True, own
    residual = Residual(
        views=capture.views.astype(np.float32),
        lights=capture.lights.astype(np.float32),
        measured=measured,
        weights=np.moveaxis(weights, -1, 0)
        .reshape(-1, GROUP, *measured.shape)
        .clip(-1e4, 1e4)
        .astype(np.float16, order="C"),
        kernels=KernelChooser(views, to_vectors(capture.lights), measured).choose(weights, subspace.gram),
        colours=subspace.colours.astype(np.float32),
        mean_colour=np.multiply(*tint_of(root_colour)).mean(axis=1, dtype=np.float64).astype(np.float32),
        offsets=offsets.astype(np.float32),
    )
    return residual, subspace.planes.reshape(-1, *stack.shape[1:])
