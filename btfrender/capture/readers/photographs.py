"""Photographs from one place with no light file: lit from a stated ring, or with lights that are to be found."""

import math
from dataclasses import replace

from ...errors import InputError
from ..capture import Capture
from ..file_tree import FileTree
from ..image_set import open_stack, with_sample_finder
from ..listing import photographs_in
from ..options import ReadOptions
from ..prepare.stack import Stack

_LEAST_LIGHTS = 3  # A normal and an albedo are three unknowns.


def read_stated(tree: FileTree, options: ReadOptions) -> Capture | None:
    """Read the photographs whatever light file lies beside them, if the user gave a ring or a ball."""
    if options.ring is not None:
        elevation, first = options.ring
        if not 0 < elevation < 90 or not math.isfinite(first):
            raise InputError(
                f"a ring needs an elevation between 0° and 90° and a first azimuth, not {elevation:g},{first:g}"
            )
    elif options.ball is None:
        return None
    return _prepared(_stack(tree, options), tree)


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    stack = _stack(tree, options)
    if stack is None:
        return None
    if len(stack.numbers) > 1:
        from ..sheet.scan import scan, shows_sheet

        return scan(stack) if shows_sheet(stack) else _prepared(stack, tree)
    single = replace(stack.capture("single photograph", [[0, 0, 0, 0]]), light_known=False)
    return with_sample_finder(stack, single)


def _stack(tree: FileTree, options: ReadOptions) -> Stack | None:
    # A lone file is read whatever its name, so that a damaged one is reported as such.
    names = [tree.chosen] if tree.chosen else photographs_in(tree)
    return open_stack(tree, options, names) if names else None


def _prepared(stack: Stack | None, tree: FileTree) -> Capture:
    from ..prepare.plain import prepare  # OpenCV is slow to load.

    count = len(stack.numbers) if stack else 0
    if stack is None or count < _LEAST_LIGHTS:
        raise InputError(f"{tree.path}: too few images for a ring of lights: {count}, and the least is {_LEAST_LIGHTS}")
    return prepare(stack)
