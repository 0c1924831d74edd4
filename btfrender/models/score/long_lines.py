"""Whether a tile keeps its sample's long level and upright lines. A joint runs through, or ends on another."""

from typing import NamedTuple

import numpy as np
import scipy

from ...numerics.arrays import Array
from ..structure.edges import edge_tensor, saturated

_EDGE_SCALE = 1.2  # texels
_WANDER = 7  # texels across, within which a line may stray
# The lengths of the shortest line and of one that runs right through, as shares of the sample's side.
_SHORT, _THROUGH = 0.2, 0.8
_COVER = 0.85  # The share of a line's length that must be an edge, since crossings interrupt it.
_FEW_LINES = 0.003  # Lines that cover less than this share of the area are no evidence.
_CLEAR_LINES = 0.03  # From this share of the area, their ends can be counted reliably.
_DENSE_LINES = 0.25  # With more, crossings break them at random. Windows and order judge such a pattern instead.
_RUNNING_THROUGH = 0.6  # share of the lines, from which they count as running through
_BROKEN_SHARE = 0.45  # A change of this much in that share is plain to see.
_LOOSE_ENDS = 0.25  # So is this increase in loose ends, for each line as long as the sample's side.
_OWN_ENDS = 3  # Where the sample's lines end too, as grain does, a tile may have this many times as many ends.


class _Counts(NamedTuple):
    through: Array  # (2,) the share of the level lines that run through, and of the upright ones
    loose_ends: float  # on lines as long as the sample's side
    area: float  # the share of the texels that lie on lines


class LongLines:
    """The long lines of a sample (G, H, W)."""

    def __init__(self, sample: Array) -> None:
        self._side = min(sample.shape[1:])
        self._energy = float(edge_tensor(sample, _EDGE_SCALE)[0].mean())
        self._own = self._count(sample)

    def change(self, tile: Array) -> float:
        """Give how far a tile (G, h, w) breaks such lines off, or makes them where there were none. 1 is plain."""
        if self._own.area > _DENSE_LINES:
            return 0.0
        own, made = self._own, self._count(tile)
        through = np.abs(own.through - made.through) * (np.maximum(own.through, made.through) > _RUNNING_THROUGH)
        loose = (made.loose_ends - _OWN_ENDS * own.loose_ends) * (own.area > _CLEAR_LINES)
        return max(float(through.max()) / _BROKEN_SHARE, loose / _LOOSE_ENDS)

    def _count(self, images: Array) -> _Counts:
        upright = saturated(edge_tensor(images, _EDGE_SCALE), self._energy)[1]
        # The upright edges are transposed, so that both kinds run along rows.
        edges = [scipy.ndimage.maximum_filter1d(one, _WANDER, axis=0) > 0.5 for one in (-upright, upright.T)]
        length = int(_SHORT * self._side) | 1
        level, plumb = (_on_lines(one, length) for one in edges)
        ends = _loose_ends(level, plumb.T, length // 4) + _loose_ends(plumb, level.T, length // 4)
        area = float(level.mean() + plumb.mean())
        through = [_starts(one, _THROUGH * self._side) / (_starts(one, length) + _FEW_LINES) for one in edges]
        return _Counts(np.array(through), ends * self._side / ((area + _CLEAR_LINES / 3) * level.size), area)


def _starts(edges: Array, length: float) -> float:
    """Give the share of the places in a mask (H, W) at which a line of this length starts along the row."""
    covered = np.cumsum(edges[_WANDER:-_WANDER], axis=1, dtype=np.int32)
    count = min(int(length), covered.shape[1] - 1)
    return float(np.mean(covered[:, count:] - covered[:, :-count] > _COVER * count))


def _on_lines(edges: Array, length: int) -> Array:
    """Mark the texels of a mask (H, W) that lie on a line of at least this length along the row."""
    middles = scipy.ndimage.uniform_filter1d(edges.astype(np.float32), length, axis=1) > _COVER
    return scipy.ndimage.maximum_filter1d(middles, length, axis=1)


def _loose_ends(lines: Array, crossing: Array, gap: int) -> int:
    """Count the texels at which lines along the rows stop, with neither a line nor a `crossing` one within a gap."""
    near = scipy.ndimage.maximum_filter1d(lines, _WANDER + 2, axis=0)
    met = scipy.ndimage.maximum_filter(crossing, (_WANDER + 2, 2 * gap + 1))
    count = 0
    for way in (np.s_[:, :], np.s_[:, ::-1]):
        last = lines[way][:, gap : -2 * gap] & ~lines[way][:, gap + 1 : 1 - 2 * gap]
        count += int(np.sum(last & ~near[way][:, 2 * gap : -gap] & ~met[way][:, gap : -2 * gap]))
    return count
