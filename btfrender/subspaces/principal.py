"""The `joint` and `views` splits: principal planes over all pairs, or over groups of near views."""

import numpy as np

from ..arrays import Array
from ..directions import to_vectors
from ..parallel import imap, pmap
from ..progress import track
from . import features
from .alignment import best_alignment
from .derived import add_derived
from .factorise import Observation, design_of, fit_planes
from .split import Problem, Split
from .table import HEAD, Entries, build_table


def split_joint(problem: Problem) -> Split:
    return _split(problem, np.zeros(len(problem.views), np.int64))


def split_views(problem: Problem) -> Split:
    return _split(problem, group_views(to_vectors(problem.views), problem.groups))


def group_views(views: Array, most: int) -> Array:
    """(V,) group numbers, by Ward's clustering. Oblique views differ faster, so they get smaller groups."""
    if len(views) <= most:
        return np.arange(len(views))
    from scipy.cluster.hierarchy import cut_tree, ward

    return cut_tree(ward(views[:, :2] / (views[:, 2:] + 0.8)), most)[:, 0]


def _split(problem: Problem, groups: Array) -> Split:
    views = to_vectors(problem.views)
    relief = problem.relief
    members = [[one for one in problem.factors if groups[one.view] == g] for g in range(groups.max() + 1)]
    count = min(problem.planes, max(sum(len(one.scale) for one in group) for group in members))
    alignment = best_alignment(problem.factors, groups, views, relief, problem.ranges, count, problem.gains)

    def fit_group(group: int) -> tuple[Array, Array, list[Array]]:
        seen = pmap(lambda one: alignment.observe(one, relief, problem.ranges), members[group])
        planes, derived = add_derived(seen, relief, fit_planes(seen, relief, count))
        design = design_of(features.subspace_features(relief, planes, derived))
        gram = design.T @ design
        return planes, derived, pmap(lambda one: _rows(one, design, gram), seen)

    fits = imap(fit_group, range(len(members)), ahead=len(members))
    planes, derived, rows = zip(*track(fits, "Fitting subspaces", len(members)))
    ordered = [one for group in members for one in group]
    view = np.concatenate([np.full(len(one.lights), one.view) for one in ordered])
    light = np.concatenate([one.lights for one in ordered])
    entries = Entries(view, light, groups[view], np.vstack([row for group in rows for row in group]))
    table = build_table(problem.views, problem.lights, entries, alignment.offsets)
    return Split(np.stack(planes), np.stack(derived), table, alignment.gain)


def _rows(one: Observation, design: Array, gram: Array) -> Array:
    """A view's table rows, fitted to the quantised features."""
    weights = one.regress(design, gram)[0] @ one.factors.basis
    weights[0] += one.factors.mean
    weights = weights.reshape(len(weights), -1, 3).transpose(1, 0, 2)
    rows = np.zeros((len(weights), HEAD + weights[0, 1:].size), np.float32)
    rows[:, :3] = weights[:, 0]
    rows[:, HEAD:] = weights[:, 1:].reshape(len(weights), -1)
    return rows
