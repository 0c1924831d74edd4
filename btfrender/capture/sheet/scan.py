"""From a phone's flash photographs of the sheet to a capture of what its window shows."""

from dataclasses import replace

import cv2
import numpy as np

from ...errors import InputError, warn
from ...images.resize import Crop, crop_image, resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array, interpolation_matrix, stratified_indices
from ...runtime.parallel import imap, pmap
from ...runtime.progress import track
from ...shading.near import irradiance_at, places_of
from ..photos import Photos, SheetView
from ..prepare import sample
from ..prepare.stack import Stack
from .layout import WHITE, WINDOW, white_points
from .poses import Pose, Sighting, find_poses, sight

_LEAST_FRAME = 400  # pixels on a side, in which markers could be read
_FIRST_LOOKS = 3  # photographs that are searched, to tell whether a stack shows the sheet
_LEAST_MARKERS = 8  # of the 16, so that they lie on more than one side of the window
_LEAST_PHOTOGRAPHS = 5  # usable ones, to calibrate the lens and to leave a texel more readings than unknowns
_BLURRED = 1.8  # A photograph is blurred if its markers' edges are this many times the median width.
_SHOWN = WINDOW - 8  # mm: the cut is ragged, and the paper's edge hides and shades a little.
_LARGEST_SIDE = 1024  # texels across the rectified window
_DEPTHS = np.arange(-8.0, 4.1, 0.5)  # mm above the paper, at which the sample's surface is looked for
_DEPTH_WIDTH = _SHOWN / 2  # That search rectifies this many millimetres of the middle, at each depth.
_DEPTH_SIDE = 192  # It rectifies them to this many texels on a side.
_GRID_SIDE = 65  # nodes, between which a projection strays from a straight line by a hundredth of a pixel
_CLEAR_DEPTH = 1.15  # The photographs must agree this many times better at the best depth than at the worst.
_DIM_PERCENTILE = 30  # This percentile of a texel's photographs is taken to be free of highlights.


def shows_sheet(stack: Stack) -> bool:
    looks = stratified_indices(len(stack.numbers), _FIRST_LOOKS).tolist()
    return min(stack.developer.size) >= _LEAST_FRAME and any(is_sheet(stack.developer.decoded(one)) for one in looks)


def is_sheet(photograph: Array) -> bool:
    seen = sight(photograph) if min(photograph.shape[:2]) >= _LEAST_FRAME else None
    return seen is not None and seen.markers >= _LEAST_MARKERS // 2


def scan(stack: Stack) -> Photos:
    """Rectify the photographs to the sample. Their exposure is as the camera left it, and is fitted on the paper."""
    developer, options = stack.developer, stack.repairs.options
    count = len(stack.numbers)
    seen = imap(lambda number: sight(developer.decoded(number)), range(count), developer.at_once)
    sightings = _usable(stack, list(track(seen, "Finding the markers", count)))
    numbers = list(sightings)
    poses = find_poses(list(sightings.values()), developer.headers[numbers[0]].focal_35mm)
    side = int(min(np.median([_pixels_across(pose) for pose in poses]), _LARGEST_SIDE))
    parts = imap(lambda pair: _sheet_part(stack, *pair, side), list(zip(numbers, poses)), developer.at_once)
    images, poses = map(list, zip(*parts))
    depth = _find_depth(images, poses)
    cameras = np.array([pose.position for pose in poses]) - [0, 0, depth]
    paper = _paper(images, poses, depth)
    rectified = pmap(lambda pair: _rectified(*pair, side, depth), list(zip(images, poses)))

    sentence = (
        f"Sheet: {sightings[numbers[0]].sheet.name}, in {len(numbers)} photographs. "
        f"The sample lies {-depth:.1f} mm below the paper"
    )
    scale = options.sample_width / WINDOW if options.sample_width else 1.0
    if options.sample_width:
        sentence += f". --sample-width is that of its window, so it was printed at {scale:.1%}"
    repairs = stack.repairs.after_finding(sentence)
    if options.crop:
        warn(f"{developer.tree.path}: the sheet's window is the sample, so --crop is not used")
    if box := _swatch(rectified, cameras, paper) if repairs.wanted("sample") else None:
        extent = "{:.0f}×{:.0f} mm".format(*np.multiply(box[2:], scale * _SHOWN / side))
        repairs = repairs.after("sample", f"Sample: the material fills {extent} of the window")
    left, top, width, height = box = box or (0, 0, side, side)
    middle = np.array([left + (width - side) / 2, (side - height) / 2 - top]) * _SHOWN / side
    size = shrunk_size(width, height, options.max_size)
    cropped = np.array(pmap(lambda image: resize(crop_image(image, box), size), rectified))
    used = replace(stack, numbers=tuple(numbers), repairs=repairs)
    capture = replace(
        used.capture("phone scan", np.zeros((len(numbers), 4))),
        size=size,
        load=lambda some: cropped[list(some)],
        texel_mm=scale * _SHOWN / side * width / size[0],
        sheet=paper._replace(aims=scale * (paper.aims - middle), places=scale * (paper.places - middle)),
        mask=None,
        box=None,
        frame_width=WINDOW / _SHOWN * side * size[0] / width,
        frames=None,
    )
    return capture.at_positions(np.tile(scale * (cameras - [*middle, 0]), 2))


def _pixels_across(pose: Pose) -> float:
    return float(_SHOWN * pose.matrix[0, 0] / np.linalg.norm(pose.position))


def _sheet_part(stack: Stack, number: int, pose: Pose, side: int) -> tuple[Array, Pose]:
    """Give the part of a photograph that holds the sheet, halved if it is finer than needed, and its pose."""
    stored = stack.developer.decoded(number)
    outline, size = pose.project(white_points()), stored.shape[1::-1]
    left, top = np.clip(outline.min(axis=0) - 8, 0, np.subtract(size, 2)).astype(int)
    right, bottom = np.clip(outline.max(axis=0) + 8, (left + 2, top + 2), size).astype(int)
    image = stack.developer.developed(number, stored[top:bottom, left:right])
    if image.dtype != np.uint8 and stored.dtype.kind == "u":  # A wide gamut would pass for a high dynamic range.
        image = image.clip(0, 1)
    matrix = pose.matrix - [[0, 0, left], [0, 0, top], [0, 0, 0]]
    if _pixels_across(pose) > 2 * side:
        image = resize(image[: len(image) // 2 * 2, : image.shape[1] // 2 * 2], (image.shape[1] // 2, len(image) // 2))
        matrix = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]]) @ matrix
    return np.ascontiguousarray(image), replace(pose, matrix=matrix)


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
    values = cv2.remap(image, pixels[..., 0], pixels[..., 1], interpolation, borderMode=cv2.BORDER_REPLICATE)
    return colour.as_linear(values if image.dtype == np.uint8 else values.clip(0, image.max()))


def _pixels_of_window(pose: Pose, side: int, width: float, depth: float) -> Array:
    """Give the pixels (side, side, 2) that show a square so many millimetres wide, at a height over the paper.

    The projection is smooth, so it is interpolated from a coarse grid.
    """
    x, y = places_of((_GRID_SIDE, _GRID_SIDE), width * (side - 1) / side / (_GRID_SIDE - 1))
    nodes = pose.project(np.stack([x, y, np.full_like(x, depth)], axis=-1))
    tents = interpolation_matrix(side, _GRID_SIDE).astype(np.float32)
    return np.moveaxis(tents @ np.moveaxis(nodes, -1, 0).copy() @ tents.T, 0, -1)


def _rectified(image: Array, pose: Pose, side: int, depth: float) -> Array:
    return _read(image, _pixels_of_window(pose, side, _SHOWN, depth), cv2.INTER_CUBIC)


def _find_depth(images: list[Array], poses: list[Pose]) -> float:
    """Find the height of the sample's surface over the paper: that at which the photographs' detail agrees best."""
    greens = [np.ascontiguousarray(image[..., 1]) for image in images]

    def agreement(depth: float) -> float:
        total = np.zeros((_DEPTH_SIDE, _DEPTH_SIDE), np.float32)
        for green, pose in zip(greens, poses):
            logs = np.log(_read(green, _pixels_of_window(pose, _DEPTH_SIDE, _DEPTH_WIDTH, depth)) + 0.01)
            detail = cv2.GaussianBlur(logs, (0, 0), 0.8) - cv2.GaussianBlur(logs, (0, 0), 3)
            total += np.tanh(detail / (detail.std() + 1e-6))
        return float(total.var())

    scores = np.array(pmap(agreement, _DEPTHS.tolist()))
    best = int(scores.argmax())
    if best in (0, len(scores) - 1) or scores[best] < _CLEAR_DEPTH * scores.min():
        return 0.0
    curve = np.polyfit(_DEPTHS[best - 1 : best + 2], scores[best - 1 : best + 2], 2)
    return float(-curve[1] / (2 * curve[0]))


def _paper(images: list[Array], poses: list[Pose], depth: float) -> SheetView:
    points = white_points()
    pixels = [pose.project(points) for pose in poses]
    height = np.mean([pose.position[2] for pose in poses])
    return SheetView(
        aims=np.array([pose.aim for pose in poses]),
        places=points[:, :2],
        values=np.array([_read(image, own[None])[0] for image, own in zip(images, pixels)]),
        seen=np.array(
            [((own > 2) & (own < np.subtract(image.shape[1::-1], 3))).all(axis=1) for image, own in zip(images, pixels)]
        ),
        reflectance=float(WHITE * (1 - depth / height) ** 2),
    )


def _swatch(rectified: list[Array], cameras: Array, paper: SheetView) -> Crop | None:
    """Find the material within the window; None if it fills it."""
    side = len(rectified[0])
    small = min(sample.SIDE, side)
    light = irradiance_at(cameras, places_of((small, small), _SHOWN / small).reshape(2, -1))
    light *= (np.median(paper.values, axis=(1, 2)) / light.mean(axis=1))[:, None]
    previews = np.array(pmap(lambda image: resize(image, (small, small)), rectified)) / (
        light.reshape(-1, small, small, 1) + 1e-9
    )
    inside = ~sample.foreign_pixels(np.percentile(previews, _DIM_PERCENTILE, axis=0)[None].astype(np.float32))
    box = None if inside.all() else sample.largest_box(inside)
    return box and sample.enlarged(box, (side / small,) * 2)
