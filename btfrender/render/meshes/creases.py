"""Normals for a mesh that has none: smooth, except for its creases."""

import numpy as np

from ...numerics.arrays import Array, normalise
from .mesh import accumulate, centred, face_normals, sums_at_vertices
from .topology import equal_rows, per_face, weld

CREASE = np.radians(50)  # Faces that meet more sharply than this keep a hard edge.
_MOST_VALENCE = 64  # faces around one place that are compared, which bounds the time on a fan
_DIGITS = 4  # to which normals are rounded, so that a flat face's corners share their vertices


def with_creased_normals(positions: Array, faces: Array) -> tuple[Array, Array, Array]:
    """Give each corner the normal of those faces around it that lie within the crease angle of its own.

    The result is each vertex's old number, the new faces, and the normals by vertex.
    """
    within = centred(positions)
    places, weighted = weld(within), face_normals(within, faces)
    around = places[faces]
    means = normalise(sums_at_vertices(around, weighted, int(places.max()) + 1))
    # Where all faces are within half the angle of their mean, they are within the whole of each other.
    leaning = per_face(
        lambda own, normal: np.sum(means[own] * normalise(normal)[:, None], axis=2) < np.cos(CREASE / 2),
        around,
        weighted,
    )
    is_creased = np.zeros(len(means), bool)
    is_creased[around[leaning]] = True
    corners = np.nonzero(is_creased[around])
    normals, sources = means[places].round(_DIGITS), np.arange(len(positions), dtype=np.int32)
    if not len(corners[0]):
        return sources, faces, normals

    old, own = faces[corners], _at_creases(around[corners], weighted[corners[0]]).round(_DIGITS)
    firsts, kinds = equal_rows(old, own)
    faces = faces.copy()
    faces[corners] = len(positions) + kinds
    used = np.concatenate([~is_creased[places], np.ones(len(firsts), bool)])
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return np.concatenate([sources, old[firsts]])[used], numbers[faces], np.vstack([normals, own[firsts]])[used]


def _at_creases(places: Array, weighted: Array) -> Array:
    """Give the normals of corners, from their places (n,) and their faces' weighted normals (n, 3)."""
    own, order = normalise(weighted), np.argsort(places, kind="stable")
    sums = weighted.copy()
    for apart in range(1, min(int(np.bincount(places).max()), _MOST_VALENCE)):
        first, second = order[:-apart], order[apart:]
        near = np.flatnonzero(places[first] == places[second])
        near = near[np.sum(own[first[near]] * own[second[near]], axis=1) > np.cos(CREASE)]
        sums += accumulate(np.r_[first[near], second[near]], weighted[np.r_[second[near], first[near]]], len(sums))
    return normalise(sums)
