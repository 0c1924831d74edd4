"""Packing a Surface as maps, with a residual for what it leaves of the photographs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...errors import note
from ...numerics.arrays import Array, centre_window
from ...numerics.directions import to_vectors
from ...shading import features, parallax
from ...shading import reflectance_model as model
from ...shading.appearance import Appearance
from ...shading.map_layout import HEIGHT_CHANNEL
from ...shading.reflectance_kernel import shade
from ...shading.residual import GROUP, Residual, tint_of
from ...shading.twin import read_at, seen_positions
from ...solver.factorise import bilinear_matrix
from ...solver.principal_images import ViewFactors, affordable_rank
from ..surface.estimate import SurfaceFit
from ..surface.photographs import map_views
from .angular_kernels import KernelChooser
from .maps import pack_maps
from .minified import WINDOW_SIDE, fit_minified
from .packed import Packed
from .planes import fit_subspace
from .residual_images import reduce_residual


def pack_with_residual(fit: SurfaceFit) -> Packed:
    """Pack the maps, add as many planes as the trial chose, and fit what the mipmaps need."""
    height = fit.surface.height
    reflectance, maps = pack_maps(fit.surface)
    appearance = Appearance(reflectance, residual=None, parallax=fit.alignment.gain if fit.alignment else 1.0)
    stack = reflectance.stack(height, maps)
    planes = np.empty((0, *height.shape), np.uint8)
    slices = fit.trial.best.plane_slices if fit.trial else None
    if slices is not None or (fit.alignment and fit.alignment.offsets.any()):  # The residual's table holds offsets too.
        residual, planes = _fit_residual(fit, appearance, stack, slices or 0)
        appearance = replace(appearance, residual=residual)
    window = centre_window(height.shape, WINDOW_SIDE)
    appearance = fit_minified(appearance, np.concatenate([stack[:, *window], planes[:, *window]]))
    if fit.alignment:
        _report(appearance, fit)
    return Packed(appearance, planes[None], height, maps)


def _fit_residual(fit: SurfaceFit, appearance: Appearance, stack: Array, slices: int) -> tuple[Residual, Array]:
    """Fit a residual to what the maps' channels (F, H, W) leave. Give it, and its planes (K, H, W) as bytes."""
    assert fit.alignment
    capture, reflectance, offsets = fit.capture, appearance.brdf, fit.alignment.offsets
    views = to_vectors(capture.views)
    rank = affordable_rank(GROUP * (1 + slices), stack[0].size, len(views))
    height = features.dequantise(stack[HEIGHT_CHANNEL]) * np.float32(reflectance.height_range)

    def reduce(view: int) -> ViewFactors:
        photographs = fit.photographs(view)
        seen = read_at(stack, seen_positions(appearance, stack, views[view], offsets[view])).reshape(len(stack), -1)

        def reflected(pixels: Array | slice) -> Array:
            return shade(
                reflectance.parameters(seen[:, pixels]), reflectance.tables[0], views[view], photographs.lights
            )

        lights = capture.light_of[capture.in_view(view)]
        return reduce_residual(view, lights, photographs, reflected, exposure=reflectance.exposure, rank=rank)

    def warp_of(view: int) -> sparse.csr_array | None:
        if not parallax.moves(views[view], appearance.parallax, offsets[view]):
            return None
        runs = parallax.runs_of(views[view], appearance.parallax)
        return bilinear_matrix(*parallax.seen_positions(height, runs, offsets[view]))

    factors = map_views(reduce, capture, rank, "Subtracting the reflectance")
    root_colour = reflectance.parameters(features.dequantise(stack).reshape(len(stack), -1))[model.COLOUR].copy()
    subspace = fit_subspace(factors, warp_of, root_colour, slices)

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


def _report(appearance: Appearance, fit: SurfaceFit) -> None:
    choice = f"{appearance.planes} planes for what they leave" if appearance.residual else "no residual"
    reason = ""
    if fit.trial is None:
        reason = ". The lights are too few for a trial of what helps"
    elif appearance.residual:
        gain = fit.trial.best.left_out_psnr - fit.trial.without_residual.left_out_psnr
        reason = f", which gained {gain:.1f} dB in a trial"
    note(f"Reflectance: {appearance.maps} maps, and {choice}{reason}")
