"""Laying bricks, slabs and planks course by course.

A course is the band between two joints that run through the whole sample. A square patch spans several, and its edge
cannot meet a cross joint in all of them at once, so it would cut bricks. Here each course of the output is made on
its own, from single courses of the sample.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...numerics.arrays import Array, Shape
from ..statistics.lattice import Lattice
from .chains import Bond, Chains
from .guide import DIRECTIONS
from .patchwork import cheapest_path

_LEAST_SHARE = 0.33  # of the variance of the lines' strength, that its means along them explain
_LEAST_CONTRAST = 0.03  # standard deviation of those means
_LEAST_HEIGHT = 14  # texels; anything finer is a rib or a thread
_JOINT_BLUR = 2.5  # texels: merges a joint's two edges
_JOINT_SLACK = 3  # texels by which a joint is moved to be like the others
_BINS = 6  # up a course, in which its columns are compared
_NEARNESS_REACH = 0.4  # course heights within which a cross joint counts as near, which keeps the bricks' lengths
_BOND_PERIODS = 3  # in the sample each way, for the cross joints to follow its lattice
_MOST_LIKENESS = 0.35  # between courses: more shows a pattern that crosses them
_STRAYING = 0.3  # cost of a cut between two courses that is as far from their joint as it may be
_OVERLAP = 1 / 6  # of a course's height, in which the cut between two courses may follow the joint


@dataclass(frozen=True, eq=False)
class Courses:
    upright: bool  # They run down the sample, and all else here is for its transpose.
    joints: Array  # (J,) rows
    kl_images: Array  # (G, h, w)
    cross_joints: Array  # (h, w) their strength

    @classmethod
    def find(cls, kl_images: Array, lines: Array) -> "Courses | None":
        """Find the courses of a sample, given its `line_strengths`; None if it has none."""
        level, plumb = lines[0], lines[DIRECTIONS // 2]
        upright = _share_in_rows(plumb.T) > _share_in_rows(level)
        if upright:
            kl_images, level, plumb = kl_images.swapaxes(1, 2), plumb.T, level.T
        if min(level.shape) < 4 * _LEAST_HEIGHT or _share_in_rows(level) < _LEAST_SHARE:
            return None
        profile = ndimage.gaussian_filter1d(level.mean(axis=1), _JOINT_BLUR)
        peaks = profile == ndimage.maximum_filter1d(profile, 2 * _LEAST_HEIGHT - 1)
        joints = np.flatnonzero(peaks[2:-2] & (profile[2:-2] > profile.mean())) + 2
        if len(joints) < 3:
            return None
        joints = _aligned(joints, kl_images)
        if np.diff(joints).min() < _LEAST_HEIGHT:
            return None
        if not _are_joints(joints, kl_images) or _likeness(joints, kl_images) > _MOST_LIKENESS:
            return None
        return cls(upright, joints, kl_images, plumb)

    def lay_out(self, lattice: Lattice, shape: Shape, rng: np.random.Generator) -> Array:
        """Give a layout (H, W) of flat indices into the sample."""
        order = slice(None, None, -1 if self.upright else 1)
        height, width = (shape[1], shape[0]) if self.upright else shape
        basis, cycles = lattice.basis[:, order], lattice.fitted_to(shape)[0][:, order]
        periods = np.linalg.norm(basis * self.kl_images.shape[1:], axis=1)
        bonded = len(periods) == 2 and periods.min() > _BOND_PERIODS
        bond = Bond(basis, cycles / (height, width), self.joints[:-1] - self.joints[0]) if bonded else None
        chains = Chains(
            np.array([self._looks(*ends) for ends in pairwise(self.joints)]), np.diff(self.joints), bond, rng
        )
        edges = self._edges(height)
        reach = int(_OVERLAP * np.diff(edges).min())
        layout = np.empty((2, height, width), np.int32)
        tops, bottoms = [], []
        for top, bottom in pairwise(edges.tolist()):
            sources, columns = chains.next(top, bottom - top, width)
            band = np.array(np.broadcast_arrays(self._rows(bottom - top, reach)[:, sources], columns), np.int32)
            layout[:, top:bottom] = band[:, reach : reach + bottom - top]
            tops.append(band[:, : 2 * reach].copy())
            bottoms.append(band[:, bottom - top :].copy())
        for number, edge in enumerate(edges[:-1] if reach else ()):
            layout[:, np.arange(edge - reach, edge + reach) % height] = self._joined(bottoms[number - 1], tops[number])
        rows, columns = layout.swapaxes(1, 2)[::-1] if self.upright else layout
        return np.ascontiguousarray(rows * self.kl_images.shape[1 if self.upright else 2] + columns)

    def _joined(self, above: Array, below: Array) -> Array:
        """Join the overlapping edges (2, n, W) of two courses along the cheapest cut."""
        error = np.sum((self.kl_images[:, *above] - self.kl_images[:, *below]) ** 2, axis=0)
        error += _STRAYING * np.linspace(-1, 1, len(error), dtype=np.float32)[:, None] ** 2
        cut = cheapest_path(np.ascontiguousarray(error.T))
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


def _share_in_rows(strength: Array) -> float:
    profile = strength.mean(axis=1)
    return float(profile.var() / strength.var()) if profile.std() > _LEAST_CONTRAST else 0.0


def _aligned(joints: Array, kl_images: Array) -> Array:
    """Move each joint to where the colours across it change most like those across the others."""
    changes = np.gradient(kl_images.mean(axis=2), axis=1)
    near = np.arange(-_JOINT_SLACK, _JOINT_SLACK + 1)
    for _ in range(2):
        around = changes.take(
            joints[:, None, None] + near[:, None] + np.arange(-2 * _JOINT_SLACK, 2 * _JOINT_SLACK + 1), 1, mode="clip"
        )
        usual = np.median(around[:, :, _JOINT_SLACK], axis=1)
        joints = joints + near[np.einsum("gjsy,gy->js", around, usual).argmax(axis=1)]
    return joints.clip(0, kl_images.shape[1] - 1)


def _are_joints(joints: Array, kl_images: Array) -> bool:
    """Tell joints, which differ alike from the courses on both sides, from the edges of stripes."""
    means = kl_images.mean(axis=2)
    courses = np.transpose([np.median(means[:, top:bottom], axis=1) for top, bottom in pairwise(joints)])
    near = means.take(joints[1:-1, None] + np.arange(-_JOINT_SLACK, _JOINT_SLACK + 1), 1, mode="clip")
    above, below = near - courses[:, :-1, None], near - courses[:, 1:, None]
    standing_out = np.sum(above * below, axis=0).max(axis=1)
    return bool(np.median(standing_out) > np.median(np.sum(np.diff(courses) ** 2, axis=0)) / 4)


def _likeness(joints: Array, kl_images: Array) -> float:
    """Give the mean correlation between the colours along one course and along another."""
    along = np.array([kl_images[:, top:bottom].mean(axis=1) for top, bottom in pairwise(joints)])
    along -= along.mean(axis=2, keepdims=True)
    shared = len(along) * np.mean(along.mean(axis=0) ** 2) / (np.mean(along**2) + 1e-12)
    return float((shared - 1) / (len(along) - 1))
