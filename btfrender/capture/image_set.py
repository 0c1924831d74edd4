"""From a list of image files with directions to a Photos. Every image-based reader ends here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError, note, warn
from ..numerics import colour, directions
from ..numerics.arrays import Array
from .file_tree import FileTree
from .listing import Entry, match_files
from .options import ReadOptions
from .photos import Photos
from .prepare.develop import Developer
from .prepare.repairs import Repairs
from .prepare.stack import Stack


def open_stack(tree: FileTree, options: ReadOptions, names: Sequence[str]) -> Stack:
    """Open photographs as a camera wrote them."""
    return Stack.of(Developer(tree, names, Repairs(options), calibrated=False))


def with_sample_finder(stack: Stack, capture: Photos) -> Photos:
    def find_sample() -> Photos | None:
        from .prepare.plain import sample_of  # OpenCV is slow to load.

        return sample_of(stack, capture)

    return replace(capture, find_sample=find_sample)


def calibrated_capture(
    tree: FileTree,
    options: ReadOptions,
    format_name: str,
    names: Sequence[str],
    pairs: ArrayLike,
    *,
    xyz: bool = False,
    gains: Array | None = None,
    azimuth_known: bool = False,
) -> Photos:
    """Make a capture that takes these files as they are.

    `pairs` (P, 4) holds θv, φv, θl, φl for each name, and `gains` (P, 3) multiplies the linear images. `xyz` says
    that EXR files hold CIE XYZ.
    """
    stack = Stack.of(Developer(tree, names, Repairs(options), calibrated=True, xyz=xyz))
    capture = stack.capture(format_name, pairs, azimuth_known=azimuth_known)
    check_pairs(capture, names)
    if gains is None:
        return capture
    return replace(
        capture, load=lambda numbers: colour.as_linear(stack.load(numbers)) * gains[list(numbers), None, None]
    )


def capture_from_listing(
    tree: FileTree, options: ReadOptions, format_name: str, listing: str, entries: Sequence[Entry]
) -> Photos:
    """Make the capture that a light file describes. Its photographs are developed, and otherwise left as they are."""
    names, kept = zip(*match_files(tree, listing, entries))
    pairs = [(*entry.view, *entry.light) for entry in kept]
    stack = open_stack(tree, options, names)
    capture = stack.capture(format_name, pairs)
    if kept[0].positions:
        return at_positions(stack, capture, np.array([entry.positions for entry in kept]))
    check_pairs(capture, names)
    return with_sample_finder(stack, capture) if len(capture.views) == 1 else capture


def at_positions(stack: Stack, capture: Photos, positions: Array) -> Photos:
    """Place cameras and lamps (P, 6) that are given from the middle of the whole photographs, whatever the crop."""
    limits.check(len(positions), limits.NEAR_PHOTOGRAPHS, f"{capture.name}: photographs with positions")
    if not np.isfinite(positions).all() or not 0 < positions[:, [2, 5]].min() <= np.abs(positions).max() < 1e9:
        raise InputError(f"{capture.name}: every camera and lamp must be above the sample, with z over 0")
    left, top, width, height = stack.box
    pixel_mm = (capture.texel_mm or 0) * capture.size[0] / width
    right, down = (np.array([left + width / 2, top + height / 2]) - np.divide(stack.developer.size, 2)) * pixel_mm
    lamp_mm = float(np.linalg.norm(positions[:, 3:], axis=1).mean())
    return replace(capture.at_positions(positions - [right, -down, 0] * 2), lamp_mm=lamp_mm)


def check_pairs(capture: Photos, names: Sequence[str]) -> None:
    """Refuse directions below the horizon and duplicates; warn of gaps in a grid of views and lights."""
    below = np.flatnonzero(np.maximum(capture.pairs[:, 0], capture.pairs[:, 2]) > 90)
    if len(below):
        raise InputError(f"{capture.name}: {names[below[0]]}: its view or light is below the horizon (θ over 90°)")
    views = len(capture.views)
    lights = len(capture.lights)
    limits.check(max(views, lights), limits.DIRECTIONS, f"{capture.name}: distinct views or lights")
    limits.check(views * lights, limits.PAIRS, f"{capture.name}: views × lights")
    slots = capture.view_of * lights + capture.light_of
    order = np.argsort(slots, kind="stable")
    for k in np.flatnonzero(np.diff(slots[order]) == 0)[:1]:
        pair = capture.pairs[order[k]]
        raise InputError(
            f"{capture.name}: {names[order[k]]} and {names[order[k + 1]]} are duplicates: both have "
            f"view {directions.label(pair[:2])} and light {directions.label(pair[2:])}; remove one"
        )
    missing = np.setdiff1d(np.arange(views * lights), slots)
    if len(missing) > len(slots):
        note(f"The {len(slots)} view and light pairs form no grid; the rest are interpolated")
    elif len(missing):
        view, light = divmod(missing[0], lights)
        warn(
            f"{capture.name}: {len(missing)} of {views * lights} view and light pairs are missing (the first: "
            f"view {directions.label(capture.views[view])}, light {directions.label(capture.lights[light])}); "
            "they are filled from their neighbours"
        )
