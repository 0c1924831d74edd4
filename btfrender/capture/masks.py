"""Leaving out what is not the material: what a mask or an alpha covers, and foreign marks.

Those texels are filled with patches of the rest, alike in every photograph. So no later stage sees them.
"""

import base64
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from ..errors import InputError, note
from ..images.decode import as_rgb
from ..images.filling import Filling
from ..images.picture import picture_of, read_picture
from ..images.profiles import fractions
from ..images.resize import resize, shrunk_size
from ..numerics import colour
from ..numerics.arrays import Array, percentile_of_few, stratified_indices
from ..runtime.parallel import pmap
from ..storage.inputs import mark_inputs
from ..storage.outputs import PathLike
from .drawn import capture_of
from .photos import Photos
from .prepare.marks import foreign_marks
from .prepare.repairs import Repairs
from .prepare.sample import SIDE

_PREFIX = "data:image/png;base64,"
_RECORDED_SIDE = 2048  # pixels at most, of the mask that a model keeps
_SAME_SHAPE = 0.02  # A mask's aspect ratio may differ from the photographs' by this share.
_BLEED = 2  # texels beside a mask, that resizing has mixed with what it covers
_LEAST_SHARE = 0.02  # A mask must leave this share of the frame.
_OPAQUE = 0.99  # A pixel is opaque from this share of the picture's largest alpha.
_GUIDES = 9  # Patches are matched on the median of this many photographs.
_SHOWN_SIDE = 512  # The most pixels on a side of the picture that shows what was left out.
_HIGHLIGHT = np.array([255, 0, 255])  # That picture blends this magenta over the holes.


def mask_text(given: PathLike | Array) -> str:
    """Give a mask, whose white is the material, as the text that `ReadOptions` holds and a model records."""
    if isinstance(given, str) and given.startswith(_PREFIX):
        return given
    if isinstance(given, str | os.PathLike):
        mark_inputs([Path(given)])
        name, picture = str(given), read_picture(Path(given))
    else:
        name = "`mask`"
        picture = picture_of(given.astype(np.float32) if getattr(given, "dtype", None) == np.bool_ else given, name)
    grey = fractions(as_rgb(picture.channels)).mean(axis=2)
    white = (grey >= grey.max() / 2) & (grey.any() if picture.alpha is None else picture.alpha > 0.5)
    if white.mean() < _LEAST_SHARE:
        raise InputError(f"{name}: it leaves nearly nothing. A mask is white on the material, and black elsewhere")
    white = _resized(white, shrunk_size(white.shape[1], len(white), _RECORDED_SIDE))
    png = cv2.imencode(".png", white.astype(np.uint8), [cv2.IMWRITE_PNG_BILEVEL, 1, cv2.IMWRITE_PNG_COMPRESSION, 9])[1]
    return _PREFIX + base64.b64encode(png.tobytes()).decode()


def _resized(white: Array, size: tuple[int, int]) -> Array:
    """Resize a mask. A pixel is white only if all that it covers is."""
    return cv2.resize(white.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0.999


def with_given_mask(photos: Photos) -> Photos:
    """Add the part of the user's mask that lies over these texels to their own. It is drawn over the whole frame."""
    if not (text := photos.options.mask):
        return photos
    white = cv2.imdecode(np.frombuffer(base64.b64decode(text.removeprefix(_PREFIX)), np.uint8), cv2.IMREAD_GRAYSCALE)
    if white is None:
        raise InputError("its recorded mask is damaged")
    box = photos.box or (None if photos.sheet else photos.options.crop)
    frame_width = (photos.frame_width or photos.size[0]) * box[2] / photos.size[0] if box else photos.size[0]
    left, top, width, height = np.array(box or (0, 0, *photos.size)) * white.shape[1] / frame_width
    spare = 1 - (top + height) / len(white)
    if spare < -_SAME_SHAPE or (spare > _SAME_SHAPE and round(width) == white.shape[1] and not photos.options.crop):
        raise InputError(f"{photos.name}: the mask has other proportions than the photographs, over which it is drawn")
    window = white[int(top) : int(np.ceil(top + height - 1e-6)), int(left) : int(np.ceil(left + width - 1e-6))]
    inside = _resized(window > 0, photos.size) & (True if photos.mask is None else photos.mask)
    if not inside.any():
        raise InputError(f"{photos.name}: the mask covers all of the sample")
    return replace(photos, mask=None if inside.all() else inside)


def without_holes(photos: Photos) -> Photos:
    """Give the material alone, or the same photographs if nothing is to be left out. An object keeps its mask."""
    if photos.is_object and not photos.options.mask:
        return photos
    if (masked := with_given_mask(photos)).mask is not None:
        note(f"Mask: {1 - masked.mask.mean():.1%} of the sample is left out")
        return _filled(_trimmed(masked))
    if photos.surface or not photos.options.repairs("marks"):
        return photos
    size = shrunk_size(*photos.size, SIDE)
    marks = foreign_marks(np.array([colour.as_linear(resize(one, size)) for one in _guides(photos)]))
    if not marks.any():
        return photos
    sentence = f"Marks: {marks.mean():.1%} of the sample is foreign to it, and is left out. `fit --preview` shows where"
    repairs = Repairs(photos.options, photos.repairs).after("marks", sentence)
    return _filled(replace(photos, mask=_resized(~marks, photos.size), repairs=repairs.done))


def _guides(photos: Photos) -> Array:
    """Load some photographs of the view that is nearest to the top; or of any view, if each has its own."""
    numbers = photos.in_view(0) if photos.positions is None else np.arange(len(photos))
    return photos.load(numbers[stratified_indices(len(numbers), _GUIDES)].tolist())


def _trimmed(photos: Photos) -> Photos:
    """Crop to the box around the material. Near lights are placed from the frame's middle, so there it stays."""
    assert photos.mask is not None
    box = _box_around(photos.mask)
    return photos if photos.positions is not None or photos.mask[box].size == photos.mask.size else photos.window(*box)


def _box_around(inside: Array) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _filled(photos: Photos) -> Photos:
    assert photos.mask is not None
    if photos.mask.all():
        return replace(photos, mask=None)
    guide = percentile_of_few(colour.as_codes(_guides(photos)), 50)
    filling = filling_of(guide, photos.mask)
    shown = colour.to_bytes(guide)
    shown[~photos.mask] = (shown[~photos.mask] + _HIGHLIGHT) // 2
    wraps = photos.wraps and bool(photos.mask[[0, -1]].all() and photos.mask[:, [0, -1]].all())
    shown = cv2.resize(shown, shrunk_size(*photos.size, _SHOWN_SIDE), interpolation=cv2.INTER_AREA)
    whole = replace(photos, mask=None, find_sample=None, wraps=wraps, left_out=shown)
    if surface := photos.surface:
        height = filling.applied(surface.height[..., None], is_light=False)[..., 0]
        return capture_of(replace(surface, height=height, varying=filling.copied(surface.varying)), whole)

    def load(numbers: Sequence[int]) -> Array:
        return np.array(pmap(lambda one: filling.applied(colour.as_linear(one), is_light=True), photos.load(numbers)))

    # Under near lights a copy is lit wrongly for its place. So it stays masked, and what is fitted is filled again.
    return replace(whole, load=load, mask=None if photos.positions is None else photos.mask)


def filling_of(codes: Array, inside: Array) -> Filling:
    """Plan how to fill an image of sRGB values (H, W, C) where it is not `inside`."""
    return Filling.of(codes, cv2.dilate((~inside).astype(np.uint8), np.ones((2 * _BLEED + 1,) * 2)).astype(bool))


def picture_without_holes(codes: Array, alpha: Array | None, *, finds_marks: bool) -> Array:
    """Do the same for one image of sRGB values (H, W, C): leave out what is transparent, or else any foreign marks."""
    if alpha is not None and not (inside := alpha >= _OPAQUE * alpha.max()).all():
        codes, inside = codes[_box_around(inside)], inside[_box_around(inside)]
        note("Alpha: the texture is learnt from the opaque part")
    elif finds_marks:
        small = resize(colour.decode(as_rgb(codes)), shrunk_size(codes.shape[1], len(codes), SIDE))
        if not (inside := _resized(~foreign_marks(small[None]), codes.shape[1::-1])).all():
            note(f"Marks: {1 - inside.mean():.1%} of the picture is foreign to it, and is left out")
    else:
        return codes
    return codes if inside.all() else filling_of(codes, inside).applied(codes, is_light=True)
