"""Lining a capture's views up with its range map, before a reflectance is fitted to them."""

import numpy as np

from ...numerics import directions
from ...numerics.arrays import Array, centre_window, stratified_indices
from ...runtime.parallel import pmap
from ...shading.parallax import LEAST_RATE
from ...shading.relief_slice import measured_relief
from ...solver.principal_images import ViewFactors, reduce_view
from ..calibrate.capture import Capture
from .alignment import OFFSET_SIDE, Alignment, best_alignment, find_offsets
from .observe import ViewPhotographs
from .photographs import map_views, read_photographs

_ALIGNMENT_LIGHTS = 16  # of each view
_ALIGNMENT_RANK = 12  # principal images of each view, and
_ALIGNMENT_PLANES = 8  # planes that are fitted to them. Alignments are only compared, so few will do.


def align_views(
    capture: Capture, in_memory: dict[int, ViewPhotographs], height: Array, gains: tuple[float, ...]
) -> Alignment:
    """Choose the parallax gain and the views' offsets on the middle of the views that are in memory."""
    views = directions.to_vectors(capture.views)
    offsets = np.zeros((len(views), 2), np.float32)
    if len(in_memory) == 1:
        return Alignment(views, gains[-1], offsets, LEAST_RATE)
    relief, ranges = measured_relief(height)
    window = centre_window(relief.shape[1:], OFFSET_SIDE)

    def reduce(number: int, photographs: ViewPhotographs) -> ViewFactors:
        layers = photographs.layers[stratified_indices(len(photographs.layers), _ALIGNMENT_LIGHTS)]
        images = photographs.images[layers, *window]
        return reduce_view(number, np.arange(len(images)), images, _ALIGNMENT_RANK)

    factors = pmap(lambda item: reduce(*item), enumerate(in_memory.values()))
    found = best_alignment(
        factors,
        np.zeros(len(factors), np.int64),
        views[list(in_memory)],
        relief[:, *window],
        ranges,
        _ALIGNMENT_PLANES,
        gains,
    )
    offsets[list(in_memory)] = found.offsets
    if found.offsets.any():

        def offset_of(view: int) -> Array:
            if view in in_memory:
                return offsets[view]
            return find_offsets([factors[0], reduce(view, read_photographs(capture, capture.in_view(view)))])[1]

        offsets = np.array(map_views(offset_of, capture, _ALIGNMENT_RANK, "Aligning views"))
    return Alignment(views, found.gain, offsets, LEAST_RATE)
