"""Finding a sample's courses: the bands between joints that run through all of it, as in bricks, slabs and planks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy

from ...numerics.arrays import Array
from ...storage.schema import Stored, require
from .lines import DIRECTIONS

_LEAST_SHARE = 0.33  # of the variance of the lines' strength, that its means along them explain
_LEAST_CONTRAST = 0.03  # standard deviation of those means
_LEAST_HEIGHT = 14  # texels; anything finer is a rib or a thread
_JOINT_BLUR = 2.5  # texels: merges a joint's two edges
_JOINT_SLACK = 3  # texels by which a joint is moved to be like the others
_MOST_LIKENESS = 0.35  # between courses: more shows a pattern that crosses them


@dataclass(frozen=True, eq=False)
class Joints:
    upright: Annotated[bool, Stored("upright")]  # They run down the sample, and `rows` are those of its transpose.
    rows: Annotated[Array, Stored("rows", "int64 J")]

    def __post_init__(self) -> None:
        require(len(self.rows) > 1 and self.rows[0] >= 0 and np.diff(self.rows).min() > 1, "the joints' order")


def find_joints(kl_images: Array, lines: Array) -> Joints | None:
    """Find the joints between a sample's courses, given its `line_strengths`; None if it has none."""
    level, plumb = lines[0], lines[DIRECTIONS // 2]
    upright = _share_in_rows(plumb.T) > _share_in_rows(level)
    if upright:
        kl_images, level = kl_images.swapaxes(1, 2), plumb.T
    if min(level.shape) < 4 * _LEAST_HEIGHT or _share_in_rows(level) < _LEAST_SHARE:
        return None
    profile = scipy.ndimage.gaussian_filter1d(level.mean(axis=1), _JOINT_BLUR)
    peaks = profile == scipy.ndimage.maximum_filter1d(profile, 2 * _LEAST_HEIGHT - 1)
    joints = np.flatnonzero(peaks[2:-2] & (profile[2:-2] > profile.mean())) + 2
    if len(joints) < 3:
        return None
    joints = _aligned(joints, kl_images)
    if np.diff(joints).min() < _LEAST_HEIGHT:
        return None
    if not _are_joints(joints, kl_images) or _likeness(joints, kl_images) > _MOST_LIKENESS:
        return None
    return Joints(upright, joints.astype(np.int64))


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


def ramp_across_courses(channels: Array, joints: Joints) -> Array:
    """Give the linear ramp across the courses of channels (C, H, W), in a shape that broadcasts to them.

    Left in, it would shade every course of a tile alike. Only the share that also shows within the courses counts,
    since the rest is the difference between their own colours.
    """
    means = channels.mean(axis=1 if joints.upright else 2)
    places = np.arange(means.shape[1], dtype=np.float32) - (means.shape[1] - 1) / 2
    moments, energy = np.zeros(len(channels), np.float32), 1e-9
    for top, bottom in pairwise(joints.rows):
        inside = slice(top + 2 * _JOINT_SLACK, bottom - 2 * _JOINT_SLACK)
        if (offsets := places[inside]).size:
            offsets = offsets - offsets.mean()
            moments, energy = moments + means[:, inside] @ offsets, energy + float(offsets @ offsets)
    within, overall = moments / energy, means @ places / (places @ places)
    slopes = overall * np.clip(within @ overall / (overall @ overall + 1e-12), 0, 1)
    return np.expand_dims(np.outer(slopes, places), 1 if joints.upright else 2)
