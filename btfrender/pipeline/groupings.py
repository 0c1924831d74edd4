"""The sixth stage: packing a Surface as maps, with planes for what it leaves of the photographs.

`joint`, `views` and `clusters` are groupings of the pairs of view and light that share their planes.
"""

from dataclasses import replace

import numpy as np

from ..errors import note
from ..numerics.arrays import Array
from ..shading.surface import Surface
from .score.report import Report
from .settings import Settings
from .subspaces.joint import pack_with_residual
from .subspaces.packed import Packed
from .subspaces.selected import split_photographs, split_residual
from .surface.estimate import DistantFit, Estimate


def fit_subspaces(
    estimate: Estimate, surface: Surface | None, report: Report, settings: Settings, keep: Array
) -> Packed:
    """Pack the sample, from the photographs where `keep` (P,) is true. Without a Surface the planes hold everything."""
    capture = estimate.capture if keep.all() else estimate.capture.subset(keep)
    if surface is None:
        assert estimate.relief
        return split_photographs(capture, settings, estimate.relief, estimate.height)
    if not isinstance(estimate.brdf, DistantFit):
        return pack_with_residual(surface, capture, alignment=None, slices=None)
    alignment, views = estimate.brdf.alignment, np.unique(estimate.capture.view_of[keep])
    alignment = replace(alignment, views=alignment.views[views], offsets=alignment.offsets[views])
    if settings.subspaces != "joint":
        return split_residual(surface, capture, alignment, settings)
    packed = pack_with_residual(surface, capture, alignment, report.plane_slices)
    appearance = packed.appearance
    choice = f"{appearance.planes} planes for what they leave" if appearance.residual else "no residual"
    gain = f", which gained {report.residual_gain:.1f} dB in a trial" if report.plane_slices is not None else ""
    note(f"Reflectance: {appearance.maps} maps, and {choice}{gain}")
    return packed
