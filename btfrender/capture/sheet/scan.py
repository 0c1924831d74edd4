"""From a phone's flash photographs of the sheet to a capture of what its window shows."""

from dataclasses import replace

import cv2
import numpy as np

from ...errors import InputError, naming, warn
from ...images.resize import resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array, stratified_indices
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading.near import places_of
from ..capture import Capture
from ..prepare.stack import Stack
from .layout import WHITE, WINDOW, white_points
from .poses import Pose, Sighting, find_poses, sight

_LEAST_FRAME = 400  # pixels on a side, in which markers could be read
_FIRST_LOOKS = 3
_LEAST_MARKERS = 8
_LEAST_PHOTOGRAPHS = 5
_BLURRED = 1.8  # times the usual width of the markers' edges
_SHOWN = WINDOW - 8  # mm: the cut is ragged, and the paper's edge hides and shades a little.
_LARGEST_SIDE = 1024
_DEPTHS = np.arange(-8.0, 4.1, 0.5)  # mm above the paper, at which the sample's surface is looked for
_DEPTH_SIDE = 384
_CLEAR_DEPTH = 1.15  # times the usual agreement of the photographs
_CLIPPED = 0.98
_MOST_CLIPPED = 0.6  # of the white
_LEAST_FALL_OFF = 0.35  # of what the flash alone would give


def shows_sheet(stack: Stack) -> bool:
    if min(stack.developer.size) < _LEAST_FRAME:
        return False
    sightings = (
        sight(stack.developer.stored(number))
        for number in stratified_indices(len(stack.numbers), _FIRST_LOOKS).tolist()
    )
    return any(one and one.markers >= _LEAST_MARKERS // 2 for one in sightings)


def scan(stack: Stack) -> Capture:
    developer = stack.developer
    count = len(stack.numbers)
    seen = list(
        track(
            imap(lambda number: sight(developer.stored(number)), range(count), developer.at_once),
            "Finding the markers",
            count,
        )
    )
    sightings = _usable(stack, seen)
    numbers = list(sightings)
    poses = find_poses(list(sightings.values()), developer.size, developer.headers[numbers[0]].focal_35mm)
    cameras = np.array([pose.position for pose in poses])
    side = int(min(_SHOWN * poses[0].matrix[0, 0] / np.median(np.linalg.norm(cameras, axis=1)), _LARGEST_SIDE))

    def develop(number: int, pose: Pose) -> tuple[Array, Pose]:
        """Give the part of a photograph that holds the sheet, halved if it is finer than needed, and its pose."""
        outline = pose.project(white_points())
        left, top = np.clip(outline.min(axis=0) - 8, 0, np.subtract(developer.size, 2)).astype(int)
        right, bottom = np.clip(outline.max(axis=0) + 8, (left + 2, top + 2), developer.size).astype(int)
        image = developer.developed(number, developer.stored(number)[top:bottom, left:right])
        matrix = pose.matrix - [[0, 0, left], [0, 0, top], [0, 0, 0]]
        if _SHOWN * matrix[0, 0] / np.linalg.norm(pose.position) > 2 * side:
            image = resize(
                image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2], (image.shape[1] // 2, len(image) // 2)
            )
            matrix = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]]) @ matrix
        return image, replace(pose, matrix=matrix)

    images, poses = map(list, zip(*imap(lambda pair: develop(*pair), list(zip(numbers, poses)), developer.at_once)))
    depth = _find_depth(images, poses)
    cameras -= [0, 0, depth]
    reach = float(np.linalg.norm(cameras, axis=1).mean())
    with naming(developer.tree.path):
        gains = _flash_gains(images, poses, reach, side)
    rectified = np.array(
        pmap(lambda k: _rectified(images[k], poses[k], side, depth) / gains[k], range(len(poses))), np.float32
    )

    options = stack.repairs.options
    if options.sample_width:
        warn(f"{developer.tree.path}: the markers give the scale, so --sample-width is not used")
    if options.crop:
        warn(f"{developer.tree.path}: the sheet's window is the sample, so --crop is not used")
    size = shrunk_size(side, side, options.max_size)
    rectified = np.array([resize(image, size) for image in rectified])
    sheet = sightings[numbers[0]].sheet
    repairs = stack.repairs.after_finding(
        f"Sheet: {sheet.name}, in {len(numbers)} photographs. The sample lies {-depth:.1f} mm below the paper. "
        "Exposure, white balance and the flash's beam are levelled on the white"
    )
    described = replace(stack, numbers=tuple(numbers), repairs=repairs).capture(
        "phone scan", np.zeros((len(numbers), 4))
    )
    capture = replace(
        described,
        size=size,
        load=lambda some: rectified[list(some)],
        texel_mm=_SHOWN / size[0],
        mask=None,
        box=None,
        frames=None,
    )
    return capture.at_positions(np.hstack([cameras, cameras]))


def _usable(stack: Stack, sightings: list[Sighting | None]) -> dict[int, Sighting]:
    """Drop the photographs that show too few markers, or are blurred, and name them."""
    path = stack.developer.tree.path
    kept = {number: one for number, one in enumerate(sightings) if one and one.markers >= _LEAST_MARKERS}
    if hidden := [name for number, name in enumerate(stack.names) if number not in kept]:
        warn(f"{path}: left out, since fewer than {_LEAST_MARKERS} markers can be read: {', '.join(hidden)}")
    usual = np.median([one.blur for one in kept.values()] or [0])
    if blurred := [number for number, one in kept.items() if one.blur > _BLURRED * usual]:
        warn(f"{path}: left out, since they are blurred: {', '.join(stack.names[number] for number in blurred)}")
    kept = {number: one for number, one in kept.items() if number not in blurred}
    if len(kept) < _LEAST_PHOTOGRAPHS:
        raise InputError(
            f"{path}: too few usable photographs: {len(kept)}, and the least is {_LEAST_PHOTOGRAPHS}. Take "
            "8 to 12 sharp ones that show all the markers, each from another place"
        )
    if len({one.sheet for one in kept.values()}) > 1:
        raise InputError(f"{path}: the photographs show both the A4 and the Letter sheet; keep those of one")
    return kept


def _read(image: Array, pixels: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    return colour.as_linear(
        cv2.remap(image, pixels[..., 0], pixels[..., 1], interpolation, borderMode=cv2.BORDER_REPLICATE)
    ).clip(0)


def _rectified(image: Array, pose: Pose, side: int, depth: float) -> Array:
    x, y = places_of((side, side), _SHOWN / side)
    return _read(image, pose.project(np.stack([x, y, np.full_like(x, depth)], axis=-1)), cv2.INTER_CUBIC)


def _find_depth(images: list[Array], poses: list[Pose]) -> float:
    """Find the height of the sample's surface over the paper: that at which the photographs' detail agrees best."""

    def agreement(depth: float) -> float:
        total = np.zeros((_DEPTH_SIDE, _DEPTH_SIDE), np.float32)
        for image, pose in zip(images, poses):
            logs = np.log(_rectified(image, pose, _DEPTH_SIDE, depth).mean(axis=-1) + 0.01)
            detail = cv2.GaussianBlur(logs, (0, 0), 0.8) - cv2.GaussianBlur(logs, (0, 0), 3)
            total += np.tanh(detail / (detail.std() + 1e-6))
        return float(total.var())

    scores = np.array(pmap(agreement, _DEPTHS.tolist()))
    best = int(scores.argmax())
    if best in (0, len(scores) - 1) or scores[best] < _CLEAR_DEPTH * scores.min():
        return 0.0
    curve = np.polyfit(_DEPTHS[best - 1 : best + 2], scores[best - 1 : best + 2], 2)
    return float(-curve[1] / (2 * curve[0]))


def _flash_gains(images: list[Array], poses: list[Pose], reach: float, side: int) -> list[Array]:
    """Give each photograph's factor (side, side, 3) over an even lamp of unit strength, from how the white looks.

    It is a colour for the exposure and white balance, times a smooth field for the flash's beam and the lens.
    """
    points = white_points()
    window = places_of((side, side), _SHOWN / side)

    def basis(x: Array, y: Array) -> Array:
        x, y = x / WINDOW, y / WINDOW
        return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)

    gains, fall_offs = [], []
    for image, pose in zip(images, poses):
        pixels = pose.project(points)
        inside = ((pixels > 2) & (pixels < np.subtract(image.shape[1::-1], 3))).all(axis=1)
        white = _read(image, pixels[None])[0]
        usable = inside & (white.max(axis=1) < _CLIPPED)
        if usable.sum() < (1 - _MOST_CLIPPED) * inside.sum():
            raise InputError("the paper is burnt out, so it cannot show the light; lower the camera's exposure")
        distances = np.linalg.norm(pose.position - points[usable], axis=1)
        expected = np.log(WHITE * pose.position[2] / distances * (reach / distances) ** 2)
        logs = np.log(white[usable] + 1e-6)
        design, target = basis(*points[usable, :2].T), logs.mean(axis=1) - expected
        weights = np.ones_like(target)
        for _ in range(4):  # A finger or a fold may lie on the white.
            solved = np.linalg.lstsq(design * weights[:, None], target * weights)[0]
            weights = 1 / (1 + ((design @ solved - target) / 0.05) ** 2)
        fall_offs.append(np.polyfit(expected, logs.mean(axis=1), 1, w=weights)[0])
        tint = np.median(logs - logs.mean(axis=1, keepdims=True), axis=0)
        gains.append(np.exp((basis(*window) @ solved)[..., None] + tint).astype(np.float32))
    if np.median(fall_offs) < _LEAST_FALL_OFF:
        raise InputError("there is too much room light for the flash to show. Turn the flash on, and darken the room")
    return gains
