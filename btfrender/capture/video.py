"""Choosing sharp, well-spread frames from a video."""

from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation

from .. import limits
from ..errors import InputError, decoding, note
from ..images.colour_spaces import of_code_points
from ..images.metadata import Metadata
from ..images.picture import Picture
from ..images.resize import shrunk_size
from ..numerics.arrays import Array, kmeans, squared_distances
from ..runtime.progress import track

_CHOSEN = 12  # frames, as many as the photographs that a scan asks for
_MOST_JUDGED = 400  # frames, spread over the video
_THUMBNAIL = (24, 24)  # pixels: enough to show where the camera was, and too few to show blur
_SHARPNESS_SIDE = 960  # pixels. A frame is shrunk to this, so that the sensor's noise does not pass for detail.
# FFmpeg would also follow a playlist to other files and hosts, whatever its name.
_CONTAINERS = {"format_whitelist": "mov,matroska,avi"}
_FRAME_LIMIT = {"max_pixels": str(limits.FRAME_PIXELS)}
_ACCURATE = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def chosen_frames(file: IO[bytes], label: str) -> dict[str, Picture]:
    """Give some frames by name: the sharpest of each group of frames that look alike."""
    with decoding(label, "a video (an MP4, MOV, WebM, Matroska or AVI file that is whole)"):
        judged = [(number, *_judged(frame)) for number, frame in track(_frames(file, label), "Reading the video")]
        if not judged:
            raise InputError(f"{label}: cannot be read as a video: it holds no frames")
        numbers, thumbnails, sharpness = map(np.array, zip(*judged))
        groups = np.arange(len(numbers))
        if len(numbers) > _CHOSEN:
            centres = kmeans(thumbnails, _CHOSEN, np.random.default_rng(0))[0]
            groups = squared_distances(thumbnails, centres).argmin(axis=1)
        chosen = {int(numbers[groups == group][sharpness[groups == group].argmax()]) for group in np.unique(groups)}
        note(f"Video: {len(chosen)} sharp frames are chosen, from as many places")
        frames = islice(((number, frame) for number, frame in _frames(file, label) if number in chosen), len(chosen))
        return {f"frame-{number:05}.png": _picture(frame) for number, frame in frames}


def _frames(file: IO[bytes], label: str) -> Iterator[tuple[int, Any]]:
    """Yield frames that are spread over the video, with their numbers."""
    file.seek(0)
    with av.open(file, "r", options=_FRAME_LIMIT, container_options=_CONTAINERS) as video:
        for stream in video.streams.video[:1]:
            limits.check(stream.width * stream.height, limits.FRAME_PIXELS, f"{label}: pixels in a frame")
            stream.thread_type = "AUTO"
            count = stream.frames or (video.duration or 0) / av.time_base * (stream.guessed_rate or 0)
            yield from islice(enumerate(video.decode(stream)), 0, limits.FILES, int(count) // _MOST_JUDGED + 1)


def _picture(frame: Any) -> Picture:
    """Convert a frame to RGB by its own matrix and range, and turn it as it is shown."""
    is_deep = frame.format.components[0].bits > 8
    stored = frame.to_ndarray(format="rgb48le" if is_deep else "rgb24", interpolation=_ACCURATE)
    channels = np.ascontiguousarray(np.rot90(stored, round(frame.rotation / 90)))
    return Picture(channels, Metadata(profile=of_code_points(frame.color_primaries, frame.color_trc)))


def _judged(frame: Any) -> tuple[Array, float]:
    """Give a frame's thumbnail, and its finest detail in the worse of the two directions: a shake blurs only one."""
    width, height = shrunk_size(frame.width, frame.height, _SHARPNESS_SIDE)
    grey = frame.to_ndarray(width=width, height=height, format="gray", interpolation="AREA")
    small = cv2.resize(grey, _THUMBNAIL, interpolation=cv2.INTER_AREA).ravel().astype(np.float32)
    curvatures = (cv2.Sobel(grey, cv2.CV_16S, *orders, ksize=1) for orders in ((2, 0), (0, 2)))
    brightness = float(small.mean()) + 1
    return small / brightness, min(float(cv2.meanStdDev(one)[1].item()) for one in curvatures) / brightness
