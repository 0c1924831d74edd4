"""Choosing sharp, well-spread frames from a video."""

import os
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from .. import limits
from ..errors import InputError, note
from ..numerics.arrays import Array, kmeans, squared_distances
from ..runtime.progress import track

_CHOSEN = 12  # frames, as many as the photographs that a scan asks for
_MOST_JUDGED = 400  # frames, spread over the video
_THUMBNAIL = (24, 24)  # pixels: enough to show where the camera was, and too few to show blur
_SHARPNESS_SIDE = 960  # pixels. A frame is shrunk to this, so that the sensor's noise does not pass for detail.
_QUIET = "-8"  # FFmpeg's log level


def chosen_frames(path: Path) -> dict[str, bytes]:
    """Give some frames as PNG files, by name: the sharpest of each group of frames that look alike."""
    with path.open("rb") as file:
        head = file.read(12)
    # FFmpeg would also follow a playlist to other files and hosts, whatever its name.
    if head[4:8] not in (b"ftyp", b"moov", b"mdat", b"wide") and head[:4] != b"\x1aE\xdf\xa3" and head[8:] != b"AVI ":
        raise InputError(f"{path}: cannot be read as a video: it is no MP4, MOV, WebM, Matroska or AVI file")
    judged = [
        (number, _thumbnail(frame), _sharpness(frame)) for number, frame in track(_frames(path), "Reading the video")
    ]
    if not judged:
        raise InputError(f"{path}: cannot be read as a video (is it truncated?)")
    numbers, thumbnails, sharpness = map(np.array, zip(*judged))
    groups = np.arange(len(numbers))
    if len(numbers) > _CHOSEN:
        groups = squared_distances(thumbnails, kmeans(thumbnails, _CHOSEN, np.random.default_rng(0))[0]).argmin(axis=1)
    chosen = {int(numbers[groups == group][sharpness[groups == group].argmax()]) for group in np.unique(groups)}
    note(f"Video: {len(chosen)} sharp frames are chosen, from as many places")
    return {
        f"frame-{number:05}.png": cv2.imencode(".png", frame, (cv2.IMWRITE_PNG_COMPRESSION, 1))[1].tobytes()
        for number, frame in _frames(path, chosen)
    }


def _frames(path: Path, only: set[int] | None = None) -> Iterator[tuple[int, Array]]:
    """Yield the numbers and BGR pixels of these frames, or of a spread of all."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _QUIET)
    video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
    try:
        width, height, count = map(
            video.get, (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FRAME_COUNT)
        )
        limits.check(int(width * height), limits.IMAGE_PIXELS, f"{path}: pixels in a frame")
        step = int(max(count, 0)) // _MOST_JUDGED + 1
        for number in range(max(only) + 1 if only else limits.FILES):
            if not video.grab():
                break
            if number in only if only else not number % step:
                decoded, frame = video.retrieve()
                if decoded:
                    yield number, frame
    finally:
        video.release()


def _thumbnail(frame: Array) -> Array:
    small = cv2.resize(frame, _THUMBNAIL, interpolation=cv2.INTER_AREA).mean(axis=-1).ravel()
    return (small / (small.mean() + 1)).astype(np.float32)


def _sharpness(frame: Array) -> float:
    """Measure the finest detail, in the worse of the two directions: a shake blurs only one."""
    shrink = min(_SHARPNESS_SIDE / max(frame.shape), 1)
    grey = cv2.resize(frame[..., 1], None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA).astype(np.float32)
    return min(float(np.diff(grey, 2, axis).std()) for axis in (0, 1)) / (float(grey.mean()) + 1)
