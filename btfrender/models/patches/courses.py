"""Laying bricks, slabs and planks course by course.

A course is the band between two joints that run through the whole sample. A square patch spans several, and its edge
cannot meet a cross joint in all of them at once, so it would cut bricks. Here each course of the output is made on
its own, from single courses of the sample.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...numerics.arrays import Array, Shape
from ...runtime.progress import track
from ..statistics.lattice import Lattice
from ..structure.joints import Joints
from ..structure.lines import DIRECTIONS
from .boundary_cut import cheapest_path
from .chains import Bond, Chains
from .wang import EDGES

_BINS = 6  # up a course, in which its columns are compared
_NEARNESS_REACH = 0.4  # course heights within which a cross joint counts as near, which keeps the bricks' lengths
_BOND_PERIODS = 3  # in the sample each way, for the cross joints to follow its lattice
_STRAYING = 0.3  # cost of a cut between two courses that is as far from their joint as it may be
_OVERLAP = 1 / 6  # of a course's height, in which the cut between two courses may follow the joint


@dataclass(frozen=True, eq=False)
class Courses:
    upright: bool  # They run down the sample, and all else here is for its transpose.
    joints: Array  # (J,) rows
    kl_images: Array  # (G, h, w)
    cross_joints: Array  # (h, w) their strength

    @classmethod
    def between(cls, joints: Joints, kl_images: Array, lines: Array) -> "Courses":
        """Give the courses of a sample, from its joints and its `line_strengths`."""
        if joints.upright:
            return cls(True, joints.rows, kl_images.swapaxes(1, 2), lines[0].T)
        return cls(False, joints.rows, kl_images, lines[DIRECTIONS // 2])

    def torus(self, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Array:
        """Give a layout (H, W) of flat indices into the sample."""
        chains, edges, width = self._prepared(lattice, shape, rng)
        return self._layout(edges, [chains.closed(*span, width) for span in pairwise(edges)], wraps=True)

    def wang(self, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> list[Array]:
        """Give the layouts of Wang tiles. Their tops and bottoms lie in a joint, so only their sides need agree."""
        chains, edges, width = self._prepared(lattice, shape, rng)
        spans = list(pairwise(edges))
        sides = [[chains.closed(*span, width) for span in spans] for _ in range(2)]
        tiles = []
        for _, _, right, left in track(EDGES, "Laying courses"):
            courses = [chains.between(*span, *ends) for span, *ends in zip(spans, sides[left], sides[right])]
            tiles.append(self._layout(edges, courses, wraps=False))
        return tiles

    def _prepared(self, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> tuple[Chains, list[int], int]:
        """Give what makes a tile's courses, the rows of its joints, and its width."""
        order = slice(None, None, -1 if self.upright else 1)
        height, width = (shape[1], shape[0]) if self.upright else shape
        basis, cycles = lattice.basis[:, order], lattice.fitted_to(shape)[0][:, order]
        periods = np.linalg.norm(basis * self.kl_images.shape[1:], axis=1)
        bonded = len(periods) == 2 and periods.min() > _BOND_PERIODS
        bond = Bond(basis, cycles / (height, width), self.joints[:-1] - self.joints[0]) if bonded else None
        looks = np.array([self._looks(*ends) for ends in pairwise(self.joints)])
        return Chains(looks, np.diff(self.joints), bond, rng), self._edges(height).tolist(), width

    def _layout(self, edges: list[int], courses: list[Array], wraps: bool) -> Array:
        """Stack courses, each the sample's course and column (2, W) for each column, between these rows."""
        height = edges[-1]
        reach = int(_OVERLAP * np.diff(edges).min())
        layout = np.empty((2, height, courses[0].shape[1]), np.int32)
        tops, bottoms = [], []
        for (top, bottom), (sources, columns) in zip(pairwise(edges), courses):
            band = np.array(np.broadcast_arrays(self._rows(bottom - top, reach)[:, sources], columns), np.int32)
            layout[:, top:bottom] = band[:, reach : reach + bottom - top]
            tops.append(band[:, : 2 * reach].copy())
            bottoms.append(band[:, bottom - top :].copy())
        for number in range(0 if wraps else 1, len(courses) if reach else 0):
            overlap = np.arange(edges[number] - reach, edges[number] + reach) % height
            layout[:, overlap] = self._joined(bottoms[number - 1], tops[number])
        rows, columns = layout.swapaxes(1, 2)[::-1] if self.upright else layout
        return np.ascontiguousarray(rows * self.kl_images.shape[1 if self.upright else 2] + columns)

    def _joined(self, above: Array, below: Array) -> Array:
        """Join the overlapping edges (2, n, W) of two courses along the cheapest cut."""
        error = np.sum((self.kl_images[:, *above] - self.kl_images[:, *below]) ** 2, axis=0)
        error += _STRAYING * np.linspace(-1, 1, len(error), dtype=np.float32)[:, None] ** 2
        cut = cheapest_path(error.T)
        return np.where(np.arange(len(error))[:, None] < cut, above, below)

    def _looks(self, top: int, bottom: int) -> Array:
        """Describe each column of a course (w, F): its colours from top to bottom, and how near a cross joint is."""
        inside = slice(top + (bottom - top) // 8, bottom - (bottom - top) // 8)
        bins = np.array_split(self.kl_images[:, inside], _BINS, axis=1)
        colours = np.vstack([one.mean(axis=1) for one in bins]) / np.sqrt(_BINS)
        joint = np.median(self.cross_joints[inside], axis=0)
        reach = round(_NEARNESS_REACH * (bottom - top))
        padded = np.pad(joint, reach)
        fading = 1 - np.arange(reach) / reach
        windows = np.lib.stride_tricks.sliding_window_view(padded, reach)
        before, after = windows[1 : 1 + len(joint), ::-1], windows[reach : reach + len(joint)]
        return np.vstack([colours, (before * fading).max(axis=1), (after * fading).max(axis=1)]).T.astype(np.float32)

    def _edges(self, total: int) -> Array:
        """Place the output's joints: the sample's courses in turn, sharing out what they miss of the total height."""
        own = np.diff(self.joints)
        ends = np.cumsum(np.resize(own, total // own.min() + 1))
        ends = ends[: 1 + np.abs(ends - total).argmin()]
        return np.rint(np.append(0, ends) * (total / ends[-1])).astype(np.int64)

    def _rows(self, height: int, reach: int) -> Array:
        """Give the rows (height + 2·reach, courses) that fit each course to a height: its middle repeats, or is cut."""
        steps = np.arange(-reach, height + reach)[:, None]
        rows = np.where(steps < height // 2, self.joints[:-1] + steps, self.joints[1:] - height + steps)
        return rows.clip(0, self.kl_images.shape[1] - 1)
