"""Photographs from one place with no light file: lit from a stated ring, or with lights that are to be found."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError, SeveralMaterialsError, quietly
from ...images.picture import Picture
from ...images.resize import crop_image, resize, shrunk_size
from ...images.wrapping import wraps
from ...numerics.arrays import stratified_indices
from ..file_tree import FileTree
from ..image_set import open_stack, with_sample_finder
from ..listing import only_one, photographs_in, without_by_products
from ..options import ReadOptions
from ..photos import Photos
from ..prepare.stack import Stack
from . import pbr_set

_LEAST_LIGHTS = 3  # A normal and an albedo are three unknowns.
_PREVIEW_SIDE = 512  # pixels, at which pictures are compared


def read_stated(tree: FileTree, options: ReadOptions) -> Photos | None:
    """Read the photographs whatever light file lies beside them, if the user gave a ring or a ball."""
    if options.ring is not None:
        elevation, first = options.ring
        if not 0 < elevation < 90 or not math.isfinite(first):
            raise InputError(
                f"a ring needs an elevation between 0° and 90° and a first azimuth, not {elevation:g},{first:g}"
            )
    elif options.ball is None:
        return None
    names = _names(tree, options)
    return _prepared(open_stack(tree, options, names) if names else None, tree)


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    with quietly():  # What is left out of a stack is worth saying only if there is a stack.
        if options.material is None and len(_names(tree, options)) < _LEAST_LIGHTS:
            _refuse_unrelated(tree)
    names = _names(tree, options)
    try:
        stack = open_stack(tree, options, names) if names else None
        if stack is None or len(stack.numbers) == 1:
            return _single(stack) if stack else None
        from ..sheet.scan import scan, shows_sheet

        if not shows_sheet(stack):
            return _prepared(stack, tree)
    except InputError:  # It may be no stack at all, which would be the real cause.
        if len(names) >= _LEAST_LIGHTS:
            _refuse_unrelated(tree)
        raise
    return scan(stack)


def _names(tree: FileTree, options: ReadOptions) -> list[str]:
    if options.material is None:
        # A lone file is read whatever its name, so that a damaged one is reported as such.
        return [tree.chosen] if tree.chosen else photographs_in(tree)
    wanted = [name for name in tree.images() if options.material in (name, PurePosixPath(name).stem)]
    if not wanted:
        raise InputError(f"{tree.path}: it has no PBR set or picture named {options.material!r}")
    return [only_one(tree, wanted, f"pictures named {options.material!r}")]


def _single(stack: Stack) -> Photos:
    tiles = stack.mask is None and wraps(crop_image(stack.developer.stored(0), stack.decoded_box))
    single = replace(stack.capture("single photograph", [[0, 0, 0, 0]]), light_known=False, wraps=tiles)
    return with_sample_finder(stack, single)


def _refuse_unrelated(tree: FileTree) -> None:
    """Refuse files that are each a picture of another material. One that cannot be read counts as such a picture."""
    sets = pbr_set.sets_in(tree)
    names = without_by_products(pbr_set.loose_pictures(tree, sets))
    if tree.is_held or len({PurePosixPath(name).with_suffix("") for name in names}) < 2:
        return
    from ..prepare import kinship
    from ..sheet.scan import is_sheet  # OpenCV is slow to load.

    previews = []
    for number in stratified_indices(len(names), kinship.MOST_COMPARED):
        with suppress(InputError):
            picture = Picture(tree.channels(names[number])).developed()
            if is_sheet(picture):  # Those are taken from many places, and so look unrelated.
                return
            previews.append(resize(picture, shrunk_size(picture.shape[1], len(picture), _PREVIEW_SIDE)))
    previews = [one for one in previews if min(one.shape[:2]) >= kinship.LEAST_SIDE]
    # Two of many may be one texture in two colours. Three, or all, are photographs of a sample.
    if previews and np.bincount(kinship.groups_of(previews)).max() < np.clip(len(previews), 2, _LEAST_LIGHTS):
        cause = "its pictures are unrelated, not photographs of one sample, so "
        raise SeveralMaterialsError(tree.path, [*pbr_set.unique_names(sets), *names], cause) from None


def _prepared(stack: Stack | None, tree: FileTree) -> Photos:
    from ..prepare.plain import prepare  # OpenCV is slow to load.

    count = len(stack.numbers) if stack else 0
    if stack is None or count < _LEAST_LIGHTS:
        raise InputError(f"{tree.path}: too few images for a ring of lights: {count}, and the least is {_LEAST_LIGHTS}")
    return prepare(stack)
