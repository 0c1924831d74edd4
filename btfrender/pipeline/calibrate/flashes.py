"""Fitting the camera of a capture whose camera and lamp are positions, such as a phone's with its flash."""

from dataclasses import replace

import numpy as np

from ...capture.photos import Photos
from ...errors import warn
from ...numerics import colour, directions
from ...numerics.arrays import CACHED_TEXELS, Array, chunks
from ...runtime.parallel import pmap
from ...shading import reflectance_model as model
from ...shading.camera_model import CameraModel
from ...shading.near import places_of
from .. import guesses
from .flash_fit import Paper, dim_colours, fit_flashes
from .pixels import can_clip
from .report import with_camera_report, without_unusable

LEAST_PHOTOGRAPHS = 3  # A normal and an albedo are three unknowns.
_LEAST_FALL_OFF = 0.4  # of the flash's own, that the photographs show
_TINTED = 1.2  # red over blue, or blue over red, in the paper's light. A phone balances its own flash better than this.


def stated_camera(capture: Photos) -> CameraModel:
    """Give the ideal camera at a capture's positions."""
    assert capture.positions is not None and capture.texel_mm and capture.lamp_mm
    cameras, lamps = np.hsplit(capture.positions / capture.lamp_mm, 2)
    camera = CameraModel.ideal(cameras, lamps, True, max(capture.size) / 2 * capture.texel_mm / capture.lamp_mm)
    return replace(camera, aims=capture.sheet.aims / capture.lamp_mm) if capture.sheet else camera


def calibrate_flashes(capture: Photos) -> tuple[Photos, CameraModel | None]:
    """Give the photographs with their positions refined, and with their camera taken out."""
    assert capture.texel_mm and capture.lamp_mm
    sheet = capture.sheet
    # Without the camera's fit, the sheet's photographs would have no exposure at all.
    if len(capture) < LEAST_PHOTOGRAPHS or not (sheet or capture.options.repairs("camera")):
        return capture, None
    texel = capture.texel_mm / capture.lamp_mm
    images = capture.load(range(len(capture)))
    paper = sheet and Paper(sheet.places.T / capture.lamp_mm, sheet.values, sheet.seen, sheet.reflectance)
    fit, left_out = fit_flashes(images, stated_camera(capture), texel, paper)
    capture, camera = without_unusable(capture, left_out), replace(fit.camera, clips=can_clip(images))
    guessed = [guesses.TONE_CURVE] if camera.clips and not sheet else []
    # Where so little shows, room light and a flat tone curve cannot be told apart.
    if np.exp(camera.curve.shapes[0]) / (1 + camera.steady) < _LEAST_FALL_OFF:
        warn(
            f"{capture.name}: the flash hardly shows against the room light, or against the phone's local tone "
            "mapping, so the colour, the gloss and the relief are unsure. For a better scan, darken the room"
        )
        guessed.append(guesses.ROOM_LIGHT)
    if sheet and abs(np.median(camera.exposures[:, 0] - camera.exposures[:, 2])) > np.log(_TINTED):
        warn(f"{capture.name}: the paper looks tinted, and is taken for white. If it is not white, the colours are off")
        guessed.append(guesses.TINTED_PAPER)
    developed = _developed(np.delete(images, list(left_out), axis=0) if left_out else images, camera, texel)
    positions = np.hstack([camera.cameras, camera.lamps]) * capture.lamp_mm
    moved = np.linalg.norm((positions - capture.positions)[:, 3:], axis=1).max()
    capture = with_camera_report(
        capture, camera, [f"the flash is moved by up to {moved:.0f} mm"] if moved >= 1 else [], bool(sheet)
    )
    return replace(
        capture,
        load=lambda numbers: developed[list(numbers)],
        pairs=np.hstack([directions.to_angles(half) for half in np.hsplit(positions, 2)]),
        positions=positions,
        guesses=tuple(guessed),
    ), camera


def _developed(images: Array, camera: CameraModel, texel: float) -> Array:
    """Give the linear radiance (P, H, W, 3) that the flash alone would show to an ideal camera."""
    shape = images.shape[1:3]
    places = places_of(shape, texel)
    radiance = np.empty(images.shape, np.float32)

    def develop(rows: slice) -> None:
        own = places[:, rows].reshape(2, -1)
        linear = np.ascontiguousarray(colour.as_linear(images[:, rows]).reshape(len(images), -1, 3).swapaxes(1, 2))
        light = camera.developed(model.to_root_code(linear), own)
        if room := camera.steady:
            light -= room / (1 + room) * dim_colours(light, camera.lamps, own) ** 2
        radiance[:, rows] = np.maximum(light, 0).swapaxes(1, 2).reshape(len(images), -1, shape[1], 3)

    pmap(develop, chunks(shape[0], CACHED_TEXELS // (len(images) * shape[1])))
    return radiance
