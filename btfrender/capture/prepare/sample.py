"""Finding the part of the frame that shows the material, and no table, edge, ball, ruler or chart."""

import cv2
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...images.resize import Crop
from ...numerics import colour
from ...numerics.arrays import Array, chunks, percentile_of_few, squared_distances, stratified_indices

SIDE = 256  # of the previews that it takes
_LEAST_SIDE = 48  # pixels. In a smaller frame the blur is under a pixel, and hides no texture.
_BLUR = 0.012  # of the frame's side: hides the texture, and keeps the sample's outline
_LIGHTNESS_WEIGHT = 0.6  # Uneven light changes the lightness, and hardly the hue.
_DETAIL_WEIGHT = 8.0  # ΔE that a factor of e in local contrast counts as
_DETAIL_FLOOR = 0.7  # L*, of noise
_FOREIGN = 13.0  # ΔE from every colour of the sample's middle
_LEAST_AREA = 0.008  # of the frame, for a foreign object
_EVEN_BORDER = 0.7  # share of the border that is one colour, if it shows a table
_LEAST_FILL = 0.7  # of its bounding box, for a swatch
_MARGIN = 0.025  # of the frame's side, kept clear of anything foreign
_LEAST_SAMPLE = 0.02  # of the frame
_LEAST_SHARE = 0.1  # A colour belongs to the sample if this share of the middle resembles it.
_KNOWN_COLOURS = 600  # of the sample's middle. A foreign pixel is far from each.
_COLOURS_AT_ONCE = 40  # so that their distances to the pixels take a few megabytes
_ROUND = 0.98  # A region is round if it fills this share of the ellipse with its moments. A rectangle fills 0.955.


def foreign_pixels(previews: Array, marks: Array | None = None) -> Array:
    """Mark what is not the material (h, w), from linear previews (n, h, w, 3) of about SIDE pixels.

    Small `marks` are filled in later, and so need not be cropped away.
    """
    shape = previews.shape[1:3]
    if min(shape) < _LEAST_SIDE:
        return np.zeros(shape, bool)
    features = _features(percentile_of_few(previews, 50))
    margin = round(_MARGIN * max(shape))
    if marks is not None and marks.any():
        features[ndimage.binary_dilation(marks, iterations=margin)] = np.median(features[~marks], axis=0)
    known = features[_surely_sample(features, _relief(previews))]
    known = known[stratified_indices(len(known), _KNOWN_COLOURS)]
    # An object that reaches a little way into the middle must not vouch for itself.
    common = (squared_distances(known, known) < _FOREIGN**2).mean(axis=1)
    known = known[common >= min(_LEAST_SHARE, np.median(common))]
    far = np.ones(shape, bool)
    for some in chunks(len(known), _COLOURS_AT_ONCE):  # The first few clear most pixels.
        far[far] = squared_distances(known[some], features[far]).min(axis=0) > _FOREIGN**2
    labels, _ = ndimage.label(ndimage.binary_opening(far, iterations=2))
    foreign = (np.bincount(labels.ravel())[labels] > _LEAST_AREA * far.size) & (labels > 0)
    return ndimage.binary_dilation(foreign, iterations=margin)


def _features(image: Array) -> Array:
    """Give the blurred colour and the local contrast (h, w, 4), in units of about one ΔE."""
    sigma = _BLUR * max(image.shape)
    lab = colour.to_lab((image * (0.6 / (np.percentile(image, 97) + 1e-12))).clip(0, 1))
    detail = np.abs(lab[..., 0] - _blurred(lab[..., 0], 1.5))
    contrast = _DETAIL_WEIGHT * np.log(_blurred(detail, sigma) + _DETAIL_FLOOR)
    return np.dstack([_blurred(lab, sigma) * np.array([_LIGHTNESS_WEIGHT, 1, 1], np.float32), contrast])


def _blurred(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)


def _relief(previews: Array) -> Array:
    """Give how much the fine shading (h, w) changes from one light to another."""
    roots = np.sqrt(previews.mean(axis=-1) / (previews.mean(axis=(1, 2, 3))[:, None, None] + 1e-12))
    return (roots - np.array([_blurred(one, 3) for one in roots])).std(axis=0)


def _surely_sample(features: Array, relief: Array) -> Array:
    """Mark the inside of a swatch that lies on an even table, or else the middle of the frame."""
    rows, columns = features.shape[:2]
    border = np.concatenate([features[0], features[-1], features[:, 0], features[:, -1]])
    table = np.median(border, axis=0)
    if np.mean(np.linalg.norm(border - table, axis=1) < _FOREIGN) > _EVEN_BORDER:
        labels, count = ndimage.label(ndimage.binary_fill_holes(np.linalg.norm(features - table, axis=2) > _FOREIGN))
        if count:
            swatch = labels == 1 + np.bincount(labels.ravel())[1:].argmax()
            inside = ndimage.distance_transform_edt(swatch)
            core = inside > inside.max() / 2.5
            # A ball or a label on the material is smoother than what lies round it.
            is_textured = np.median(features[core, 3]) > table[3]
            compact = swatch[ndimage.find_objects(swatch.astype(int))[0]].mean() > _LEAST_FILL
            # A chart or a ruler lies to one side, and is flatter than the material.
            lies_on_it = not swatch[rows // 2, columns // 2] and np.median(relief[core]) < np.median(relief[~swatch])
            if swatch.mean() > _LEAST_SAMPLE and ((compact and is_textured) or swatch.mean() > 0.2) and not lies_on_it:
                return core
    middle = np.zeros((rows, columns), bool)
    middle[rows // 3 : -rows // 3, columns // 3 : -columns // 3] = True
    return middle


def is_round(inside: Array) -> bool:
    """Tell whether the largest region of a mask is an ellipse, as a coin is and a swatch is not."""
    labels, count = ndimage.label(inside)
    if not count:
        return False
    points = np.argwhere(ndimage.binary_fill_holes(labels == 1 + np.bincount(labels.ravel())[1:].argmax()))
    return len(points) > 2 and bool(len(points) > _ROUND * 4 * np.pi * np.sqrt(abs(np.linalg.det(np.cov(points.T)))))


def largest_box(inside: Array) -> Crop | None:
    """Find the rectangle of true pixels (h, w) that is largest, and not a thin strip. None if it is tiny."""
    heights = np.zeros(inside.shape[1], np.int64)
    best, box = 0.0, None
    for row, line in enumerate(inside):
        heights = np.where(line, heights + 1, 0)
        rising: list[tuple[int, int]] = []  # the columns at which the rectangles that are still open began
        for column, height in enumerate([*heights.tolist(), 0]):
            start = column
            while rising and rising[-1][1] >= height:
                start, tall = rising.pop()
                wide = column - start
                if (merit := wide * tall * min(wide, tall) ** 0.5) > best:
                    best, box = merit, (start, row + 1 - tall, wide, tall)
            rising.append((start, height))
    return box if box and box[2] * box[3] > _LEAST_SAMPLE * inside.size else None


def enlarged(box: Crop, factors: ArrayLike) -> Crop:
    """Give the pixels that lie wholly within a box of a preview, which was shrunk by these factors in x and y."""
    left, top = np.ceil(np.multiply(box[:2], factors)).astype(int).tolist()
    right, bottom = np.floor(np.add(box[:2], box[2:]) * factors + 1e-6).astype(int).tolist()
    return left, top, right - left, bottom - top
