"""Aligning photographs whose light differs.

No two of them look alike, but each is nearly a linear mix of the others. So each is moved to where the others predict
it best, by Gauss–Newton steps on a homography with that mix projected out (Hager and Belhumeur 1998). Phase
correlation gives the start. Shadows and highlights move too, so the result is kept only if a surface then explains the
shading clearly better. A sample that was turned under one lamp, as on a flatbed scanner, competes in the same way.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

import cv2
import numpy as np
from scipy import fft

from ...numerics.arrays import Array, principal_axes, stratified_indices
from ...relief.shading_lights import unexplained_shading
from ...runtime.parallel import pmap, together

LEAST_SIDE = 48  # pixels. A smaller image has too little detail within the broad band to place it by.
TURNED = 30  # No camera rotates by this many degrees by accident.
_START_SIDE = 256  # Phase correlation runs on the pyramid's coarsest level, which has about this many pixels on a side.
_TURNS = (0, -1.5, 1.5, -3, 3, -5, 5, -7.5, 7.5, -10, 10)  # The rotations, in degrees, that phase correlation tries.
_CLEAR_PEAK = 25  # standard deviations of the correlation
_NEIGHBOURS = 6  # photographs that one is placed against
_POINTS = 12_000  # of an image, at which the error is measured
# So many principal components span all matte shading. More would also span the change that a small shift makes, and so
# let the images drift.
_MATTE_COMPONENTS = 3
_ROUNDS = 7  # The most iterations at each level of the pyramid.
_SETTLED = 0.04  # They have converged once no corner moves by this many pixels.
# Gaussian widths in pixels, between which detail is compared. The broad band reaches further, and the fine is truer.
_BROAD_BAND = (1.0, 5.0)
_FINE_BAND = (0.65, 1.8)
_OUTLIER = 1.5  # The scale of the robust loss, as a multiple of the RMS error.
_LEAST_MOTION = 0.3  # Photographs that move by fewer pixels than this are not resampled.
_CLEARLY_BETTER = 0.85  # A registration must leave less than this share of the unexplained shading.
_NO_SURFACE = 0.5  # If more than this share of the shading is unexplained, the sample may have been rotated.
_JUDGED_SIDE = 256  # of the central window in which a registration is judged
_MOST_TURNED = 8  # photographs, of a sample that is turned from each to the next
_FALSE_SHIFTS = np.arange(-2.5, 2.6, 0.25)  # The shifts along each light, in pixels, that `_without_false_shift` tries.
_FOREIGN = 1.8  # A photograph of something else has over this many times the median prediction error.
_LEAST_FOREIGN = 0.55  # The others also fail to predict at least this share of its detail.
_LEAST_TO_SPARE = 4  # This many photographs must remain if a foreign one is left out.
# A ridge that restrains rotation, and perspective more, where detail is scant.
_STIFFNESS = 1e-4 * np.array([0, 1, 1, 0, 1, 1, 10, 10])


def warped(image: Array, warp: Array, size: tuple[int, int]) -> Array:
    """Resample an image, where the homography `warp` takes the result's pixels to the image's."""
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(np.ascontiguousarray(image), warp, size, flags=flags, borderMode=cv2.BORDER_REFLECT)


def rescaled(warps: Array, size: tuple[int, int], new_size: tuple[int, int]) -> Array:
    """Express homographies of images of one size in the pixels of another."""
    x, y = np.divide(new_size, size)
    scale = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    return scale @ warps @ np.linalg.inv(scale)


def corners_of(warps: Array, size: tuple[int, int]) -> Array:
    """Give where homographies (n, 3, 3) take the corner pixels: (n, 4, 2), clockwise from the top left."""
    right, bottom = size[0] - 1, size[1] - 1
    moved = np.array([[0, 0, 1], [right, 0, 1], [right, bottom, 1], [0, bottom, 1]]) @ warps.swapaxes(1, 2)
    return moved[..., :2] / moved[..., 2:]


def largest_motion(warps: Array, size: tuple[int, int]) -> float:
    return float(np.linalg.norm(corners_of(warps, size) - corners_of(np.eye(3)[None], size), axis=-1).max())


def find_warps(grey: Array) -> Array | None:
    """Give the homographies (n, 3, 3) from a common frame to each linear image (n, H, W); None if they are still."""
    still = np.tile(np.eye(3), (len(grey), 1, 1))
    best, (shaken, (least, share)) = None, together(lambda: _registered(grey, (0,)), lambda: _unexplained(grey, still))
    if shaken is not None:
        misfit, own_share = _unexplained(grey, shaken)
        if misfit < _CLEARLY_BETTER * least:
            best, least, share = shaken, misfit, own_share
    # A regular pattern may match itself when it is turned, and then shows no shading. So the share must fall too.
    if len(grey) <= _MOST_TURNED and share > _NO_SURFACE:
        steps = sorted({*range(0, 360, 90), *np.arange(len(grey)) * 360 / len(grey)})
        if (turned := _registered(grey, steps)) is not None and largest_turn(turned) > TURNED:
            misfit, own_share = _unexplained(grey, turned)
            best = turned if max(misfit / least, own_share / share) < _CLEARLY_BETTER else best
    return best


def largest_turn(warps: Array) -> float:
    """Give the largest angle, in degrees, by which homographies (n, 3, 3) turn."""
    return float(np.degrees(np.abs(np.arctan2(warps[:, 1, 0], warps[:, 0, 0]))).max())


def _unexplained(grey: Array, warps: Array) -> tuple[float, float]:
    """Judge the middle of the frame, which every image still shows, as `unexplained_shading` does."""
    side = min(_JUDGED_SIDE, round(0.7 * min(grey.shape[1:])))
    top, left = ((length - side) // 2 for length in grey.shape[1:])
    window = np.array([[1, 0, left], [0, 1, top], [0, 0, 1]])
    return unexplained_shading(np.array([warped(*pair, (side, side)).clip(0) for pair in zip(grey, warps @ window)]))


def _registered(grey: Array, steps: Sequence[float]) -> Array | None:
    """Register images that may each be turned by about one of `steps`, in degrees. None if they hardly move."""
    sizes = [(grey.shape[2], grey.shape[1])]
    while max(sizes[0]) > 1.5 * _START_SIDE and min(sizes[0]) >= 2 * LEAST_SIDE:
        sizes.insert(0, (sizes[0][0] // 2, sizes[0][1] // 2))
    warps = None
    for before, size in zip([sizes[0], *sizes], sizes):
        images = pmap(partial(_detail, size=size, band=_BROAD_BAND), grey)
        warps = _refined(images, _start(images, steps) if warps is None else rescaled(warps, before, size))
    assert warps is not None
    images = pmap(partial(_detail, size=size, band=_FINE_BAND), grey)
    warps = _refined(images, _without_false_shift(images, warps))
    if not np.isfinite(warps).all():
        return None
    errors = _errors(images, warps)
    worst = int(errors.argmax())
    # A photograph of something else would drag the others with it. It stays where it is, to be named later.
    if len(grey) > _LEAST_TO_SPARE and errors[worst] > max(_FOREIGN * np.median(errors), _LEAST_FOREIGN):
        others = _registered(np.delete(grey, worst, axis=0), steps)
        return None if others is None else np.insert(others, worst, np.eye(3), axis=0)
    warps = warps @ np.linalg.inv(warps[0])
    if largest_turn(warps) < TURNED:  # Then the median frame loses less than the first one.
        frame = corners_of(np.eye(3)[None], size)[0].astype(np.float32)
        warps = warps @ cv2.getPerspectiveTransform(
            np.median(corners_of(warps, size), axis=0).astype(np.float32), frame
        )
    return warps if largest_motion(warps, size) >= _LEAST_MOTION else None


def _detail(image: Array, size: tuple[int, int], band: tuple[float, float]) -> Array:
    image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    fine, broad = (cv2.GaussianBlur(image, (0, 0), sigma) for sigma in band)
    detail = (fine - broad) / (broad + 0.2 * broad.mean() + 1e-12)
    return (detail / (detail.std() + 1e-9)).clip(-4, 4)


def _start(images: list[Array], steps: Sequence[float]) -> Array:
    """Place the images one by one, each against the mean square of its phase correlations with those before.

    The square does not mind that opposite lights give opposite shading.
    """
    rows, columns = images[0].shape
    window = np.sqrt(np.outer(np.hanning(rows), np.hanning(columns))).astype(np.float32)
    band = np.exp(-((np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns)) / 0.25) ** 2)).astype(np.float32)

    def phases(image: Array) -> Array:
        spectrum = fft.rfft2(image * window)
        return band * spectrum / (np.abs(spectrum) + 1e-9)

    warps, placed = [np.eye(3)], [phases(images[0])]
    for image in images[1:]:
        best = (0.0, np.eye(3))
        for degrees in (turn + step for turn in _TURNS for step in steps):
            turn = np.vstack([cv2.getRotationMatrix2D((columns / 2, rows / 2), degrees, 1), [0, 0, 1]])
            own = phases(warped(image, turn, (columns, rows)))
            power = np.sum(
                [fft.irfft2(own * other.conj(), (rows, columns)) ** 2 for other in placed[-_NEIGHBOURS:]], axis=0
            )
            height = float(np.sqrt(power.max() / (power.mean() + 1e-30)))
            down, right = (
                np.add(np.unravel_index(power.argmax(), power.shape), [rows // 2, columns // 2])
            ) % power.shape
            if height > best[0]:
                best = (height, turn @ [[1, 0, right - columns // 2], [0, 1, down - rows // 2], [0, 0, 1]])
            if height > _CLEAR_PEAK:
                break
        warps.append(best[1])
        placed.append(phases(warped(image, best[1], (columns, rows))))
    return np.array(warps)


class _Points:
    """The images, sampled at a spread of the frame's pixels."""

    def __init__(self, images: list[Array]) -> None:
        self._images = images
        rows, columns = images[0].shape
        y, x = np.divmod(stratified_indices(rows * columns, _POINTS), columns)
        self._points = np.array([x, y, np.ones_like(x)], np.float32)
        half = max(rows, columns) / 2
        self.to_unit = np.array([[1, 0, -columns / 2], [0, 1, -rows / 2], [0, 0, half]]) / half
        self.x, self.y, _ = (self.to_unit @ self._points).astype(np.float32)
        self.half = half

    def read(self, number: int, warp: Array, step: tuple[float, float] = (0, 0)) -> Array:
        """Sample an image, with NaN outside it."""
        x, y, w = (warp @ [[1, 0, step[0]], [0, 1, step[1]], [0, 0, 1]]).astype(np.float32) @ self._points
        columns, rows = (x / w)[None], (y / w)[None]
        return cv2.remap(self._images[number], columns, rows, cv2.INTER_CUBIC, borderValue=np.nan)[0]


def _predictors(values: Array, number: int) -> Array:
    """Give the leading principal components (3, N) of the images but one."""
    others = np.delete(values, number, axis=0)
    inside = np.isfinite(others)
    known = np.where(inside, others, 0)
    axes = principal_axes(known @ known.T, min(_MATTE_COMPONENTS, len(others)))[1]
    return np.where(inside.all(axis=0), axes.T.astype(np.float32) @ known, np.nan)


def _refined(images: list[Array], warps: Array) -> Array:
    points = _Points(images)
    warps = warps.copy()
    values = np.array([points.read(k, warp) for k, warp in enumerate(warps)])
    x, y = points.x, points.y
    for _ in range(_ROUNDS):
        before = warps.copy()
        for k in range(len(images)):
            right, down = (
                points.read(k, warps[k], step) - points.read(k, warps[k], (-step[0], -step[1]))
                for step in ((0.5, 0), (0, 0.5))
            )
            radial = -(right * x + down * y)
            design = np.array(
                [
                    right,
                    right * x,
                    right * y,
                    down,
                    down * x,
                    down * y,
                    radial * x,
                    radial * y,
                    *_predictors(values, k),
                ]
            )
            inside = np.isfinite(design).all(axis=0) & np.isfinite(values[k])
            design, target = design.compress(inside, axis=1), -values[k, inside]
            weights = np.ones_like(target)
            for _ in range(2):
                gram = ((design * weights) @ design.T).astype(np.float64)
                ridge = np.pad(_STIFFNESS * gram[0, 0], (0, len(gram) - len(_STIFFNESS))) + 1e-6
                solved = np.linalg.solve(gram + np.diag(ridge), (design * weights) @ target)
                errors = solved.astype(np.float32) @ design - target
                weights = 1 / np.sqrt(1 + errors**2 / (_OUTLIER**2 * np.sum(errors**2) / max(len(errors), 1) + 1e-12))
            change = np.append(solved[[1, 2, 0, 4, 5, 3, 6, 7]].clip(-2, 2), 0).reshape(3, 3) / points.half
            warps[k] = warps[k] @ np.linalg.solve(points.to_unit, (np.eye(3) + change) @ points.to_unit)
            values[k] = points.read(k, warps[k])
        if largest_motion(np.linalg.solve(before, warps), images[0].shape[::-1]) < _SETTLED:
            break
    return warps


def _error(images: list[Array], warps: Array) -> float:
    return float(_errors(images, warps).mean())


def _errors(images: list[Array], warps: Array) -> Array:
    """Give the mean squared error with which each image is predicted by the others."""
    points = _Points(images)
    values = np.array([points.read(k, warp) for k, warp in enumerate(warps)])
    values = values[:, np.isfinite(values).all(axis=0)]
    if values.shape[1] < len(points.x) // 4:
        return np.full(len(images), np.inf)
    gram = values.astype(np.float64) @ values.T / values.shape[1]
    errors = gram.diagonal().copy()
    for k in range(len(images)):  # The components are orthogonal, so each explains its own share.
        others = np.arange(len(images)) != k
        variances, axes = principal_axes(gram[others][:, others], min(_MATTE_COMPONENTS, len(images) - 1))
        errors[k] -= np.sum((gram[k, others] @ axes) ** 2 / np.maximum(variances, 1e-12))
    return np.maximum(errors, 0)


def _lights_and_shifts(images: list[Array], warps: Array) -> tuple[Array, Array]:
    """Give an orthonormal mix (n, 2) of the lights' x and y, and the images' shifts (n, 2) from their mean."""
    points = _Points(images)
    values = np.array([points.read(k, warp) for k, warp in enumerate(warps)])
    values = np.nan_to_num(values - values.mean(axis=0))
    shifts = corners_of(warps, (images[0].shape[1], images[0].shape[0])).mean(axis=1)
    return principal_axes(values @ values.T, 2)[1], shifts - shifts.mean(axis=0)


def _without_false_shift(images: list[Array], warps: Array) -> Array:
    """Search the motion that takes each image along its own light.

    Where colour goes with height, shading itself looks like that motion, and the steps may end in a false minimum.
    On photographs of cloth, that is worth up to 0.4 pixels.
    """
    if not np.isfinite(warps).all():
        return warps
    lights, shifts = _lights_and_shifts(images, warps)
    left, _, right = np.linalg.svd(lights.T @ shifts)
    candidates = []
    for mirror, length in product((1, -1), _FALSE_SHIFTS):
        moves = np.tile(np.eye(3), (len(warps), 1, 1))
        moves[:, :2, 2] = length * np.sqrt(len(warps) / 2) * lights @ (left * [1, mirror]) @ right
        candidates.append(warps @ moves)
    return candidates[int(np.argmin(pmap(partial(_error, images), candidates)))]
