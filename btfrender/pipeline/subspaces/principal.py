"""The `joint` and `views` splits: principal planes over all pairs, or over groups of near views."""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.directions import to_vectors
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading import features
from ...shading.subspaces import Subspaces
from ...solver.factorise import Observation, design_of, fit_planes
from ..surface.alignment import best_alignment
from .angular_kernels import light_kernels
from .grouping import Split, SplitInput
from .pair_rows import Entries, build_table, make_rows, pair_numbers

_PROJECTION_DEPTH = 0.8  # Views are projected from this far below the centre, which moves oblique ones apart.


def split_joint(problem: SplitInput) -> Split:
    return _split("joint", problem, np.zeros(len(problem.views), np.int64))


def split_views(problem: SplitInput) -> Split:
    return _split("views", problem, group_views(to_vectors(problem.views), problem.groups))


def group_views(views: Array, most: int) -> Array:
    """Number the views (V, 3) into at most `most` groups, by Ward's clustering.

    The picture changes faster at oblique views, so they get smaller groups.
    """
    if len(views) <= most:
        return np.arange(len(views))
    from scipy.cluster.hierarchy import cut_tree, ward

    return cut_tree(ward(views[:, :2] / (views[:, 2:] + _PROJECTION_DEPTH)), most)[:, 0]


def _split(name: str, problem: SplitInput, groups: Array) -> Split:
    views = to_vectors(problem.views)
    relief = problem.relief
    members = [[one for one in problem.factors if groups[one.view] == g] for g in range(groups.max() + 1)]
    whole_slices = features.PER_LAYER * features.layers_for(problem.planes)
    count = min(whole_slices, max(sum(len(one.scale) for one in group) for group in members))
    alignment = problem.alignment or best_alignment(
        problem.factors, groups, views, relief, problem.ranges, count, problem.gains
    )

    shared = features.dequantise(relief)

    def fit_group(group: int) -> tuple[Array, list[Array]]:
        seen = pmap(lambda one: alignment.observe(one, relief, problem.ranges), members[group])
        planes = fit_planes(seen, shared, count)
        design = design_of(np.pad(np.concatenate([shared, planes]), ((0, -count % features.PER_LAYER), (0, 0), (0, 0))))
        gram = design.T @ design
        return planes, pmap(lambda one: _rows(one, design, gram), seen)

    fits = imap(fit_group, range(len(members)), ahead=len(members))
    planes, rows = zip(*track(fits, "Fitting subspaces", len(members)))
    ordered = [one for group in members for one in group]
    view, light = pair_numbers(ordered)
    entries = Entries(view, light, groups[view], np.vstack([row for group in rows for row in group]))
    table = build_table(problem.views, problem.lights, entries, alignment.offsets)
    subspaces = Subspaces(
        name,
        count=len(members),
        planes=count,
        common_planes=0,
        table=table,
        relief_ranges=problem.ranges,
        least_rate=alignment.least_rate,
    )
    if problem.alignment:  # A residual fades to nothing between lights that say little of each other.
        own = np.pad(np.std(planes, axis=(2, 3)), ((0, 0), (0, -count % features.PER_LAYER)))
        deviations = np.hstack([np.tile(shared.std(axis=(1, 2)), (len(own), 1)), own])[groups]
        subspaces = replace(subspaces, light_kernels=light_kernels(table, deviations))
    return Split(np.stack(planes), subspaces, alignment.gain)


def _rows(one: Observation, design: Array, gram: Array) -> Array:
    """Fit one view's table rows to the features, as the GPU will hold them."""
    weights = one.regress(design, gram)[0] @ one.factors.basis
    weights[0] += one.factors.mean
    weights = weights.reshape(len(weights), -1, 3).transpose(1, 0, 2)
    return make_rows(mean=weights[:, 0], weights=weights[:, 1:])
