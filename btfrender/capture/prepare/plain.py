"""The steps that register photographs from one place, in order. Each does nothing unless the photographs need it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...errors import InputError, note
from ...images.resize import Crop, resize, shrunk_size
from ...numerics import directions
from ...numerics.arrays import Array, normalise, stratified_indices
from ...runtime.parallel import pmap
from ..photos import Photos
from . import align, ball, sample
from .kinship import check_one_sample
from .marks import foreign_marks
from .stack import Stack

WORKING_SIDE = 1024  # The sample is shrunk to this many pixels on a side if the photographs are large.
_LARGE_SIDE = 2048  # Photographs are large if a side exceeds this many pixels.
_PREVIEW_PIXELS = 10_000_000  # The pixels of all previews together. None is larger than WORKING_SIDE.
_MEDIAN_PHOTOGRAPHS = 9  # The median picture is taken over this many photographs.
_DARK = 0.55  # A dark frame has less than this share of the next darkest photograph's brightness.
_BELOW_ALL = 0.97  # share of the pixels at which a dark frame is no brighter than any other photograph
_NOISE_FACTOR = 1.1  # The test for "no brighter" allows for noise by this factor.
_NOISE_FLOOR = 0.02  # It also allows this share of the median photograph's brightness.
_LEAST_WITH_DARK = 4  # photographs, so that three lit ones remain
# A dim photograph is lit by a weak lamp if the shading that the others explain is strong enough in two ways.
_LAMP_STRENGTH = 0.7  # Its contrast is at least this share of theirs.
_LAMP_SHARE = 0.6  # It makes at least this share of the photograph's variance.
_CHEAP_CROP = 0.5  # of the frame. If so much is left, a thing is cropped away with its shadows, and not filled in.
_BALL_MARGIN = 1.25  # A disc of this many radii around the ball is left out of the sample.


def prepare(stack: Stack) -> Photos:
    """Register a stack that has no light file. Its lights are those of `--ring` or a ball, or are still to be found."""
    options = stack.repairs.options
    side = min(WORKING_SIDE, int(np.sqrt(_PREVIEW_PIXELS / len(stack.numbers))))
    frame = (0, 0, *stack.developer.size) if options.ball else stack.box
    stack, previews = _without_dark_frame(stack, stack.within(frame, side).previews(side))
    stack, previews = _aligned(stack, previews, frame)
    if not options.ring and not options.ball:
        check_one_sample(stack.developer.tree, previews)
    circle = None if options.ring else _ball(stack, previews, frame)
    lights_from: Literal["ring", "ball", "shading"] = "ring" if options.ring else "ball" if circle else "shading"
    lights = _ring(stack) if options.ring else np.zeros((len(stack.numbers), 2))
    if circle:
        stack, lights, circle = _with_lights_of_ball(stack, previews, frame, circle)
    box = _sample_box(stack, previews, frame, circle) if frame == stack.box else None
    pairs = np.column_stack([np.zeros_like(lights), lights.round(6)])
    format_name = "ring of lights" if options.ring else "photographs"
    whole, part = stack.capture(format_name, pairs), _cropped(stack, box, format_name, pairs)
    part = replace(whole if part is None else part, lights_from=lights_from)
    # With a ring the frame stays as it was given, and only the texture model leaves parts out.
    keeps_frame = options.ring and (part.box, part.size) != (whole.box, whole.size)
    return replace(whole, lights_from=lights_from, find_sample=lambda: part) if keeps_frame else part


def sample_of(stack: Stack, capture: Photos) -> Photos | None:
    """Find the sample in photographs whose lights are stated, or in a single one. None if it is all of the capture."""
    box = None
    if not capture.wraps:
        previews = stack.previews(sample.SIDE, stratified_indices(len(capture), _MEDIAN_PHOTOGRAPHS).tolist())
        box = _sample_box(stack, previews, stack.box, None, keeps_objects=capture.light_known)
    found = _cropped(stack, box, capture.format, capture.pairs)
    return None if found is None else replace(found, light_known=capture.light_known, wraps=capture.wraps)


def _working_side(stack: Stack) -> int | None:
    large = max(stack.box[2:]) > _LARGE_SIDE and stack.repairs.wanted("sample")
    return stack.repairs.options.max_size or (WORKING_SIDE if large else None)


def _cropped(stack: Stack, box: Crop | None, format_name: str, pairs: Array) -> Photos | None:
    inner = stack.within(box or stack.box, _working_side(stack))
    if (inner.box, inner.size) == (stack.box, stack.size):
        return None
    part = "the material fills --crop {},{},{},{}".format(*box) if box else "the photographs are large"
    repairs = stack.repairs.after("sample", "Sample: {}; the working size is {}×{}".format(part, *inner.size))
    return replace(inner, repairs=repairs).capture(format_name, pairs)


def _without_dark_frame(stack: Stack, previews: Array) -> tuple[Stack, Array]:
    """Find and subtract a photograph with the lamp off. It is far darker than the others, and nowhere brighter."""
    if len(previews) < _LEAST_WITH_DARK or not stack.repairs.wanted("dark-frame"):
        return stack, previews
    grey = previews[:, ::3, ::3].mean(axis=-1)
    means = grey.mean(axis=(1, 2))
    darkest = int(means.argmin())
    others = np.delete(grey, darkest, axis=0)
    below = np.mean(grey[darkest] <= _NOISE_FACTOR * others.min(axis=0) + _NOISE_FLOOR * np.median(means))
    apart = means[darkest] < _DARK * np.sort(means)[1]
    if not apart or below < _BELOW_ALL or _is_lit_from_one_side(grey[darkest], others):
        return stack, previews
    sentence = f"Dark frame: {stack.names[darkest]} was taken with the lamp off, and is subtracted from the others"
    numbers = tuple(number for k, number in enumerate(stack.numbers) if k != darkest)
    stack = replace(
        stack, numbers=numbers, dark=stack.numbers[darkest], repairs=stack.repairs.after("dark-frame", sentence)
    )
    return stack, np.maximum(np.delete(previews, darkest, axis=0) - previews[darkest], 0)


def _is_lit_from_one_side(image: Array, others: Array) -> bool:
    """Tell a weak lamp from room light or noise: its shading is a mix of the other photographs', and as strong."""
    ratios = np.array([one / (one.mean() + 1e-12) for one in (image, *others)]).reshape(1 + len(others), -1)
    ratios = ratios / (ratios[1:].mean(axis=0) + 0.02)
    own, *rest = ratios - ratios.mean(axis=1, keepdims=True)
    explained = np.transpose(rest) @ np.linalg.lstsq(np.transpose(rest), own)[0]
    return bool(explained.std() > _LAMP_STRENGTH * np.std(rest) > 0 and explained.var() > _LAMP_SHARE * own.var())


def _aligned(stack: Stack, previews: Array, frame: Crop) -> tuple[Stack, Array]:
    size = (previews.shape[2], previews.shape[1])
    if min(size) < align.LEAST_SIDE or len(previews) < 3 or not stack.repairs.wanted("align"):
        return stack, previews
    warps = align.find_warps(previews.mean(axis=-1))
    if warps is None:
        return stack, previews
    previews = np.array(pmap(lambda pair: align.warped(*pair, size).clip(0), zip(previews, warps)))
    warps = align.rescaled(warps, size, frame[2:])
    motion = align.largest_motion(warps, frame[2:])
    sentence = f"Alignment: the photographs moved by up to {motion:.1f} pixels, and are registered"
    if (turn := align.largest_turn(warps)) > align.TURNED:
        sentence = f"Alignment: the sample was turned by up to {turn:.0f}°, and is turned back to its first place"
    offset = np.array([[1, 0, frame[0]], [0, 1, frame[1]], [0, 0, 1]])
    warps = offset @ warps @ np.linalg.inv(offset)
    return replace(stack, warps=warps, repairs=stack.repairs.after("align", sentence)), previews


def _ring(stack: Stack) -> Array:
    """Give the θ,φ (n, 2) that `--ring` states."""
    options = stack.repairs.options
    assert options.ring
    height, first = options.ring
    count = len(stack.numbers)
    phi = (first + (-360 if options.clockwise else 360) * np.arange(count) / count) % 360
    note(f"Ring of {count} lights: {stack.names[0]} from φ = {phi[0]:g}°, {stack.names[1]} from {phi[1]:g}°, …")
    return np.column_stack([np.full(count, 90 - height), phi])


def _ball(stack: Stack, previews: Array, frame: Crop) -> ball.Ball | None:
    """Give the glossy ball in the previews' pixels: the user's, or one that is found."""
    shrink = frame[2] / previews.shape[2]
    if given := stack.repairs.options.ball:
        return ball.Ball((given[0] + 0.5) / shrink - 0.5, (given[1] + 0.5) / shrink - 0.5, given[2] / shrink)
    return ball.find_ball(previews.mean(axis=-1)) if stack.repairs.wanted("ball") else None


def _with_lights_of_ball(
    stack: Stack, previews: Array, frame: Crop, small: ball.Ball
) -> tuple[Stack, Array, ball.Ball]:
    """Give the stack, its lights' θ,φ (n, 2), which are NaN without a highlight, and the ball in its own pixels."""
    spots = ball.highlights(previews.mean(axis=-1), small)
    if np.isfinite(spots[:, 0]).sum() < ball.LEAST_HIGHLIGHTS:
        lost = stack.names[np.isnan(spots[:, 0]).argmax()]
        raise InputError(f"{stack.developer.tree.label(lost)}: the ball shows no highlight; check --ball X,Y,R")
    lights = ball.mirrored(spots)
    lights[:, 2] = np.maximum(lights[:, 2], np.cos(np.radians(directions.GRAZING)))
    shrink = frame[2] / previews.shape[2]
    x, y = ((centre + 0.5) * shrink - 0.5 + origin for centre, origin in zip(small[:2], frame))
    found = f"Lights: from the glossy ball at {x:.0f},{y:.0f} with radius {small.radius * shrink:.0f}"
    stack = replace(stack, repairs=stack.repairs.after_finding(found))
    return stack, directions.to_angles(normalise(lights)), ball.Ball(x, y, small.radius * shrink)


def _sample_box(
    stack: Stack, previews: Array, frame: Crop, circle: ball.Ball | None, keeps_objects: bool = False
) -> Crop | None:
    """Find the material within the frame, in the photographs' pixels; None if it fills it, or if the user cropped.

    With `keeps_objects`, a round thing is taken for an object, whose middle is no sample of a material.
    """
    if stack.repairs.options.crop or not stack.repairs.wanted("sample"):
        return None
    size = shrunk_size(previews.shape[2], previews.shape[1], sample.SIDE)
    chosen = previews[stratified_indices(len(previews), _MEDIAN_PHOTOGRAPHS)]
    shrink = np.divide(frame[2:], size)
    x, y = np.meshgrid(*((np.arange(length) + 0.5) * step - 0.5 for length, step in zip(size, shrink)))
    inside = np.ones(size[::-1], bool)
    if stack.alpha is None and not stack.repairs.options.mask:  # Either of those says where the material is.
        small = np.array([resize(one, size) for one in chosen])
        inside = ~sample.foreign_pixels(small)
        clear = None if inside.all() else sample.largest_box(inside) or (0, 0, 0, 0)
        if clear and clear[2] * clear[3] < _CHEAP_CROP * inside.size and stack.repairs.wanted("marks"):
            inside = ~sample.foreign_pixels(small, foreign_marks(small))
        if keeps_objects and sample.is_round(inside):
            return None
    if circle:
        inside &= np.hypot(x - circle.x, y - circle.y) > _BALL_MARGIN * circle.radius
    for warp in () if stack.warps is None else stack.warps:  # Every photograph must show it.
        u, v, w = np.tensordot(warp, [x, y, np.ones_like(x)], 1)
        for place, length in zip((u / w, v / w), frame[2:]):
            inside &= np.abs(place - (length - 1) / 2) < length / 2
    box = None if inside.all() else sample.largest_box(inside)
    return box and sample.enlarged(box, shrink)
