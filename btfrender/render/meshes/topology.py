"""How a mesh's triangles hang together, worked out in little more memory than the mesh itself takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.arrays import Array, chunks

_FACES_AT_ONCE = 16_384  # so that temporaries stay in the cache, and Ctrl-C is heard between them
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio


@dataclass(frozen=True, eq=False)
class Corners:
    """Stands for `values[faces]` (F, 3, C) as float64, but gathers only the faces that are asked for."""

    values: Array  # (N, C)
    faces: Array  # (F, 3)

    def __len__(self) -> int:
        return len(self.faces)

    def __getitem__(self, some: Any) -> Array:
        return np.take(self.values, self.faces[some], axis=0).astype(np.float64, copy=False)

    def of(self, some: Array) -> "Corners":
        return self if some.all() else Corners(self.values, self.faces[some])


def per_face(function: Callable[..., Array], *arrays: Array | Corners, out: Array | None = None) -> Array:
    """Apply a function to a few faces' rows of each array at a time, and join its results. Floats take 32 bits."""
    for span in chunks(len(arrays[0]), _FACES_AT_ONCE) or [slice(0)]:
        part = function(*(one[span] for one in arrays))
        if out is None:
            out = np.empty((len(arrays[0]), *part.shape[1:]), np.float32 if part.dtype.kind == "f" else part.dtype)
        out[span] = part
    assert out is not None
    return out


def weld(positions: Array) -> Array:
    """Number positions (N, 3) within the unit sphere, so that those at one place share a number."""
    keys = np.zeros(len(positions), np.int64)
    for axis in positions.T:  # Each coordinate is rounded to 2⁻¹⁹, and takes 21 bits of the key.
        keys = keys << 21 | np.rint(axis.astype(np.float64) * 2**19).astype(np.int64) + 2**20
    return np.unique(keys, return_inverse=True)[1].astype(np.int32)


def equal_rows(*tables: Array) -> tuple[Array, Array]:
    """Find the rows that are equal in all tables (N, …), to float32. Give each kind's first row and each row's kind."""
    hashes = np.zeros(len(tables[0]), np.uint64)
    for table in tables:
        for column in table.reshape(len(table), -1).T:
            bits = (column.astype(np.float32) + 0).view(np.uint32) if column.dtype.kind == "f" else column  # −0 is 0.
            hashes = (hashes ^ hashes >> np.uint64(29) ^ bits.astype(np.uint64)) * _HASH_FACTOR
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    return firsts, kinds.astype(np.int32)


def split_vertices(faces: Array, count: int, values: Array) -> tuple[Array, Array, Array]:
    """Give vertices their corners' values (F, 3, C), with copies of those whose corners disagree.

    The result is each vertex's old number, the new faces, and the values by vertex. The old vertices come first.
    """
    own = np.zeros((count, values.shape[2]), values.dtype)
    for span in chunks(len(faces), _FACES_AT_ONCE):
        own[faces[span]] = values[span]
    differing = np.nonzero(per_face(lambda some, given: (own[some] != given).any(axis=2), faces, values))
    if not len(differing[0]):
        return np.arange(count, dtype=np.int32), faces, own
    old, others = faces[differing], values[differing]
    firsts, kinds = equal_rows(old, others)
    faces = faces.copy()
    faces[differing] = count + kinds
    return np.concatenate([np.arange(count, dtype=np.int32), old[firsts]]), faces, np.vstack([own, others[firsts]])


def neighbours_of(places: Array, faces: Array) -> Array:
    """Give the face (F, 3) beyond each face's edges, or that face itself where there is none.

    `places` (N,) numbers the vertices as `weld` does. Edge k runs from corner k to the next.
    """

    def keys_of(some: Array) -> Array:
        starts = places[some].astype(np.int64)
        ends = np.roll(starts, -1, axis=1)
        return np.minimum(starts, ends) << 32 | np.maximum(starts, ends)

    keys = per_face(keys_of, faces).ravel()
    order = np.argsort(keys)
    keys.sort()
    shared = keys[1:] == keys[:-1]
    del keys
    order = order.astype(np.int32)
    shared[1:] &= ~shared[:-1]  # Where more than two faces meet at an edge, only two are joined.
    first, second = order[:-1][shared], order[1:][shared]
    neighbours = np.repeat(np.arange(len(faces), dtype=np.int32), 3)
    for span in chunks(len(first), _FACES_AT_ONCE):
        neighbours[first[span]], neighbours[second[span]] = second[span] // 3, first[span] // 3
    return neighbours.reshape(-1, 3)


def components(neighbours: Array, joined: Array) -> Array:
    """Number the sets of faces (F,) that hang together by the edges (F, 3) that are `joined`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    onward = joined & (neighbours > np.arange(len(neighbours), dtype=np.int32)[:, None])
    starts = np.concatenate([[0], np.cumsum(onward.sum(axis=1, dtype=np.int8))]).astype(np.int32)
    links = csr_array((np.ones(starts[-1]), neighbours[onward], starts), shape=(len(neighbours),) * 2)
    return connected_components(links, directed=False)[1]
