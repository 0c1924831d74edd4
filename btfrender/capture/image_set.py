"""From a list of image files with directions to a Capture. Every image-based reader ends here."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import InputError, naming, note, warn
from ..images.decode import apply_transfer, assumed_transfer, decode_image
from ..images.resize import crop_image, resize, shrunk_size
from ..numerics import colour, directions
from ..numerics.arrays import Array
from ..runtime.parallel import WORKING_BYTES, imap, items_within
from .capture import Capture
from .file_tree import FileTree
from .listing import Entry, match_files
from .options import ReadOptions


def capture_from_files(
    tree: FileTree,
    options: ReadOptions,
    format_name: str,
    names: Sequence[str],
    pairs: ArrayLike,
    *,
    xyz: bool = False,
    gains: Array | None = None,
    azimuth_known: bool = False,
) -> Capture:
    """Make a capture that decodes these files when they are asked for.

    `pairs` (P, 4) holds θv, φv, θl, φl for each name, and `gains` (P, 3) multiplies the linear images. `xyz` says
    that EXR files hold CIE XYZ.
    """
    tree.mark_inputs(names)
    first = decode_image(tree.read(names[0]), tree.label(names[0]), xyz=xyz)
    stored_shape = first.shape
    stored_bytes = first.nbytes
    with naming(tree.path):
        rows, columns = crop_image(first, options.crop).shape[:2]
    size = shrunk_size(columns, rows, options.max_size)

    def load_one(number: int) -> Array:
        label = tree.label(names[number])
        pixels = decode_image(tree.read(names[number]), label, xyz=xyz)
        if pixels.shape != stored_shape:
            raise InputError(
                f"{label}: is {pixels.shape[1]}×{pixels.shape[0]}, "
                f"but {names[0]} is {stored_shape[1]}×{stored_shape[0]}; all images must have one size"
            )
        pixels = resize(apply_transfer(crop_image(pixels, options.crop), options.transfer), size)
        return pixels if gains is None else colour.as_linear(pixels) * gains[number]

    def load(numbers: Sequence[int]) -> Array:
        if len(numbers) == 1:
            return load_one(numbers[0])[None]
        stack = np.empty((len(numbers), size[1], size[0], 3), np.uint8)
        for k, pixels in enumerate(imap(load_one, numbers, items_within(WORKING_BYTES, 6 * stored_bytes))):
            if stack.dtype == np.uint8 and pixels.dtype != np.uint8:
                stack, narrow = np.empty(stack.shape, np.float32), stack
                stack[:k] = colour.as_linear(narrow[:k])
            stack[k] = pixels if stack.dtype == np.uint8 else colour.as_linear(pixels)
        return stack

    capture = Capture(
        name=str(tree.path),
        format=format_name,
        size=size,
        pairs=np.asarray(pairs, np.float64),
        load=load,
        transfer=assumed_transfer(first, options.transfer),
        source_bytes=sum(map(tree.size, names)),
        azimuth_known=azimuth_known,
        files=tuple(names),
    )
    check_pairs(capture, names)
    return capture


def capture_from_listing(
    tree: FileTree, options: ReadOptions, format_name: str, listing: str, entries: Sequence[Entry]
) -> Capture:
    names, kept = zip(*match_files(tree, listing, entries))
    pairs = [(*entry.view, *entry.light) for entry in kept]
    return capture_from_files(tree, options, format_name, names, pairs, azimuth_known=True)


def check_pairs(capture: Capture, names: Sequence[str]) -> None:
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
