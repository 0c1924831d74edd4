"""Light directions from the highlights on a glossy ball."""

from itertools import product
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ...numerics import colour
from ...numerics.arrays import Array, bilinear

LEAST_HIGHLIGHTS = 3  # as photometric stereo needs three lights
_SEARCH_SIDE = 400  # pixels, to which a picture is shrunk to look for circles
# Hough's transform is lenient, since a dark ball's rim is faint and the moving highlight decides.
_EDGE_STEP = 60  # Canny's upper threshold
_LEAST_ROUNDNESS = 0.7  # 1 is a perfect circle.
_LEAST_RADIUS = 6  # pixels
_LEAST_APART = 4  # pixels between two circles' centres
_CANDIDATES = 6  # circles that are examined
_SPOT_WIDTH = 0.03  # of the radius: the blur that tells a highlight from a glint of dust
_LEAST_CONTRAST = 6  # of a highlight over the ball's median
_LARGEST_SPOT = 0.06  # of the ball's area
_LEAST_SHOWN = 0.75  # share of the photographs that must show a highlight
_LEAST_SPREAD = 0.08  # of the radius, over which the highlights must move
_RIM = 0.92  # of the radius: beyond it the ball mirrors the table
_RAYS = 180  # from a circle's centre, one every 2°
_RIM_STEP = 0.005  # of the radius
_RIM_REACH = 26  # steps


class Ball(NamedTuple):
    """In pixels, with the top left pixel's centre at (0, 0)."""

    x: float
    y: float
    radius: float


def find_ball(grey: Array) -> Ball | None:
    """Look for a circle in which one small highlight moves, in linear images (n, H, W)."""
    picture = np.sqrt(colour.encode(grey.mean(axis=0) / (np.percentile(grey.mean(axis=0), 98) + 1e-12)).clip(0, 1))
    shrink = max(max(picture.shape) / _SEARCH_SIDE, 1)
    small = colour.to_bytes(cv2.resize(picture, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA))
    circles = cv2.HoughCircles(
        cv2.GaussianBlur(small, (0, 0), 1),
        cv2.HOUGH_GRADIENT_ALT,
        dp=1,
        minDist=_LEAST_APART,
        param1=_EDGE_STEP,
        param2=_LEAST_ROUNDNESS,
        minRadius=_LEAST_RADIUS,
        maxRadius=min(small.shape) // 2,
    )
    for x, y, radius in [] if circles is None else circles.reshape(-1, 3)[:_CANDIDATES].tolist():
        rough = Ball((x + 0.5) * shrink - 0.5, (y + 0.5) * shrink - 0.5, radius * shrink)
        if np.isnan(highlights(grey, rough)).all():  # Finding its rim is slow.
            continue
        ball = _on_its_rim(picture, rough)
        spots = highlights(grey, ball)
        shown = np.isfinite(spots[:, 0])
        enough = shown.sum() >= max(_LEAST_SHOWN * len(shown), LEAST_HIGHLIGHTS)
        if enough and np.linalg.norm(spots[shown].std(axis=0)) > _LEAST_SPREAD:
            return ball
    return None


def _on_its_rim(picture: Array, ball: Ball) -> Ball:
    """Move a circle to where an edge of one sign runs all the way round, however faint.

    The reflections within a ball have stronger edges than its rim, so their strength is capped.
    """
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    cos, sin = np.cos(angles), np.sin(angles)
    radii = ball.radius * (1 + _RIM_STEP * np.arange(-2 * _RIM_REACH, 2 * _RIM_REACH + 1))
    rows, columns = (
        (centre + np.outer(way, radii)).astype(np.float32) for way, centre in ((sin, ball.y), (cos, ball.x))
    )
    along = bilinear(picture[..., None].astype(np.float32), rows, columns)[..., 0]
    edges = ndimage.gaussian_filter1d(along, 1.0, axis=1, order=1)
    edges = np.tanh(edges / (np.median(np.abs(edges).max(axis=1)) + 1e-9))
    steps = np.arange(-_RIM_REACH, _RIM_REACH + 1)

    def best_radius(x: int, y: int) -> tuple[float, int, int, int]:
        places = (2 * _RIM_REACH + np.rint(x * cos + y * sin).astype(int)[:, None] + steps).clip(0, len(radii) - 1)
        scores = np.abs(edges.take(places + len(radii) * np.arange(_RAYS)[:, None]).sum(axis=0))
        return float(scores.max()), x, y, int(steps[scores.argmax()])

    _, x, y, _ = max(best_radius(x, y) for x, y in product(steps[::2].tolist(), repeat=2))
    best = max(best_radius(x + right, y + down) for right, down in product((-1, 0, 1), repeat=2))
    right, down, wider = (_RIM_STEP * ball.radius * one for one in best[1:])
    return Ball(ball.x + right, ball.y + down, ball.radius + wider)


def highlights(grey: Array, ball: Ball) -> Array:
    """Give each highlight's place (n, 2), right and up in radii from the centre; NaN where there is none."""
    top, left = (max(int(centre - ball.radius), 0) for centre in (ball.y, ball.x))
    crops = grey[:, top : max(int(ball.y + ball.radius) + 2, 0), left : max(int(ball.x + ball.radius) + 2, 0)]
    rows, columns = np.mgrid[: crops.shape[1], : crops.shape[2]]
    x, y = (columns + left - ball.x) / ball.radius, (ball.y - rows - top) / ball.radius
    inside = np.hypot(x, y) < _RIM
    spots = np.full((len(grey), 2), np.nan)
    if not inside.any():
        return spots
    steady = crops.min(axis=0)  # the reflections of the room
    for k, crop in enumerate(crops):
        own: Array = ndimage.gaussian_filter((crop - steady) * inside, _SPOT_WIDTH * ball.radius)
        labels, _ = ndimage.label(own > own.max() / 2)
        spot: Array = labels == labels.flat[own.argmax()]
        if crop[spot].max() > _LEAST_CONTRAST * np.median(crop[inside]) and spot.sum() < _LARGEST_SPOT * inside.sum():
            spots[k] = [np.average(one[spot], weights=own[spot] - own.max() / 2) for one in (x, y)]
    return spots


def mirrored(spots: Array) -> Array:
    """Give the unit lights (n, 3) that a distant camera sees at these places on a ball."""
    z = np.sqrt(1 - (spots**2).sum(axis=1, keepdims=True))
    return np.hstack([2 * z * spots, 2 * z * z - 1])
