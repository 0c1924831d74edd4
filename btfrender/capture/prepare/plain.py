"""The steps that prepare photographs from one place, in order. Each does nothing unless the photographs need it."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError, note, warn
from ...images.resize import Crop, resize, shrunk_size
from ...numerics import directions
from ...numerics.arrays import Array, centre_window, normalise, stratified_indices
from ...runtime.parallel import pmap
from ..capture import Capture
from . import align, ball, elevation, lamps, sample
from .flash import from_one_flash
from .shading_lights import lights_from_shading
from .stack import Stack

WORKING_SIDE = 1024  # of a sample in photographs that are larger than
_LARGE_SIDE = 2048
_PREVIEW_PIXELS = 10_000_000  # of all previews together, but none is larger than WORKING_SIDE
_LAMP_SIDE = 96
_SHADING_SIDE = 384
_MEDIAN_PHOTOGRAPHS = 9
_DARK = 0.55  # of the next darkest photograph's brightness
_BELOW_ALL = 0.97  # share of the pixels at which a dark frame is no brighter than any other photograph
_USUAL_THETA = 45.0
_CONTRADICTION = 20.0  # degrees of azimuth
_BALL_MARGIN = 1.25  # radii


def prepare(stack: Stack) -> Capture:
    """Prepare a stack that has no light file. Its lights are those of `--ring` or a ball, or else are found."""
    options = stack.repairs.options
    # With a ring the frame stays as it was given, and only the texture model leaves parts out.
    keeps_frame = options.ring is not None
    side = min(WORKING_SIDE, int(np.sqrt(_PREVIEW_PIXELS / len(stack.numbers))))
    frame = (0, 0, *stack.developer.size) if options.ball else stack.box
    view = stack.within(frame, side)
    stack, previews = _without_dark_frame(stack, view.previews(side))
    stack, previews = _aligned(stack, previews, frame)
    lights, circle = (None, None) if keeps_frame else _from_ball(stack, previews, frame)
    if circle:
        found = f"Lights: from the glossy ball at {circle.x:.0f},{circle.y:.0f} with radius {circle.radius:.0f}"
        stack = replace(stack, repairs=stack.repairs.after_finding(found))
    box = _sample_box(stack, previews, frame, circle) if frame == stack.box else None
    inner = stack.within(box or stack.box, _working_side(stack))
    images = (
        inner.previews(WORKING_SIDE) if box or frame != stack.box or previews.shape[2:0:-1] != inner.size else previews
    )
    del previews
    inner, images, towards = _with_even_lamps(inner, images)
    if options.ring:
        lights = _ring(stack, images)
    elif lights is None:
        inner, lights = _found_lights(inner, images, towards)
    inner = _with_equal_strengths(inner, images, lights)
    stack = replace(stack, lamps=inner.lamps, repairs=inner.repairs)
    pairs = np.column_stack([np.zeros((len(lights), 2)), directions.to_angles(lights).round(6)])
    if keeps_frame:
        return replace(
            stack.capture("ring of lights", pairs), find_sample=lambda: _cropped(stack, box, "ring of lights", pairs)
        )
    cropped = _cropped(stack, box, "photographs", pairs)
    return stack.capture("photographs", pairs) if cropped is None else cropped


def sample_of(stack: Stack, capture: Capture) -> Capture | None:
    """Find the sample in photographs whose lights are stated, or in a single one. None if it is all of the capture."""
    if not capture.light_known and stack.repairs.wanted("flash") and (flashed := from_one_flash(stack)) is not None:
        return flashed
    previews = stack.previews(sample.SIDE, stratified_indices(len(capture), _MEDIAN_PHOTOGRAPHS).tolist())
    box = _sample_box(stack, previews, stack.box, None, keeps_objects=capture.light_known)
    found = _cropped(stack, box, capture.format, capture.pairs)
    return None if found is None else replace(found, light_known=capture.light_known)


def _working_side(stack: Stack) -> int | None:
    large = max(stack.box[2:]) > _LARGE_SIDE and stack.repairs.wanted("sample")
    return stack.repairs.options.max_size or (WORKING_SIDE if large else None)


def _cropped(stack: Stack, box: Crop | None, format_name: str, pairs: Array) -> Capture | None:
    inner = stack.within(box or stack.box, _working_side(stack))
    if (inner.box, inner.size) == (stack.box, stack.size):
        return None
    part = "the material fills --crop {},{},{},{}".format(*box) if box else "the photographs are large"
    repairs = stack.repairs.after("sample", "Sample: {}; the working size is {}×{}".format(part, *inner.size))
    return replace(inner, repairs=repairs).capture(format_name, pairs)


def _without_dark_frame(stack: Stack, previews: Array) -> tuple[Stack, Array]:
    """A photograph with the lamp off is far darker than the others, and nowhere brighter than any of them."""
    if len(previews) < 4 or not stack.repairs.wanted("dark-frame"):
        return stack, previews
    grey = previews[:, ::3, ::3].mean(axis=-1)
    means = grey.mean(axis=(1, 2))
    darkest = int(means.argmin())
    others = np.delete(grey, darkest, axis=0)
    below = np.mean(grey[darkest] <= 1.1 * others.min(axis=0) + 0.02 * np.median(means))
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
    return bool(explained.std() > 0.7 * np.std(rest) > 0 and explained.var() > 0.6 * own.var())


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
    offset = np.array([[1, 0, frame[0]], [0, 1, frame[1]], [0, 0, 1]])
    return replace(
        stack, warps=offset @ warps @ np.linalg.inv(offset), repairs=stack.repairs.after("align", sentence)
    ), previews


def _from_ball(stack: Stack, previews: Array, frame: Crop) -> tuple[Array | None, ball.Ball | None]:
    """Give the lights, and the ball in the photographs' pixels."""
    grey = previews.mean(axis=-1)
    shrink = frame[2] / grey.shape[2]
    if given := stack.repairs.options.ball:
        small = ball.Ball((given[0] + 0.5) / shrink - 0.5, (given[1] + 0.5) / shrink - 0.5, given[2] / shrink)
    elif found := ball.find_ball(grey):
        small = found
    else:
        return None, None
    spots = ball.highlights(grey, small)
    if len(lost := np.flatnonzero(np.isnan(spots[:, 0]))):
        raise InputError(
            f"{stack.developer.tree.label(stack.names[lost[0]])}: the ball shows no highlight; check --ball X,Y,R, "
            "or remove this photograph"
        )
    lights = ball.mirrored(spots)
    lights[:, 2] = np.maximum(lights[:, 2], np.cos(np.radians(directions.GRAZING)))
    x, y = ((centre + 0.5) * shrink - 0.5 + origin for centre, origin in zip(small[:2], frame))
    return normalise(lights), ball.Ball(x, y, small.radius * shrink)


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
    if stack.alpha is None:
        inside = ~sample.foreign_pixels(np.array([resize(one, size) for one in chosen]))
        if keeps_objects and sample.is_round(inside):
            return None
    else:
        inside = resize(stack.alpha[..., None], size)[..., 0] > 0.999
    if circle:
        inside &= np.hypot(x - circle.x, y - circle.y) > _BALL_MARGIN * circle.radius
    for warp in () if stack.warps is None else stack.warps:  # Every photograph must show it.
        u, v, w = np.tensordot(warp, [x, y, np.ones_like(x)], 1)
        inside &= (np.abs(u / w - (frame[2] - 1) / 2) < frame[2] / 2) & (
            np.abs(v / w - (frame[3] - 1) / 2) < frame[3] / 2
        )
    box = None if inside.all() else sample.largest_box(inside)
    return box and sample.enlarged(box, shrink)


def _with_even_lamps(stack: Stack, images: Array) -> tuple[Stack, Array, Array | None]:
    """Divide near lamps' fall-off out of the stack and of its previews. Also give the way that each brightened."""
    size = shrunk_size(images.shape[2], images.shape[1], _LAMP_SIDE)
    grey = np.array([resize(image.mean(axis=-1, keepdims=True), size)[..., 0] for image in images])
    fields = lamps.fall_off(grey, stack.box) if stack.repairs.wanted("lamps") else None
    if fields is None:
        return stack, images, None
    for index, image in enumerate(images):
        image /= fields.gain(index, stack.box, image.shape[1::-1])[..., None]
    repairs = stack.repairs.after("lamps", "Lamps: they were near, and their fall-off across the sample is divided out")
    return replace(stack, lamps=fields, repairs=repairs), images, fields.towards


def _with_equal_strengths(stack: Stack, images: Array, lights: Array) -> Stack:
    theta, phi = directions.to_angles(lights).T
    if (
        np.ptp(theta) > 1 or min(images.shape[1:3]) < lamps.LEAST_SIDE or not stack.repairs.wanted("lamps")
    ):  # Otherwise brightness gave the elevations.
        return stack
    logs = lamps.strengths(np.median(images[:, ::4, ::4].mean(axis=-1), axis=(1, 2)), phi)
    if logs is None:
        return stack
    coefficients = np.zeros((len(logs), 6)) if stack.lamps is None else stack.lamps.coefficients.copy()
    coefficients[:, 0] = logs
    sentence = f"Lamps: their strengths differ by up to {np.exp(np.ptp(logs)):.2f}×, and are levelled"
    return replace(
        stack, lamps=lamps.LampFields(stack.box, coefficients), repairs=stack.repairs.after("lamps", sentence)
    )


def _shading(images: Array) -> Array:
    """Give the middle of the previews, at half size if they are large: a photograph's last octave is mostly noise."""
    middle = images[:, *centre_window(images.shape[1:], 2 * _SHADING_SIDE)]
    size = (middle.shape[2] // 2, middle.shape[1] // 2)
    return np.array([resize(image, size) for image in middle]) if max(size) > _SHADING_SIDE / 1.5 else middle


def _ring(stack: Stack, images: Array) -> Array:
    """Give the lights that `--ring` states, and warn if the shading says otherwise."""
    options = stack.repairs.options
    assert options.ring
    height, first = options.ring
    step = (-360 if options.clockwise else 360) / len(images)
    phi = (first + step * np.arange(len(images))) % 360
    note(f"Ring of {len(phi)} lights: {stack.names[0]} from φ = {phi[0]:g}°, {stack.names[1]} from {phi[1]:g}°, …")
    if found := lights_from_shading(_shading(images).mean(axis=-1)):
        seen = directions.to_angles(found.vectors)[:, 1]
        turns = np.radians(seen - phi)
        apart = min(np.degrees(np.abs(np.angle(np.exp(1j * (turns + half))))).mean() for half in (0, np.pi))
        if apart > _CONTRADICTION:
            warn(
                f"{stack.developer.tree.path}: the shading contradicts --ring: it suggests lights from φ = "
                f"{', '.join(f'{one:.0f}°' for one in seen[:8])}. Check the photographs' order, or leave --ring out"
            )
    return directions.to_vectors(np.column_stack([np.full(len(phi), 90 - height), phi]))


def _found_lights(stack: Stack, images: Array, towards: Array | None) -> tuple[Stack, Array]:
    images = _shading(images)
    if found := lights_from_shading(images.mean(axis=-1), towards):
        lights = elevation.refined(images, found.vectors)
        theta = directions.to_angles(lights)[:, 0]
        sentence = f"Lights: found from the shading, at θ = {theta.min():.0f}° to {theta.max():.0f}°"
        if not found.sure_of_half_turn:
            sentence += ". Few shadows tell bumps from dents: if they are swapped, use --azimuth ccw180"
    elif (azimuths := _azimuths_in_names(stack.names)) is not None:
        lights = directions.to_vectors(np.column_stack([np.full(len(azimuths), _USUAL_THETA), azimuths]))
        sentence = f"Lights: the shading does not show them, so φ is from the names, and θ a guess: {_USUAL_THETA:g}°"
    else:
        raise InputError(
            f"{stack.developer.tree.path}: {len(images)} images, but nothing gives their lights, and their shading "
            "does not show them. Use --ring ELEVATION,AZIMUTH for photographs lit from around the sample, put a glossy "
            "ball in the picture, or add an .lp or .csv file"
        )
    return replace(stack, repairs=stack.repairs.after_finding(sentence)), lights


def _azimuths_in_names(names: list[str]) -> Array | None:
    """Find a number in the files' names that steps evenly through a whole turn."""
    fields = [re.findall(r"\d{1,9}", PurePosixPath(name).stem) for name in names]
    for column in zip(*fields):
        values = np.array(column, np.float64)
        if values.max() <= 360 and np.allclose(np.diff(np.sort(values)), 360 / len(names), atol=1):
            return values
    return None
