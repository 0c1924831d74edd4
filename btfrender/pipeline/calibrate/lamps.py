"""Fitting the camera and the lamps of photographs from one place that have no light file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from ...capture.photos import Photos
from ...errors import FalseBallError, InputError, warn
from ...images.resize import Crop, resize, shrunk_size
from ...numerics import colour, directions
from ...numerics.arrays import CACHED_TEXELS, Array, centre_window, chunks
from ...relief.shading_lights import unexplained_shading
from ...runtime.parallel import WORKING_BYTES, imap, items_within, pmap
from ...shading.camera_model import CameraModel
from .. import guesses
from . import lamp_fit
from .lights import Lights, found_lights, ring_lights
from .report import with_camera_report, with_finding, without_unusable
from .unusable import unusable

_LEAST_SIDE = 32  # A smaller sample has no mean brightness apart from its relief's.
_FALL_OFF_SIDE = 96  # A lamp's fall-off is smooth, so a small picture shows it.
_MIDDLE_SIDE = 768  # of the part whose shading is read
_HALVED_FROM = 512  # Beyond this side it is halved: a photograph's last octave is mostly noise.
_MIDDLE_PIXELS = 4_000_000  # of all the photographs together
_LEAST_EXPOSURE_SPREAD = 0.02  # of the logarithms. Less does no harm, and the photographs stay as they are.
_NO_SURFACE = 0.5  # If no height explains this share of the shading, that cannot speak against a ball.
# The fall-off's gradient, in logarithms over half the frame, of a lamp as near as three times the frame's width. A dome
# brightens towards each lamp in just the same way.
_STEEP_FALL_OFF = 0.35
_GUESSED_THETA = 45.0  # degrees, midway, where only the names give the lights
_FALSE_BALL = 1.25  # times the misfit under the shading's own lights, which have been fitted and so have a lead


def calibrate_lamps(capture: Photos) -> tuple[Photos, CameraModel]:
    """Give the photographs with their lights, and with their lamps made even and equally strong."""
    sample = capture.sample
    levels_lamps = capture.options.repairs("lamps") and min(sample.size) >= _LEAST_SIDE
    camera, middles = _fall_off_and_middles(sample, levels_lamps)
    lights = _lights(sample, middles, camera.fields[:, :2])
    if lights is None:
        raise FalseBallError(
            "A round highlight passed for a glossy ball, but its lights do not fit the shading, so it is ignored"
        )

    left_out = dict.fromkeys(np.flatnonzero(np.isnan(lights.vectors[:, 0])).tolist(), "the ball shows no highlight")
    if lights.fit and levels_lamps:
        left_out = unusable(lights.fit)
    kept = np.delete(np.arange(len(capture)), list(left_out))
    reported = without_unusable(sample, left_out)
    if left_out:
        camera, middles = camera.of_photographs(kept), middles[kept]
        again = found_lights(middles, camera.fields[:, :2]) if capture.lights_from == "shading" else None
        lights = again or lights._replace(vectors=lights.vectors[kept])
    if lights.sentence:
        reported = with_finding(reported, lights.sentence)
    if lights.warning:
        warn(f"{capture.name}: {lights.warning}")

    camera, more = replace(camera, lamps=lights.vectors), []
    if levels_lamps:
        exposures = lamp_fit.fit_exposures(middles, lights.vectors)
        # Lights that were found hold only with their own strengths: a small error in those would tilt the whole sample.
        if exposures.std() > _LEAST_EXPOSURE_SPREAD or capture.lights_from == "shading":
            camera = replace(camera, exposures=exposures)
        if excess := lamp_fit.overexposure(middles, camera):
            camera = replace(camera, exposures=camera.exposures + excess)
            more.append(f"the photographs are {np.exp(excess):.2f}× too bright for a real albedo")
    if not camera.is_ideal:
        reported = with_camera_report(reported, camera, more, needed=False)
    is_steep = np.median(np.linalg.norm(camera.fields[:, :2], axis=1)) > _STEEP_FALL_OFF
    guessed = (*lights.guesses, guesses.DOME) if is_steep else lights.guesses

    def finished(part: Photos) -> Photos:
        repairs = (*part.repairs, *reported.repairs[len(sample.repairs) :])
        return replace(_through(camera, part, kept, sample.box), repairs=repairs, guesses=guessed)

    inner = finished(sample)
    return inner if sample is capture else replace(finished(capture), find_sample=lambda: inner), camera


def _fall_off_and_middles(sample: Photos, levels_lamps: bool) -> tuple[CameraModel, Array]:
    """Fit the lamps' unevenness. Also give the middle of each photograph (P, h, w, 3), linear and evenly lit."""
    side = min(_MIDDLE_SIDE, 2 * int(np.sqrt(_MIDDLE_PIXELS / len(sample))))
    window = centre_window(sample.size[::-1], side)
    width, height = (len(range(length)[part]) for length, part in zip(sample.size, window[::-1]))
    size = (width // 2, height // 2) if max(width, height) > min(_HALVED_FROM, side // 2 * 1.5) else (width, height)
    small = shrunk_size(*sample.size, _FALL_OFF_SIDE)

    def read(number: int) -> tuple[Array, Array]:
        image = sample.load([number])[0]
        return colour.as_linear(resize(image, small)), colour.as_linear(resize(image[window], size))

    at_once = items_within(WORKING_BYTES, 24 * sample.size[0] * sample.size[1])
    previews, middles = map(np.array, zip(*imap(read, range(len(sample)), at_once)))
    mask = None if sample.mask is None else resize(sample.mask[..., None].astype(np.float32), small)[..., 0] > 0.99
    camera = lamp_fit.fit_fall_off(previews, mask) if levels_lamps else lamp_fit.ideal_camera(len(sample))
    places = _places((window[1].start, window[0].start, width, height), size, (0, 0, *sample.size), slice(None))
    middles /= np.exp(camera.log_unevenness(places)).reshape(*middles.shape[:3], 1)
    return camera, middles


def _lights(capture: Photos, middles: Array, gradients: Array) -> Lights | None:
    """Give the lights, or None if they came from a ball that is none."""
    if capture.lights_from == "ring":
        return ring_lights(directions.to_vectors(capture.pairs[:, 2:]), middles)
    if capture.lights_from == "shading":
        return found_lights(middles, gradients) or _named_lights(capture)
    stated = Lights(directions.to_vectors(capture.pairs[:, 2:]), None)
    if capture.options.ball or unexplained_shading(middles.mean(axis=-1))[1] > _NO_SURFACE:
        return stated
    rival = found_lights(middles, gradients)
    if rival is None or rival.fit is None:
        return stated
    shown = np.isfinite(stated.vectors[:, 0])
    # Three photographs fit any lights, so they cannot speak for the ball.
    misfit = lamp_fit.misfit_under(middles[shown], stated.vectors[shown]) if shown.all() or shown.sum() > 3 else np.inf
    return stated if misfit < _FALSE_BALL * rival.fit.misfit else None


def _named_lights(capture: Photos) -> Lights:
    """Take the azimuths from a number in the files' names that steps evenly through a whole turn."""
    for column in zip(*(re.findall(r"\d{1,9}", PurePosixPath(name).stem) for name in capture.files)):
        values = np.array(column, np.float64)
        if values.max() <= 360 and np.allclose(np.diff(np.sort(values)), 360 / len(capture), atol=1):
            lights = directions.to_vectors(np.column_stack([np.full(len(values), _GUESSED_THETA), values]))
            sentence = (
                f"Lights: the shading does not show them, so φ is from the names, and θ a guess: {_GUESSED_THETA:g}°"
            )
            return Lights(lights, None, sentence, guesses=(guesses.NAMED_LIGHTS,))
    raise InputError(
        f"{len(capture)} images, but nothing gives their lights, and their shading does not show them. Use --ring "
        "ELEVATION,AZIMUTH for photographs lit from around the sample, put a glossy ball in the picture, or add an .lp "
        "or .csv file"
    )


def _places(box: Crop, size: tuple[int, int], fitted: Crop, rows: slice) -> Array:
    """Give the camera's places (2, N) of some rows of an image that shows `box`. It was fitted to the box `fitted`."""
    x, y = (
        (box[k] + (np.arange(size[k]) + 0.5) * box[k + 2] / size[k] - fitted[k] - fitted[k + 2] / 2).astype(np.float32)
        for k in (0, 1)
    )
    return np.reshape(np.meshgrid(x, -y[rows]), (2, -1)) * np.float32(2 * lamp_fit.HALF_WIDTH / max(fitted[2:]))


def _through(camera: CameraModel, capture: Photos, kept: Array, fitted: Crop | None) -> Photos:
    """Give the `kept` photographs of a capture, under the camera's lamps and with the camera taken out."""
    assert capture.box and fitted
    box, size, frames = capture.box, capture.size, capture.frames
    used = capture.subset(np.isin(np.arange(len(capture)), kept))

    def load(numbers: Sequence[int]) -> Array:
        images, own = used.load(numbers), camera.of_photographs(np.array(numbers))
        result = np.empty(images.shape, np.float32)

        def develop(rows: slice) -> None:
            gains = own.gains(_places(box, size, fitted, rows)).swapaxes(1, 2)
            result[:, rows] = colour.as_linear(images[:, rows]) / gains.reshape(len(images), -1, size[0], 3)

        pmap(develop, chunks(size[1], items_within(4 * CACHED_TEXELS, size[0] * len(images))))
        return result

    return replace(
        used,
        pairs=np.column_stack([np.zeros((len(kept), 2)), directions.to_angles(camera.lamps).round(6)]),
        load=used.load if camera.is_ideal else load,
        frames=frames and (lambda numbers, side: frames(kept[list(numbers)].tolist(), side)),
    )
